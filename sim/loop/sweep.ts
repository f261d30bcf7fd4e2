import type { Scenario } from '../../src/index.js';
import { VirtualClock, type VirtualClockOptions } from '../../src/runtime/virtual-clock.js';
import { referencesOf } from '../scenario/references.js';
import { simulate } from './simulate.js';

export interface SweepRow {
  /** Null for no budget. */
  readonly budgetMs: number | null;
  readonly cost: number;
  /** Relative to the cost with no budget and no deadline. */
  readonly extraCost: number;
  readonly maxViolation: number;
  readonly cutShort: number;
  readonly misses: number;
  readonly meanSolveMs: number;
  readonly p99SolveMs: number;
  readonly stopped?: string;
}

/** Budgets to try, as multiples of the mean solve with no budget. */
const MULTIPLES = [0.25, 0.5, 1, 2, 4, 8, 16];

/** Runs the closed loop under each budget, with the solver's time counted against the deadlines. */
export async function sweep(
  scenario: Scenario,
  budgets: readonly number[] | undefined,
  workMs: VirtualClockOptions['workMs'] = 'measured',
): Promise<{ idealCost: number; rows: SweepRow[] }> {
  const withBudget = (budgetMs: number): Scenario => ({
    ...scenario,
    controller: { ...scenario.controller, budgetMs },
  });
  const references = await referencesOf(scenario);
  const { cost: idealCost } = await simulate(withBudget(Infinity), { references });
  const measure = async (budgetMs: number): Promise<SweepRow> => {
    const { cost, maxViolation, deadlines, timing, stopped } = await simulate(withBudget(budgetMs), {
      references,
      scheduler: new VirtualClock({ workMs }),
    });
    const { cutShort, misses } = deadlines;
    const extraCost = (cost - idealCost) / Math.abs(idealCost) || 0;
    return {
      budgetMs: budgetMs < Infinity ? budgetMs : null,
      cost,
      extraCost,
      maxViolation,
      cutShort,
      misses,
      meanSolveMs: timing.solveMs.mean,
      p99SolveMs: timing.solveMs.p99,
      stopped,
    };
  };
  const unlimited = await measure(Infinity);
  const rows: SweepRow[] = [];
  for (const budgetMs of budgets ??
    MULTIPLES.map((multiple) => Number((multiple * unlimited.meanSolveMs).toPrecision(2))))
    rows.push(await measure(budgetMs));
  return { idealCost, rows: [...rows, unlimited] };
}
