import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan, Violation } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Iteration, IterationListener, StopReason } from '../../nlp/iteration.js';
import { memoryOf, recall } from '../../nlp/memory.js';
import type { NlpSolver } from '../../nlp/nlp-solver.js';
import type { VariableGuess } from '../../ocp/ocp.js';
import { safeInputOf } from '../../ocp/system.js';
import type { Budget } from '../../qp/backend.js';
import type { Move, Status } from '../controller-types.js';
import { LastPlan, turnToStart } from '../last-plan.js';
import type { PlanSnapshot } from '../plan-snapshot.js';
import { type Planner, statusOf } from '../planner.js';
import type { Sample } from '../sample.js';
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
 * A planner for inputs with levels. The last plan, shifted, is on the levels at once. Another planner then solves the
 * relaxation, which it carries from sample to sample by itself, and `IntegerSearch` improves the plan and bounds it.
 */
export class IntegerPlanner implements Planner {
  readonly last: LastPlan;
  /** Where the discrete inputs are, in the sample in hand. */
  private stays: readonly Stay[] = [];
  private readonly rules: SwitchingRules[];
  private readonly subproblems: Subproblems;
  private readonly incumbent: Incumbent;
  private readonly search: IntegerSearch;
  private readonly projection: LevelProjection;
  private readonly safeInput: Float64Array;
  private isUnbounded = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly relaxation: Planner,
  ) {
    const { solver } = relaxation;
    this.last = new LastPlan(problem, solver.plans.createPolicy());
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
    return statusOf(this.best, this.search.isOptimal);
  }

  get stopReason(): StopReason {
    const { best, search, subproblems } = this;
    if (search.isOptimal) return 'converged';
    if (this.isUnbounded) return 'unbounded';
    if (subproblems.budget.wasSpent) return 'budget';
    if (!search.isFinished && (best.exists || subproblems.isSpent)) return 'iterations';
    return best.exists && !best.feasible ? 'infeasible' : 'stalled';
  }

  get gap(): Pick<Move, 'gap' | 'gapKind'> {
    const { feasible, objective } = this.best;
    const { bound, isOptimal, isBoundProven } = this.search;
    const share = objective > bound && (objective !== 0 || !isOptimal) ? (objective - bound) / Math.abs(objective) : 0;
    return { gap: feasible ? share : Infinity, gapKind: isBoundProven || !feasible ? 'proof' : 'estimate' };
  }

  get solver(): NlpSolver {
    return this.relaxation.solver;
  }

  get trajectory(): Table {
    return this.last.policy.reference;
  }

  get iterations(): number {
    return this.subproblems.iterations;
  }

  violations(): Violation[] {
    return this.incumbent.violations();
  }

  adopt(plan: PlanSnapshot): void {
    this.last.adopt(plan);
    this.relaxation.adopt(plan);
  }

  get remembered(): string[] {
    return ['relaxation.last.time', 'relaxation.last.policy.reference', 'relaxation.last.policy.gains', 'relaxation'];
  }

  forget(): void {
    this.last.time = NaN;
    this.relaxation.forget();
  }

  begin({ times, state, lastInput, stays }: Sample): void {
    this.stays = stays;
    this.last.moveOn(times);
    this.relaxation.solver.begin(state, lastInput);
    turnToStart(this.last.policy, this.problem.sizes.angles, this.start);
    this.incumbent.begin();
    this.subproblems.iterations = 0;
  }

  plan(sample: Sample, budget: Budget, maxIterations: number, onIteration?: IterationListener): void {
    const { times, state, lastInput } = sample;
    const { relaxation, subproblems, rules, last, incumbent } = this;
    const { solver } = relaxation;
    this.begin(sample);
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
    relaxation.plan(sample, budget, Math.min(maxIterations, RELAXATION_ITERATIONS), round);
    if (maxIterations > 0 || !incumbent.plan.exists) round();
    subproblems.iterations = relaxation.iterations;
    this.isUnbounded = relaxation.stopReason === 'unbounded';
    // The next sample's relaxation starts from this one's multipliers, and not from those of the last branch.
    const memory = memoryOf(solver);
    this.search.run(relaxation, last.lasts, sample.usesWholeAllowance);
    recall(solver, memory);

    if (!incumbent.plan.exists) return;
    budget.begin('finish');
    last.time = times[0];
    last.policy.reference.data.set(incumbent.plan.trajectory.data);
    last.policy.gains.data.set(incumbent.gains.data);
  }

  useGuesses(guesses: readonly VariableGuess[] | undefined): void {
    this.relaxation.useGuesses(guesses);
  }

  /** As far as the dwell allows. */
  fallback(wanted?: Float64Array): Float64Array {
    const { last, start, incumbent } = this;
    const { reference } = incumbent.openLoop;
    reference.data.set(start);
    if (last.lasts) last.policy.choose(reference, 0);
    const continued = last.lasts ? reference.data.slice(0, this.safeInput.length) : this.safeInput;
    return this.projection.project(wanted ?? continued, start, this.stays);
  }

  /** Without one, the last input stays. */
  private offerLastPlan(): void {
    const { last, incumbent } = this;
    const { horizon, width, inputs } = this.problem.sizes;
    const { reference } = incumbent.openLoop;
    for (let node = 0; node < horizon; node++) {
      const from = Math.min(node + last.policy.shift, horizon - 1) * width;
      const source = last.lasts ? last.policy.reference.data.subarray(from, from + inputs) : this.start;
      reference.data.set(source, node * width);
    }
    const sequences = this.rules.map((rules) => roundToNearest(rules, reference));
    incumbent.offer(sequences, last.lasts ? last.policy : incumbent.openLoop);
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
