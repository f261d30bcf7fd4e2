/** Samples that are far more work than the usual: a large model, many sensors, and a limit that cannot be kept. */
import { quadrotor } from '../../plants/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { short, table } from '../../src/format.js';
import { createController, type LoopConfig } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';

const SAMPLES = 100;
const BUDGET_MS = 5;

const namesOf = (count: number): string[] => Array.from({ length: count }, (_, i) => `x${i}`);
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];
const wobble = (sample: number, i: number): number => Math.sin(sample * sample + i);

/** Heat along a rod, which is warmed at one end. */
function rod(states: string[]): LoopConfig {
  const next = byName(states, (i) => `0.6 * x${i} + 0.2 * (${states[i - 1] ?? 'u'} + ${states[i + 1] ?? 0})`);
  const stage = [...states.map((x) => ({ track: x, target: 1 })), { track: 'delta(u)', weight: 0.1 }];
  return {
    model: { states, inputs: ['u'], next },
    ...{ sampleTime: 1, horizon: 30, cost: { stage }, constraints: ['-2 <= u <= 2', 'x0 <= 1.2'] },
  };
}

async function underBudget(count: number): Promise<string[]> {
  const states = namesOf(count);
  const controller = await createController(rod(states));
  const moves = Array.from({ length: SAMPLES }, (_, sample) =>
    controller.step(
      byName(states, (i) => 0.01 * wobble(sample, i)),
      { budgetMs: BUDGET_MS },
    ),
  );
  const longest = Math.max(...moves.slice(3).map(({ solveMs }) => solveMs));
  return [String(count), short(longest, 2), String(moves.filter(({ status }) => status === 'optimal').length)];
}

async function withSensors(count: number, sensors: number): Promise<string[]> {
  const [states, measured] = [count, sensors].map(namesOf);
  const [measurements, processNoise] = [measured, states].map((names) => byName(names, () => 0.01));
  const estimator = { method: 'ekf', measurements, processNoise, initialState: byName(states, () => 0) } as const;
  const controller = await createController({ ...rod(states), horizon: 5, estimator });
  const times = Array.from(
    { length: SAMPLES },
    (_, sample) => controller.step(byName(measured, (i) => 0.01 * wobble(sample, i))).solveMs,
  );
  return [String(count), String(sensors), short(median(times), 2)];
}

/** The limit is far above the state, and then just below it. */
async function beyondLimit(name: string, config: LoopConfig, limited: string): Promise<string[]> {
  const { model, constraints = [] } = config;
  const controller = await createController({
    ...config,
    model: { ...model, parameters: { ...model.parameters, limit: 0 } },
    constraints: [...constraints, `${limited} <= limit`],
  } as LoopConfig);
  const [usual, relaxed] = [100, -1].map((limit) =>
    Array.from({ length: SAMPLES }, (_, sample) =>
      controller.step(
        byName(model.states ?? [], (i) => 1e-3 * wobble(sample, i)),
        { parameters: { limit } },
      ),
    ),
  );
  const [first, second] = [usual, relaxed].map((moves) => median(moves.map(({ solveMs }) => solveMs)));
  return [name, short(first, 2), short(second, 2), relaxed[SAMPLES - 1].status, short(second / first, 2)];
}

export async function hardSamples(): Promise<string> {
  const budgets = [['states', 'longest after the third', `optimal of ${SAMPLES}`]];
  for (const count of [100, 200, 300]) budgets.push(await underBudget(count));
  const filters = [['states', 'sensors', 'median']];
  for (const sensors of [1, 10, 100]) filters.push(await withSensors(100, sensors));
  const limits = [
    ['plant', 'usual', 'beyond the limit', 'status', 'ratio'],
    await beyondLimit('rod, 10 states', rod(namesOf(10)), 'x1'),
    await beyondLimit('quadrotor', controllerConfig(quadrotor) as LoopConfig, quadrotor.model.states?.[2] ?? ''),
  ];
  return [
    `Times in ms. With a budget of ${BUDGET_MS} ms\n\n${table(budgets)}`,
    `With a Kalman filter\n\n${table(filters)}`,
    `With a hard limit that no input can keep\n\n${table(limits)}`,
  ].join('\n\n');
}
