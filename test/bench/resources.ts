import { execFileSync } from 'node:child_process';
import { GCProfiler } from 'node:v8';
import { chainOfMasses } from '../../plants/chain.js';
import { cartpole, cstr, rotorcraftTrajectory, scaraTracking, scenarios } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { quantile, short, table } from '../../src/format.js';
import { buildController } from '../../src/control/controller.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';
import { createController, type Scenario } from '../../src/index.js';
import { firstReadingOf } from './first-reading.js';
import { disturbed, timeLoop } from './timed-loop.js';

const SIZES = [
  [15, 10],
  [15, 100],
  [15, 1000],
  [15, 10_000],
  [5, 30],
  [15, 30],
  [25, 30],
  [50, 30],
];

const LINEAR_HORIZONS = [100, 1000, 10_000];

function chainOfSize([masses, horizon]: number[]): Scenario {
  const chain = chainOfMasses(masses, horizon);
  // The same five masses are displaced at every size, so that the limits bind alike.
  const initialState = {
    ...Object.fromEntries(chain.model.states.map((name) => [name, 0])),
    ...chainOfMasses(5, 1).simulation.initialState,
  };
  return { ...chain, simulation: { ...chain.simulation, initialState } };
}

export async function scaling(): Promise<string> {
  const rows = [['plant', 'states', 'horizon', 'ms a step', 'µs a node', 'MB']];
  const linear = LINEAR_HORIZONS.map((horizon) => ({
    ...rotorcraftTrajectory,
    controller: { ...rotorcraftTrajectory.controller, horizon },
  }));
  for (const scenario of [...SIZES.map(chainOfSize), ...(linear as Scenario[])]) {
    const { name = '', model, controller, simulation } = scenario;
    const meanMs = await timeLoop({ ...scenario, simulation: { ...simulation, steps: 30 } });
    const { memory } = buildController(controllerConfig(scenario), REAL_STOPWATCH, false).problem.arena;
    const figures = [meanMs, (1000 * meanMs) / controller.horizon, memory.buffer.byteLength / 2 ** 20];
    rows.push([name, ...[model.states.length, controller.horizon, ...figures].map((value) => short(value, 3))]);
  }
  return `The first 30 samples. Memory is that of the kernels.\n\n${table(rows)}`;
}

/** Runs in a process of its own, so that nothing has been warmed. */
export async function printStartUp(name: string, warmUp: boolean | number): Promise<void> {
  const scenario = scenarios[name];
  const start = performance.now();
  const controller = await createController(controllerConfig(scenario), { warmUp });
  const buildMs = performance.now() - start;
  const [first, ...later] = Array.from({ length: 30 }, () => {
    controller.reset();
    return controller.step(firstReadingOf(scenario)).solveMs;
  });
  const typical = quantile(later, 0.5);
  console.log(JSON.stringify([buildMs, first, typical, first / typical]));
}

const LONG_WARM_UP_MS = 1500;

export function startUp(): string {
  const measure = (name: string, warmUp: boolean | number): string[] => {
    const script = `(await import(${JSON.stringify(import.meta.url)})).printStartUp(${JSON.stringify(name)}, ${warmUp})`;
    const runs = [0, 1, 2].map(
      () =>
        JSON.parse(
          execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }),
        ) as number[],
    );
    return runs[0].map((_, i) =>
      short(
        quantile(
          runs.map((run) => run[i]),
          0.5,
        ),
        3,
      ),
    );
  };
  // A search over levels takes far longer than the engine does to compile it.
  const names = Object.keys(scenarios).filter((name) => !scenarios[name].controller.levels);
  const rows = names.map((name) => [
    name,
    measure(name, false)[0],
    ...measure(name, true),
    measure(name, LONG_WARM_UP_MS)[3],
  ]);
  const heading = [
    'scenario',
    'building alone',
    'with the warm-up',
    'first sample',
    'later cold solve',
    'ratio',
    `with warmUp: ${LONG_WARM_UP_MS}`,
  ];
  return `In a new process, median of three. A later cold solve is the median of 29. Times in ms.\n\n${table([heading, ...rows])}`;
}

const WARMING_SAMPLES = 100_000;
const SAMPLES = 100_000;

export async function garbage(): Promise<string> {
  const rows = [['loop', 'collections', 'bytes a sample']];
  for (const plain of [cstr, cartpole, scaraTracking, rotorcraftTrajectory]) {
    const scenario = disturbed(plain);
    const { states, status } = await simulate(scenario);
    const points = status
      .map((_, i) => Float64Array.from(Object.values(states), (values) => values[i]))
      .slice(status.length / 2);
    const [controller, input] = [
      await createController(controllerConfig(scenario)),
      new Float64Array(scenario.model.inputs.length),
    ];
    const run = (samples: number): void => {
      // Back and forth along the loop's second half, so that the state never jumps.
      for (let i = 0; i < samples; i++)
        controller.stepInto(points[Math.abs((i % (2 * points.length - 2)) - points.length + 1)], input);
    };
    // Collecting an earlier controller undoes some compiled code, so that comes before the warming too.
    globalThis.gc?.();
    run(WARMING_SAMPLES);
    globalThis.gc?.();
    const [profiler, before] = [new GCProfiler(), process.memoryUsage().heapUsed];
    profiler.start();
    run(SAMPLES);
    const [after, { statistics }] = [process.memoryUsage().heapUsed, profiler.stop()];
    const freed = statistics.reduce(
      (sum, { beforeGC, afterGC }) => sum + beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
      0,
    );
    rows.push([scenario.name ?? '', String(statistics.length), short((after + freed - before) / SAMPLES, 3)]);
  }
  return `${SAMPLES} calls of stepInto.\n\n${table(rows)}`;
}
