import type { Step } from '../subproblem/step.js';

/** A test has found a better plan, which is now the iterate. */
export interface Escape {
  /** In words, how. */
  readonly start: string;
  readonly showsNonConvexity: boolean;
}

/** A test is `undecided` if the allowance ran out, or the derivatives are not finite. */
export type Finding = 'passed' | 'undecided' | Escape;

export const NEWTON_STEP: Escape = { start: 'a Newton step', showsNonConvexity: false };
export const NEGATIVE_CURVATURE: Escape = { start: 'a step along negative curvature', showsNonConvexity: true };
export const OFF_KINK: Escape = { start: 'a nudge off a kink', showsNonConvexity: true };
export const REPEAT: Escape = { start: 'the same plan, with nothing learnt', showsNonConvexity: false };

/** What the method knew at the stationary point. */
export type StationaryPoint = Pick<Step, 'tolerance' | 'largestMultiplier'>;
