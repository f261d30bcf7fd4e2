import { rotorcraftSideStep, scaraContinuous, scaraTimeOptimal } from '../../plants/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { short, table } from '../../src/format.js';
import { buildController } from '../../src/control/controller.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';
import type { Scenario } from '../../src/index.js';
import { SOLVERS } from '../../src/nlp/options.js';
import { minimize } from '../../src/optimize.js';
import type { ControllerSettings } from '../../src/scenario/config.js';
import { HOCK_SCHITTKOWSKI, reachesOptimum } from './hock-schittkowski.js';

const RUNS = 25;
const TUBES = [1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1];

/** The least time of several cold solves of a scenario's first problem, with the work and the result. */
function timeFirstProblem(
  scenario: Scenario,
  settings: Partial<ControllerSettings> = {},
): { ms: number; cells: string[] } {
  const controller = buildController({ ...controllerConfig(scenario), ...settings }, REAL_STOPWATCH);
  const before = controller.planner.solver.plans.evaluations;
  const moves = Array.from({ length: RUNS }, () => {
    controller.reset();
    return controller.step(scenario.simulation.initialState);
  });
  const evaluations = (controller.planner.solver.plans.evaluations - before) / RUNS;
  const [{ status, objective, iterations }] = moves;
  const ms = Math.min(...moves.map(({ solveMs }) => solveMs));
  return { ms, cells: [status, short(objective, 7), String(iterations), String(evaluations), short(ms, 3)] };
}

const FIRST_PROBLEM_HEADINGS = ['status', 'objective', 'iterations', 'evaluations', 'ms'];

export function timeOptimal(): string {
  const row = (label: string, settings: Partial<ControllerSettings>): string[] => [
    label,
    ...timeFirstProblem(scaraTimeOptimal, settings).cells,
  ];
  const rows = [
    ...[10, 20, 40, 80].map((horizon) => row(`default, horizon ${horizon}`, { horizon })),
    ...TUBES.map((tube) => row(`afslp, tube ${tube.toExponential()}`, { solver: 'afslp', tube })),
  ];
  return `scara-time-optimal from its own guess, least of ${RUNS} runs. A tube of 1e-8 is FSLP.\n\n${table([['method', ...FIRST_PROBLEM_HEADINGS], ...rows])}`;
}

export async function generalProblems(): Promise<string> {
  const rows = [['method', 'solved', 'median iterations', 'missed']];
  for (const method of [undefined, ...SOLVERS]) {
    const [iterations, missed]: number[][] = [[], []];
    for (const { number, problem, optimum } of HOCK_SCHITTKOWSKI) {
      const result = await minimize(problem, { method }).catch(() => undefined);
      if (result && reachesOptimum(result, optimum)) iterations.push(result.iterations);
      else if (result) missed.push(number);
    }
    const median = iterations.toSorted((a, b) => a - b)[iterations.length >> 1];
    rows.push([
      method ?? 'default',
      `${iterations.length} of ${iterations.length + missed.length}`,
      String(median),
      missed.join(' '),
    ]);
  }
  return `Hock-Schittkowski problems from their standard starts, leaving out those that a method refuses.\n\n${table(rows)}`;
}

export function continuousConstraints(): string {
  const rows = [['scenario', 'kept', ...FIRST_PROBLEM_HEADINGS, 'ratio']];
  for (const scenario of [scaraContinuous, rotorcraftSideStep]) {
    const constraints = scenario.controller.constraints?.map((given) =>
      typeof given !== 'string' && given.at === 'continuous' ? given.expr : given,
    );
    const atNodes = timeFirstProblem(scenario, { constraints });
    rows.push([scenario.name, 'at the nodes', ...atNodes.cells, '1']);
    for (const solver of scenario.model.linear ? ([undefined, 'exchange', 'fsqp'] as const) : [undefined]) {
      const { cells, ms } = timeFirstProblem(scenario, { solver });
      rows.push(['', `throughout, ${solver ?? 'default'}`, ...cells, short(ms / atNodes.ms, 2)]);
    }
  }
  return `First problems with continuous constraints, least of ${RUNS} runs.\n\n${table(rows)}`;
}
