import { execFileSync } from 'node:child_process';
import { column } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { mean, quantile, short, table } from '../../src/format.js';
import { createController, type Scenario } from '../../src/index.js';
import { RUNS } from './timed-loop.js';

const SAMPLES = 300;

const columnWith = (settings: Partial<Scenario['controller']>): Scenario => ({
  ...column,
  controller: { ...column.controller, ...settings },
  simulation: {
    ...column.simulation,
    inputDisturbance: { R: '0.03 * sin(t / 7)', S: '0.03 * cos(t / 5)' },
    steps: SAMPLES,
  },
});

const lagWith = (deadTime: number): Scenario => ({
  model: { states: ['x'], inputs: ['u'], derivatives: { x: `(delay(u, ${deadTime}) - x^3) / 10` } },
  controller: {
    sampleTime: 1,
    horizon: 150,
    cost: {
      stage: [
        { track: 'x', target: 1 },
        { track: 'delta(u)', weight: 10 },
      ],
    },
    constraints: ['-1 <= u <= 1.3'],
  },
  simulation: { initialState: { x: 0 }, inputDisturbance: { u: '0.1 * sin(t / 9)' }, steps: SAMPLES },
});

/** Each problem, and the same with ten times as many samples of dead time. */
const PAIRS: Record<string, [Scenario, Scenario]> = {
  'column, all of it sampled ten times as fast': [
    columnWith({}),
    columnWith({ sampleTime: 0.1, horizon: 600, moves: [10, 10, 20, 40, 80] }),
  ],
  'column, 100 free moves': [1, 0.1].map((sampleTime) => columnWith({ sampleTime, horizon: 100, moves: 100 })) as [
    Scenario,
    Scenario,
  ],
  'column, 30 and then 300 free moves': [
    columnWith({ horizon: 30, moves: 30 }),
    columnWith({ sampleTime: 0.1, horizon: 300, moves: 300 }),
  ],
  'nonlinear lag, 150 free moves': [lagWith(10), lagWith(100)],
};

type Readings = Record<string, number>[];

async function readingsOf(scenario: Scenario): Promise<Readings> {
  const { states, outputs, status } = await simulate(scenario);
  const signals = Object.entries(scenario.model.transfer ? outputs : states);
  return status.map((_, sample) => Object.fromEntries(signals.map(([name, values]) => [name, values[sample]])));
}

/** Runs in a process of its own. Prints the first pass's mean and median, and the mean of each sample's least time. */
export async function printTimes(scenario: Scenario, readings: Readings): Promise<void> {
  const controller = await createController(controllerConfig(scenario));
  const passes = Array.from({ length: RUNS }, () => {
    controller.reset();
    return readings.map((reading) => {
      const start = performance.now();
      controller.step(reading);
      return performance.now() - start;
    });
  });
  const least = readings.map((_, sample) => Math.min(...passes.map((times) => times[sample])));
  console.log(JSON.stringify([mean(passes[0]), quantile(passes[0], 0.5), mean(least)]));
}

async function timesOf(scenario: Scenario): Promise<number[]> {
  const call = `printTimes(${JSON.stringify(scenario)}, ${JSON.stringify(await readingsOf(scenario))})`;
  const script = `(await import(${JSON.stringify(import.meta.url)})).${call}`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' })) as [];
}

export async function deadTime(): Promise<string> {
  const rows = [['problem', 'new process', 'its median', 'warm', 'ten times the dead time, warm', 'ratio']];
  for (const [name, [usual, longer]] of Object.entries(PAIRS)) {
    const [times, [, , longerMs]] = [await timesOf(usual), await timesOf(longer)];
    rows.push([name, ...[...times, longerMs, longerMs / times[2]].map((value) => short(value, 2))]);
  }
  return `The whole step call in ms, with the estimator of a transfer model, over ${SAMPLES} disturbed samples.\n\n${table(rows)}`;
}
