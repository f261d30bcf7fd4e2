/** What trees, margins and studies cost. */
import { cstr, quadrotor } from '../../plants/index.js';
import { loadScenario, simulate, study } from '../../sim/testing/index.js';
import { mean, short, table } from '../../src/format.js';
import type { Scenario } from '../../src/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { buildController } from '../../src/control/controller.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';

type Changes = { [Key in 'model' | 'controller' | 'simulation']?: object };

const changed = (scenario: Scenario, { model, controller, simulation }: Changes): Scenario => ({
  ...scenario,
  model: { ...scenario.model, ...model },
  controller: { ...scenario.controller, ...controller },
  simulation: { ...scenario.simulation, ...simulation },
});

const load = async (name: string): Promise<Scenario> =>
  (await loadScenario(`test/problems/uncertain/${name}.yaml`)) as Scenario;

/** The mean of the warm samples, in the best of three runs. */
async function sampleMs(scenario: Scenario): Promise<number> {
  let least = Infinity;
  for (let run = 0; run < 3; run++) least = Math.min(least, mean((await simulate(scenario)).solveMs.slice(1)));
  return least;
}

/** Of the solver's tables and kernels. */
const megabytes = (scenario: Scenario): number =>
  buildController(controllerConfig(scenario), REAL_STOPWATCH, false).problem.arena.memory.buffer.byteLength / 1e6;

const compared = (name: string, value: number, usual: number): string[] => [
  name,
  ...[value, usual, value / usual].map((own) => short(own, 3)),
];

async function corners(): Promise<string> {
  const polymer = await load('polymer');
  const rows = [['heat', 'rate', 'polymer (kg)', 'worst violation', 'mean sample (ms)', 'not optimal']];
  // With no budget, some samples at the last corner take many seconds.
  for (const [heat, rate] of [
    [950, 7],
    [665, 4.9],
    [665, 9.1],
    [1235, 4.9],
    [1235, 9.1],
  ]) {
    const controller = { integrator: { method: 'implicit', steps: 1 }, budgetMs: 1000 };
    const { states, maxViolation, solveMs, status } = await simulate(
      changed(polymer, { controller, simulation: { parameters: { heat, rate } } }),
    );
    const figures = [heat, rate, Math.round(states.mP.at(-1) ?? NaN), short(maxViolation, 2), short(mean(solveMs), 3)];
    rows.push([...figures, status.filter((own) => own !== 'optimal').length].map(String));
  }
  return table(rows);
}

async function studied(workers: number): Promise<{ seconds: number; growth: number }> {
  const [from, used] = [performance.now(), [] as number[]];
  const onProgress = (done: number): unknown =>
    (done === 200 || done === 1000) && used.push(process.memoryUsage.rss() / 1e6);
  await study(changed(cstr, { simulation: { processNoise: { [cstr.model.states[0] as string]: 1e-3 } } }), {
    runs: 1000,
    workers,
    onProgress,
  });
  return { seconds: (performance.now() - from) / 1000, growth: used[1] - used[0] };
}

export async function uncertainty(): Promise<string> {
  const nine = changed(await load('van-de-vusse'), { simulation: { parameters: { alpha: 1.05, beta: 0.9 } } });
  const many = changed(nine, { controller: { robust: { depth: 2 } } });
  const disturbances = { vx: 0.01, vy: 0.01, vz: 0.01 };
  const walled = (robust: boolean): Scenario =>
    changed(quadrotor, {
      model: { uncertainty: { disturbances } },
      controller: {
        robust,
        constraints: [...(quadrotor.controller.constraints ?? []), 'x <= 9', '-3 <= y <= 3', 'z >= -1'],
      },
      simulation: { disturbances },
    });
  const [one, two] = [await studied(1), await studied(2)];
  const costs = table([
    ['', 'first', 'second', 'ratio'],
    compared('81 branches against 9 (ms a sample)', await sampleMs(many), await sampleMs(nine)),
    compared('81 branches against 9 (MB)', megabytes(many), megabytes(nine)),
    compared('tightened against nominal (ms a sample)', await sampleMs(walled(true)), await sampleMs(walled(false))),
    compared('1,000 runs with one worker against two (s)', one.seconds, two.seconds),
    ['growth from run 200 to 1,000 (MB)', short(one.growth, 2), short(two.growth, 2), ''],
  ]);
  return `${costs}\n\n${await corners()}`;
}
