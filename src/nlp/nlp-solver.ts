import type { Archive } from './archive.js';
import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { isConvex } from '../compile/shape.js';
import type { Table } from '../kernel/table.js';
import type { Budget } from '../qp/backend.js';
import { type Components, createComponents } from './components.js';
import { Descent } from './descent.js';
import { Divergence } from './divergence.js';
import { lagrangianHessian } from './hessians/choose-hessian.js';
import { type IterationListener, IterationLog, type StopReason } from './iteration.js';
import { LinearPath } from './linear/linear-path.js';
import { NewtonPath } from './newton/newton-path.js';
import { METHODS } from './methods/catalogue.js';
import { OptimalityTests } from './optimality/optimality-tests.js';
import type { Allowance, SolverOptions } from './options.js';
import type { Plans } from './plans/plans.js';
import type { Policy } from './plans/roll-out.js';
import { type ShootingResult, ShootingRun, type ShootingStart } from './shooting/shooting-run.js';

/** Stationary points that one solve may leave before it counts as stalled. */
const MAX_ESCAPES = 30;

/** What a solver knows as it starts: all that it has learnt, nothing, or the multipliers of multiple shooting. */
export type Memory = 'kept' | 'fresh' | 'shooting';

/** Read it before the next solve. */
export interface Result {
  /** About the iterate, which need not be the best plan. */
  stopReason: StopReason;
  /** Whether it met negative curvature, a saddle or a kink: a sign of several optima. */
  metNonConvexity: boolean;
}

/** The plans of a solve as a caller sees them. */
export type Candidates = Readonly<
  Pick<
    Plans,
    | 'best'
    | 'iterate'
    | 'isBestOptimal'
    | 'hasLeftDomain'
    | 'evaluations'
    | 'start'
    | 'rollOut'
    | 'rollOutAside'
    | 'first'
    | 'createPolicy'
    | 'createRegulator'
  >
>;

/**
 * Solves a compiled problem by one of the methods. Pose it with `begin`. Then, from as many starts as you like, roll a
 * policy out with `plans`, `startAt` that plan, and `solve`. The best of all the roll-outs is always at hand.
 */
export class NlpSolver {
  readonly plans: Candidates;
  /** The feedback gains about the iterate. */
  readonly gains: Table;
  /** Whether its expressions show that the problem is convex, unless it `isConcave`. */
  readonly isConvexByForm: boolean;
  private readonly parts: Components;
  private readonly log: IterationLog;
  private readonly divergence: Divergence;
  private readonly descent: Descent;
  private readonly tests: OptimalityTests;
  private readonly shooting: ShootingRun | undefined;
  private readonly newton: NewtonPath | undefined;
  private readonly result: Result = { stopReason: 'stalled', metNonConvexity: false };

  constructor(problem: CompiledProblem, options: SolverOptions) {
    const entry = METHODS[options.method];
    const parts = (this.parts = createComponents(problem, entry, options));
    this.plans = parts.plans;
    this.gains = parts.feedback.gains;
    this.isConvexByForm = isConvex(problem);
    this.log = new IterationLog(options.method);
    this.divergence = new Divergence(problem);
    this.descent = new Descent(parts, entry.create(parts, options), this.divergence, this.log);
    const hessian = lagrangianHessian(problem, parts.subproblem);
    this.tests = new OptimalityTests(
      parts,
      hessian,
      this.descent,
      this.log,
      this.isConvexByForm,
      !!entry.endsOnDualityGap,
    );
    this.newton =
      options.hasNewtonPath && NewtonPath.suits(problem) ? new NewtonPath(parts, this.divergence, this.log) : undefined;
    const isOneQp = problem.isQuadratic && this.isConvexByForm;
    this.shooting = options.shoots && !isOneQp ? new ShootingRun(parts, hessian, this.divergence, this.log) : undefined;
  }

  /** Since `begin`. */
  get iterations(): number {
    return this.log.count;
  }

  /** After a solve: whether a local minimum is known to be the only one. */
  get isConvex(): boolean {
    return (this.isConvexByForm && !this.parts.problem.isConcave) || this.parts.model.isExact;
  }

  /** Of the last subproblem's rows. */
  get multipliers(): Float64Array {
    return this.parts.subproblem.multipliers.data;
  }

