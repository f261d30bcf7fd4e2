import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { InputError } from '../input-error.js';
import type { SavedState } from '../scenario/config.js';
import type { Event, Handover, LoopDescription, LoopNews, NumberedEvent, Order } from './protocol.js';

/** A scenario takes over at once if the next instant is this far off, and otherwise just after a command. */
const SWAP_MS = 500;
/** If so many samples have each left too little time, one sample goes without a command. */
const MOST_TRIES = 40;

type NewsOf<Type> = Extract<LoopNews, { type: Type }>;

/** A loop's thread, seen from outside. */
class LoopThread {
  /** Hears what it says while it is in charge. */
  listener: ((news: LoopNews) => void) | undefined;
  isMuted = false;
  /** Rejects when it refuses or dies. */
  readonly failure: Promise<never>;

  constructor(private readonly worker: Worker) {
    this.failure = new Promise((_, reject) => {
      worker.on('error', reject).on('exit', () => reject(new Error("the loop's thread has ended")));
      worker.on('message', (news: LoopNews) =>
        news.type === 'refused' ? reject(new InputError([], news.message)) : this.listener?.(news),
      );
    });
    this.failure.catch(() => undefined);
  }

  post(order: Order): void {
    this.worker.postMessage(order);
  }

  /** It rejects if the thread fails first. */
  async next<Type extends LoopNews['type']>(type: Type): Promise<NewsOf<Type>> {
    let hear = (_: LoopNews): void => undefined;
    const heard = new Promise<NewsOf<Type>>(
      (resolve) => (hear = (news) => void (news.type === type && resolve(news as NewsOf<Type>))),
    );
    this.worker.on('message', hear);
    return Promise.race([heard, this.failure]).finally(() => this.worker.off('message', hear));
  }

  handOver(): Promise<Handover> {
    this.post({ type: 'hand-over' });
    return this.next('handed-over');
  }

  stop(): Promise<unknown> {
    this.listener = undefined;
    return this.worker.terminate();
  }
}

export interface Built {
  readonly description: LoopDescription;
  readonly layout: string;
}

export interface SwitchListener {
  /** Throws if the scenario cannot be used. It may wait, as for the plant's first readings. */
  prepare(built: Built): Promise<void>;
  /** Its first command is yet to come. */
  begun(built: Built, misfit: string | undefined): void;
  hear(news: LoopNews): void;
  /** The loop that was in charge is gone. */
  fail(error: unknown): void;
}

/** Keeps one loop in charge, and puts a new one in its place between two samples. No event is lost on the way. */
export class LoopSwitch {
  private current: LoopThread | undefined;
  private readonly threads = new Set<LoopThread>();
  private count = 0;
  /** While a loop is getting ready: the events that its state may lack. */
  private recent: NumberedEvent[] | undefined = [];
  private readonly askers = new Map<number, (reply: object | undefined) => void>();
  private nextInstant = 0;
  private isStopped = false;

  constructor(
    private readonly spawn: () => Worker,
    private readonly listener: SwitchListener,
  ) {}

  /** Returns the event's number. */
  tell(event: Event): number {
    const numbered = { ...event, number: ++this.count };
    this.recent?.push(numbered);
    this.current?.post(numbered);
    return numbered.number;
  }

  ask(line: string): Promise<object | undefined> {
    return new Promise((resolve) => this.askers.set(this.tell({ type: 'line', line }), resolve));
  }

  /** Builds the scenario as it is now, and puts it in charge. If it rejects, the loop that was in charge still is. */
  async load(state?: SavedState): Promise<void> {
    const [old, thread] = [this.current, new LoopThread(this.spawn())];
    this.threads.add(thread);
    try {
      const built = await thread.next('built');
      await this.listener.prepare(built);
      for (let tries = 1; this.current !== thread; tries++) {
        if (old && (tries > 1 || this.nextInstant - Date.now() < SWAP_MS)) await old.next('command');
        if (old) this.recent = [];
        // The old loop stays in charge meanwhile, so a try that takes too long costs no command.
        const from: Handover = old ? await old.handOver() : { state, heard: 0 };
        if (old && tries === MOST_TRIES) old.isMuted = true;
        thread.post({ type: 'load', from });
        const { misfit } = await thread.next('loaded');
        if (this.isStopped) return;
        // The wall clock counts in whole milliseconds.
        if (from.next && Date.now() + 1 >= from.next.timestamp && tries < MOST_TRIES) continue;
        this.putInCharge(thread, built, from.heard);
        this.listener.begun(built, misfit);
      }
    } finally {
      if (old) [old.isMuted, this.recent] = [false, undefined];
      const idle = this.current === thread ? old : thread;
      if (idle && this.threads.delete(idle)) void idle.stop();
    }
  }

  /** Resolves to the last state, if the loop can still give one. */
  async stop(): Promise<SavedState | undefined> {
    const { current } = this;
    this.isStopped = true;
    const asked = current && current.handOver().catch(() => undefined);
    const last = await Promise.race([asked, sleep(SWAP_MS, undefined, { ref: false })]);
    for (const answer of this.askers.values()) answer({ error: 'the service is shutting down' });
    await Promise.all([...this.threads].map((thread) => thread.stop()));
    return last?.state;
  }

  private putInCharge(thread: LoopThread, { description }: Built, heard: number): void {
    thread.listener = (news) => {
      if (news.type === 'command') this.nextInstant = news.command.timestamp + description.sampleMs;
      if (news.type !== 'reply') return thread.isMuted ? undefined : this.listener.hear(news);
      this.askers.get(news.number)?.(news.reply);
      this.askers.delete(news.number);
    };
    thread.failure.catch((error: unknown) => this.current === thread && !this.isStopped && this.listener.fail(error));
    thread.post({ type: 'begin', events: (this.recent ?? []).filter(({ number }) => number > heard) });
    if (this.current) this.current.listener = undefined;
    [this.current, this.recent] = [thread, undefined];
  }
}
