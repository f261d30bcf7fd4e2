/**
 * Sets a dense back end's scales. The data stay as they are: Cholesky's method does not mind diagonal scaling, and
 * only tolerances, regularisation and starting values need it.
 */
import type { DenseBackend } from './dense-backend.js';

const PASSES = 5;
/** The bounds' size is taken at this quantile, so that a few huge stand-ins for infinity do not set it. */
const BOUND_QUANTILE = 0.9;
const STAND_IN_FOR_INFINITY = 1e15;

export function equilibrate(backend: DenseBackend, lower: Float64Array, upper: Float64Array): void {
  const { variableScale, rowScale } = backend;
  variableScale.fill(1);
  for (let pass = 0; pass < PASSES; pass++) {
    const columnSize = normaliseRows(backend);
    const curvature = scaledCurvature(backend);
    const steepest = Math.max(...curvature) || 1;
    columnSize.forEach(
      (size, j) => (variableScale[j] /= Math.sqrt(Math.max(size, Math.sqrt(curvature[j] / steepest)) || 1)),
    );
  }
  normaliseRows(backend);
  const factor = balance(backend, lower, upper);
  for (const scale of [variableScale, rowScale]) scale.forEach((value, i) => (scale[i] = value * factor));
}

function scaledCurvature({ hessian, stride, variableScale }: DenseBackend): Float64Array {
  return variableScale.map((scale, j) => hessian.data[j * stride + j] * scale ** 2);
}

/** Gives every row a largest entry of one, and returns each column's largest. Simple bounds say nothing about a column. */
function normaliseRows({ matrix, stride, rows, variables, variableScale, rowScale }: DenseBackend): Float64Array {
  const { data } = matrix;
  const columnSize = new Float64Array(variables);
  for (let i = 0; i < rows; i++) {
    let [size, entries] = [0, 0];
    for (let j = 0; j < variables; j++) {
      const entry = Math.abs(data[i * stride + j]) * variableScale[j];
      if (entry > size) size = entry;
      if (entry > 0) entries++;
    }
    rowScale[i] = size || 1;
    for (let j = 0; j < variables && entries > 1; j++) {
      const entry = (Math.abs(data[i * stride + j]) * variableScale[j]) / size;
      if (entry > columnSize[j]) columnSize[j] = entry;
    }
  }
  return columnSize;
}

/** One factor is still free. This is the one that makes the expected solution and its multipliers equally large. */
function balance(backend: DenseBackend, lower: Float64Array, upper: Float64Array): number {
  const bounds: number[] = [];
  let violation = 0;
  backend.rowScale.forEach((scale, i) => {
    violation = Math.max(violation, lower[i] / scale, -upper[i] / scale);
    for (const bound of [lower[i], upper[i]])
      if (bound !== 0 && Math.abs(bound) < STAND_IN_FOR_INFINITY) bounds.push(Math.abs(bound) / scale);
  });
  const reach = Float64Array.from(bounds).sort()[Math.floor(BOUND_QUANTILE * bounds.length)] ?? Infinity;
  const curvature = scaledCurvature(backend);
  const meanCurvature = curvature.reduce((sum, value) => sum + value) / curvature.length;
  const slope = backend.gradientSize(backend.gradient);
  const travel = Math.min(reach, slope / Math.min(...curvature) || 0);
  const ratio = Math.max(violation, travel) / Math.max(slope, meanCurvature * violation);
  return Math.sqrt(ratio > 0 && ratio < Infinity ? ratio : 1 / (meanCurvature || 1));
}
