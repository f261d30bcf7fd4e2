/** The best fit from several starts. They come from a fixed sequence, so a fit can be repeated to the bit. */
import { evenlySpread } from '../kernel/sequences.js';
import {
  cutIntoSegments,
  fitInOnePiece,
  fitInSegments,
  type FitTask,
  type LocalFit,
  NO_NODES,
  refit,
} from './continuation.js';
import { durationOf, excerptsOf, spacingOf } from './experiment.js';
import { LogPlayer, SEARCH_TOLERANCE } from './log-player.js';
import { Shooting } from './shooting.js';

export const MOST_STARTS = 16;
/** The search ends when so many starts have reached the best fit. One more is needed if that is far above the noise. */
const AGREEING_STARTS = 3;
const SAME_COST = 2e-3;
const NEAR_NOISE = 2;
const SEARCH = { tolerance: 1e-5, iterations: 60 };
/** Each later start is the best of so many draws. */
const DRAWS = 12;
/** The powers of ten by which a guess is varied, start by start. */
const SPREADS = [1, 1, 2, 2, 0.5, 3];
const CHANCE_OF_OTHER_SIGN = 0.2;
/** The values that are tried for a dead time that has no slope. */
const SCANNED_LAGS = 200;

export interface SearchTask extends FitTask {
  /** The unknowns that later starts vary. */
  readonly varied: readonly number[];
  /** The cost that noise alone would leave, for each reading. */
  readonly noiseCost: number;
  readonly mostStarts: number;
  onStart(number: number): void;
}

/** Undefined if the model has no solution from any start. */
export function search(task: SearchTask, guess: Float64Array): LocalFit | undefined {
  const { model, experiment } = task.player;
  const found = excerptsOf(experiment).flatMap((excerpt) => {
    const player = new LogPlayer(model, excerpt, SEARCH_TOLERANCE);
    return bestOfStarts({ ...task, player, allowance: { ...task.allowance, ...SEARCH } }, guess) ?? [];
  });
  if (found.length === 0) return undefined;
  if (found[0].shooting.player.experiment === experiment) return withBestLags(task, refit(task, found[0]));
  const whole = new Shooting(task.player, task.free);
  const costs = found.map(({ unknowns }) => whole.cost({ unknowns, nodes: NO_NODES }));
  const unstable = found.findLast(({ shooting }) => shooting.segments > 1);
  const best = unstable
    ? fitInSegments(task, unstable.unknowns)
    : fitInOnePiece(task, found[costs.indexOf(Math.min(...costs))].unknowns);
  return best.cost < Infinity ? withBestLags(task, best) : undefined;
}

function bestOfStarts(task: SearchTask, guess: Float64Array): LocalFit | undefined {
  const count = task.player.experiment.readings.reduce((sum, values) => sum + values.filter(Number.isFinite).length, 0);
  const fits: LocalFit[] = [];
  let best: LocalFit | undefined;
  for (let number = 0; number < task.mostStarts; number++) {
    task.onStart(number + 1);
    const isInSegments = number % 2 === 1 || (best?.shooting.segments ?? 1) > 1;
    const start = number < 2 ? guess : drawStart(task, guess, number, isInSegments);
    const fit = withBestLags(task, (isInSegments ? fitInSegments : fitInOnePiece)(task, start));
    if (fit.cost === Infinity) continue;
    fits.push(fit);
    // Of equal fits the first is kept, since it is the nearest to the guess.
    const margin = SAME_COST * Math.max(fit.cost, SAME_COST * task.noiseCost * count);
    if (!best || fit.cost < best.cost - margin) best = fit;
    const least = best.cost;
    const agreeing = fits.filter(({ cost }) => cost <= least + margin).length;
    if (agreeing >= AGREEING_STARTS + (least <= NEAR_NOISE * task.noiseCost * count ? -1 : 1)) break;
  }
  return best;
}

function drawStart(task: SearchTask, guess: Float64Array, number: number, isInSegments: boolean): Float64Array {
  const { player, domain, varied } = task;
  const { time } = player.experiment;
  const [spread, spacing] = [SPREADS[(number - 2) % SPREADS.length], spacingOf(time)];
  let [best, least] = [guess, Infinity];
  for (let draw = 0; draw < DRAWS; draw++) {
    const unknowns = guess.slice();
    let dimension = 0;
    const uniform = (): number => evenlySpread(number * DRAWS + draw, dimension++);
    for (const j of varied) {
      const isFlipped = !domain.isDivisor[j] && uniform() < (guess[j] === 0 ? 0.5 : CHANCE_OF_OTHER_SIGN);
      const value = isDeadTime(task, j)
        ? spacing * (durationOf(time) / 3 / spacing) ** uniform()
        : (isFlipped ? -1 : 1) * (guess[j] || 1) * 10 ** (spread * (2 * uniform() - 1));
      unknowns[j] = Math.max(value, domain.lower[j]);
    }
    const { shooting, start } = isInSegments
      ? cutIntoSegments(task, unknowns)
      : { shooting: new Shooting(player, []), start: { unknowns, nodes: NO_NODES } };
    const cost = shooting.cost(start, least);
    if (cost < least) [best, least] = [unknowns, cost];
  }
  return best;
}

export function isDeadTime({ player }: Pick<FitTask, 'player'>, unknown: number): boolean {
  const { lags, states } = player.model.problem;
  return lags.some(({ deadTime }) => deadTime === states[unknown]);
}

/** In a discrete model, or straight before an output, a dead time acts only in whole rows. It has no slope, so it is scanned. */
function withBestLags(task: FitTask, fit: LocalFit): LocalFit {
  const { player, free } = task;
  const lags = free.filter((j) => isDeadTime(task, j));
  const factor = lags.length > 0 ? fit.shooting.linearise(fit)?.factor : undefined;
  const { law, grid } = player.model.problem;
  const spacing = law.discrete ? grid.interval : spacingOf(player.experiment.time);
  const flat = lags.filter((j) => factor?.columnNorm(free.indexOf(j)) === 0);
  let best = fit;
  for (let last: LocalFit | undefined; last !== best;) {
    last = best;
    for (const j of flat) {
      const at = (rows: number): LocalFit => ({ ...best, unknowns: best.unknowns.with(j, rows * spacing) });
      const count = Math.min(SCANNED_LAGS, Math.ceil(player.experiment.time.length / 2));
      const costs = Array.from({ length: count }, (_, rows) => best.shooting.cost(at(rows), 2 * best.cost));
      const now = Math.ceil(best.unknowns[j] / spacing - 1e-6);
      // The other parameters have adapted to the present value, so its neighbours get the same chance.
      for (const rows of new Set([costs.indexOf(Math.min(...costs)), Math.max(now - 1, 0), now + 1])) {
        const other = refit(task, at(rows));
        if (other.cost < (1 - SEARCH.tolerance) * best.cost) best = other;
      }
    }
  }
  return best;
}
