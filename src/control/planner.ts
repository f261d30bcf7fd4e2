import type { Plan, Violation } from '../compile/plan.js';
import type { Table } from '../kernel/table.js';
import type { IterationListener, StopReason } from '../nlp/iteration.js';
import type { Remembering } from '../nlp/memory.js';
import type { NlpSolver } from '../nlp/nlp-solver.js';
import type { VariableGuess } from '../ocp/ocp.js';
import type { Budget } from '../qp/backend.js';
import type { Move, Status } from './controller-types.js';
import type { LastPlan } from './last-plan.js';
import type { PlanSnapshot } from './plan-snapshot.js';
import type { Sample } from './sample.js';

/** Carries a plan from sample to sample, and continues it when the solver has nothing. */
export interface Planner extends Remembering {
  /** That of the problem, or with levels of its relaxation. */
  readonly solver: NlpSolver;
  /** The last plan that was handed out. */
  readonly last: LastPlan;
  /** That plan as it is shown to users. */
  readonly trajectory: Table;
  /** The result of `plan`. It does not exist if no start could be rolled out. Of its trajectory only the first inputs count. */
  readonly best: Plan;
  /** The first node's variables, with the last inputs applied. */
  readonly start: Float64Array;
  readonly status: Status;
  readonly stopReason: StopReason;
  readonly iterations: number;
  /** Present if the inputs have levels. */
  readonly gap?: Pick<Move, 'gap' | 'gapKind'>;
  /** Moves on to a sample with no plan of its own yet. */
  begin(sample: Sample): void;
  /** Begins the sample too. */
  plan(sample: Sample, budget: Budget, maxIterations: number, onIteration?: IterationListener): void;
  /** After an optimal sample, solves the one that is expected next, for a better start. It leaves `last` as it is, but not `best`. */
  prepare?(expected: Sample, budget: Budget, maxIterations: number): void;
  /** With no plan of the sample's own: what is `wanted`, or the last plan's feedback law while it lasts, or the safe input. */
  fallback(wanted?: Float64Array): Float64Array;
  /** The hard constraints that the best plan breaks. */
  violations(): Violation[];
  /** In place of the problem's own guesses, and tried beside a warm start, until it is called with none. */
  useGuesses(guesses: readonly VariableGuess[] | undefined): void;
  /** Takes over a plan that another solver of the same problem made. */
  adopt(plan: PlanSnapshot): void;
  forget(): void;
}

export function statusOf({ feasible, exists }: Plan, isOptimal: boolean): Status {
  if (!feasible) return exists ? 'relaxed' : 'fallback';
  return isOptimal ? 'optimal' : 'suboptimal';
}
