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
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { RESTORE } from '../../src/scenario/saved-parts.js';
import { measuredNamesOf } from '../../src/scenario/settings.js';
import type { StateFile } from '../files/state-file.js';
import { type References, referencesOf, startingWith } from '../scenario/references.js';
import { controllerConfig, inScenarioTerms } from '../scenario/scenario-controller.js';
import { readMessage, STREAMS } from './serve-messages.js';
import { Replies, type WriteLine } from './serve-replies.js';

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
  };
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
      onSave: stateFile && ((state) => (clock ? stateFile.write(state) : stateFile.writeSoon(state))),
      beforeSample: clock && ((): void => measurements.next(this.waiting)),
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
    let number = 0;
    for await (const line of lines()) {
      number++;
      try {
        // A line with no reply need not wait for the reader, so the loop still sees its measurements.
        if (line.trim() === '' || !this.obey(line)) continue;
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        this.replies.write({ error: error.message, line: number });
      }
      await this.replies.caughtUp();
    }
    this.measurements.complete();
  }

  /** Returns whether it replied. */
  private obey(line: string): boolean {
    const message = readMessage(line, measuredNamesOf(this.scenario));
    for (const key of STREAMS)
      if (message[key] !== undefined) this.refusingProblems(() => this.streams[key].next(message[key] as never));
    const value = message.measurement === undefined ? message.state : message.measurement;
    const measurement = { value: value ?? {}, timestamp: message.timestamp } as Measurement;
    if (value === undefined) this.replies.write({ ok: true });
    else if (this.clock) this.takeSample(this.clock, measurement);
    else this.refusingProblems(() => this.measurements.next(measurement));
    return value === undefined || !!this.clock;
  }

  private refusingProblems(work: () => void): void {
    this.problems = [];
    work();
    if (this.problems.length > 0) throw new InputError([], this.problems[0]);
  }

  /** The measurement is taken at the next instant, whatever its timestamp. The state is stored before the reply goes out. */
  private takeSample(clock: VirtualClock, { value }: Measurement): void {
    this.waiting = { value };
    while (!this.answer && clock.fireNext());
    // Under manual control the solver answers after the command has gone out.
    clock.advance(0);
    if (this.answer) this.replies.write(this.withPlan(this.answer));
    this.answer = undefined;
  }

  private withPlan(command: Command): Command & { plan?: Prediction } {
    return { ...command, plan: this.plan };
  }
}
