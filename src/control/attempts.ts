import type { Plan } from '../compile/plan.js';
import { Compiled } from '../kernel/compiled.js';
import type { StopReason } from '../nlp/iteration.js';
import type { Knowledge, NlpSolver } from '../nlp/nlp-solver.js';
import type { Allowance } from '../nlp/options.js';
import { SAME_OPTIMUM } from '../nlp/plans/plans.js';
import type { ShootingStart } from '../nlp/shooting/shooting-run.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import { type Budget, UNLIMITED } from '../qp/backend.js';
import { Backoff } from './backoff.js';

/** Iterations, and failed subproblems, after which a descent counts as slow. */
export const SLOW_DESCENT = 30;
const SLOW_FAILURES = 5;
/** The most iterations for a run of multiple shooting, and for one that only looks for a better optimum. */
const SHOOTING_ITERATIONS = 200;
const OPTIONAL_SHOOTING_ITERATIONS = 100;
/** A run that was cut short is worth a descent if its gaps are below this share of the states' sizes. */
const NEARLY_CLOSED = 1e-3;

/** After the first attempt has failed, the samples that go without it: the first time, and at most. */
const FIRST_PAUSE = 1;
const LONGEST_PAUSE = 16;

/** Whether a descent tries the Newton method first, and if so whether its start is far from the targets. */
export type NewtonUse = 'never' | 'near' | 'far';

/** Runs the methods, from one start after another, on one sample's allowance. It keeps what they have shown. */
export class Attempts extends Compiled {
  static override compiledAs = 'Attempts';
  budget: Budget = UNLIMITED;
  /** Whether negative curvature, a saddle or a kink was met. */
  suspectsSeveralOptima = false;
  /** Of the last descent, about its iterate. */
  lastReason: StopReason = 'stalled';
  readonly firstAttemptBackoff: Backoff;
  /** Whether the Newton method ended the descent in hand, and left nothing for the strategy's own. */
  private isEnded = false;
  /** The iterations that this descent may take, and the count at which they are used up. */
  private descentLength = 0;
  private descentEnd = 0;
  private maxIterations = 0;
  private isUnbounded = false;
  /** The least total violation at which a descent found that no nearby plan violates less. */
  private leastViolation = Infinity;
  /** The feedback gains and the multipliers that belong to the best plan, while other starts are tried. */
  private readonly bestGains: Float64Array;
  private readonly bestMultipliers: Float64Array;
  /** The objectives at which runs of multiple shooting have ended, and those that the descent from there led to. */
  private readonly descents: { from: number; to: number }[] = [];

  constructor(private readonly solver: NlpSolver) {
    const { arena } = solver.parts.problem;
    super(arena);
    this.firstAttemptBackoff = new Backoff(arena, FIRST_PAUSE, LONGEST_PAUSE);
    this.bestMultipliers = new Float64Array(solver.multipliers.length);
    this.bestGains = new Float64Array(solver.gains.length);
  }

  get iterationsLeft(): number {
    return this.budget.wasSpent || this.isUnbounded ? 0 : this.maxIterations - this.solver.iterations;
  }

  /** Whether there is an optimum, proof that there is none, or no allowance to look for one. */
  get isSettled(): boolean {
    const { solver } = this;
    return solver.plans.isBestOptimal || this.iterationsLeft <= 0 || (solver.isConvex && this.isLeastViolating);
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
    if (solver.plans.isBestOptimal) return 'converged';
    if (this.isUnbounded) return 'unbounded';
    if (this.budget.wasSpent) return 'budget';
    const isOut = solver.iterations >= this.maxIterations;
    if (this.isLeastViolating && (!isOut || solver.isConvex)) return 'infeasible';
    return isOut || this.lastReason === 'iterations' ? 'iterations' : 'stalled';
  }

  /** Call once a sample, before the solver's work. */
  begin(budget: Budget, maxIterations: number): void {
    this.budget = budget;
    this.maxIterations = maxIterations;
    this.firstAttemptBackoff.tick();
    this.suspectsSeveralOptima = this.isUnbounded = false;
    this.lastReason = 'stalled';
    this.leastViolation = Infinity;
    if (this.descents.length > 0) this.descents.length = 0;
  }

  /** Takes the solver's gains and multipliers to be the best plan's. */
  keepDuals(): void {
    this.bestGains.set(this.solver.gains.data);
    this.bestMultipliers.set(this.solver.multipliers);
  }

