import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { Budget } from '../qp/backend.js';
import { type Components, createComponents } from './components.js';
import { Descent } from './descent.js';
import { Divergence } from './divergence.js';
import { lagrangianHessian } from './hessians/choose-hessian.js';
import { type IterationListener, IterationLog, type StopReason } from './iteration.js';
import { LinearPath } from './linear/linear-path.js';
import { METHODS } from './methods/catalogue.js';
import { PenalisedMethod } from './methods/penalised-method.js';
import { NewtonMethod } from './newton/newton-method.js';
import { OptimalityTests } from './optimality/optimality-tests.js';
import type { Allowance, Strategy } from './options.js';
import type { Plans } from './plans/plans.js';
import type { Policy } from './plans/policies.js';
import { type ShootingResult, ShootingRun, type ShootingStart } from './shooting/shooting-run.js';
import { RepeatedRows } from './subproblem/repeated-rows.js';

/** Stationary points that one solve may leave before it counts as stalled. */
const MAX_ESCAPES = 30;

/** What a solver knows as it starts: all that it has learnt, nothing, or the multipliers of multiple shooting. */
export type Knowledge = 'kept' | 'fresh' | 'shooting';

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
    | 'track'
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
  /** Present if the strategy's first attempt is the dual active-set method. */
  readonly linear: LinearPath | undefined;
  /** Likewise. */
  readonly newton: NewtonMethod | undefined;
  readonly parts: Components;
  private readonly log: IterationLog;
  private readonly repeatedRows: RepeatedRows | undefined;
  private readonly divergence: Divergence;
  private readonly descent: Descent;
  private readonly tests: OptimalityTests;
  private readonly shooting: ShootingRun | undefined;
  private readonly result: Result = { stopReason: 'stalled', metNonConvexity: false };

  constructor(
    problem: CompiledProblem,
    readonly strategy: Strategy,
  ) {
    const { method, firstAttempt, isConvexByForm } = strategy;
    const entry = METHODS[method];
    const parts = (this.parts = createComponents(problem, entry, strategy));
    const log = (this.log = new IterationLog(problem.arena, method));
    this.plans = parts.plans;
    this.gains = parts.feedback.gains;
    this.repeatedRows = problem.rows.some(({ isRepeated }) => isRepeated) ? new RepeatedRows(problem) : undefined;
    this.divergence = new Divergence(problem);
    this.descent = new Descent(parts, new PenalisedMethod(parts, entry.create(parts, strategy)), this.divergence, log);
    const hessian = lagrangianHessian(problem, parts.subproblem);
    this.tests = new OptimalityTests(parts, hessian, this.descent, log, isConvexByForm, !!entry.endsOnDualityGap);
    this.linear = firstAttempt === 'dual-active-set' ? new LinearPath(parts, log) : undefined;
    this.newton = firstAttempt === 'newton' ? new NewtonMethod(parts, log, strategy.isCompact) : undefined;
    this.shooting = strategy.shoots ? new ShootingRun(parts, hessian, this.divergence, log) : undefined;
    problem.arena.core.link();
  }

  /** Since `begin`. */
  get iterations(): number {
    return this.log.count;
  }

  /** After a solve: whether a local minimum is known to be the only one. */
  get isConvex(): boolean {
    return (this.strategy.isConvexByForm && !this.parts.problem.isConcave) || this.parts.model.isExact;
  }

  /** Of the last subproblem's rows. */
  get multipliers(): Float64Array {
    return this.parts.subproblem.multipliers.data;
  }

  get canShoot(): boolean {
    return this.strategy.shoots;
  }

  /** Rolls out a solve of the linear path that was cut short, which counts as an iteration. */
  tryUnfinished(policy: Policy, budget: Budget): void {
    budget.begin('rollOut');
    this.log.add('dual-active-set', 'a solve that the budget cut short', this.plans.rollOut(policy), 1, 0);
  }

  /** Works out matrices that will last, if the problem has such, so that no sample has to. */
  precompute(): void {
    this.linear?.precompute();
    this.parts.model.precompute();
  }

  begin(state: Float64Array, lastInput: Float64Array, onIteration?: IterationListener): void {
    this.parts.plans.begin(state, lastInput);
    this.log.begin(onIteration);
  }

  /** Carries what was learnt into a problem that starts `samples` later. */
  shift(samples: Integer): void {
    this.newton?.shift(samples);
    this.parts.model.shift(samples);
  }

  /** After `shift`, once the iterate is the warm start. */
  followRows(): void {
    this.repeatedRows?.follow(this.parts.subproblem.multipliers, this.parts.plans.iterate);
  }

  forget(): void {
    this.newton?.forget();
    this.parts.model.forget();
    this.divergence.forget();
  }

  /** What it has learnt that outlasts a solve. */
  get remembered(): string[] {
    return ['parts.model', 'divergence', 'newton', 'linear'];
  }

  startAt(plan: Plan, memory: Knowledge): void {
    const { plans, model } = this.parts;
    if (memory === 'fresh') {
      plans.protectOptimum();
      model.forget();
      this.newton?.forget();
    }
    if (memory === 'shooting') this.shooting?.handOver();
    this.continueAt(plan);
  }

  /** With all that it has learnt. */
  continueAt(plan: Plan): void {
    const { plans } = this.parts;
    if (plan === plans.trial) plans.acceptTrial();
    else plans.iterate.copyFrom(plan);
  }

  /** Starts at a policy's roll-out, with nothing learnt so far. Returns whether that exists. */
  startFrom(policy: Policy, budget: Budget): boolean {
    this.forget();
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

  /** The same by the Newton method, which is `stalled` wherever `solve` should go on from it. */
  solveByNewton(
    newton: NewtonMethod,
    start: string,
    budget: Budget,
    maxIterations: number,
    isFar: boolean,
  ): StopReason {
    this.parts.trustRegion.lift();
    newton.begin(this.iterations, maxIterations, isFar, budget);
    return this.descent.runWith(newton, start, budget, maxIterations, Infinity);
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
