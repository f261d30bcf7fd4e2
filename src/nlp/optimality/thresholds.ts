/** What second derivatives must show of an optimum, whoever has worked them out. */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import { largestInColumn } from '../../kernel/vectors.js';

/**
 * Scaled multipliers, as shares of the root of a node's cost. Below the first a row is free. Below the second it holds
 * the plan so weakly that negative curvature could win a short way off.
 */
export const NEGLIGIBLE_MULTIPLIER = 1e-6;
export const WEAK_MULTIPLIER = 1e-2;
/** Curvature below this share of the typical is flat: across every input's whole range, it changes the cost less. */
export const FLAT = 1e-6;
/** A gain counts from this many of the method's tolerances, which is a tenth of what `optimal` allows. */
export const TOLERANCES = 10;
/**
 * A Newton step suggests an inflection if its cube is this share of the threshold, and its curvature that share of the
 * typical.
 */
const INFLECTION_STEP = 1e-5;
const WEAK_CURVATURE = 0.3;
/** So does a curvature that an ordinary third derivative would cancel within so many steps, however short those are. */
const INFLECTION_REACH = 100;

/**
 * Newton's method converges only linearly to a point of inflection, with steps that are long for what they gain. The step
 * predicts a fall of `decrement` in the cost, where `threshold` is the least that matters. `stepSize` is from `moveSize`.
 */
export function isNearInflection(
  problem: CompiledProblem,
  { magnitude }: Plan,
  threshold: number,
  decrement: number,
  stepSize: number,
): boolean {
  // A cost that vanishes along with its slope gives no scale to judge by. Only a sum of squares is then at its least.
  if (magnitude <= threshold) return stepSize > 0 && !problem.isSumOfSquares;
  const typicalGain = (stepSize ** 2 * magnitude) / problem.sizes.horizon;
  const isLong = stepSize ** 2 * stepSize * magnitude > INFLECTION_STEP * threshold;
  return decrement < Math.min(WEAK_CURVATURE, isLong ? Infinity : INFLECTION_REACH * stepSize) * typicalGain;
}

/** A step's largest move, as a share of that input's size. */
export function moveSize(problem: CompiledProblem, plan: Plan, step: Table): number {
  const sizes = problem.inputSizes(plan);
  let size = 0;
  for (let i = 0; i < sizes.length; i++)
    size = Math.max(size, largestInColumn(step, i, problem.sizes.moves) / sizes[i]);
  return size;
}
