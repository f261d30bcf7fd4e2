import { map, type Observable, Subject } from 'rxjs';
import type { Prediction } from '../control/controller-types.js';
import { InputError } from '../input-error.js';
import type { WatchedLoopOptions } from '../runtime/in-effect.js';
import type { Command, Measurement } from '../runtime/loop-types.js';
import { loopOfParts } from '../runtime/loop.js';
import { Timing } from '../runtime/timing.js';
import type { Fault, LoopConfig } from '../scenario/config.js';
import { readConfig } from '../scenario/expand.js';
import { byName } from '../scenario/named-values.js';
import { Shapes } from '../scenario/shapes.js';
import { Backlog } from './backlog.js';
import { readMessage, type Stream, STREAMS } from './lines.js';

/** A command as `serve` prints it, with its vectors whole. */
export type PrintedCommand = Command & { readonly plan?: Prediction };

/** A loop that is steered by the JSON lines of `serve`. */
export class ServedLoop {
  readonly config: LoopConfig;
  readonly timing: Timing;
  private readonly streams = byName(STREAMS, () => new Subject<never>());
  readonly measurements = new Subject<Measurement>();
  private readonly backlog: Backlog;
  private readonly shapes: Shapes;
  private problem: string | undefined;
  private passedOver = 0;

  constructor(
    config: LoopConfig,
    private readonly faults?: readonly Fault[],
  ) {
    this.config = readConfig(config);
    this.timing = new Timing(this.config, { isExact: true, isTimed: false });
    this.shapes = new Shapes(this.config.model);
    this.backlog = new Backlog(this.timing.sampleMs);
  }

  /** With their vectors in parts. */
  commands(options: WatchedLoopOptions): Observable<Command> {
    const loop = loopOfParts(this.config, {
      ...options,
      ...this.streams,
      faults: this.faults,
      onProblem: (problem) => void (this.problem ??= problem),
      beforeSample: (sample, timestamp) => {
        this.takeBacklog();
        options.beforeSample?.(sample, timestamp);
      },
    });
    return this.measurements.pipe(
      loop,
      map((command) => {
        const { passedOver } = this;
        this.passedOver = 0;
        const remark = `${passedOver} readings came too fast to use, and gave way to newer ones`;
        return passedOver > 0 ? { ...command, problems: [...command.problems, remark] } : command;
      }),
    );
  }

  printed(command: Command, plan: Prediction | undefined): PrintedCommand {
    return { ...this.shapes.gatherResult(command), plan: plan && this.shapes.gatherHistory(plan) };
  }

  /** What is refused is in the next command's `problems`. */
  tell(stream: Stream, value: unknown): void {
    this.streams[stream].next(value as never);
  }

  measure(measurement: Measurement): void {
    this.measurements.next(measurement);
  }

  /** A measurement gets no reply, unless `take` gives one. */
  answerTo(line: string, take?: (measurement: Measurement) => object | undefined): object | undefined {
    const taken: string[] = [];
    try {
      const { changes, measurement } = readMessage(line, this.config, this.shapes);
      for (const key of STREAMS.filter((stream) => changes[stream] !== undefined)) {
        this.refusingProblems(() => this.tell(key, changes[key]));
        taken.push(key);
      }
      if (!measurement) return { ok: true };
      if (take) return take(measurement);
      if (!this.backlog.keeps(measurement)) this.refusingProblems(() => this.measure(measurement));
      return undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return { error: error.message, taken: taken.length > 0 ? taken : undefined };
    }
  }

  /** The last measurement still gets its command. */
  end(): void {
    this.takeBacklog();
    this.measurements.complete();
  }

  private refusingProblems(work: () => void): void {
    this.problem = undefined;
    work();
    if (this.problem !== undefined) throw new InputError([], this.problem);
  }

  private takeBacklog(): void {
    const { measurements, passedOver } = this.backlog.take();
    for (const measurement of measurements) this.measure(measurement);
    this.passedOver += passedOver;
  }
}
