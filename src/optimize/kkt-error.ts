import { largestMagnitude } from '../kernel/vectors.js';
import type { QpState } from '../qp/state.js';

/**
 * The worst relative residual of the optimality conditions of a dense QP with hard rows, from scratch and in the
 * caller's own units. It owes nothing to the method that found the point, so it can overrule it.
 */
export function relativeKktError(state: QpState): number {
  const { backend } = state;
  const { lower, upper } = state.bounds;
  state.updateValues();
  state.updateSlope();
  const residual = largestMagnitude(state.gatherGradient(state.multipliers).data);
  const stationarity =
    residual / (1 + Math.max(largestMagnitude(backend.gradient.data), largestMagnitude(state.slope.data)));
  let infeasibility = 0;
  let gap = 0;
  state.values.data.forEach((value, row) => {
    const multiplier = state.multipliers.data[row];
    infeasibility = Math.max(infeasibility, Math.max(lower[row] - value, value - upper[row]) / (1 + Math.abs(value)));
    if (multiplier !== 0) gap += Math.abs(multiplier * (value - (multiplier > 0 ? upper[row] : lower[row])));
  });
  return Math.max(stationarity, infeasibility, gap / (1 + state.magnitude));
}
