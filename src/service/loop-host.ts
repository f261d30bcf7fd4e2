import type { MessagePort } from 'node:worker_threads';
import { Subject, throttleTime } from 'rxjs';
import type { Prediction } from '../control/controller-types.js';
import {
  type InEffect,
  ON_IN_EFFECT,
  ON_SAVABLE,
  ON_STANDBY,
  type Savable,
  type Standby,
} from '../runtime/in-effect.js';
import type { Command } from '../runtime/loop-types.js';
import { REMEMBERED_COMMANDS } from '../runtime/sent-inputs.js';
import { TIME_UNITS_MS } from '../scenario/config.js';
import { carriedChanges, misfitOf } from './carry-over.js';
import type { Handover, LoopDescription, LoopNews, NumberedEvent, Order, SampleView } from './protocol.js';
import type { Stream } from './lines.js';
import { MAX_AGE_SAMPLES } from './sensors.js';
import type { ServedLoop } from './served-loop.js';

/** A state is saved no more often than this, which spares a flash card. */
const SAVE_MS = 500;

type Values = Record<string, number>;

export interface Shown {
  readonly command: Command;
  readonly inEffect: InEffect;
  /** The newest of each measurement, and where the actuators stood. */
  readonly readings: Values;
  /** Present if there is a new one. */
  readonly plan: Prediction | undefined;
}

export interface HostOptions {
  readonly description: LoopDescription;
  readonly layout: string;
  view(shown: Shown): SampleView;
  /** Parameters for a loop that starts with no state. */
  readonly references: object;
  readonly worker: boolean | undefined;
  readonly sendsPlan: boolean;
  readonly sendsStates: boolean;
  /** The size at which a recording goes on in a new file. Absent if there is none. */
  readonly fileBytes: number | undefined;
}

/** Runs one scenario's loop in a thread of its own, where building it holds up no other. */
export class LoopHost {
  private standby: Standby | undefined;
  /** Present from when a state is loaded until the loop starts: what it is to be told first. */
  private firstChanges: [Stream, object][] | undefined;
  private heard = { latest: 0, bySample: 0 };
  /** The newest reading of each name, which waits for the next instant. */
  private readonly waiting = new Map<string, [value: number, timestamp: number]>();
  private readings = { open: {} as Values, next: {} as Values };
  private recentReadings: Values[] = [];
  /** The last few, the newest first. */
  private commands: Command[] = [];
  private inEffect: InEffect = { parameters: {}, tables: {}, bounds: {} };
  private plan: { latest?: Prediction; unshown?: Prediction } = {};
  private savable: Pick<Savable, 'save'> | undefined;
  /** Says that the state is new. */
  private readonly changes = new Subject<void>();
  private isSampleOpen = false;
  private hasEstimate = false;
  private owesHandover = false;
  private recording = { text: '', bytes: 0, isNewFile: true };

  constructor(
    private readonly port: MessagePort,
    private readonly loop: ServedLoop,
    private readonly options: HostOptions,
  ) {}

  /** It never resolves. It rejects if the loop cannot start. */
  run(): Promise<never> {
    const { loop, options } = this;
    const { description, layout, fileBytes } = options;
    return new Promise((_, reject) => {
      this.port.on('message', (order: Order) => {
        try {
          if (order.type === 'hand-over') this.handOver();
          else if (order.type === 'load') this.load(order.from);
          else if (order.type === 'begin') this.begin(order.events);
          else this.hear(order);
        } catch (error) {
          reject(error as Error);
        }
      });
      this.changes.pipe(throttleTime(SAVE_MS, undefined, { leading: true, trailing: true })).subscribe(() => {
        // A sample that is open will say so again.
        if (this.savable && !this.isSampleOpen) this.post({ type: 'saved', state: this.savable.save() });
      });
      loop.measurements.subscribe(({ value }) =>
        Object.assign(this.readings[this.isSampleOpen ? 'open' : 'next'], value),
      );
      const commands = loop.commands({
        worker: options.worker,
        record: fileBytes === undefined ? undefined : (line) => this.record(line),
        beforeSample: () => this.openSample(),
        onPlan: (plan) => (this.plan = { latest: plan, unshown: plan }),
        [ON_SAVABLE]: (savable) => this.closeSample(savable),
        [ON_IN_EFFECT]: (inEffect) => (this.inEffect = inEffect),
        [ON_STANDBY]: (standby) => {
          this.standby = standby;
          this.post({ type: 'built', description, layout });
        },
      });
      commands.subscribe({ next: (command) => this.send(command), error: reject });
    });
  }

  private post(news: LoopNews): void {
    this.port.postMessage(news);
  }

