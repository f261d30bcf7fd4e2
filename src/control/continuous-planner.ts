import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan, Violation } from '../compile/plan.js';
import { violationsOf } from '../compile/violations.js';
import { Compiled } from '../kernel/compiled.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import type { IterationListener, StopReason } from '../nlp/iteration.js';
import type { LinearPath } from '../nlp/linear/linear-path.js';
import { NlpSolver } from '../nlp/nlp-solver.js';
import type { SolverSettings, Strategy } from '../nlp/options.js';
import { ConstantPolicy, type TrackingPolicy } from '../nlp/plans/policies.js';
import { chooseStrategy } from '../nlp/strategy.js';
import type { VariableGuess } from '../ocp/ocp.js';
import { safeInputOf } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import type { Status } from './controller-types.js';
import { LastPlan, turnToStart } from './last-plan.js';
import { NearestBranch } from './nearest-branch.js';
import type { PlanSnapshot } from './plan-snapshot.js';
import { type Planner, statusOf } from './planner.js';
import type { Sample } from './sample.js';
import { Search } from './search.js';
import { ShortHorizonLoop } from './short-horizon.js';

/** The planner for inputs that have no levels. It starts the solver from the last plan. */
export class ContinuousPlanner extends Compiled implements Planner {
  static override compiledAs = 'ContinuousPlanner';
  readonly solver: NlpSolver;
  private readonly search: Search;
  private readonly lastPlan: LastPlan;
  /** The plan for the sample that was expected, and the one that the solver's memory belongs to: that or the last. */
  private readonly prepared: LastPlan;
  private isPrepared = false;
  /** A plan that the solver never worked on has no gains, and is no better a start than a fresh guess. */
  private hasGains = false;
  /** Whether the sample in hand began from the last plan. */
  private isWarm = false;
  /** Where the solver had got to, if that was a cheaper plan that was not yet feasible. */
  private readonly progress: TrackingPolicy;
  private hasProgress = false;
  /** The problem's data revision when the dual method settled the sample in hand, or -1 if it did not. */
  private dualRevision = -1;
  /** That method gives only the first inputs. Whether the rest of its plan is yet to be written out. */
  private isPending = false;
  /** Present with that method: its plan as a roll-out, and its point when the budget stopped it. */
  private readonly ofDual: { readonly rollOut: Plan; readonly unfinished: TrackingPolicy } | undefined;
  private readonly nearest: NearestBranch;
  private readonly safeInput: Float64Array;
  /** What a fallback with no plan asks for, and the policy that gives it. That cannot keep `start`, which moves when the arena grows. */
  private readonly preferred: Float64Array;
  private readonly constant: ConstantPolicy;
  private readonly firstNode: Table;

  /** `settings` are those that the `strategy` was chosen for. */
  constructor(
    private readonly problem: CompiledProblem,
    strategy: Strategy,
    settings: SolverSettings,
  ) {
    super(problem.arena);
    const { plans, linear } = (this.solver = new NlpSolver(problem, strategy));
    [this.lastPlan, this.prepared] = [0, 1].map(() => new LastPlan(problem, plans.createPolicy()));
    this.progress = plans.createPolicy(this.lastPlan.policy.gains);
    const helperFor = (short: CompiledProblem): Planner =>
      new ContinuousPlanner(short, chooseStrategy(short, settings, 'helper'), settings);
    const shortLoop = strategy.startsFromShortHorizon ? new ShortHorizonLoop(problem, helperFor) : undefined;
    this.search = new Search(problem, this.solver, shortLoop);
    this.ofDual = linear && { rollOut: problem.createPlan(), unfinished: plans.createPolicy() };
    this.nearest = new NearestBranch(problem.sizes, problem.ocp.tree);
    this.safeInput = safeInputOf(problem.ocp);
    this.preferred = this.safeInput.slice();
    this.constant = new ConstantPolicy(this.preferred, this.preferred);
    this.firstNode = problem.arena.vector(problem.sizes.width);
    problem.arena.core.link();
  }

  get last(): LastPlan {
    this.writePlan();
    return this.lastPlan;
  }

  /**
   * After the dual method, that is the model's own roll-out of its plan, with the inputs exactly inside their limits. It
   * differs only by rounding, and is kept apart so that asking for it changes no later result.
   */
  get trajectory(): Table {
    const { reference } = this.last.policy;
    const isCurrent = !this.problem.delays && this.dualRevision === this.problem.dataRevision;
    return (isCurrent && this.rollOutDualPlan()) || reference;
  }

  get best(): Plan {
    return this.solver.plans.best;
  }

  get start(): Float64Array {
    return this.solver.plans.start.data;
  }

