/** The covariance of a fit's unknowns, as the sandwich (J'J)^-1 J'SJ (J'J)^-1 with S that of the residuals. */
import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { connectedComponents } from '../kernel/connected-components.js';
import { dot } from '../kernel/vectors.js';
import type { LocalFit } from './continuation.js';
import { whiten } from './noise-model.js';
import type { Residuals } from './residuals.js';

/** With columns of length 1, a direction whose singular value is below this does nothing to the readings. */
const NULL_DIRECTION = 1e-7;
/** An unknown is part of such a direction from this share of it on. */
const INVOLVED = 1e-3;
/** Two unknowns can stand in for each other if their errors are this large a share of them, and this much correlated. */
const VAGUE = 0.5;
const CORRELATED = 0.97;

/** Its lists follow the free unknowns. */
export interface Uncertainty {
  /** Infinite for one that the readings do not determine. */
  readonly standardErrors: number[];
  /** Groups whose members the readings cannot tell apart. One alone has no effect at all. */
  readonly groups: number[][];
  /** What the cost falls by, by chance alone, for each further unknown. */
  readonly chanceGain: number;
}

export function uncertaintyOf(fit: LocalFit, residuals: Residuals): Uncertainty {
  const { free } = fit.shooting;
  const size = free.length;
  const factor = fit.shooting.linearise(fit)?.factor;
  if (!factor) return { standardErrors: free.map(() => Infinity), groups: [], chanceGain: fit.cost };
  const norms = free.map((_, n) => factor.columnNorm(n) || 1);
  const scaled = new Matrix(free.map((_, i) => norms.map((norm, j) => factor.data[i * factor.width + j] / norm)));
  const { diagonal, rightSingularVectors: V } = new SingularValueDecomposition(scaled);
  const along = (weight: (singular: number) => number): Matrix =>
    V.clone().mulRowVector(diagonal.map(weight)).mmul(V.transpose());
  const inverse = along((singular) => (singular > NULL_DIRECTION ? singular ** -2 : 0));
  const unseen = along((singular) => Number(singular <= NULL_DIRECTION));
  const gradients = gradientCovariance(fit, residuals).divRowVector(norms).divColumnVector(norms);
  const covariance = inverse.mmul(gradients).mmul(inverse);

  const standardErrors = norms.map((norm, n) =>
    unseen.get(n, n) > INVOLVED ** 2 ? Infinity : Math.sqrt(Math.max(covariance.get(n, n), 0)) / norm,
  );
  const correlation = (matrix: Matrix, a: number, b: number): number =>
    Math.abs(matrix.get(a, b)) / Math.sqrt(matrix.get(a, a) * matrix.get(b, b));
  const isVague = (n: number): boolean => standardErrors[n] > VAGUE * Math.abs(fit.unknowns[free[n]]);
  const areLinked = (a: number, b: number): boolean =>
    Math.min(standardErrors[a], standardErrors[b]) === Infinity
      ? correlation(unseen, a, b) > INVOLVED
      : isVague(a) && isVague(b) && correlation(inverse, a, b) > CORRELATED;
  const rank = diagonal.filter((singular) => singular > NULL_DIRECTION).length;
  return {
    standardErrors,
    groups: connectedComponents(size, areLinked).filter(
      (group) => group.length > 1 || standardErrors[group[0]] === Infinity,
    ),
    chanceGain: inverse.mmul(gradients).trace() / Math.max(rank, 1),
  };
}

/** J'SJ. The innovations of two outputs may be correlated within a row. */
function gradientCovariance({ shooting }: LocalFit, { errors, slopes }: Residuals): Matrix {
  const { time } = shooting.player.experiment;
  const size = shooting.free.length;
  const outputs = errors.map((all, i) => {
    const rows = [...time.keys()].filter((row) => !Number.isNaN(all[row]));
    const pick = (values: Float64Array): Float64Array => Float64Array.from(rows, (row) => values[row]);
    const own = new Float64Array(rows.length * size).map(
      (_, at) => slopes[i][rows[Math.floor(at / size)] * size + (at % size)],
    );
    const whitened = whiten({ time: pick(time), errors: pick(all), slopes: own });
    const innovations = new Float64Array(time.length);
    const effects = Array.from({ length: size }, () => new Float64Array(time.length));
    rows.forEach((row, k) => {
      innovations[row] = whitened.innovations[k];
      for (let n = 0; n < size; n++) effects[n][row] = whitened.effects[k * size + n];
    });
    return { innovations, effects };
  });
  const product = (a: Float64Array, b: Float64Array): number => dot(a, 0, b, 0, time.length);
  const sum = Matrix.zeros(size, size);
  for (const a of outputs) {
    for (const b of outputs) {
      const [e, f] = [a.innovations, b.innovations];
      const correlation = a === b ? 1 : product(e, f) / Math.sqrt(product(e, e) * product(f, f)) || 0;
      sum.add(a.effects.map((first) => b.effects.map((second) => correlation * product(first, second))));
    }
  }
  return sum;
}
