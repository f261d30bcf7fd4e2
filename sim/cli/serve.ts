import {
  type Command,
  type LoopOptions,
  type Measurement,
  type Prediction,
  type SavedState,
  type Scenario,
} from '../../src/index.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { answerLines, Replies, type WriteLine } from '../../src/service/replies.js';
import { ServedLoop } from '../../src/service/served-loop.js';
import type { StateFile } from '../files/state-file.js';
import { type References, referencesOf } from '../scenario/references.js';
import { inScenarioTerms, servedConfig } from '../scenario/scenario-controller.js';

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
      throw stateFile ? stateFile.blamedFor(error) : error;
    }
    await stateFile?.finish();
  });
}

class Server {
  private readonly clock: VirtualClock | undefined;
  private readonly loop: ServedLoop;
  /** Without real time: the reading for the next instant, and the command that answers it. */
  private waiting: Measurement = { value: {} };
  private answer: Command | undefined;
  private plan: Prediction | undefined;
  private hasFailed = false;

  constructor(
    scenario: Scenario,
    private readonly replies: Replies,
    private readonly options: ServeOptions,
  ) {
    this.clock = options.realTime ? undefined : new VirtualClock();
    this.loop = new ServedLoop(servedConfig(scenario), scenario.simulation.faults);
  }

  run(references: References, restore: SavedState | undefined): Promise<void> {
    const { clock, loop } = this;
    const { record, worker, sendsPlan, stateFile } = this.options;
    const commands = loop.commands({
      scheduler: clock,
      record,
      restore,
      worker: worker === false ? false : undefined,
      onPlan: sendsPlan ? (plan) => void (this.plan = plan) : undefined,
      onSave: stateFile && ((state) => stateFile.write(state)),
      beforeSample: clock && (() => loop.measure(this.waiting)),
    });
    return new Promise((resolve, reject) => {
      commands.subscribe({
        next: (command) => {
          // The plan is handed over just after its command.
          if (clock) this.answer = command;
          else queueMicrotask(() => this.replies.writeNewest(loop.printed(command, this.plan)));
        },
        error: (error: unknown) => {
          this.hasFailed = true;
          reject(error);
        },
        complete: resolve,
      });
      if (!this.hasFailed && Object.keys(references).length > 0) loop.tell('parameters', references);
    });
  }

  async read(lines: () => AsyncIterable<string>): Promise<void> {
    const { clock, loop, replies } = this;
    if (this.hasFailed) return;
    const inSimulatedTime = async (line: string): Promise<object | undefined> => {
      const reply = loop.answerTo(line, (measurement) => clock && this.takeSample(clock, measurement));
      await this.options.stateFile?.finish();
      return reply;
    };
    await answerLines(lines(), clock ? inSimulatedTime : (line) => loop.answerTo(line), replies);
    loop.end();
  }

  /** The measurement is taken at the next instant, whatever its timestamp. */
  private takeSample(clock: VirtualClock, { value, noise }: Measurement): object | undefined {
    [this.waiting, this.answer] = [{ value, noise }, undefined];
    while (!this.answer && clock.fireNext());
    // Under manual control the solver answers after the command has gone out.
    clock.advance(0);
    return this.answer && this.loop.printed(this.answer, this.plan);
  }
}