  get canShoot(): boolean {
    return !!this.shooting;
  }

  /** A quicker way to the same optimum, if the problem is linear. Call it while the solver is being built. */
  createLinearPath(): LinearPath | undefined {
    return LinearPath.of(this.parts, this.log);
  }

  /** Rolls out a solve of the linear path that was cut short, which counts as an iteration. */
  tryUnfinished(policy: Policy, budget: Budget): void {
    budget.begin('rollOut');
    this.log.addActiveSet(this.plans.rollOut(policy), 'a solve that the budget cut short');
  }

  /** Works out matrices that will last, if the problem has such, so that no sample has to. */
  prepare(): void {
    this.parts.model.prepare();
  }

  begin(state: Float64Array, lastInput: Float64Array, onIteration?: IterationListener): void {
    this.parts.plans.begin(state, lastInput);
    this.log.count = 0;
    this.log.listener = onIteration;
  }

  /** Carries what was learnt into a problem that starts `samples` later. Infinity forgets it all. */
  shift(samples: number): void {
    this.newton?.shift(samples);
    if (samples < Infinity) return this.parts.model.shift(samples);
    this.parts.model.forget();
    this.divergence.forget();
  }

  /** What it has learnt that outlasts a solve. */
  transfer(archive: Archive): void {
    this.parts.model.transfer(archive);
    this.divergence.transfer(archive);
    this.newton?.transfer(archive);
  }

  startAt(plan: Plan, memory: Memory): void {
    const { plans, model } = this.parts;
    if (memory === 'fresh') {
      plans.protectOptimum();
      model.forget();
      this.newton?.shift(Infinity);
    }
    if (memory === 'shooting') this.shooting?.handOver();
    if (plan === plans.trial) plans.acceptTrial();
    else plans.iterate.copyFrom(plan);
  }

  /** Starts at a policy's roll-out, with nothing learnt so far. Returns whether that exists. */
  startFrom(policy: Policy, budget: Budget): boolean {
    this.shift(Infinity);
    budget.begin('rollOut');
    this.startAt(this.plans.rollOut(policy), 'kept');
    return this.plans.iterate.exists;
  }

  /** Improves the iterate until it passes the tests of an optimum, stalls, or the allowance is used up. */
  solve(start: string, allowance: Allowance): Readonly<Result> {
    const { result } = this;
    const { convexifier } = this.parts.model;
    const { shifts } = convexifier;
    result.stopReason = 'stalled';
    result.metNonConvexity = false;
    for (let escapes = 0; escapes < MAX_ESCAPES; escapes++) {
      const reason = this.descent.run(start, allowance);
      const finding = reason === 'converged' || reason === 'infeasible' ? this.tests.run(allowance) : 'passed';
      if (typeof finding === 'string') {
        result.stopReason = finding === 'passed' ? reason : this.whyUndecided(allowance);
        break;
      }
      start = finding.start;
      result.metNonConvexity ||= finding.showsNonConvexity;
    }
    result.metNonConvexity ||= convexifier.shifts > shifts;
    return result;
  }

  /** The same by the Newton path, if there is one. Undefined if that declines, and then `solve` can go on from it. */
  solveByNewton(start: string, allowance: Allowance, isFar: boolean): Readonly<Result> | undefined {
    const stopReason = this.newton?.run(start, allowance, isFar);
    this.result.stopReason = stopReason ?? 'stalled';
    this.result.metNonConvexity = !!this.newton?.metNonConvexity;
    return stopReason && this.result;
  }

  /** Only to a stationary point, which may be a saddle. For callers that claim nothing about the result. */
  descend(start: string, allowance: Allowance): StopReason {
    return this.descent.run(start, allowance);
  }

  /** Multiple shooting, if the options asked for it and the problem has a value and a slope along the path. */
  shoot(start: ShootingStart, allowance: Allowance, bestGains: Float64Array): ShootingResult | undefined {
    return this.shooting?.run(start, allowance, bestGains);
  }

  private whyUndecided({ budget, maxIterations }: Allowance): StopReason {
    return budget.wasSpent ? 'budget' : this.iterations >= maxIterations ? 'iterations' : 'stalled';
  }
}
