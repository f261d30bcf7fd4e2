/** Inputs that may take only some values, and must stay on each for a while. */
import type { Path } from '../input-error.js';

/** One value, if its ends are equal, or a range. */
export interface Level {
  readonly low: number;
  readonly high: number;
  /** The least time that the input stays here once it has come. */
  readonly dwell: number;
}

export interface DiscreteInput {
  readonly name: string;
  /** Its place among the inputs. */
  readonly index: number;
  /** Rising, with gaps between them. */
  readonly levels: readonly Level[];
  readonly path: Path;
}

/** Stands for a value that is on no level. */
export const NO_LEVEL = -1;

/** A limit that misses a level by this share of it does so by rounding. */
const ROUNDING = 1e-9;
/** A value that was applied counts as on a level if it is within this share of the gap to the next. */
const NEAR = 0.25;
/** Times that differ by this share of a sample are the same. */
const SAME_TIME = 1e-4;

export const distanceTo = ({ low, high }: Level, value: number): number => Math.max(low - value, value - high, 0);

/** Whether a level has a value between the two. */
export function overlaps({ low, high }: Level, from: number, to: number): boolean {
  const slack = ROUNDING * Math.max(Math.abs(low), Math.abs(high));
  return from <= high + slack && to >= low - slack;
}

/** Whether one move within the rate limits leads from some value of `from` to some value of `to`. */
export function isInReach(from: Pick<Level, 'low' | 'high'>, to: Level, fall: number, rise: number): boolean {
  const slack = ROUNDING * Math.max(Math.abs(from.low), Math.abs(from.high));
  return overlaps(to, from.low + fall - slack, from.high + rise + slack);
}

export function nearestLevel(levels: readonly Level[], value: number): number {
  let nearest = 0;
  for (let level = 1; level < levels.length; level++)
    if (distanceTo(levels[level], value) < distanceTo(levels[nearest], value)) nearest = level;
  return nearest;
}

/** The level that an actuator was on, allowing for the error in its report. */
export function levelOf(levels: readonly Level[], value: number): number {
  const nearest = nearestLevel(levels, value);
  const gaps = levels.slice(1).map(({ low }, i) => low - levels[i].high);
  return distanceTo(levels[nearest], value) <= NEAR * Math.min(...gaps) ? nearest : NO_LEVEL;
}

/** How many samples it takes to cover a time. */
export const samplesCovering = (time: number, interval: number): number =>
  Math.max(0, Math.ceil(time / interval - SAME_TIME));
