import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError, type Scenario } from '../../src/index.js';
import { type ControllerSettings, HESSIANS, SOLVERS } from '../../src/model/scenario/types.js';
import { withScenario } from '../files/scenario-source.js';
import { solveFirstProblem } from '../first-problem.js';
import { simulate } from '../simulate.js';
import { nonNegative, oneOf, wholeFrom } from './arguments.js';
import { builtIns, summariseBuiltIns } from './list.js';
import { summariseRun, summariseSolution } from './summaries.js';

export interface Terminal {
  out(text: string): void;
  error(text: string): void;
}

const [DONE, CHECK_FAILED, BAD_INPUT] = [0, 1, 2];

interface Flags extends Pick<ControllerSettings, 'maxIterations' | 'budgetMs' | 'solver' | 'hessian'> {
  readonly json?: boolean;
  readonly steps?: number;
}

/** Runs the command line and returns its exit code. */
export async function runCommandLine(argv: readonly string[], terminal: Terminal): Promise<number> {
  let exitCode = DONE;
  const print = (json: boolean | undefined, result: object, summarise: () => string): void =>
    terminal.out(`${json ? JSON.stringify(result) : summarise()}\n`);
  const { version } = createRequire(import.meta.url)('anytime-mpc/package.json') as { version: string };
  const program = new Command('anytime-mpc')
    .description('Model predictive control that always has an input that is safe to apply.')
    .version(version)
    .exitOverride()
    .configureOutput({ writeOut: terminal.out, writeErr: terminal.error });

  scenarioCommand(program, 'solve', 'solve the first problem of a scenario').action((name: string, flags: Flags) =>
    withScenario(name, async (scenario) => {
      const solution = await solveFirstProblem(withFlags(scenario, flags));
      print(flags.json, solution, () => summariseSolution(scenario, solution));
      if (!solution.feasible) exitCode = CHECK_FAILED;
    }),
  );

  scenarioCommand(program, 'run', "run a scenario's closed loop")
    .option('--steps <n>', 'the number of samples', wholeFrom(1))
    .action((name: string, flags: Flags) =>
      withScenario(name, async (scenario) => {
        const run = await simulate(withFlags(scenario, flags));
        print(flags.json, run, () => summariseRun(scenario, run));
        if (run.stopped) exitCode = CHECK_FAILED;
      }),
    );

  program
    .command('list')
    .description('list the built-in scenarios')
    .option('--json', 'print one JSON object and nothing else')
    .action(({ json }: Flags) => print(json, { scenarios: builtIns }, summariseBuiltIns));

  try {
    await program.parseAsync(argv, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? DONE : BAD_INPUT;
    if (!(error instanceof InputError)) throw error;
    terminal.error(`error: ${error.message}\n`);
    return BAD_INPUT;
  }
}

function scenarioCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<scenario>', 'a YAML or JSON file, or the name of a built-in')
    .option('--json', 'print one JSON object and nothing else')
    .option('--max-iterations <n>', 'outer iterations allowed for each sample', wholeFrom(0))
    .option('--budget-ms <ms>', 'solver time allowed for each sample', nonNegative)
    .option('--solver <name>', SOLVERS.join(', '), oneOf('solver', SOLVERS))
    .option('--hessian <name>', HESSIANS.join(', '), oneOf('Hessian', HESSIANS));
}

function withFlags(scenario: Scenario, flags: Flags): Scenario {
  const { controller, simulation } = scenario;
  const {
    maxIterations = controller.maxIterations,
    budgetMs = controller.budgetMs,
    solver = controller.solver,
    hessian = controller.hessian,
    steps = simulation.steps,
  } = flags;
  return {
    ...scenario,
    controller: { ...controller, maxIterations, budgetMs, solver, hessian },
    simulation: { ...simulation, steps },
  };
}
