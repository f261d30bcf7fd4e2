import type { CompiledProblem } from '../compile/compiled-problem.js';
import { isConvex } from '../compile/shape.js';
import type { Budget } from '../qp/backend.js';
import { type Accuracy, CONTROL_ACCURACY } from './convergence.js';
import type { Iteration, StopReason } from './iteration.js';
import { METHODS } from './methods/catalogue.js';
import type { SolverName, SolverOptions } from './options.js';
import { type Method, type Outcome, Parts } from './parts.js';
import { REPEAT_ITERATIONS, RepeatTest } from './repeat-test.js';
import type { Policy } from './roll-out.js';
import { Runaway } from './runaway.js';
import { type Finding, SecondOrderTest } from './second-order-test.js';

/** Iterations in a row that gain nothing worth having, after which the solver gives up. */
const PATIENCE = 12;
/** Stationary points that one solve may leave before it counts as stalled. */
const MAX_ESCAPES = 30;

/** The outer loop that all the methods share: a descent to a stationary point, and the tests of that point. */
export class NlpSolver extends Parts {
  /** Since `begin`. */
  iterations = 0;
  /** Of the last `solve`, about its iterate. */
  stopReason: StopReason = 'stalled';
  /** Counts the saddles and kinks that were left: a sign of several optima. */
  escapes = 0;
  onIteration: ((iteration: Iteration) => void) | undefined = undefined;
  /** What to tell `onIteration` of where the iterate came from. */
  startName = 'the first guess';
  /** A descent has stalled after so many failed subproblems. They are slow, and show a start that is badly scaled. */
  maxFailedSubproblems = Infinity;
  readonly runaway: Runaway;
  readonly test: SecondOrderTest;
  /** Whether its expressions show that the problem is convex. */
  readonly isConvexByForm: boolean;
  private readonly method: Method;
  private readonly methodName: SolverName;
  /** Whether a stationary point needs no further test. */
  private readonly trustsMethod: boolean;
  /** Whether the subproblem's first derivatives are the iterate's. */
  private isLinearised = false;
  private readonly repeatTest: RepeatTest;

  constructor(problem: CompiledProblem, settings: SolverOptions, accuracy: Accuracy = CONTROL_ACCURACY) {
    const name = settings.method;
    const { create, hasBoxRegion, hessian } = METHODS[name];
    super(
      problem,
      { ...settings, hasBoxRegion, hessian: hessian === 'none' ? hessian : (settings.hessian ?? hessian) },
      accuracy,
      settings.qp,
    );
    this.method = create(this, settings);
    this.methodName = name;
    this.isConvexByForm = isConvex(problem);
    // These two end on a duality gap, which settles a convex problem.
    this.trustsMethod = this.isConvexByForm && (name === 'bfgs-ip' || name === 'exchange');
    this.test = new SecondOrderTest(this);
    this.runaway = new Runaway(problem);
    this.repeatTest = new RepeatTest(this, (budget, maxIterations) => this.descendBriefly(budget, maxIterations));
  }

  /** Whether the best plan is feasible and a local optimum. */
  get isOptimal(): boolean {
    return this.convergence.isOptimal(this.plans.best);
  }

  /** After a solve: whether a local minimum is known to be the only one. */
  get isConvex(): boolean {
    return this.isConvexByForm || this.model.isExact;
  }

  /** Whether the last solve ended at a local minimum of the cost or of the violation. */
  get isAtMinimum(): boolean {
    return this.stopReason === 'converged' || this.stopReason === 'infeasible';
  }

  /** Poses a new problem. Give `plans` an iterate, and then `solve`, from as many starts as you like. */
  begin(state: Float64Array, lastInput: Float64Array): void {
    this.rollOut.startFrom(state, lastInput);
    this.plans.clear();
    this.convergence.clear();
    this.iterations = 0;
    this.stopReason = 'stalled';
  }

  /** Makes a policy's roll-out the iterate, with nothing learnt so far. Returns whether it exists. */
  startFrom(policy: Policy, budget: Budget): boolean {
    this.model.forget();
    this.runaway.forget();
    budget.begin('rollOut');
    this.plans.try(policy);
    this.plans.acceptTrial();
    return this.plans.iterate.exists;
  }

  /** Improves the iterate until it passes the tests, stalls, or the allowance since `begin` is used up. */
  solve(budget: Budget, maxIterations: number): StopReason {
    return (this.stopReason = this.descendAndTest(budget, maxIterations));
  }

