/** Starts states that are measured only through definitions, from the first readings of those. */
import { Matrix, pseudoInverse } from 'ml-matrix';
import { type NoiseModel, usualUncertainty } from '../scenario/read-estimator.js';
import { writeRoot } from './covariance-root.js';
import type { Belief } from './timeline.js';

/** Where the search starts for a state with no guess. The first that explains the readings is kept. */
export const STARTS = [0, 1, 10, 100, 1000, 0.1, 1e5, 1e-3, -1];
const MAX_ITERATIONS = 50;
const MAX_HALVINGS = 30;
/** A misfit, in standard deviations, that counts as explained. */
const EXPLAINED = 1;

/** From the state to the measured values and then their Jacobian by rows. */
export type Measure = (state: Float64Array) => ArrayLike<number>;

/**
 * Finds the `states` that explain the readings `rows`, by Gauss-Newton steps of least norm. Their covariance is the
 * limit of a Kalman update whose prior on them is diffuse: with K = pinv(H) on those states alone, it is
 * (I - KH) P (I - KH)' + K R K'. Returns false, and changes nothing, if the measurements have no value anywhere.
 */
export function seedThroughDefinitions(
  { mean, covariance }: Belief,
  reading: Float64Array,
  [rows, states]: [number[], number[]],
  measure: Measure,
  noise: NoiseModel,
  readingNoise: Float64Array,
): boolean {
  const size = mean.length;
  const scales = states.map((state) => Math.abs(noise.guess[state]) || 1);
  /** The misfits and their slopes by every state, in standard deviations of the readings. */
  const linearise = (point: Float64Array): Linearisation => {
    const values = measure(point);
    const slope = (row: number, state: number): number => values[reading.length + row * size + state] || 0;
    const misfits = rows.map((row) => (reading[row] - values[row]) / readingNoise[row]);
    const slopes = rows.map((row) => Array.from(mean, (_, state) => slope(row, state) / readingNoise[row]));
    const isFinite = [...misfits, ...slopes.flat()].every(Number.isFinite);
    return { point, misfits, slopes: new Matrix(slopes), misfit: isFinite ? Math.hypot(...misfits) : Infinity };
  };
  const gainAt = ({ slopes }: Linearisation): Matrix => {
    const inverse = pseudoInverse(slopes.subMatrixColumn(states).mulRowVector(scales)).mulColumnVector(scales);
    const gain = new Matrix(size, rows.length);
    states.forEach((state, i) => gain.setRow(state, inverse.getRow(i)));
    return gain;
  };

  let best: Linearisation | undefined;
  for (const start of [NaN, ...STARTS]) {
    const point = mean.slice();
    for (const state of states) point[state] = Number.isNaN(start) ? noise.guess[state] || 0 : start;
    const found = descend(linearise(point), linearise, gainAt);
    if (found.misfit < (best?.misfit ?? Infinity) - EXPLAINED) best = found;
    if (found.misfit <= EXPLAINED) break;
  }
  if (!best) return false;

  mean.set(best.point);
  for (const state of states) {
    const deviation =
      noise.initialUncertainty[state] ||
      usualUncertainty(mean[state], noise.processNoise[state], noise.plant.states[state]);
    covariance[state * (size + 1)] = deviation ** 2;
  }
  const gain = gainAt(best);
  const kept = Matrix.eye(size).sub(gain.mmul(best.slopes));
  const root = new Float64Array(size * size);
  writeRoot(root, covariance, size);
  const prior = Matrix.from1DArray(size, size, Array.from(root));
  const spread = kept.mmul(prior);
  covariance.set(spread.mmul(spread.transpose()).add(gain.mmul(gain.transpose())).to1DArray());
  return true;
}

interface Linearisation {
  readonly point: Float64Array;
  readonly misfits: number[];
  readonly slopes: Matrix;
  readonly misfit: number;
}

function descend(
  start: Linearisation,
  linearise: (point: Float64Array) => Linearisation,
  gainAt: (at: Linearisation) => Matrix,
): Linearisation {
  let at = start;
  for (let iteration = 0; iteration < MAX_ITERATIONS && at.misfit > 0 && at.misfit < Infinity; iteration++) {
    const [from, step] = [at, gainAt(at).mmul(Matrix.columnVector(at.misfits)).to1DArray()];
    for (let halvings = 0; halvings < MAX_HALVINGS && at === from; halvings++) {
      const trial = linearise(from.point.map((value, i) => value + step[i] / 2 ** halvings));
      if (trial.misfit < from.misfit) at = trial;
    }
    if (at === from) break;
  }
  return at;
}
