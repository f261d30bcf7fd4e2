import { setImmediate } from 'node:timers/promises';
import { Subject } from 'rxjs';
import {
  type Command,
  controlLoop,
  InputError,
  type LoopConfig,
  type LoopOptions,
  type Measurement,
  type Prediction,
  type SavedState,
  type Scenario,
} from '../../src/index.js';
import { Timing } from '../../src/runtime/timing.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { RESTORE } from '../../src/scenario/saved-parts.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { StateFile } from '../files/state-file.js';
import { type References, referencesOf, startingWith } from '../scenario/references.js';
import { controllerConfig, inScenarioTerms } from '../scenario/scenario-controller.js';
import { Backlog } from './serve-backlog.js';
import { readMessage, STREAMS } from './serve-messages.js';
import { Replies, type WriteLine } from './serve-replies.js';

/** In real time, lines are read for no longer than this at a stretch. */
const TURN_MS = 0.5;

export interface ServeOptions extends Pick<LoopOptions, 'record' | 'worker'> {
  /** Commands go out by the wall clock. Otherwise each measurement is one sample, and is answered by its command. */
  readonly realTime?: boolean;
  /** Whether each command comes with the latest plan. */
  readonly sendsPlan?: boolean;
  readonly stateFile?: StateFile;
}

/** Controls a plant that speaks JSON lines, until its lines end. */
export function serve(
  scenario: Scenario,
  lines: () => AsyncIterable<string>,
  writeLine: WriteLine,
  options: ServeOptions,
): Promise<void> {
  const { stateFile } = options;
  return inScenarioTerms(async () => {
    const restore = stateFile?.read();
    // A restored loop has its references already, and is part of the way along them.
    const references = restore === undefined ? await referencesOf(scenario) : {};
    const server = new Server(scenario, new Replies(writeLine), options);
    try {
      await Promise.all([server.run(references, restore), server.read(lines)]);
    } catch (error) {
      if (!stateFile || !(error instanceof InputError) || RESTORE.some((key, i) => key !== error.path[i])) throw error;
      const place = error.path.slice(RESTORE.length);
      throw stateFile.refusal(new InputError(place, error.reason).message);
    }
    await stateFile?.finish();
  });
}

/** A real plant is not where a simulation starts, so that is only a guess for what the first reading does not show. */
function configOf(scenario: Scenario): LoopConfig {
  const { estimator, simulation } = scenario;
  const guess = { ...simulation.initialState, ...estimator?.guess };
  return { ...controllerConfig(scenario), estimator: estimator && { ...estimator, guess } };
}

class Server {
  private readonly clock: VirtualClock | undefined;
  private readonly streams = {
    parameters: new Subject<never>(),
    tables: new Subject<never>(),
    setpoints: new Subject<never>(),
    applied: new Subject<never>(),
    manual: new Subject<never>(),
    modes: new Subject<never>(),
  };
  private readonly backlog: Backlog;
  private readonly shapes: Shapes;
  private readonly measurements = new Subject<Measurement>();
  /** Without real time: the reading for the next instant, and the command that answers it. */
  private waiting: Measurement = { value: {} };
  private answer: Command | undefined;
  private plan: Prediction | undefined;
  private problems: string[] = [];
  private hasFailed = false;

  constructor(
    private readonly scenario: Scenario,
    private readonly replies: Replies,
    private readonly options: ServeOptions,
  ) {
    this.clock = options.realTime ? undefined : new VirtualClock();
    this.shapes = new Shapes(scenario.model);
    this.backlog = new Backlog(new Timing(configOf(scenario), { isExact: true, isTimed: false }).sampleMs);
  }

  run(references: References, restore: SavedState | undefined): Promise<void> {
    const { scenario, clock, streams, measurements } = this;
    const { record, worker, sendsPlan, stateFile } = this.options;
    const loop = controlLoop(configOf(scenario), {
      ...streams,
      parameters: startingWith(references, streams.parameters),
      scheduler: clock,
      faults: scenario.simulation.faults,
      record,
      restore,
      worker: worker === false ? false : undefined,
      onProblem: (problem) => void (this.problems[0] ??= problem),
      onPlan: sendsPlan ? (plan) => void (this.plan = plan) : undefined,
      onSave: stateFile && ((state) => stateFile.write(state)),
      beforeSample: () => (clock ? measurements.next(this.waiting) : this.takeBacklog()),
    });
    return new Promise((resolve, reject) =>
      measurements.pipe(loop).subscribe({
        next: (command) => {
          // The plan is handed over just after its command.
          if (clock) this.answer = command;
          else queueMicrotask(() => this.replies.writeNewest(this.withPlan(command)));
        },
        error: (error: unknown) => {
          this.hasFailed = true;
          reject(error);
        },
        complete: resolve,
      }),
    );
  }

  async read(lines: () => AsyncIterable<string>): Promise<void> {
    if (this.hasFailed) return;
    let [number, turnEnd] = [0, 0];
    for await (const line of lines()) {
      number++;
      // Lines that are waiting come without a turn of the event loop, in which alone the loop's timers can fire.
      if (!this.clock && performance.now() > turnEnd)
        turnEnd = await setImmediate().then(() => performance.now() + TURN_MS);
      const reply = line.trim() === '' ? undefined : this.answerTo(line, number);
      // A line with no reply need not wait for the reader, so the loop still sees its measurements.
      if (!reply) continue;
      if (this.clock) await this.options.stateFile?.finish();
      this.replies.write(reply);
      await this.replies.caughtUp();
    }
    if (!this.clock) this.takeBacklog();
    this.measurements.complete();
  }

  private answerTo(line: string, number: number): object | undefined {
    const taken: string[] = [];
    try {
      const { changes, measurement } = readMessage(line, this.scenario, this.shapes);
      for (const key of STREAMS.filter((stream) => changes[stream] !== undefined)) {
        this.refusingProblems(() => this.streams[key].next(changes[key] as never));
        taken.push(key);
      }
      if (!measurement) return { ok: true };
      if (this.clock) return this.takeSample(this.clock, measurement);
      if (!this.backlog.keeps(measurement)) this.refusingProblems(() => this.measurements.next(measurement));
      return undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return { error: error.message, line: number, taken: taken.length > 0 ? taken : undefined };
    }
  }

  private refusingProblems(work: () => void): void {
    this.problems = [];
    work();
    if (this.problems.length > 0) throw new InputError([], this.problems[0]);
  }

  /** The measurement is taken at the next instant, whatever its timestamp. */
  private takeSample(clock: VirtualClock, { value, noise }: Measurement): object | undefined {
    [this.waiting, this.answer] = [{ value, noise }, undefined];
    while (!this.answer && clock.fireNext());
    // Under manual control the solver answers after the command has gone out.
    clock.advance(0);
    return this.answer && this.withPlan(this.answer);
  }

  private takeBacklog(): void {
    const { measurements, passedOver } = this.backlog.take();
    for (const measurement of measurements) this.measurements.next(measurement);
    if (passedOver > 0) this.replies.remark(`${passedOver} readings came too fast to use, and gave way to newer ones`);
  }

  private withPlan(command: Command): Command & { plan?: Prediction } {
    return { ...command, plan: this.plan };
  }
}
