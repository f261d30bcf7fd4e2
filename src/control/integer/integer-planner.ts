import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan, Violation } from '../../compile/plan.js';
import { type Archive, memoryOf, recall } from '../../nlp/archive.js';
import type { Iteration, IterationListener, StopReason } from '../../nlp/iteration.js';
import type { VariableGuess } from '../../ocp/ocp.js';
import { safeInputOf } from '../../ocp/system.js';
import type { Budget } from '../../qp/backend.js';
import type { ControllerSettings } from '../../scenario/config.js';
import type { Status } from '../controller-types.js';
import { HeldPlan, turnToStart } from '../held-plan.js';
import type { PlanSnapshot } from '../plan-snapshot.js';
import { Planner } from '../planner.js';
import { confineToRules } from './branch-and-bound.js';
import { Incumbent } from './incumbent.js';
import { IntegerSearch } from './integer-search.js';
import { LevelProjection } from './level-projection.js';
import { roundBySums, roundToNearest } from './rounding.js';
import type { Stay } from './stays.js';
import { Subproblems } from './subproblems.js';
import { SwitchingRules } from './switching-rules.js';

/** A relaxation that will not settle, as on a kink in the dynamics, must leave iterations for the search. */
const RELAXATION_ITERATIONS = 500;

/**
 * A planner for inputs with levels. The last plan, shifted, is on the levels at once. A `Planner` then solves the
 * relaxation, which it carries from sample to sample by itself, and `IntegerSearch` improves the plan and bounds it.
 */
export class IntegerPlanner {
  readonly held: HeldPlan;
  /** Set these before each sample: where the discrete inputs are, and whether the allowance is to be used up. */
  stays: readonly Stay[] = [];
  usesWholeAllowance = false;
  private readonly relaxation: Planner;
  private readonly rules: SwitchingRules[];
  private readonly subproblems: Subproblems;
  private readonly incumbent: Incumbent;
  private readonly search: IntegerSearch;
  private readonly projection: LevelProjection;
  private readonly safeInput: Float64Array;
  private isUnbounded = false;

  constructor(
    private readonly problem: CompiledProblem,
    settings: Partial<ControllerSettings>,
  ) {
    const { solver } = (this.relaxation = new Planner(problem, settings));
    this.held = new HeldPlan(problem, solver.plans.createPolicy());
    this.rules = problem.limits.levelBounds.map((bounds) => new SwitchingRules(problem, bounds));
    this.subproblems = new Subproblems(solver);
    this.incumbent = new Incumbent(problem, this.rules, this.subproblems);
    this.search = new IntegerSearch(problem, this.rules, this.subproblems, this.incumbent);
    this.projection = new LevelProjection(problem, solver.plans);
    this.safeInput = safeInputOf(problem.ocp);
  }

  get best(): Plan {
    return this.incumbent.plan;
  }

  get start(): Float64Array {
    return this.relaxation.start;
  }

  get status(): Status {
    const { best } = this;
    if (!best.feasible) return best.exists ? 'relaxed' : 'fallback';
    return this.search.isOptimal ? 'optimal' : 'suboptimal';
  }

  get stopReason(): StopReason {
    const { best, search, subproblems } = this;
    if (search.isOptimal) return 'converged';
    if (this.isUnbounded) return 'unbounded';
    if (subproblems.budget.wasSpent) return 'budget';
    if (!search.isFinished && (best.exists || subproblems.isSpent)) return 'iterations';
    return best.exists && !best.feasible ? 'infeasible' : 'stalled';
  }

  /** The share of the plan's cost by which another may be cheaper. */
  get gap(): number {
    const { feasible, objective } = this.best;
    const excess = objective - this.search.bound;
    if (!feasible) return Infinity;
    return excess > 0 && (objective !== 0 || !this.search.isOptimal) ? excess / Math.abs(objective) : 0;
  }

  get iterations(): number {
    return this.subproblems.iterations;
  }

  get evaluations(): number {
    return this.relaxation.evaluations;
  }

  violations(): Violation[] {
    return this.incumbent.violations();
  }

  prepare(): void {
    this.relaxation.prepare();
  }

  adopt(plan: PlanSnapshot): void {
    this.held.adopt(plan);
    this.relaxation.adopt(plan);
  }

  transfer(archive: Archive): void {
    const { held } = this.relaxation;
    held.time = archive.number(held.time);
    archive.numbers(held.policy.reference.data);
    archive.numbers(held.policy.gains.data);
    this.relaxation.transfer(archive);
  }

