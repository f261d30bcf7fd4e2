import { wholeOf } from '../scenario/shapes.js';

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

  normalise(values: Float64Array): void {
    for (const places of this.quaternions) {
      const length = Math.hypot(...places.map((place) => values[place]));
      if (length > 0) for (const place of places) values[place] /= length;
    }
  }
}
