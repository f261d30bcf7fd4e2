import { HeldPlan, turnToStart } from './held-plan.js';
import type { PlanSnapshot } from './plan-snapshot.js';
import type { Archive } from '../nlp/archive.js';
import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan, Violation } from '../compile/plan.js';
import { violationsOf } from '../compile/violations.js';
import type { Table } from '../kernel/table.js';
import type { IterationListener, StopReason } from '../nlp/iteration.js';
import { NlpSolver } from '../nlp/nlp-solver.js';
import { ConstantPolicy, type TrackingPolicy } from '../nlp/plans/roll-out.js';
import type { VariableGuess } from '../ocp/ocp.js';
import { safeInputOf } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import type { ControllerSettings } from '../scenario/config.js';
import { Search } from './search.js';
import { ShortHorizonLoop } from './short-horizon.js';
import { solverOptionsFor } from './solver-options.js';
import type { Status } from './controller-types.js';

/** Carries a plan from sample to sample: starts the solver from it, and continues it when the solver has nothing. */
export class Planner {
  readonly solver: NlpSolver;
  readonly held: HeldPlan;
  /** Where the solver had got to, if that was a cheaper plan that was not yet feasible. */
  private readonly progress: TrackingPolicy;
  private hasProgress = false;
  /** A plan that the solver never worked on has no gains, and is no better a start than a fresh guess. */
  private hasGains = false;
  private readonly search: Search;
  private readonly safe: ConstantPolicy;
  private readonly firstNode: Table;

  /** Without `restarts` it only descends from its first guesses, as a guess for a longer horizon needs no more. */
  constructor(
    private readonly problem: CompiledProblem,
    settings: Partial<ControllerSettings>,
    restarts: boolean = true,
  ) {
    const options = solverOptionsFor(problem.ocp, settings);
    this.solver = new NlpSolver(problem, {
      ...options,
      shoots: restarts,
      hasNewtonPath: restarts && options.hasNewtonPath,
    });
    const { plans } = this.solver;
    this.held = new HeldPlan(problem, plans.createPolicy());
    this.progress = plans.createPolicy(this.held.policy.gains);
    const shortLoop =
      restarts && !this.solver.isConvexByForm && !problem.isQuadratic && ShortHorizonLoop.suits(problem)
        ? new ShortHorizonLoop(problem, (short) => new Planner(short, settings, false))
        : undefined;
    this.search = new Search(problem, this.solver, settings, shortLoop);
    this.safe = new ConstantPolicy(safeInputOf(problem.ocp), plans.start);
    this.firstNode = problem.arena.vector(problem.sizes.width);
  }

  /** The result of `plan`. It does not exist if no start could be rolled out. */
  get best(): Plan {
    return this.solver.plans.best;
  }

  /** The first node's variables, with the last inputs applied. */
  get start(): Float64Array {
    return this.solver.plans.start;
  }

  get status(): Status {
    const { best, solver } = this;
    if (!best.feasible) return best.exists ? 'relaxed' : 'fallback';
    return solver.plans.isBestOptimal ? 'optimal' : 'suboptimal';
  }

  get stopReason(): StopReason {
    return this.search.stopReason;
  }

  get iterations(): number {
    return this.solver.iterations;
  }

  /** Roll-outs since it was built. */
  get evaluations(): number {
    return this.solver.plans.evaluations;
  }

  prepare(): void {
    this.solver.prepare();
  }

  /** In place of the problem's own guesses, and tried beside a warm start, until it is called with none. */
  useGuesses(guesses: readonly VariableGuess[] | undefined): void {
    this.search.guess.use(guesses);
  }

  /** The hard constraints that the best plan breaks. */
  violations(): Violation[] {
    return violationsOf(this.problem, this.best);
  }

  /** Takes over a plan that another solver of the same problem made. */
  adopt(plan: PlanSnapshot): void {
    this.held.adopt(plan);
    this.noteAdopted();
  }

  /** For a plan and gains that were written straight into `held`. */
  noteAdopted(): void {
    this.hasGains = true;
    this.hasProgress = false;
  }

  /** What it knows beside the held plan. */
  transfer(archive: Archive): void {
    this.hasGains = archive.flag(this.hasGains);
    this.hasProgress = archive.flag(this.hasProgress);
    archive.numbers(this.progress.reference.data);
    this.search.transfer(archive);
    this.solver.transfer(archive);
  }

  forget(): void {
    this.held.time = NaN;
    this.hasGains = false;
    this.search.forget();
  }

  /** Moves on to a sample with no plan of its own yet. */
  begin(times: Float64Array, state: Float64Array, lastInput: Float64Array, onIteration?: IterationListener): void {
    const { held, progress } = this;
    const { angles } = this.problem.sizes;
    held.moveOn(times);
    progress.shift = held.policy.shift;
    this.solver.begin(state, lastInput, onIteration);
    if (angles.length > 0) for (const policy of [held.policy, progress]) turnToStart(policy, angles, this.start);
  }

  /** `times` are those of the nodes. `unfinished` is where the linear path had got to when the budget stopped it. */
  plan(
    times: Float64Array,
    state: Float64Array,
    lastInput: Float64Array,
    budget: Budget,
    maxIterations: number,
    onIteration?: IterationListener,
    unfinished?: TrackingPolicy,
  ): void {
    const { best } = this;
    this.begin(times, state, lastInput, onIteration);
    if (unfinished) this.solver.tryUnfinished(unfinished, budget);
    const isWarm = this.hasGains && this.held.lasts && this.startWarm(budget);
    if (isWarm) this.search.solveWarm(budget, maxIterations);
    else this.search.solveCold(budget, maxIterations);
    if (!best.exists) return;
    budget.begin('finish');
    this.held.time = times[0];
    this.hold(isWarm);
  }

  /** With no plan of the sample's own: what is `wanted`, or the held plan's feedback law while it lasts, or the safe input. */
  fallback(wanted?: Float64Array): Float64Array {
    const policy = wanted ? new ConstantPolicy(wanted, this.start) : this.held.lasts ? this.held.policy : this.safe;
    this.solver.plans.first(policy, this.firstNode);
    return this.firstNode.data;
  }

  /** The shifted warm start of section 3 of Tenny, Wright and Rawlings. Returns whether it could be rolled out. */
  private startWarm(budget: Budget): boolean {
    const { solver } = this;
    const { plans } = solver;
    solver.shift(this.held.policy.shift);
    budget.begin('rollOut');
    solver.startAt(plans.rollOut(this.held.policy), 'kept');
    const further = this.hasProgress && budget.affords('rollOut') && plans.rollOut(this.progress);
    if (further && further.exists) solver.startAt(further, 'kept');
    return plans.iterate.exists;
  }

  private hold(isWarm: boolean): void {
    const { solver, progress } = this;
    const held = this.held.policy;
    const { best, iterate } = solver.plans;
    const gains = held.gains.data;
    const moveGains = this.problem.sizes.moves * held.gains.stride;
    held.reference.data.set(best.trajectory.data);
    this.hasGains = isWarm || solver.iterations > 0;
    if (!this.hasGains) held.clearGains();
    else if (solver.iterations === 0) gains.copyWithin(0, held.shift * held.gains.stride, moveGains);
    else gains.set(solver.gains.data);
    this.hasProgress = !iterate.feasible && iterate.objective < best.objective && !solver.plans.isBestOptimal;
    if (this.hasProgress) progress.reference.data.set(iterate.trajectory.data);
  }
}
