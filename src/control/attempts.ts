import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import type { Table } from '../kernel/table.js';
import type { StopReason } from '../nlp/iteration.js';
import type { NlpSolver } from '../nlp/nlp-solver.js';
import { MultipleShooting, type ShootingOutcome } from '../nlp/shooting/multiple-shooting.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import { type Budget, UNLIMITED } from '../qp/backend.js';

/** Iterations, and failed subproblems, after which a descent counts as slow. */
export const SLOW_DESCENT = 30;
const SLOW_FAILURES = 5;
/** Objectives that agree to this share of the cost are taken to be of one optimum, and likewise violations. */
export const SAME_OPTIMUM = 1e-5;
/** The most iterations for a run of multiple shooting, and for one that only looks for a better optimum. */
const SHOOTING_ITERATIONS = 200;
const OPTIONAL_SHOOTING_ITERATIONS = 100;
/** A run that was cut short is worth a descent if its gaps are below this share of the states' sizes. */
const NEARLY_CLOSED = 1e-3;

/** Runs the methods, from one start after another, on one sample's allowance. It keeps what they have shown. */
export class Attempts {
  budget: Budget = UNLIMITED;
  /** Whether negative curvature, a saddle or a kink was met. */
  suspectsSeveralOptima = false;
  private maxIterations = 0;
  private isUnbounded = false;
  /** The least total violation at which a descent found that no nearby plan violates less. */
  private leastViolation = Infinity;
  private readonly shooting: MultipleShooting | undefined;
  /** The feedback gains that belong to the best plan, while other starts are tried. */
  private readonly bestGains: Float64Array;
  /** The objectives at which runs of multiple shooting have ended, and those that the descent from there led to. */
  private readonly descents: { from: number; to: number }[] = [];
  private readonly reported: Plan;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly solver: NlpSolver,
    shoots: boolean,
  ) {
    this.shooting = shoots ? new MultipleShooting(problem, solver.subproblem, solver.test.hessian) : undefined;
    this.bestGains = new Float64Array(solver.feedback.gains.data.length);
    this.reported = problem.createPlan();
  }

  /** Where to write the trajectory that `shoot` starts from. Undefined if there is no multiple shooting. */
  get path(): Table | undefined {
    return this.shooting?.policy.reference;
  }

  get iterationsLeft(): number {
    return this.budget.wasSpent || this.isUnbounded ? 0 : this.maxIterations - this.solver.iterations;
  }

  /** Whether there is an optimum, proof that there is none, or no allowance to look for one. */
  get isSettled(): boolean {
    const { solver } = this;
    return solver.isOptimal || this.iterationsLeft <= 0 || (solver.isConvex && this.isLeastViolating);
  }

  /** Whether the best plan is infeasible, and no nearby plan violates less. */
  get isLeastViolating(): boolean {
    const { exists, feasible, totalViolation } = this.solver.plans.best;
    return (
      exists && !feasible && totalViolation >= (1 - 10 * SAME_OPTIMUM) * this.leastViolation - FEASIBILITY_TOLERANCE
    );
  }

  /** About the best plan. */
  get stopReason(): StopReason {
    const { solver } = this;
    if (solver.isOptimal) return 'converged';
    if (this.isUnbounded) return 'unbounded';
    if (this.budget.wasSpent) return 'budget';
    const isOut = solver.iterations >= this.maxIterations;
    if (this.isLeastViolating && (!isOut || solver.isConvex)) return 'infeasible';
    return isOut || solver.stopReason === 'iterations' ? 'iterations' : 'stalled';
  }

  begin(budget: Budget, maxIterations: number): void {
    this.budget = budget;
    this.maxIterations = maxIterations;
    this.suspectsSeveralOptima = this.isUnbounded = false;
    this.leastViolation = Infinity;
    if (this.descents.length > 0) this.descents.length = 0;
  }

  /** Takes the solver's gains to be the best plan's. */
  keepGains(): void {
    this.bestGains.set(this.solver.feedback.gains.data);
  }

  /** Leaves the best plan's gains in the solver. */
  restoreGains(): void {
    this.solver.feedback.gains.data.set(this.bestGains);
  }

  /** The solver's own method, from its iterate and with what it has learnt. */
  descend(start: string, iterations: number): void {
    const { solver } = this;
    const { convexifier } = solver.model;
    const signs = convexifier.shifts + solver.escapes;
    solver.startName = start;
    solver.maxFailedSubproblems = iterations <= SLOW_DESCENT ? SLOW_FAILURES : Infinity;
    const reason = solver.solve(this.budget, Math.min(this.maxIterations, solver.iterations + iterations));
    this.suspectsSeveralOptima ||= convexifier.shifts + solver.escapes > signs;
    this.isUnbounded = reason === 'unbounded';
    if (reason === 'infeasible')
      this.leastViolation = Math.min(this.leastViolation, solver.plans.iterate.totalViolation);
  }

  /** The solver's own method, afresh. */
  descendFrom(plan: Plan, start: string, iterations: number): void {
    const { plans, model } = this.solver;
    const { objective } = plans.best;
    const isBest = plan.objective === objective;
    this.keepOptimum();
    model.forget();
    plans.iterate.copyFrom(plan);
    this.descend(start, iterations);
    if (isBest || plans.best.objective !== objective) this.keepGains();
  }

  /**
   * Multiple shooting from `path`, and then the solver's own method from where that ends, if it may be the best. `mu`
   * is the first barrier parameter. Returns the objective that it converged to, or NaN.
   */
  shoot(start: string, mu: number, iterations: number = SHOOTING_ITERATIONS): number {
    const { shooting, solver } = this;
    const { plans, model } = solver;
    if (!shooting || this.iterationsLeft <= 0 || !this.budget.allows('matrices')) return NaN;
    this.keepOptimum();
    model.forget();
    solver.trustRegion.lift();
    if (!shooting.start(mu)) return NaN;
    const outcome = this.runShooting(
      shooting,
      start,
      Math.min(iterations, solver.isOptimal ? OPTIONAL_SHOOTING_ITERATIONS : SHOOTING_ITERATIONS),
    );
    const { trial, best } = plans;
    if (this.iterationsLeft <= 0 || !trial.exists) return NaN;
    const reached = outcome === 'converged' ? trial.objective : NaN;
    const isCheaper = trial.objective < best.objective - SAME_OPTIMUM * best.magnitude;
    const isNear = outcome === 'converged' || (outcome !== 'infeasible' && shooting.largestGap < NEARLY_CLOSED);
    if (!isNear || (solver.isOptimal && !isCheaper)) return reached;
    const known = this.descents.find(({ from }) => Math.abs(from - reached) <= SAME_OPTIMUM * trial.magnitude);
    if (known) return known.to;
    const { objective } = best;
    plans.acceptTrial();
    shooting.handOverMultipliers();
    model.hessian.refine?.();
    this.descend('where multiple shooting ended', SLOW_DESCENT);
    if (best.objective !== objective) this.keepGains();
    this.descents.push({ from: reached, to: plans.iterate.objective });
    return plans.iterate.objective;
  }

  private keepOptimum(): void {
    if (this.solver.isOptimal) this.solver.plans.keepBestWithin(SAME_OPTIMUM);
  }

  /** Each iterate is rolled out, so that a solve that ends here has a true plan. The last is left as the trial. */
  private runShooting(shooting: MultipleShooting, start: string, iterations: number): ShootingOutcome {
    const { solver, budget } = this;
    const { plans } = solver;
    let outcome: ShootingOutcome = 'moved';
    let left = Math.min(this.iterationsLeft, iterations);
    for (; outcome === 'moved' && left > 0 && budget.allows('matrices'); left--) {
      outcome = shooting.iterate(budget);
      solver.iterations++;
      if (solver.onIteration) this.report(shooting, start);
      if (budget.wasSpent) break;
      budget.begin('rollOut');
      plans.violationPrice = shooting.largestMultiplier;
      if (plans.try(shooting.policy)) this.bestGains.set(shooting.policy.gains.data);
      this.isUnbounded = solver.runaway.isReachedBy(plans.trial);
      if (this.isUnbounded) break;
    }
    return outcome;
  }

  private report(shooting: MultipleShooting, start: string): void {
    const { solver, reported } = this;
    reported.trajectory.data.set(shooting.point.trajectory.data);
    this.problem.assess(reported);
    solver.onIteration?.({
      iteration: solver.iterations,
      method: 'multiple-shooting',
      start,
      objective: reported.objective,
      maxViolation: reported.maxViolation,
      dynamicsGap: shooting.largestGap,
      step: shooting.stepLength,
      penalty: shooting.penalty,
    });
  }
}