  private load({ state, next: due, known = {}, heard }: Handover): void {
    const [{ config }, { references, description }] = [this.loop, this.options];
    // A quicker loop does not wait for a slower one's next instant.
    const sooner = due ? Math.max(due.timestamp - Date.now() - description.sampleMs, 0) : 0;
    const next = due && { timestamp: due.timestamp - sooner, timeMs: due.timeMs - sooner };
    const misfit = state && next && misfitOf(config, state);
    const restore = misfit ? undefined : state;
    this.recording = { text: '', bytes: 0, isNewFile: true };
    this.firstChanges = misfit ? carriedChanges(config, state, next.timeMs) : [];
    if (!state && Object.keys(references).length > 0) this.firstChanges.push(['parameters', references]);
    this.standby?.load(restore ? { restore } : { next });
    [this.savable, this.hasEstimate, this.heard.latest] = [restore && { save: () => restore }, !!restore, heard];
    for (const name of misfit ? description.measured : [])
      if (Object.hasOwn(known, name)) this.waiting.set(name, [known[name], Number(next?.timestamp)]);
    this.post({ type: 'loaded', misfit });
  }

  private begin(events: readonly NumberedEvent[]): void {
    const changes = this.firstChanges ?? [];
    this.firstChanges = undefined;
    this.standby?.start();
    for (const [stream, value] of changes) this.loop.tell(stream, value);
    for (const event of events) this.hear(event);
    this.flushRecording();
  }

  private hear(event: NumberedEvent): void {
    const { loop } = this;
    this.heard.latest = event.number;
    if (event.type === 'line') {
      this.post({ type: 'reply', number: event.number, reply: loop.answerTo(event.line) });
    } else if (event.type === 'reading') {
      for (const [name, value] of Object.entries(event.value))
        if (!(event.timestamp < Number(this.waiting.get(name)?.[1]) - loop.timing.sampleMs))
          this.waiting.set(name, [value, event.timestamp]);
      // A slow loop may be waiting for its first.
      if (this.isSampleOpen && !this.hasEstimate) this.enterReadings();
    } else if (event.type === 'applied') {
      const sample = this.commands.find(({ timestamp }) => timestamp === event.timestamp)?.sample;
      loop.tell('applied', { input: event.input, sample });
      Object.assign(this.readings.next, event.input);
    } else {
      loop.tell(event.type, event.value);
    }
  }

  /** The estimator's noise is that of one reading a sample, so it gets only the newest. */
  private enterReadings(): void {
    const readings = [...this.waiting];
    this.waiting.clear();
    for (const timestamp of [...new Set(readings.map(([, [, taken]]) => taken))].sort((a, b) => a - b)) {
      const value = Object.fromEntries(
        readings.flatMap(([name, [own, taken]]) => (taken === timestamp ? [[name, own]] : [])),
      );
      this.loop.measure({ value, timestamp });
    }
  }

  private openSample(): void {
    this.readings = { open: this.readings.next, next: {} };
    this.heard.bySample = this.heard.latest;
    this.isSampleOpen = true;
    this.enterReadings();
  }

  private send(command: Command): void {
    const { inEffect, options, loop } = this;
    const readings = this.readings.open;
    this.post({ type: 'command', command, heard: this.heard.bySample, bounds: inEffect.bounds });
    this.recentReadings = [...this.recentReadings.slice(1 - MAX_AGE_SAMPLES), readings];
    this.hasEstimate = !!command.estimate;
    this.commands = [command, ...this.commands.slice(0, REMEMBERED_COMMANDS - 1)];
    // The plan is handed over just after its command.
    queueMicrotask(() => {
      const { latest, unshown } = this.plan;
      this.plan = { latest };
      const view = options.view({ command, inEffect, readings, plan: unshown });
      this.post({ type: 'shown', command: loop.printed(command, options.sendsPlan ? latest : undefined), view });
    });
  }

  private closeSample(savable: Savable): void {
    const { sendsStates, fileBytes = Infinity } = this.options;
    [this.savable, this.isSampleOpen] = [savable, false];
    if (this.owesHandover) return this.handOver();
    if (this.recording.bytes > fileBytes)
      savable.renewRecording(() => {
        this.flushRecording();
        this.recording = { text: '', bytes: 0, isNewFile: true };
      });
    if (sendsStates) this.changes.next();
  }

  private handOver(): void {
    this.owesHandover = this.isSampleOpen;
    if (this.isSampleOpen) return;
    const [{ timing, config }, [last]] = [this.loop, this.commands];
    const timeMs = last && last.time * TIME_UNITS_MS[config.model.timeUnit ?? 's'] + timing.sampleMs;
    this.flushRecording();
    const next = last ? { timestamp: last.timestamp + timing.sampleMs, timeMs } : { timestamp: Date.now(), timeMs: 0 };
    const known = last?.miss === 'no-measurement' ? {} : Object.assign({}, ...this.recentReadings, last?.estimate);
    this.post({ type: 'handed-over', state: this.savable?.save(), next, known, heard: this.heard.latest });
  }

  private record(line: string): void {
    if (this.recording.text === '') queueMicrotask(() => this.flushRecording());
    // The header does not count, or a large one would fill each file by itself.
    if (this.recording.text !== '' || !this.recording.isNewFile) this.recording.bytes += Buffer.byteLength(line) + 1;
    this.recording.text += `${line}\n`;
  }

  private flushRecording(): void {
    const { text, isNewFile, bytes } = this.recording;
    if (text === '' || this.firstChanges) return;
    this.post({ type: 'recorded', text, isNewFile });
    this.recording = { text: '', bytes, isNewFile: false };
  }
}
