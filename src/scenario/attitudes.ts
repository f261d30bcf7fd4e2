import { wholeOf } from './shapes.js';

/** No noise takes a unit quaternion's length this far from 1. */
const MOST_LENGTH_ERROR = 0.5;

/** The quaternions among some values. Since q and -q are one attitude, a reading takes the sign of what is expected. */
export class Attitudes {
  /** The places of each one's parts. */
  private readonly quaternions: number[][];

  constructor(values: readonly { readonly name: string; readonly isAttitude?: boolean }[]) {
    const wholes = values.map(({ name, isAttitude }) => isAttitude && wholeOf(name));
    this.quaternions = [...new Set(wholes.filter(Boolean))].map((name) =>
      wholes.flatMap((whole, i) => (whole === name ? i : [])),
    );
  }

  get exist(): boolean {
    return this.quaternions.length > 0;
  }

  /** In place. Parts that are missing from either do not count. */
  takeNearerSign(values: Float64Array, expected: ArrayLike<number>): void {
    for (const places of this.quaternions) {
      let product = 0;
      for (const place of places) product += values[place] * expected[place] || 0;
      if (product < 0) for (const place of places) values[place] = -values[place];
    }
  }

  /** The places of each that is far from unit length, as the zeros of a sensor that has failed are, and what to say of it. */
  faultsIn(values: Float64Array): { places: number[]; problem: string }[] {
    return this.quaternions.flatMap((places) => {
      const length = lengthOf(values, places);
      const problem = `belongs to a quaternion of length ${Number(length.toPrecision(3))}, but an attitude has length 1`;
      return isFaulty(values, places) ? { places, problem } : [];
    });
  }

  /** Makes NaN of those. */
  dropFaultsIn(values: Float64Array): void {
    for (const places of this.quaternions)
      if (isFaulty(values, places)) for (const place of places) values[place] = NaN;
  }

  normalise(values: Float64Array): void {
    for (const places of this.quaternions) {
      const length = lengthOf(values, places);
      if (length > 0) for (const place of places) values[place] /= length;
    }
  }
}

const lengthOf = (values: Float64Array, places: readonly number[]): number =>
  places.reduce((length, place) => Math.hypot(length, values[place]), 0);

const isFaulty = (values: Float64Array, places: readonly number[]): boolean =>
  places.length === 4 && Math.abs(lengthOf(values, places) - 1) > MOST_LENGTH_ERROR;