  forget(): void {
    this.held.time = NaN;
    this.relaxation.forget();
  }

  /** Moves on to a sample with no plan of its own yet. */
  begin(times: Float64Array, state: Float64Array, lastInput: Float64Array): void {
    this.held.moveOn(times);
    this.relaxation.solver.begin(state, lastInput);
    turnToStart(this.held.policy, this.problem.sizes.angles, this.start);
    this.incumbent.begin();
    this.subproblems.iterations = 0;
  }

  plan(
    times: Float64Array,
    state: Float64Array,
    lastInput: Float64Array,
    budget: Budget,
    maxIterations: number,
    onIteration?: IterationListener,
  ): void {
    const { relaxation, subproblems, rules, held, incumbent } = this;
    const { solver } = relaxation;
    this.begin(times, state, lastInput);
    rules.forEach((given, i) => given.begin(this.stays[i], lastInput[given.index]));
    subproblems.begin(state, lastInput, budget, maxIterations, onIteration);
    this.offerLastPlan();

    // Each plan of the relaxation is rounded as it comes, so that stopping later never gives a worse result.
    let rounded = NaN;
    const round = (iteration?: Iteration): void => {
      const { best } = relaxation;
      if (iteration) onIteration?.(iteration);
      if (!best.exists || best.objective === rounded) return;
      rounded = best.objective;
      incumbent.offerRounded(best, roundBySums);
      confineToRules(rules, this.problem.sizes.horizon);
    };
    confineToRules(rules, this.problem.sizes.horizon);
    relaxation.plan(times, state, lastInput, budget, Math.min(maxIterations, RELAXATION_ITERATIONS), round);
    if (maxIterations > 0 || !incumbent.plan.exists) round();
    subproblems.iterations = relaxation.iterations;
    this.isUnbounded = relaxation.stopReason === 'unbounded';
    // The next sample's relaxation starts from this one's multipliers, and not from those of the last branch.
    const memory = memoryOf(solver);
    this.search.run(relaxation, held.lasts, this.usesWholeAllowance);
    recall(solver, memory);

    if (!incumbent.plan.exists) return;
    budget.begin('finish');
    held.time = times[0];
    held.policy.reference.data.set(incumbent.plan.trajectory.data);
    held.policy.gains.data.set(incumbent.gains.data);
  }

  useGuesses(guesses: readonly VariableGuess[] | undefined): void {
    this.relaxation.useGuesses(guesses);
  }

  /** What is `wanted`, or the held plan's feedback law while it lasts, or the safe input, as far as the dwell allows. */
  fallback(wanted?: Float64Array): Float64Array {
    const { held, start, incumbent } = this;
    const { reference } = incumbent.openLoop;
    reference.data.set(start);
    if (held.lasts) held.policy.choose(reference, 0);
    const continued = held.lasts ? reference.data.slice(0, this.safeInput.length) : this.safeInput;
    return this.projection.project(wanted ?? continued, start, this.stays);
  }

  /** Without one, the last input is held. */
  private offerLastPlan(): void {
    const { held, incumbent } = this;
    const { horizon, width, inputs } = this.problem.sizes;
    const { reference } = incumbent.openLoop;
    for (let node = 0; node < horizon; node++) {
      const from = Math.min(node + held.policy.shift, horizon - 1) * width;
      const source = held.lasts ? held.policy.reference.data.subarray(from, from + inputs) : this.start;
      reference.data.set(source, node * width);
    }
    const sequences = this.rules.map((rules) => roundToNearest(rules, reference));
    incumbent.offer(sequences, held.lasts ? held.policy : incumbent.openLoop);
    if (incumbent.breaksLimitsAtOnce) this.offerNearestWithinLimits();
  }

  /** Levels that are chosen one by one may break a limit that couples them, and a first input never may. */
  private offerNearestWithinLimits(): void {
    const { incumbent } = this;
    const { horizon, width, inputs } = this.problem.sizes;
    const first = this.projection.project(incumbent.plan.trajectory.data.slice(0, inputs), this.start, this.stays);
    const { reference } = incumbent.openLoop;
    for (let node = 0; node < horizon; node++) reference.data.set(first, node * width);
    incumbent.offer(this.rules.map((rules) => roundToNearest(rules, reference)));
  }
}
