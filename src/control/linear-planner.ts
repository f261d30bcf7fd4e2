import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan, Violation } from '../compile/plan.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import type { Archive } from '../nlp/archive.js';
import type { IterationListener, StopReason } from '../nlp/iteration.js';
import type { LinearPath } from '../nlp/linear/linear-path.js';
import type { TrackingPolicy } from '../nlp/plans/roll-out.js';
import type { VariableGuess } from '../ocp/ocp.js';
import type { Budget } from '../qp/backend.js';
import type { ControllerSettings } from '../scenario/config.js';
import { Backoff } from './backoff.js';
import type { Status } from './controller-types.js';
import type { HeldPlan } from './held-plan.js';
import type { PlanSnapshot } from './plan-snapshot.js';
import { Planner } from './planner.js';

/** After the linear path has declined, the samples that go without it: the first time, and at most. */
const FIRST_PAUSE = 1;
const LONGEST_PAUSE = 16;

/** A `LinearPlanner` if the problem suits one, and the user has not chosen a method. */
export function plannerFor(problem: CompiledProblem, settings: Partial<ControllerSettings>): Planner | LinearPlanner {
  const planner = new Planner(problem, settings);
  const isMethodChosen = settings.solver !== undefined || settings.qp !== undefined;
  const path = isMethodChosen ? undefined : planner.solver.createLinearPath();
  return path ? new LinearPlanner(problem, planner, path) : planner;
}

/** Tries the linear path at each sample, and leaves what that declines to the general planner. */
export class LinearPlanner {
  /** A warm-up turns it off now and then, so that the general path is ready too. */
  isEnabled = true;
  /** Whether the linear path settled the sample in hand. */
  private isSolved = false;
  /** Whether the held plan is yet to be written out. */
  private isPending = false;
  /** The problem's data revision when it was solved. */
  private solvedAt = -1;
  private readonly backoff = new Backoff(FIRST_PAUSE, LONGEST_PAUSE);
  private readonly rollOut: Plan;
  private readonly unfinished: TrackingPolicy;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly general: Planner,
    private readonly path: LinearPath,
  ) {
    this.rollOut = problem.createPlan();
    this.unfinished = general.solver.plans.createPolicy();
  }

  get held(): HeldPlan {
    this.writePlan();
    return this.general.held;
  }

  /** After the linear path, its trajectory has only the first inputs. */
  get best(): Plan {
    return this.general.best;
  }

  get start(): Float64Array {
    return this.general.start;
  }

  get status(): Status {
    return this.isSolved ? 'optimal' : this.general.status;
  }

  get stopReason(): StopReason {
    return this.isSolved ? 'converged' : this.general.stopReason;
  }

  get iterations(): number {
    return this.general.iterations;
  }

  get evaluations(): number {
    return this.general.evaluations;
  }

  /**
   * The held plan as the model's own roll-out, with its inputs exactly inside their limits. That differs from it only
   * by rounding, and is kept apart so that asking for it changes no later result.
   */
  get trajectory(): Table {
    const { policy } = this.held;
    const { rollOut, problem } = this;
    if (!this.isSolved || problem.delays || this.solvedAt !== problem.dataRevision) return policy.reference;
    return this.rollOutHeld() ? rollOut.trajectory : policy.reference;
  }

  prepare(): void {
    this.path.prepare();
    this.general.prepare();
  }

  violations(): Violation[] {
    return this.general.violations();
  }

  adopt(plan: PlanSnapshot): void {
    this.isSolved = this.isPending = false;
    this.general.adopt(plan);
  }

  transfer(archive: Archive): void {
    this.general.transfer(archive);
    this.path.transfer(archive);
    this.backoff.transfer(archive);
  }

  forget(): void {
    this.isSolved = this.isPending = false;
    this.general.forget();
    this.path.forget();
    this.backoff.reset();
  }

  begin(times: Float64Array, state: Float64Array, lastInput: Float64Array): void {
    this.writePlan();
    this.isSolved = false;
    this.general.begin(times, state, lastInput);
  }

  useGuesses(guesses: readonly VariableGuess[] | undefined): void {
    this.general.useGuesses(guesses);
  }

  fallback(wanted?: Float64Array): Float64Array {
    return this.general.fallback(wanted);
  }

  plan(
    times: Float64Array,
    state: Float64Array,
    lastInput: Float64Array,
    budget: Budget,
    maxIterations: number,
    onIteration?: IterationListener,
  ): void {
    const { general, path, backoff } = this;
    const { held } = general;
    if (!path.hasCurrentMatrices) this.writePlan();
    this.isSolved = false;
    backoff.tick();
    const isWorthTrying = path.keepsMatrices() && backoff.isDue && maxIterations > 0 && this.isEnabled;
    let candidate: TrackingPolicy | undefined = undefined;
    if (isWorthTrying && path.refreshMatrices() && budget.affords('activeSet')) {
      general.begin(times, state, lastInput, onIteration);
      if (path.solve(held.lasts ? held.policy.shift : Infinity, budget)) return this.hold(times);
      backoff.noteFailure();
      this.writePlan();
      if (path.writeUnfinished(this.unfinished)) candidate = this.unfinished;
    }
    this.writePlan();
    general.plan(times, state, lastInput, budget, maxIterations, onIteration, candidate);
  }

  private hold(times: Float64Array): void {
    const { general, problem } = this;
    this.isSolved = this.isPending = true;
    this.solvedAt = problem.dataRevision;
    this.backoff.reset();
    general.held.time = times[0];
    general.noteAdopted();
    // The past of a delay line, and its length, are overwritten before the next sample could ask for the plan.
    if (!problem.delays) return;
    this.writePlan();
    if (this.rollOutHeld()) general.held.policy.reference.data.set(this.rollOut.trajectory.data);
  }

  private writePlan(): void {
    if (this.isPending) this.path.writePlan(this.general.held.policy);
    this.isPending = false;
  }

  private rollOutHeld(): boolean {
    const { general, rollOut } = this;
    const { policy } = general.held;
    policy.shift = 0;
    general.solver.plans.rollOutAside(policy, rollOut);
    copyRange(rollOut.trajectory.data, 0, general.best.trajectory.data, 0, this.problem.sizes.inputs);
    return rollOut.exists;
  }
}
