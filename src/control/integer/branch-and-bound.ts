import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { StopReason } from '../../nlp/iteration.js';
import type { TrackingPolicy } from '../../nlp/plans/policies.js';
import { distanceTo, nearestLevel } from '../../ocp/levels.js';
import type { Incumbent } from './incumbent.js';
import { roundToNearest } from './rounding.js';
import type { Subproblems } from './subproblems.js';
import type { SwitchingRules } from './switching-rules.js';

/** A plan is optimal if no other can be cheaper by this share of its cost: 1e-4, less the error in a bound. */
const OPTIMAL_GAP = 0.98e-4;
/** The relative error in an optimum of a relaxation. */
const BOUND_ERROR = 1e-6;
/** The rounding error in a cost, as a share of its parts. */
const ROUNDING = 1e-11;
/** A value is on a level if it is within this share of the span of the levels. */
const ON_LEVEL = 1e-7;

/** Keeps one input at one node to the levels from `first` to `last`. */
interface Decision {
  readonly discrete: number;
  readonly node: number;
  readonly first: number;
  readonly last: number;
}

interface Branch {
  readonly decision: Decision;
  readonly parent: Branch | undefined;
  /** Its parent's optimum. */
  readonly bound: number;
}

/** What a relaxation that ended for this reason shows. */
export function boundFrom({ objective, feasible }: Plan, reason: StopReason): number {
  if (reason === 'converged') return objective - BOUND_ERROR * Math.abs(objective);
  return reason === 'infeasible' && !feasible ? Infinity : -Infinity;
}

/** Confines each input to the span of the levels that its rules leave. */
export function confineToRules(all: readonly SwitchingRules[], horizon: number): void {
  for (const rules of all)
    for (let node = 0; node < horizon; node++) rules.bounds.confine(node, rules.firstAt(node), rules.lastAt(node));
}

/**
 * Bounds the optimum from below by splitting the levels of one input at one node, and solving the relaxation of each
 * part. The switching rules carry a decision to the nodes that it fixes. It takes the branch of the lowest bound first,
 * and the newest while there is no feasible plan.
 */
export class BranchAndBound {
  /** By falling bound, once there is a feasible plan. */
  private open: Branch[] = [];
  /** The lowest bound of the branches that were closed. */
  private closedBound = Infinity;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    private readonly subproblems: Subproblems,
    private readonly incumbent: Incumbent,
    private readonly hasFreedom: boolean,
  ) {}

  /** No feasible plan costs less. It is infinite if there is none. */
  get bound(): number {
    return this.open.reduce((least, { bound }) => Math.min(least, bound), this.closedBound);
  }

  get isFinished(): boolean {
    return this.open.length === 0 || this.isProvenBy(this.bound);
  }

  /** Whether the best plan is below the bound, as it can be where relaxations are local. */
  get isRefuted(): boolean {
    const { feasible, objective } = this.incumbent.plan;
    return feasible && objective < this.bound;
  }

  isProvenBy(bound: number): boolean {
    const { feasible, objective, magnitude } = this.incumbent.plan;
    return feasible && objective - bound <= OPTIMAL_GAP * Math.abs(objective) + ROUNDING * magnitude;
  }

  /** From the relaxation of the whole problem, with the bound that it gives. */
  begin(relaxed: Plan, bound: number): void {
    this.settle(Infinity);
    this.split(undefined, relaxed, bound);
  }

  /** For a bound that needs no branches. */
  settle(bound: number): void {
    [this.open, this.closedBound] = [[], bound];
  }

  /** Each relaxation starts from `policy`. */
  run(policy: TrackingPolicy, lastIteration: number): void {
    const { open, subproblems, incumbent } = this;
    while (!this.isFinished && !subproblems.isSpent && subproblems.iterations < lastIteration) {
      if (incumbent.plan.feasible) open.sort((a, b) => b.bound - a.bound);
      this.visit(open.pop() as Branch, policy);
    }
    this.impose(undefined);
  }

  private visit(branch: Branch, policy: TrackingPolicy): void {
    const { subproblems, incumbent, rules } = this;
    if (!this.impose(branch)) return;
    confineToRules(rules, this.problem.sizes.horizon);
    const reason = subproblems.solve(policy, 'a branch');
    const { best } = subproblems.solver.plans;
    const bound = Math.max(branch.bound, boundFrom(best, reason));
    if (bound === Infinity) return;
    if (reason !== 'converged' && subproblems.isSpent) return void this.open.push(branch);
    const { reference } = incumbent.openLoop;
    const isOnLevels = !this.split(branch, best, bound);
    if (!best.exists || this.isProvenBy(bound)) return;
    reference.data.set(best.trajectory.data);
    const sequences = rules.map((given) => roundToNearest(given, reference));
    if (isOnLevels && this.hasFreedom && !incumbent.plan.feasible) incumbent.optimise(sequences, 'a branch');
    else incumbent.offer(sequences);
  }

  /** Returns whether any sequences are left. */
  private impose(branch: Branch | undefined): boolean {
    for (const rules of this.rules) rules.includeAll();
    for (let at = branch; at; at = at.parent) {
      const { discrete, node, first, last } = at.decision;
      this.rules[discrete].keepTo(node, first, last);
    }
    return this.rules.every((rules) => rules.update());
  }

  /** Splits at the first value that is off the levels or breaks the rules, or else at the first open choice. Returns whether there was such a value. */
  private split(parent: Branch | undefined, relaxed: Plan, bound: number): boolean {
    const fault = relaxed.exists ? this.firstChoice(relaxed) : undefined;
    const choice = bound === Infinity || this.isProvenBy(bound) ? undefined : (fault ?? this.firstChoice(undefined));
    if (!choice) this.closedBound = Math.min(this.closedBound, bound);
    for (const decision of choice ?? []) this.open.push({ decision, parent, bound });
    return !!fault;
  }

  /** The two halves, with the one nearer to the relaxed value last. */
  private firstChoice(relaxed: Plan | undefined): [Decision, Decision] | undefined {
    const { freeNodes, width } = this.problem.sizes;
    const rounded = relaxed && this.rules.map((rules) => roundToNearest(rules, relaxed.trajectory));
    for (const node of freeNodes) {
      for (const [discrete, rules] of this.rules.entries()) {
        const { levels, index } = rules;
        const [first, last] = [rules.firstAt(node), rules.lastAt(node)];
        if (first === last) continue;
        const value = relaxed?.trajectory.data[node * width + index] ?? levels[first].high;
        const tolerance = ON_LEVEL * (levels[levels.length - 1].high - levels[0].low);
        if (rounded && distanceTo(levels[rounded[discrete][node]], value) <= tolerance) continue;
        const nearest = nearestLevel(levels, value);
        const below = Math.min(Math.max(value < levels[nearest].low ? nearest - 1 : nearest, first), last - 1);
        const [lower, upper] = [
          { discrete, node, first, last: below },
          { discrete, node, first: below + 1, last },
        ];
        return nearest <= below ? [upper, lower] : [lower, upper];
      }
    }
    return undefined;
  }
}
