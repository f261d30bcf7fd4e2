/** What each command does. Each returns whether the checks that were asked for passed. */
import { InputError, replay, type Scenario } from '../../src/index.js';
import type { ControllerSettings } from '../../src/model/scenario/types.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { readLines, withLineWriter } from '../files/line-file.js';
import { withScenario } from '../files/scenario-source.js';
import { solveFirstProblem } from '../first-problem.js';
import { serve } from '../serve.js';
import { simulate } from '../simulate.js';
import { sweep } from '../sweep.js';
import { builtIns, summariseBuiltIns } from './list.js';
import { summariseRun, summariseSolution, summariseSweep } from './summaries.js';

export interface Terminal {
  lines(): AsyncIterable<string>;
  out(text: string): void;
  error(text: string): void;
}

export interface Flags extends Pick<ControllerSettings, 'maxIterations' | 'budgetMs' | 'solver' | 'hessian'> {
  readonly json?: boolean;
  readonly steps?: number;
  readonly realtime?: boolean;
  /** False for `--no-worker`. */
  readonly worker?: boolean;
  readonly workMs?: number;
  readonly maxMissRate?: number;
  readonly window?: number;
  readonly record?: string;
  readonly budgets?: number[];
}

export class Actions {
  constructor(
    private readonly terminal: Terminal,
    private readonly flags: Flags,
  ) {}

  list(): boolean {
    this.print({ scenarios: builtIns }, summariseBuiltIns);
    return true;
  }

  solve(name: string): Promise<boolean> {
    return this.withScenario(name, async (scenario) => {
      const solution = await solveFirstProblem(scenario);
      this.print(solution, () => summariseSolution(scenario, solution));
      return solution.feasible;
    });
  }

  run(name: string): Promise<boolean> {
    const { realtime, worker, workMs, window, maxMissRate = 1 } = this.flags;
    return this.withScenario(name, async (scenario) => {
      const where = realtime ? { realTime: true, worker } : { scheduler: new VirtualClock({ workMs }) };
      const run = await withLineWriter(this.flags.record, (record) => simulate(scenario, { ...where, window, record }));
      this.print(run, () => summariseRun(scenario, run));
      const { misses, samples } = run.deadlines;
      const missesTooMany = misses > maxMissRate * samples;
      if (missesTooMany)
        this.terminal.error(
          `${misses} of ${samples} deadlines were missed, which is more than --max-miss-rate ${maxMissRate} allows\n`,
        );
      return !missesTooMany && !run.stopped;
    });
  }

  sweep(name: string): Promise<boolean> {
    return this.withScenario(name, async (scenario) => {
      const result = await sweep(scenario, this.flags.budgets, this.flags.workMs);
      this.print(result, () => summariseSweep(scenario, result.rows));
      return true;
    });
  }

  serve(name: string): Promise<boolean> {
    const { terminal, flags } = this;
    const write = (reply: object): void => terminal.out(`${JSON.stringify(reply)}\n`);
    return this.withScenario(name, async (scenario) => {
      await withLineWriter(flags.record, (record) =>
        serve(scenario, terminal.lines(), write, { realTime: flags.realtime, record }),
      );
      return true;
    });
  }

  replay(path: string): boolean {
    try {
      const result = replay(readLines(path));
      const { commands, differences, isCutOff } = result;
      const verdict =
        differences.length === 0
          ? 'all as recorded'
          : `${differences.length} not as recorded, the first at sample ${differences[0]}`;
      this.print(
        result,
        () => `${commands.length} commands, ${verdict}${isCutOff ? '; the last line is cut off and was left out' : ''}`,
      );
      return differences.length === 0;
    } catch (error) {
      throw error instanceof InputError && !error.message.startsWith(path)
        ? new InputError([], `${path}, ${error.message}`)
        : error;
    }
  }

  private print(result: object, summarise: () => string): void {
    this.terminal.out(`${this.flags.json ? JSON.stringify(result) : summarise()}\n`);
  }

  /** Loads a scenario with the flags' overrides. */
  private withScenario(name: string, work: (scenario: Scenario) => Promise<boolean>): Promise<boolean> {
    return withScenario(name, (scenario) => {
      const { controller, simulation } = scenario;
      const {
        maxIterations = controller.maxIterations,
        budgetMs = controller.budgetMs,
        solver = controller.solver,
        hessian = controller.hessian,
        steps = simulation.steps,
      } = this.flags;
      return work({
        ...scenario,
        controller: { ...controller, maxIterations, budgetMs, solver, hessian },
        simulation: { ...simulation, steps },
      });
    });
  }
}
