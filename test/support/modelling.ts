import { Matrix, solve } from 'ml-matrix';
import { expect } from 'vitest';
import { createController } from '../../src/index.js';
import { times } from './random.js';

export const build = (config, options = {}) => createController(config, { warmUp: false, ...options });

/** The first move with its plan. */
export async function firstMove(config, state, options?) {
  const controller = await build(config);
  return { ...controller.step(state, options), plan: controller.prediction() };
}

/** Equal to this share of the expected value, or of 1 if that is more. */
export const near = (value: number, share = 1e-6) =>
  expect.closeTo(value, -Math.log10(2 * share * Math.max(Math.abs(value), 1)));

/** Minimises the sum of squares of residuals that are affine in `count` unknowns. */
export function leastSquares(count: number, residuals: (unknowns: number[]) => number[]) {
  const offset = residuals(times(count, () => 0));
  const columns = times(count, (j) => residuals(times(count, (i) => Number(i === j))).map((r, i) => r - offset[i]));
  const x = solve(new Matrix(columns).transpose(), Matrix.columnVector(offset).mul(-1)).to1DArray();
  return { x, objective: residuals(x).reduce((sum, r) => sum + r * r, 0) };
}