  /** Leaves the best plan's in the solver. */
  restoreDuals(): void {
    this.solver.gains.data.set(this.bestGains);
    if (this.solver.plans.isBestOptimal) this.solver.multipliers.set(this.bestMultipliers);
  }

  /**
   * Begins a descent from the solver's iterate, with what it has learnt. Returns whether the Newton method has led it to
   * an optimum. If not, `finishDescent` goes on.
   * @compiled
   */
  beginDescent(start: string, iterations: number, use: NewtonUse, budget: Budget): boolean {
    const { solver, firstAttemptBackoff } = this;
    const { newton } = solver;
    this.descentLength = iterations;
    this.descentEnd = Math.min(this.maxIterations, solver.iterations + iterations);
    this.isEnded = false;
    if (!newton || use === 'never' || !firstAttemptBackoff.isDue) return false;
    const reason = solver.solveByNewton(newton, start, budget, this.descentEnd, use === 'far');
    this.isEnded = reason !== 'stalled' && reason !== 'unbounded';
    if (!this.isEnded) {
      if (!solver.strategy.isCompact) firstAttemptBackoff.noteFailure();
      return false;
    }
    firstAttemptBackoff.reset();
    this.lastReason = reason;
    this.suspectsSeveralOptima ||= newton.metNonConvexity;
    return reason === 'converged';
  }

  finishDescent(start: string): void {
    if (this.isEnded || this.solver.strategy.isCompact) return;
    const allowance = { ...this.allow(this.descentLength), maxIterations: this.descentEnd };
    const { stopReason, metNonConvexity } = this.solver.solve(start, allowance);
    this.lastReason = stopReason;
    this.suspectsSeveralOptima ||= metNonConvexity;
    this.isUnbounded = stopReason === 'unbounded';
    if (stopReason === 'infeasible')
      this.leastViolation = Math.min(this.leastViolation, this.solver.plans.iterate.totalViolation);
  }

  /** The solver's own method, from another plan. */
  descendFrom(
    plan: Plan,
    start: string,
    iterations: number,
    memory: Knowledge = 'fresh',
    newton: NewtonUse = 'never',
  ): void {
    const { best } = this.solver.plans;
    const { objective } = best;
    const isBest = memory === 'fresh' && plan.objective === objective;
    this.solver.startAt(plan, memory);
    this.beginDescent(start, iterations, newton, this.budget);
    this.finishDescent(start);
    if (isBest || best.objective !== objective) this.keepDuals();
  }

  /**
   * Multiple shooting, and then the solver's own method from where that ends, if it may be the best. Returns the
   * objective that it converged to, or NaN.
   */
  shoot(start: ShootingStart, iterations: number = SHOOTING_ITERATIONS): number {
    const { plans } = this.solver;
    if (this.iterationsLeft <= 0 || !this.budget.allows('matrices')) return NaN;
    const most = plans.isBestOptimal ? OPTIONAL_SHOOTING_ITERATIONS : SHOOTING_ITERATIONS;
    const result = this.solver.shoot(start, this.allow(Math.min(iterations, most)), this.bestGains);
    this.isUnbounded = result?.outcome === 'unbounded';
    if (!result?.plan.exists || this.iterationsLeft <= 0) return NaN;
    const { outcome, plan, largestGap } = result;
    const reached = outcome === 'converged' ? plan.objective : NaN;
    const isCheaper = plan.objective < plans.best.objective - SAME_OPTIMUM * plans.best.magnitude;
    const isNear = outcome === 'converged' || (outcome !== 'infeasible' && largestGap < NEARLY_CLOSED);
    if (!isNear || (plans.isBestOptimal && !isCheaper)) return reached;
    const known = this.descents.find(({ from }) => Math.abs(from - reached) <= SAME_OPTIMUM * plan.magnitude);
    if (known) return known.to;
    this.descendFrom(plan, 'where multiple shooting ended', SLOW_DESCENT, 'shooting');
    this.descents.push({ from: reached, to: plans.iterate.objective });
    return plans.iterate.objective;
  }

  private allow(iterations: number): Allowance {
    return {
      budget: this.budget,
      maxIterations: Math.min(this.maxIterations, this.solver.iterations + iterations),
      maxFailures: iterations <= SLOW_DESCENT ? SLOW_FAILURES : undefined,
    };
  }
}
