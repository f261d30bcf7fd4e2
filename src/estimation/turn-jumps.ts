import type { Output } from '../ocp/ocp.js';

/** How far an angle may move between two readings, and how far noise may take it beyond its range. */
const MOST_MOTION = 0.75;
const MOST_NOISE = 0.1;

/** What to advise if two values of a name that is no angle lie at the two ends of (-pi, pi] or of [0, 2 pi). */
export function adviceOnTurn(
  { name, isAngle }: Pick<Output, 'name' | 'isAngle'>,
  a: number,
  b: number,
): string | undefined {
  if (!(Math.abs(a - b) > 2 * Math.PI - MOST_MOTION) || isAngle) return undefined;
  const [low, high] = [Math.min(a, b), Math.max(a, b)];
  const wraps = [-Math.PI, 0].some((start) => low > start - MOST_NOISE && high < start + 2 * Math.PI + MOST_NOISE);
  return wraps ? `by about 2 pi; if it is an angle, add ${name} to model.angles` : undefined;
}

/** Notices readings that wrap round although they are not declared to be angles. */
export class TurnJumps {
  private readonly last: Float64Array;

  constructor(private readonly measured: readonly Pick<Output, 'name' | 'isAngle'>[]) {
    this.last = new Float64Array(measured.length).fill(NaN);
  }

  reset(): void {
    this.last.fill(NaN);
  }

  /** Takes in one of a sample's readings. Returns what to report, if it seems to have wrapped round. */
  check(reading: Float64Array, n: number): string | undefined {
    const before = this.last[n];
    if (Number.isNaN(reading[n])) return undefined;
    this.last[n] = reading[n];
    const advice = Math.abs(reading[n] - before) > Math.PI && adviceOnTurn(this.measured[n], before, reading[n]);
    return advice
      ? `jumped from ${Number(before.toPrecision(4))} to ${Number(reading[n].toPrecision(4))}, ${advice}`
      : undefined;
  }
}
