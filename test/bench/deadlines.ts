import { take } from 'rxjs';
import { rotorcraftTrajectory, scaraTracking, scenarios } from '../../plants/index.js';
import { createController, DeadlineMonitor, type Scenario } from '../../src/index.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { closedLoop } from '../../sim/loop/closed-loop.js';
import { quantile, short, table } from '../../src/format.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { simulate } from '../../sim/loop/simulate.js';
import { firstReadingOf } from './first-reading.js';

const withSimulation = (scenario: Scenario, changes: Partial<Scenario['simulation']>): Scenario => ({
  ...scenario,
  simulation: { ...scenario.simulation, ...changes },
});

export async function realTimeRuns(): Promise<string> {
  const runs: Record<string, Scenario> = {
    'rotorcraft-trajectory': rotorcraftTrajectory,
    'the same, stalled 500 ms': withSimulation(rotorcraftTrajectory, { faults: [{ kind: 'stall', at: 100, ms: 500 }] }),
    'scara-tracking, 250 Hz': withSimulation(scaraTracking, { steps: 15_000 }),
  };
  const rows = [
    ['run', 'samples', 'seconds', 'misses', 'most in a row', 'late', 'jitter p50', 'p99', 'latency p50', 'p99'],
  ];
  for (const [name, scenario] of Object.entries(runs)) {
    const { deadlines, timing, elapsedMs = NaN } = await simulate(scenario, { realTime: true });
    const { jitterMs, latencyMs } = timing;
    const counts = [deadlines.misses, deadlines.longestMissRun, deadlines.late].map(String);
    rows.push([
      name,
      String(deadlines.samples),
      short(elapsedMs / 1000),
      ...counts,
      ...[jitterMs.p50, jitterMs.p99, latencyMs.p50, latencyMs.p99].map((ms) => short(ms, 2)),
    ]);
  }
  return `Real time, with the solver in a worker. Jitter and latency are in ms.\n\n${table(rows)}`;
}

const COLD_SOLVES = 200;
const BUDGETED_SOLVES = 1000;
const TOLERATED = 1.2;

export async function budgetKeeping(): Promise<string> {
  const rows = [['scenario', 'cold solve ms', `within ${TOLERATED} budgets`, 'p50 / budget', 'p99 / budget']];
  for (const [name, scenario] of Object.entries(scenarios)) {
    if (scenario.simulation.steps === undefined || scenario.plan || scenario.controller.levels) continue;
    const controller = await createController(controllerConfig(scenario));
    const coldSolves = (count: number, budgetMs: number): number[] =>
      Array.from({ length: count }, () => {
        controller.reset();
        return controller.step(firstReadingOf(scenario), { budgetMs }).solveMs;
      });
    const coldMs = quantile(coldSolves(COLD_SOLVES, Infinity), 0.5);
    const shares = coldSolves(BUDGETED_SOLVES, coldMs / 2).map((ms) => ms / (coldMs / 2));
    const within = (100 * shares.filter((share) => share <= TOLERATED).length) / shares.length;
    rows.push([
      name,
      short(coldMs, 2),
      `${within.toFixed(1)} %`,
      ...[0.5, 0.99].map((share) => short(quantile(shares, share), 2)),
    ]);
  }
  return `${BUDGETED_SOLVES} cold solves, each with a budget of half the median cold solve.\n\n${table(rows)}`;
}

const SAMPLES = 1_000_000;
const CHECKS = 5;

export function heapOverTime(): string {
  const scenario: Scenario = {
    model: {
      states: ['level'],
      inputs: ['flow'],
      parameters: { outlet: 1 },
      derivatives: { level: 'flow - outlet * sqrt(level)' },
    },
    controller: {
      sampleTime: 0.05,
      horizon: 10,
      cost: { stage: [{ track: 'level', target: '1 + 0.5 * sin(t)' }, { track: 'delta(flow)' }] },
      constraints: ['0 <= flow <= 2'],
    },
    estimator: { method: 'ekf', measurements: { level: 0.01 }, processNoise: { level: 0.001, outlet: 0.001 } },
    simulation: { initialState: { level: 1 } },
  };
  // Each piece of work takes so long that the monitor has misses to count.
  const [scheduler, monitor] = [new VirtualClock({ workMs: 4 }), new DeadlineMonitor()];
  const rows = [['samples', 'misses', 'heap MB', 'outside the heap MB']];
  closedLoop({ ...scenario, controller: { ...scenario.controller, budgetMs: Infinity } }, { scheduler })
    .pipe(take(SAMPLES))
    .subscribe(({ sample, command }) => {
      if (command) monitor.add(command);
      if ((sample + 1) % (SAMPLES / CHECKS) !== 0) return;
      globalThis.gc?.();
      const { heapUsed, external } = process.memoryUsage();
      rows.push([
        String(sample + 1),
        String(monitor.report().deadlines.misses),
        ...[heapUsed, external].map((bytes) => (bytes / 2 ** 20).toFixed(1)),
      ]);
    });
  while (scheduler.fireNext());
  return `Memory after a full collection: a tank under the whole loop, with an EKF and a deadline monitor.\n\n${table(rows)}`;
}