  get status(): Status {
    return this.dualRevision >= 0 ? 'optimal' : statusOf(this.best, this.solver.plans.isBestOptimal);
  }

  get stopReason(): StopReason {
    return this.dualRevision >= 0 ? 'converged' : this.search.attempts.stopReason;
  }

  get iterations(): number {
    return this.solver.iterations;
  }

  /** What it knows beside the last plan. */
  get remembered(): string[] {
    const ofPrepared = ['prepared.time', 'prepared.policy.reference', 'prepared.policy.gains'];
    return [
      'hasGains',
      'hasProgress',
      'progress.reference',
      'search',
      'solver',
      'isPrepared',
      ...ofPrepared,
      ...(this.problem.ocp.tree ? ['nearest'] : []),
    ];
  }

  useGuesses(guesses: readonly VariableGuess[] | undefined): void {
    this.search.guess.use(guesses);
  }

  violations(): Violation[] {
    return violationsOf(this.problem, this.best);
  }

  adopt(plan: PlanSnapshot): void {
    this.lastPlan.adopt(plan);
    this.hasGains = true;
    this.hasProgress = this.isPending = this.isPrepared = false;
    this.dualRevision = -1;
  }

  forget(): void {
    this.lastPlan.time = NaN;
    this.hasGains = this.isPending = this.isPrepared = false;
    this.dualRevision = -1;
    this.search.forget();
    this.solver.linear?.forget();
  }

  begin(sample: Sample): void {
    this.writePlan();
    this.moveOn(sample, undefined);
  }

  plan(sample: Sample, budget: Budget, maxIterations: number, onIteration?: IterationListener): void {
    if (this.solve(sample, this.lastPlan, budget, maxIterations, onIteration)) this.isPrepared = false;
  }

  prepare(expected: Sample, budget: Budget, maxIterations: number): void {
    // The roll-out of the dual method's plan cannot be made afterwards.
    this.last.policy.reference.data.set(this.trajectory.data);
    if (!this.solve(expected, this.prepared, budget, maxIterations, undefined)) return;
    if (this.isPending) this.solver.linear?.writePlan(this.prepared.policy);
    this.isPrepared = true;
    this.isPending = false;
    this.dualRevision = -1;
  }

  /** Returns whether there is a plan, which is then kept in `kept`. */
  private solve(
    sample: Sample,
    kept: LastPlan,
    budget: Budget,
    maxIterations: number,
    onIteration: IterationListener | undefined,
  ): boolean {
    const { search, solver } = this;
    if (solver.linear?.hasCurrentMatrices === false) this.writePlan();
    this.moveOn(sample, onIteration);
    search.attempts.begin(budget, maxIterations);
    const isSettled =
      (solver.linear && this.solveByDual(solver.linear, kept, budget, maxIterations)) ||
      this.settleFromLastPlan(kept, search.guess.isOfSample, budget);
    if (!isSettled) {
      if (this.isWarm) search.solveWarm(budget);
      else search.solveCold(budget);
      if (!this.best.exists) return false;
      this.keepBest(kept, budget);
    }
    kept.time = sample.times[0];
    return true;
  }

  private get warmStart(): LastPlan {
    return this.isPrepared ? this.prepared : this.lastPlan;
  }

  fallback(wanted?: Float64Array): Float64Array {
    const { last, solver } = this;
    const [{ preferred, start }, given] = [this, wanted ?? this.safeInput];
    for (let i = 0; i < preferred.length; i++)
      preferred[i] = i < given.length && !Number.isNaN(given[i]) ? given[i] : start[i];
    solver.plans.first(last.lasts && !wanted ? last.policy : this.constant, this.firstNode);
    return this.firstNode.data;
  }

  private moveOn({ times, state, lastInput }: Sample, onIteration: IterationListener | undefined): void {
    const { lastPlan, progress } = this;
    const { angles } = this.problem.sizes;
    this.dualRevision = -1;
    lastPlan.moveOn(times);
    if (this.isPrepared) this.prepared.moveOn(times);
    progress.shift = this.warmStart.policy.shift;
    progress.gains = this.warmStart.policy.gains;
    this.solver.begin(state, lastInput, onIteration);
    if (angles.length > 0)
      for (const policy of [lastPlan.policy, this.prepared.policy, progress]) turnToStart(policy, angles, this.start);
    const { reference, shift } = lastPlan.policy;
    if (this.problem.sizes.branches > 1)
      lastPlan.policy.branchStart = progress.branchStart = this.nearest.startIn(
        reference.data,
        lastPlan.time,
        shift,
        state,
      );
  }

