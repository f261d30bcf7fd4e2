import { createRequire } from 'node:module';
import { house } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { geometricMean, mean, quantile, short, table } from '../../src/format.js';
import { createController, type Iteration } from '../../src/index.js';
import { EQUIPMENT, type House, variedHouse } from './houses.js';

interface Highs {
  solve(program: string, options: object): { Status: string; ObjectiveValue: number };
}

const loadHighs = createRequire(import.meta.url)('highs') as () => Promise<Highs>;
const LIMIT_SECONDS = 10;
const NEAR = 0.01;
/** The starts whose iterates are on the levels. */
const ON_LEVELS = /beam|pass|change of levels/;

interface Trial {
  /** Over the best cost that either solver found. */
  readonly excess: number;
  readonly isProven: boolean;
  readonly firstMs: number;
  readonly wholeMs: number;
  /** To come within 1 %. HiGHS's is at most its limit. */
  readonly nearMs: number;
  readonly highsMs: number;
}

async function tryHouse({ scenario, program }: House, highs: Highs): Promise<Trial> {
  const controller = await createController(controllerConfig(scenario));
  const { initialState } = scenario.simulation;
  const firstMs = controller.step(initialState, { maxIterations: 0 }).solveMs;
  controller.reset();
  const [start, progress] = [performance.now(), [] as [ms: number, cost: number][]];
  const onIteration = ({ start: from, objective, maxViolation }: Iteration): void => {
    if (ON_LEVELS.test(from) && maxViolation <= 1e-6) progress.push([performance.now() - start, objective]);
  };
  const { objective, feasible, solveMs } = controller.step(initialState, { onIteration });
  controller.dispose();
  const theirs = highs.solve(program, { time_limit: LIMIT_SECONDS });
  const best = Math.min(feasible ? objective : Infinity, theirs.ObjectiveValue ?? Infinity);
  const target = best + NEAR * Math.abs(best);
  const began = performance.now();
  const reaches = theirs.ObjectiveValue <= target;
  if (reaches) highs.solve(program, { time_limit: LIMIT_SECONDS, objective_target: target });
  return {
    excess: feasible ? (objective - best) / Math.abs(best) : Infinity,
    isProven: theirs.Status === 'Optimal',
    firstMs,
    wholeMs: solveMs,
    nearMs: progress.find(([, cost]) => cost <= target)?.[0] ?? (feasible && objective <= target ? solveMs : Infinity),
    highsMs: reaches ? performance.now() - began : 1000 * LIMIT_SECONDS,
  };
}

export async function levels(): Promise<string> {
  const highs = await loadHighs();
  const rows = [
    [
      'intervals',
      'houses',
      'worst excess %',
      'first plan',
      'within 1 %',
      'whole solve',
      'HiGHS within 1 %',
      'ratio',
      'HiGHS timed out',
      'HiGHS proved',
    ],
  ];
  for (const intervals of [48, 96, 288]) {
    const trials: Trial[] = [];
    for (let seed = 0; seed < 12; seed++)
      trials.push(await tryHouse(variedHouse(seed, EQUIPMENT[seed % 4], intervals), highs));
    const typical = (key: 'nearMs' | 'wholeMs' | 'highsMs'): number => geometricMean(trials.map((trial) => trial[key]));
    const figures = [
      100 * Math.max(...trials.map(({ excess }) => excess)),
      Math.max(...trials.map(({ firstMs }) => firstMs)),
      ...(['nearMs', 'wholeMs', 'highsMs'] as const).map(typical),
      typical('nearMs') / typical('highsMs'),
    ];
    const counts = [
      trials.filter(({ highsMs }) => highsMs >= 1000 * LIMIT_SECONDS),
      trials.filter(({ isProven }) => isProven),
    ];
    rows.push([
      String(intervals),
      String(trials.length),
      ...figures.map((value) => short(value, 2)),
      ...counts.map(({ length }) => String(length)),
    ]);
  }
  return `Seeded houses, with HiGHS limited to ${LIMIT_SECONDS} s. Times are geometric means in ms, but the first plan's is the longest.\n\n${table(rows)}`;
}

export async function builtInHouse(): Promise<string> {
  const [cold, ...warm] = (await simulate(house)).solveMs.map(Number);
  const figures = [cold, mean(warm), quantile(warm, 0.5), quantile(warm, 1)].map((ms) => short(ms, 2));
  return `The built-in house over one day, in ms.\n\n${table([['first sample', 'later mean', 'median', 'longest'], figures])}`;
}
