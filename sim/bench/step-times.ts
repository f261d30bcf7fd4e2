import { scenarios } from '../../plants/index.js';
import { mean, quantile, short, table } from '../format.js';
import type { Run } from '../run-log.js';
import { simulate } from '../simulate.js';

const RUNS = 3;

/** Times the whole `step` call over each built-in closed loop. */
export async function stepTimes(): Promise<string> {
  const rows = [['scenario', 'mean', 'first run: mean', 'p99', 'longest', 'closed-loop cost']];
  for (const [name, scenario] of Object.entries(scenarios)) {
    if (scenario.simulation.steps === undefined) continue;
    const runs: Run[] = [];
    for (let i = 0; i < RUNS; i++) runs.push(await simulate(scenario));
    const [first] = runs;
    const least = first.solveMs.map((_, sample) => Math.min(...runs.map(({ solveMs }) => solveMs[sample])));
    const times = [mean(least), mean(first.solveMs), quantile(first.solveMs, 0.99), quantile(first.solveMs, 1)];
    rows.push([name, ...times.map((ms) => short(ms, 2)), short(first.cost, 8)]);
  }
  return `Step times in ms. "mean" takes each sample's least of ${RUNS} runs; the rest are from the first run as it was.\n\n${table(rows)}`;
}
