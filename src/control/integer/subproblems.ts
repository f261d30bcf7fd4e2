import type { Plan } from '../../compile/plan.js';
import type { Iteration, IterationListener, StopReason } from '../../nlp/iteration.js';
import type { NlpSolver } from '../../nlp/nlp-solver.js';
import type { Policy } from '../../nlp/plans/policies.js';
import { type Budget, UNLIMITED } from '../../qp/backend.js';
import { SLOW_DESCENT } from '../attempts.js';

/** Solves the problem under one confinement of the levels after another, all on one sample's allowance. */
export class Subproblems {
  budget: Budget = UNLIMITED;
  iterations = 0;
  maxIterations = 0;
  private state: Float64Array = new Float64Array(0);
  private lastInput: Float64Array = new Float64Array(0);
  private listener: IterationListener | undefined;

  constructor(readonly solver: NlpSolver) {}

  get isSpent(): boolean {
    return this.budget.wasSpent || this.iterations >= this.maxIterations;
  }

  begin(
    state: Float64Array,
    lastInput: Float64Array,
    budget: Budget,
    maxIterations: number,
    listener?: IterationListener,
  ): void {
    [this.state, this.lastInput, this.budget, this.listener] = [state, lastInput, budget, listener];
    this.maxIterations = maxIterations;
  }

  /** From a policy's roll-out, and the last multipliers. The result is the solver's best plan. */
  solve(policy: Policy, start: string): StopReason {
    const { solver, budget, listener, iterations } = this;
    const renumbered =
      listener && ((given: Iteration): void => listener({ ...given, iteration: given.iteration + iterations }));
    solver.begin(this.state, this.lastInput, renumbered);
    budget.begin('rollOut');
    solver.startAt(solver.plans.rollOut(policy), 'kept');
    const maxIterations = Math.min(this.maxIterations - iterations, SLOW_DESCENT);
    const mayRun = solver.plans.iterate.exists && maxIterations > 0;
    const reason = mayRun ? solver.solve(start, { budget, maxIterations }).stopReason : 'stalled';
    // A subproblem that cannot start still counts, so that every search ends.
    if (maxIterations > 0) this.iterations += Math.max(solver.iterations, 1);
    return solver.plans.isBestOptimal ? 'converged' : reason === 'converged' ? 'stalled' : reason;
  }

  /** A pass of beam search counts as one iteration. */
  addBeamPass(start: string, { objective, maxViolation }: Plan): void {
    const iteration = ++this.iterations;
    this.listener?.({
      iteration,
      method: 'beam-search',
      start,
      objective,
      maxViolation,
      dynamicsGap: 0,
      step: 1,
      penalty: 0,
    });
  }
}