  /**
   * The ordinary sample, from the shifted warm start of section 3 of Tenny, Wright and Rawlings to the plan that is kept.
   * Returns false if the search must go on.
   * @compiled
   */
  private settleFromLastPlan(kept: LastPlan, hasGuess: boolean, budget: Budget): boolean {
    const { solver, warmStart } = this;
    const { plans } = solver;
    this.isWarm = this.hasGains && warmStart.lasts;
    if (!this.isWarm) return false;
    budget.begin('rollOut');
    solver.continueAt(plans.track(warmStart.policy));
    const { shift } = warmStart.policy;
    const staysPut =
      this.problem.sizes.branches > 1 &&
      shift > 0 &&
      budget.affords('rollOut') &&
      this.isBetterUnshifted(warmStart.policy);
    solver.shift(staysPut ? 0 : shift);
    if (this.hasProgress && budget.affords('rollOut')) {
      const further = plans.track(this.progress);
      if (further.exists) solver.continueAt(further);
    }
    this.isWarm = plans.iterate.exists;
    if (this.isWarm) solver.followRows();
    if (!this.isWarm || !this.search.settleWarm(hasGuess, budget)) return false;
    this.keepBest(kept, budget);
    return true;
  }

  /** A tree branches at its first node in every sample, so its plan often looks as the last did. If so, that becomes the iterate. */
  private isBetterUnshifted(policy: TrackingPolicy): boolean {
    const { solver } = this;
    const { shift, branchStart } = policy;
    policy.shift = policy.branchStart = 0;
    const plan = solver.plans.track(policy);
    policy.shift = shift;
    policy.branchStart = branchStart;
    const isBetter = plan.exists && plan.isBetterThan(solver.plans.iterate);
    if (isBetter) solver.continueAt(plan);
    return isBetter;
  }

  /** @compiled */
  private keepBest({ policy }: LastPlan, budget: Budget): void {
    const { solver, progress } = this;
    const { best, iterate, isBestOptimal } = solver.plans;
    const { shift, gains: before } = this.warmStart.policy;
    const { data: gains, stride } = policy.gains;
    const { moves } = this.problem.sizes;
    budget.begin('finish');
    policy.reference.data.set(best.trajectory.data);
    this.hasGains = this.isWarm || solver.iterations > 0;
    if (!this.hasGains) policy.clearGains();
    else if (solver.iterations > 0) gains.set(solver.gains.data);
    else gains.set(before.data);
    if (this.hasGains && solver.iterations === 0 && shift < moves) gains.copyWithin(0, shift * stride, moves * stride);
    this.hasProgress = !iterate.feasible && iterate.objective < best.objective && !isBestOptimal;
    if (this.hasProgress) progress.reference.data.set(iterate.trajectory.data);
  }

  /** Returns whether it reached the optimum. If not, all is ready for the strategy's own method. */
  private solveByDual(path: LinearPath, kept: LastPlan, budget: Budget, maxIterations: number): boolean {
    const { warmStart, problem } = this;
    const backoff = this.search.attempts.firstAttemptBackoff;
    const isWorthTrying = path.keepsMatrices() && backoff.isDue && maxIterations > 0 && path.isEnabled;
    const isReady = isWorthTrying && (path.hasCurrentMatrices || budget.affords('matrices')) && path.refreshMatrices();
    const isTried = isReady && budget.affords('activeSet');
    if (!isTried || !path.solve(warmStart.lasts, warmStart.policy.shift, budget)) {
      if (isTried && !path.wasCutShort) backoff.noteFailure();
      this.writePlan();
      const unfinished = isTried && this.ofDual?.unfinished;
      if (unfinished && path.writeUnfinished(unfinished, budget)) this.solver.tryUnfinished(unfinished, budget);
      return false;
    }
    backoff.reset();
    this.dualRevision = problem.dataRevision;
    this.hasGains = this.isPending = true;
    this.hasProgress = false;
    // The past of a delay line, and its length, are overwritten before the next sample could ask for the plan.
    if (problem.delays && kept === this.lastPlan)
      this.last.policy.reference.data.set((this.rollOutDualPlan() ?? kept.policy.reference).data);
    return true;
  }

  private writePlan(): void {
    if (this.isPending) this.solver.linear?.writePlan(this.lastPlan.policy);
    this.isPending = false;
  }

  /** Undefined if it overflows. */
  private rollOutDualPlan(): Table | undefined {
    const [{ policy }, plan] = [this.last, this.ofDual?.rollOut];
    if (!plan) return undefined;
    policy.shift = 0;
    this.solver.plans.rollOutAside(policy, plan);
    copyRange(plan.trajectory.data, 0, this.best.trajectory.data, 0, this.problem.sizes.inputs);
    return plan.exists ? plan.trajectory : undefined;
  }
}
