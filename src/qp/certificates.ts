/** Proofs that a QP has no solution. Each shows that none lies within a very large multiple of the problem's size. */
import type { Sides } from './sides.js';
import type { QpState } from './state.js';

/** A certificate must rule out every point within so many times the problem's size. Further out, rounding decides. */
const INFEASIBLE_REACH = 1e7;
const UNBOUNDED_REACH = 1e8;

/** Farkas: multipliers of hard bounds under which the rows cancel while the bounds do not. Overwrites `state.step`. */
export function provesInfeasible(state: QpState, sides: Sides, { size }: { size: number }): boolean {
  const rowGradient = state.rowGradient.data.fill(0);
  let shortfall = 0;
  for (let i = 0; i < sides.count; i++) {
    if (!sides.isHard[i]) continue;
    rowGradient[sides.row[i]] += sides.factor[i] * sides.multiplier[i];
    shortfall += sides.multiplier[i] * sides.excess[i];
  }
  if (!(shortfall > 0)) return false;
  const { backend, step } = state;
  step.data.fill(0);
  backend.addRowsTransposed(state.rowGradient, step);
  return shortfall > INFEASIBLE_REACH * Math.max(size, backend.stepSize(state.x)) * backend.gradientSize(step);
}

/** Whether `state.step` is a ray: downhill, without curvature, and towards no bound. Overwrites `state.slope`. */
export function provesUnbounded(state: QpState, { size }: { size: number }): boolean {
  const { backend, step } = state;
  const { lower, upper } = state.bounds;
  const descent = -backend.arena.vectors.dot(backend.gradient, step);
  // Along a level direction, rounding alone gives some descent.
  if (!(descent > (size * backend.stepSize(step)) / UNBOUNDED_REACH)) return false;
  const allowance = descent / (UNBOUNDED_REACH * size);
  for (let row = 0; row < backend.rows; row++) {
    const move = state.stepValues.data[row] / backend.rowScale[row];
    if ((move > allowance && upper[row] < Infinity) || (-move > allowance && lower[row] > -Infinity)) return false;
  }
  backend.multiplyHessian(step, state.slope);
  return backend.gradientSize(state.slope) <= allowance;
}
