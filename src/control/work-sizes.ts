import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Strategy } from '../nlp/options.js';
import type { Work } from '../qp/backend.js';

/** The fewest multiplications that the large pieces of a solve can take. */
export function multiplicationsOf(problem: CompiledProblem, { backend }: Strategy): Partial<Record<Work, number>> {
  const { horizon, inputs, states, width } = problem.sizes;
  const entries = problem.dynamics.couplings?.reduce((sum, rows) => sum + rows.length, 0) ?? states * width;
  const riccatiStep = states * (1.5 * entries + inputs * states);
  return {
    factorisation: backend === 'stagewise' ? horizon * riccatiStep : 0,
    // They come with the factorisation that gives the feedback gains.
    matrices: horizon * (riccatiStep + width ** 2),
    gradient: horizon * width,
    sweeps: 3 * horizon * entries,
    // A regulator takes a few steps to settle.
    guess: 3 * riccatiStep,
  };
}
