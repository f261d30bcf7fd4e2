/** The best fit from several starts. They come from a fixed sequence, so a fit can be repeated to the bit. */
import { evenlySpread } from '../kernel/sequences.js';
import { clamp } from '../kernel/vectors.js';
import {
  cutIntoSegments,
  fitInOnePiece,
  fitInSegments,
  type FitTask,
  type LocalFit,
  NO_NODES,
  refit,
} from './continuation.js';
import { isDeadTime, withBestLags } from './dead-times.js';
import { durationOf, excerptsOf, spacingOf } from './experiment.js';
import { independentParts } from './independent-parts.js';
import { LogPlayer, SEARCH_TOLERANCE } from './log-player.js';
import { Shooting } from './shooting.js';

export const MOST_STARTS = 16;
/** The search ends when so many starts have reached the best fit, or fewer if that leaves little but noise. */
const AGREEING_STARTS = 4;
const AGREEING_NEAR_NOISE = 2;
/** With no more rows times unknowns than this, further starts cost little, and may find other values that fit as well. */
const SMALL_FIT = 1000;
const STARTS_OF_SMALL_FIT = 8;
/** A later start may take this many times the integrator's steps of the best fit. */
const MOST_SLOWDOWN = 8;
const SAME_COST = 2e-3;
const NEAR_NOISE = 2;
const SEARCH = { tolerance: 1e-5, iterations: 60 };
/** Each later start is the best of so many draws. */
const DRAWS = 12;
/** The powers of ten by which a guess is varied, start by start. */
const SPREADS = [1, 1, 2, 2, 0.5, 3];
const CHANCE_OF_OTHER_SIGN = 0.2;

export interface SearchTask extends FitTask {
  /** The unknowns that later starts vary. */
  readonly varied: readonly number[];
  /** For each output, the cost that noise alone would leave at a reading. */
  readonly noiseCosts: readonly number[];
  readonly mostStarts: number;
  onStart(): void;
  /** Gets the free unknowns of each start that ended as low as the best. */
  onEqualFit(values: Map<number, number>): void;
}

/** Undefined if the model has no solution from any start. Parts that share no unknown are searched one by one. */
export function search(task: SearchTask, guess: Float64Array): LocalFit | undefined {
  const { model, experiment } = task.player;
  const parts = independentParts(model, task.free);
  let [unknowns, isUnstable] = [guess, false];
  for (const { outputs, free } of parts) {
    const readings = experiment.readings.map((values, i) => (outputs.includes(i) ? values : values.map(() => NaN)));
    const part = {
      ...task,
      free,
      varied: task.varied.filter((j) => free.includes(j)),
      allowance: { ...task.allowance, ...SEARCH },
    };
    const [whole, ...excerpts] = [{ ...experiment, readings }]
      .flatMap((own) => [own, ...excerptsOf(own)])
      .map((own) => new LogPlayer(model, own, SEARCH_TOLERANCE));
    // Fits that are equal on an excerpt need not be on the whole.
    const onEqualFit = excerpts.length === 1 ? task.onEqualFit : (): void => undefined;
    const found = excerpts.flatMap((player) => bestOfStarts({ ...part, player, onEqualFit }, unknowns) ?? []);
    if (found.length === 0) return undefined;
    const unstable = found.findLast(({ shooting }) => shooting.segments > 1);
    if (unstable && parts.length === 1 && excerpts.length === 1) return withBestLags(task, refit(task, unstable));
    const costs = found.map((fit) =>
      found.length > 1 ? new Shooting(whole, []).cost({ ...fit, nodes: NO_NODES }) : 0,
    );
    unknowns = (unstable ?? found[costs.indexOf(Math.min(...costs))]).unknowns;
    isUnstable ||= !!unstable;
  }
  const best = (isUnstable ? fitInSegments : fitInOnePiece)(task, unknowns);
  return best.cost < Infinity ? withBestLags(task, best) : undefined;
}

function bestOfStarts(task: SearchTask, guess: Float64Array): LocalFit | undefined {
  const { player, noiseCosts } = task;
  const noiseCost = player.experiment.readings.reduce(
    (sum, values, i) => sum + noiseCosts[i] * values.filter(Number.isFinite).length,
    0,
  );
  const marginAt = (cost: number): number => SAME_COST * Math.max(cost, SAME_COST * noiseCost);
  const fits: LocalFit[] = [];
  let equals: LocalFit[] = [];
  const isSmall = player.experiment.time.length * task.free.length <= SMALL_FIT;
  const leastStarts = isSmall ? STARTS_OF_SMALL_FIT : 0;
  let best: LocalFit | undefined;
  let mostSteps = Infinity;
  for (let number = 0; number < task.mostStarts; number++) {
    task.onStart();
    const isInSegments = number % 2 === 1 || (best?.shooting.segments ?? 1) > 1;
    const own = { ...task, allowance: { ...task.allowance, rival: best && (1 + SAME_COST) * best.cost } };
    const fit = player.within(mostSteps, () => {
      const start = number < 2 ? guess : drawStart(task, guess, number, isInSegments);
      return withBestLags(own, (isInSegments ? fitInSegments : fitInOnePiece)(own, start));
    });
    if (fit.cost === Infinity) continue;
    fits.push(fit);
    // Of equal fits the first is kept, since it is the nearest to the guess.
    if (!best || fit.cost < best.cost - marginAt(fit.cost)) {
      (best = fit).shooting.cost(fit);
      mostSteps = MOST_SLOWDOWN * player.stepper.steps;
    }
    const least = best.cost;
    equals = fits.filter(({ cost }) => cost <= least + marginAt(least));
    const agreeing = least <= NEAR_NOISE * noiseCost ? AGREEING_NEAR_NOISE : AGREEING_STARTS;
    if (equals.length >= agreeing && number + 1 >= leastStarts) break;
  }
  for (const { unknowns } of equals) task.onEqualFit(new Map(task.free.map((j) => [j, unknowns[j]])));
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
      const value = isDeadTime(player.model, j)
        ? spacing * (durationOf(time) / 3 / spacing) ** uniform()
        : (isFlipped ? -1 : 1) * (guess[j] || 1) * 10 ** (spread * (2 * uniform() - 1));
      unknowns[j] = clamp(value, domain.lower[j], domain.upper[j]);
    }
    const { shooting, start } = isInSegments
      ? cutIntoSegments(task, unknowns)
      : { shooting: new Shooting(player, []), start: { unknowns, nodes: NO_NODES } };
    const cost = shooting.cost(start, least);
    if (cost < least) [best, least] = [unknowns, cost];
  }
  return best;
}
