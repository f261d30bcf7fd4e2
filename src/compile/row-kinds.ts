import type { Row } from './continuous/inequalities.js';

/** All that the solvers need to know of a row. Those from `COUPLED_LIMIT` on hold in every plan, and have no penalty. */
export const SOFT = 0;
export const HARD = 1;
/** A hard row that stands for an instant between two nodes. */
export const SLOT = 2;
/** A limit of several inputs, and a bound or a rate limit of one. */
export const COUPLED_LIMIT = 3;
export const SIMPLE_LIMIT = 4;
/** One of the last rows of each node, which belong to the trust region. */
export const REGION = 5;

export function kindOf({ soft, limit, isSlot }: Row): number {
  return soft ? SOFT : limit ? (limit.kind === 'coupled' ? COUPLED_LIMIT : SIMPLE_LIMIT) : isSlot ? SLOT : HARD;
}