  /** To a stationary point, which may be a saddle. For callers that claim nothing about the result. */
  descend(budget: Budget, maxIterations: number): StopReason {
    const { plans, steering, trustRegion, method } = this;
    this.runaway.measureFrom(plans.iterate);
    trustRegion.lift();
    this.failedSubproblems = 0;
    let outcome: Outcome | undefined;
    for (let idle = 0; idle < PATIENCE && !budget.wasSpent;) {
      if (this.iterations >= maxIterations) return 'iterations';
      if (this.failedSubproblems >= this.maxFailedSubproblems) return 'stalled';
      if (outcome !== 'rejected' || this.model.instants?.hasMissedInstant) {
        if (!this.model.buildAbout(plans.iterate, budget)) break;
        trustRegion.rescale(plans.iterate);
      }
      if (!outcome) {
        steering.start(plans.iterate);
        method.start();
      }
      const before = plans.iterate;
      outcome = method.iterate(budget);
      this.isLinearised = plans.iterate === before && before.feasible;
      this.iterations++;
      if (this.onIteration) this.report(plans.iterate === before ? 0 : this.perturbation.fraction);
      if (this.runaway.isReachedBy(plans.iterate)) return 'unbounded';
      idle = outcome === 'moved' ? 0 : idle + 1;
      if (outcome !== 'converged') continue;
      if (plans.iterate.feasible) return 'converged';
      if (!steering.raiseCeiling(plans.iterate)) return 'infeasible';
    }
    return budget.wasSpent ? 'budget' : outcome === 'converged' ? 'infeasible' : 'stalled';
  }

  private descendAndTest(budget: Budget, maxIterations: number): StopReason {
    const { plans } = this;
    for (let escapes = 0; escapes < MAX_ESCAPES; escapes++) {
      const reason = this.descend(budget, maxIterations);
      if (reason !== 'converged' && reason !== 'infeasible') return reason;
      const multiplier = this.subproblem.reduction.largestMultiplier;
      const finding = this.examine(reason, budget, maxIterations);
      if (finding === 'improved') continue;
      if (finding === 'undecided')
        return budget.wasSpent ? 'budget' : this.iterations >= maxIterations ? 'iterations' : 'stalled';
      if (reason === 'converged') this.convergence.noteOptimum(plans.iterate, multiplier);
      return reason;
    }
    return 'stalled';
  }

  private examine(reason: StopReason, budget: Budget, maxIterations: number): Finding {
    const { problem, test, isConvex } = this;
    if (this.model.isExact && reason === 'converged' && this.feedback.hasFloorLimitedStep()) return 'undecided';
    if (this.model.isExact || this.trustsMethod || (isConvex && reason === 'infeasible')) return 'passed';
    const finding = test.run(this.isLinearised, budget);
    if (finding === 'improved') {
      this.escapes += Number(test.wasSaddle);
      this.startName = test.wasSaddle ? 'a step along negative curvature' : 'a Newton step';
      this.model.hessian.refine?.();
    }
    if (finding === 'improved' || budget.wasSpent) return finding;
    const isOnKink = !isConvex && !!problem.kinks?.isMetBy(this.plans.iterate.trajectory);
    // Between the nodes, second derivatives hold only while each peak stays near where it is.
    if (!isOnKink && finding !== 'doubtful' && (isConvex || !problem.continuous)) return finding;
    const sides = isOnKink ? [1, -1] : test.wasBlocked ? [0, 1] : [0];
    this.startName = isOnKink ? 'a nudge off a kink' : 'the same plan, with nothing learnt';
    const isOffKink = isOnKink && finding !== 'undecided' && sides.some((side) => test.probeKink(side, budget));
    const repeated = isOffKink ? 'improved' : this.repeatTest.run(sides, budget, maxIterations);
    this.escapes += Number(isOnKink && repeated === 'improved');
    return repeated;
  }

  private descendBriefly(budget: Budget, maxIterations: number): StopReason | undefined {
    const last = this.iterations + REPEAT_ITERATIONS;
    const reason = this.descend(budget, Math.min(last, maxIterations));
    return reason === 'iterations' && maxIterations < last ? undefined : reason;
  }

  private report(step: number): void {
    const { objective, maxViolation } = this.plans.iterate;
    this.onIteration?.({
      iteration: this.iterations,
      method: this.methodName,
      start: this.startName,
      objective,
      maxViolation,
      dynamicsGap: 0,
      step,
      penalty: this.steering.penalty,
    });
  }
}
