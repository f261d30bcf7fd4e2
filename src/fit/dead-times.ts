import { dependsOn } from '../expression/graph.js';
import type { CompiledModel } from './compiled-model.js';
import { type FitTask, type LocalFit, refit } from './continuation.js';
import { spacingOf } from './experiment.js';

/** The values that are tried for a dead time that has no slope. */
const SCANNED_LAGS = 200;
const MOST_SCANS = 20;
const LEAST_GAIN = 1e-5;

export function isDeadTime({ problem }: CompiledModel, unknown: number): boolean {
  return problem.lags.some(({ deadTime }) => deadTime === problem.states[unknown]);
}

/** In a discrete model, or straight before an output, a dead time acts only in whole rows, and so has no slope. */
export function actsInWholeRows(model: CompiledModel, unknown: number): boolean {
  const { law, lags, states } = model.problem;
  const drivesRates =
    law.kind !== 'expressions' ||
    lags.some(
      ({ deadTime, signal }) => deadTime === states[unknown] && law.outputs.some((rate) => dependsOn(rate, signal)),
    );
  return isDeadTime(model, unknown) && (law.discrete || !drivesRates);
}

/** Scans each such dead time. */
export function withBestLags(task: FitTask, fit: LocalFit): LocalFit {
  const { model, experiment } = task.player;
  const { law, grid } = model.problem;
  const scanned = task.free.filter((j) => actsInWholeRows(model, j));
  if (scanned.length === 0 || fit.cost === Infinity) return fit;
  const spacing = law.discrete ? grid.interval : spacingOf(experiment.time);
  const count = Math.min(SCANNED_LAGS, Math.ceil(experiment.time.length / 2));
  let best = fit;
  // Only a new dead time calls for another scan. A poor start could otherwise go on gaining a little for ever.
  for (let scan = 0, hasMoved = true; hasMoved && scan < MOST_SCANS; scan++) {
    const last = best;
    for (const j of scanned) {
      const at = (rows: number): LocalFit => ({ ...best, unknowns: best.unknowns.with(j, rows * spacing) });
      const costs = Array.from({ length: count }, (_, rows) => best.shooting.cost(at(rows), 2 * best.cost));
      const now = Math.ceil(best.unknowns[j] / spacing - 1e-6);
      // The other parameters have adapted to the present value, so its neighbours get the same chance.
      for (const rows of new Set([costs.indexOf(Math.min(...costs)), Math.max(now - 1, 0), now + 1])) {
        const other = refit(task, at(rows));
        if (other.cost < (1 - LEAST_GAIN) * best.cost) best = other;
      }
    }
    hasMoved = scanned.some((j) => Math.abs(best.unknowns[j] - last.unknowns[j]) > spacing / 2);
  }
  return best;
}
