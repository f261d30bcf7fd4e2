/**
 * Sets a dense back end's scales. The data stay as they are: Cholesky's method does not mind diagonal scaling, and
 * only tolerances, regularisation and starting values need it.
 */
import type { DenseBackend } from './dense-backend.js';

/** Each halves the logarithm of what is left of the imbalance. */
const PASSES = 5;
/** Columns whose sizes are all within this of the largest need no more passes. */
const EVEN_ENOUGH = 0.1;
/** The bounds' size is taken at this quantile, so that a few huge stand-ins for infinity do not set it. */
const BOUND_QUANTILE = 0.9;
const STAND_IN_FOR_INFINITY = 1e15;

/** Without `hasNewMatrices`, the scales from the last call are only balanced again. */
export function equilibrate(
  backend: DenseBackend,
  lower: Float64Array,
  upper: Float64Array,
  hasNewMatrices: boolean,
): void {
  const { variableScale, rowScale } = backend;
  if (hasNewMatrices) scaleMatrices(backend);
  const factor = balance(backend, lower, upper);
  for (const scale of [variableScale, rowScale]) for (let i = 0; i < scale.length; i++) scale[i] *= factor;
}

function scaleMatrices(backend: DenseBackend): void {
  const { variableScale, variables } = backend;
  variableScale.fill(1);
  for (let pass = 0; ; pass++) {
    const sizes = normaliseRows(backend);
    const curvature = scaledCurvature(backend);
    const steepest = Math.max(...curvature) || 1;
    for (let j = 0; j < variables; j++) sizes[j] = Math.max(sizes[j], Math.sqrt(curvature[j] / steepest)) || 1;
    if (pass === PASSES || Math.min(...sizes) >= EVEN_ENOUGH) return;
    for (let j = 0; j < variables; j++) variableScale[j] /= Math.sqrt(sizes[j]);
  }
}

function scaledCurvature({ hessian, stride, variableScale }: DenseBackend): number[] {
  const curvature = [];
  for (let j = 0; j < variableScale.length; j++) curvature.push(hessian.data[j * stride + j] * variableScale[j] ** 2);
  return curvature;
}

/**
 * Gives every row a largest entry of one, and returns each column's largest. Simple bounds say nothing about a column.
 */
function normaliseRows({ matrix, spans, stride, rows, variables, variableScale, rowScale }: DenseBackend): number[] {
  const { data } = matrix;
  const columnSize = new Array<number>(variables).fill(0);
  for (let i = 0; i < rows; i++) {
    const from = spans.data[2 * i] | 0;
    const to = Math.min(spans.data[2 * i + 1] | 0, variables);
    let size = 0;
    let sum = 0;
    for (let j = from; j < to; j++) {
      const entry = Math.abs(data[i * stride + j]) * variableScale[j];
      if (entry > size) size = entry;
      sum += entry;
    }
    rowScale[i] = size || 1;
    if (sum === size) continue;
    for (let j = from, inverse = 1 / size; j < to; j++) {
      const entry = Math.abs(data[i * stride + j]) * variableScale[j] * inverse;
      if (entry > columnSize[j]) columnSize[j] = entry;
    }
  }
  return columnSize;
}

/** One factor is still free. This is the one that makes the expected solution and its multipliers equally large. */
function balance(backend: DenseBackend, lower: Float64Array, upper: Float64Array): number {
  const bounds: number[] = [];
  let violation = 0;
  for (let i = 0; i < backend.rows; i++) {
    const scale = backend.rowScale[i];
    violation = Math.max(violation, lower[i] / scale, -upper[i] / scale);
    if (lower[i] !== 0 && Math.abs(lower[i]) < STAND_IN_FOR_INFINITY) bounds.push(Math.abs(lower[i]) / scale);
    if (upper[i] !== 0 && Math.abs(upper[i]) < STAND_IN_FOR_INFINITY) bounds.push(Math.abs(upper[i]) / scale);
  }
  const reach = new Float64Array(bounds).sort()[Math.floor(BOUND_QUANTILE * bounds.length)] ?? Infinity;
  const curvature = scaledCurvature(backend);
  const meanCurvature = curvature.reduce((sum, value) => sum + value) / curvature.length;
  const slope = backend.gradientSize(backend.gradient);
  const travel = Math.min(reach, slope / Math.min(...curvature) || 0);
  const ratio = Math.max(violation, travel) / Math.max(slope, meanCurvature * violation);
  return Math.sqrt(ratio > 0 && ratio < Infinity ? ratio : 1 / (meanCurvature || 1));
}
