import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { InputError } from '../input-error.js';
import type { SavedState } from '../scenario/config.js';
import type { Event, Handover, LoopDescription, LoopNews, NumberedEvent, Order } from './protocol.js';

/** A scenario takes over at once if the next instant is this far off, and otherwise just after a command. */
const SWAP_MS = 500;

type NewsOf<Type> = Extract<LoopNews, { type: Type }>;

/** A loop's thread, seen from outside. */
class LoopThread {
  /** Hears what it says while it is in charge. */
  listener: ((news: LoopNews) => void) | undefined;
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

  /** `then` runs before any later news is heard, which a promise's continuation would not. */
  next<Type extends LoopNews['type']>(type: Type, then?: (news: NewsOf<Type>) => void): Promise<NewsOf<Type>> {
    return new Promise((resolve, reject) => {
      const hear = (news: LoopNews): void => {
        if (news.type !== type) return;
        this.worker.off('message', hear);
        then?.(news as NewsOf<Type>);
        resolve(news as NewsOf<Type>);
      };
      this.worker.on('message', hear);
      this.worker.once('exit', () => reject(new Error("the loop's thread has ended")));
    });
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
  begun(built: Built, remark: string | undefined): void;
  hear(news: LoopNews): void;
  /** The loop that was in charge is gone. */
  fail(error: unknown): void;
}

/** Keeps one loop in charge, and puts a new one in its place between two samples. No event is lost on the way. */
export class LoopSwitch {
  private current: LoopThread | undefined;
  private readonly threads = new Set<LoopThread>();
  private count = 0;
  /** Present while no loop is in charge. */
  private queued: NumberedEvent[] | undefined = [];
  private readonly askers = new Map<number, (reply: object | undefined) => void>();
  private nextInstant = 0;
  private sampleMs = 0;

  constructor(
    private readonly spawn: () => Worker,
    private readonly listener: SwitchListener,
  ) {}

  /** Returns the event's number. */
  tell(event: Event): number {
    const numbered = { ...event, number: ++this.count };
    if (this.queued) this.queued.push(numbered);
    else this.current?.post(numbered);
    return numbered.number;
  }

  ask(line: string): Promise<object | undefined> {
    return new Promise((resolve) => this.askers.set(this.tell({ type: 'line', line }), resolve));
  }

  /** Builds the scenario as it is now, and puts it in charge. If it rejects, the loop that was in charge still is. */
  async load(state?: SavedState): Promise<void> {
    const [old, thread] = [this.current, new LoopThread(this.spawn())];
    const unlessFailed = <Result>(work: Promise<Result>): Promise<Result> => Promise.race([thread.failure, work]);
    this.threads.add(thread);
    try {
      const built = await unlessFailed(thread.next('built'));
      await this.listener.prepare(built);
      const from = old ? await this.takeOver(old) : { state, next: undefined };
      const events = this.queued ?? [];
      thread.post({ type: 'begin', from, events });
      const sent = events.length;
      await unlessFailed(
        thread.next('begun', ({ remark }) => {
          events.splice(0, sent);
          this.sampleMs = built.description.sampleMs;
          this.putInCharge(thread);
          this.listener.begun(built, remark);
        }),
      );
      thread.failure.catch((error: unknown) => this.current === thread && this.listener.fail(error));
    } finally {
      if (old && this.current === old) this.putInCharge(old);
      const idle = this.current === thread ? old : thread;
      if (idle && this.threads.delete(idle)) void idle.stop();
    }
  }

  /** Resolves to the last state, if the loop can still give one. */
  async stop(): Promise<SavedState | undefined> {
    const { current, queued } = this;
    this.current = undefined;
    const asked = current && !queued ? this.handOver(current).catch(() => undefined) : undefined;
    const last = await Promise.race([asked, sleep(SWAP_MS, undefined, { ref: false })]);
    for (const answer of this.askers.values()) answer({ error: 'the service is shutting down' });
    await Promise.all([...this.threads].map((thread) => thread.stop()));
    return last?.state;
  }

  private async takeOver(old: LoopThread): Promise<Handover> {
    if (this.nextInstant - Date.now() < SWAP_MS) await old.next('command');
    return this.handOver(old);
  }

  private handOver(old: LoopThread): Promise<Handover> {
    this.queued = [];
    old.post({ type: 'hand-over' });
    // Whatever it says after this belongs to a future that the new loop does not know.
    return old.next('handed-over', () => (old.listener = undefined));
  }

  private putInCharge(thread: LoopThread): void {
    this.current = thread;
    thread.listener = (news) => {
      if (news.type === 'command') this.nextInstant = news.command.timestamp + this.sampleMs;
      if (news.type !== 'reply') return this.listener.hear(news);
      this.askers.get(news.number)?.(news.reply);
      this.askers.delete(news.number);
    };
    for (const event of this.queued ?? []) thread.post(event);
    this.queued = undefined;
  }
}
