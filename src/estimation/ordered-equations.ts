/** Solves equations that may conflict, by Gauss-Newton steps in which each group moves only what the earlier ones leave free. */
import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { Differences } from '../compile/dynamics/differences.js';

const MAX_ITERATIONS = 60;
const MAX_HALVINGS = 20;
/** Below this a singular value of the scaled slopes is an error of the differences. */
const LEAST_SINGULAR_VALUE = 1e-7;
/** Steps and misfits, as shares of the unknowns' sizes, that count as none. */
const SETTLED = 1e-12;
const MET = 1e-7;

export interface Root {
  readonly point: Float64Array;
  /** Whether every equation holds there. */
  readonly isMet: boolean;
  /** Whether the steps ended there, and whether the equations' slopes then left no direction free. */
  readonly hasConverged: boolean;
  readonly isIsolated: boolean;
}

/** The residuals' slopes by each entry of `point`. */
export function slopesOf(residualsAt: (point: Float64Array) => Float64Array, point: Float64Array): Matrix {
  const rows = residualsAt(point).length;
  const slopes = new Float64Array(rows * point.length);
  new Differences(rows).jacobian(() => residualsAt(point), point, slopes, 0, point.length);
  return Matrix.from1DArray(
    rows,
    point.length,
    Array.from(slopes, (slope) => slope || 0),
  );
}

/** `groups` are lists of residuals' places, the most important first. Undefined if they have no value at `start`. */
export function solveInOrder(
  residualsAt: (point: Float64Array) => Float64Array,
  groups: readonly (readonly number[])[],
  start: Float64Array,
): Root | undefined {
  const valuesAt = (point: Float64Array): Float64Array | undefined => {
    const values = residualsAt(point);
    return groups.every((rows) => rows.every((row) => Number.isFinite(values[row]))) ? values : undefined;
  };
  let [point, values] = [start, valuesAt(start)];
  for (let iteration = 1; values; iteration++) {
    const [from, sizes] = [point, Array.from(point, (value, i) => Math.max(Math.abs(value), Math.abs(start[i])) || 1)];
    const { stepFor, isMet, isIsolated } = linearise(slopesOf(residualsAt, point).mulRowVector(sizes), groups);
    const step = stepFor(values);
    const hasConverged = step.norm() <= SETTLED;
    for (
      let halvings = 0;
      halvings < MAX_HALVINGS && point === from && !hasConverged && iteration < MAX_ITERATIONS;
      halvings++
    ) {
      const trial = from.map((value, i) => value + (sizes[i] * step.get(i, 0)) / 2 ** halvings);
      const next = valuesAt(trial);
      // Deuflhard's test, which needs no weights for the groups: the same slopes must ask for a shorter step.
      if (next && stepFor(next).norm() < step.norm()) [point, values] = [trial, next];
    }
    if (point === from) return { point, isMet: isMet(values), hasConverged: step.norm() <= MET, isIsolated };
  }
  return undefined;
}

interface Linearised {
  stepFor(residuals: Float64Array): Matrix;
  isMet(residuals: Float64Array): boolean;
  readonly isIsolated: boolean;
}

function linearise(slopes: Matrix, groups: readonly (readonly number[])[]): Linearised {
  const { columns } = slopes;
  const norms = slopes.to2DArray().map((row) => Math.hypot(...row));
  const free = Matrix.eye(columns);
  let rank = 0;
  const levels = groups.flatMap((all) => {
    const rows = all.filter((row) => norms[row] > 0 && norms[row] < Infinity);
    if (rows.length === 0) return [];
    const scaled = slopes.subMatrixRow(rows).divColumnVector(rows.map((row) => norms[row]));
    const svd = new SingularValueDecomposition(scaled.mmul(free), { autoTranspose: true });
    const kept = svd.diagonal.flatMap((value, i) => (value > LEAST_SINGULAR_VALUE ? i : []));
    if (kept.length === 0) return [];
    const [left, right] = [svd.leftSingularVectors, svd.rightSingularVectors].map((vectors) =>
      vectors.subMatrixColumn(kept),
    );
    free.sub(right.mmul(right.transpose()));
    rank += kept.length;
    return { rows, scaled, inverse: right.divRowVector(kept.map((i) => svd.diagonal[i])).mmul(left.transpose()) };
  });
  return {
    stepFor: (residuals) =>
      levels.reduce(
        (step, { rows, scaled, inverse }) =>
          step.sub(
            inverse.mmul(scaled.mmul(step).add(Matrix.columnVector(rows.map((row) => residuals[row] / norms[row])))),
          ),
        new Matrix(columns, 1),
      ),
    isMet: (residuals) => groups.every((rows) => rows.every((row) => Math.abs(residuals[row]) <= MET * norms[row])),
    isIsolated: rank >= columns,
  };
}
