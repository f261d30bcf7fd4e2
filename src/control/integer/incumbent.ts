import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan, Violation } from '../../compile/plan.js';
import { violationsOf } from '../../compile/violations.js';
import type { Table } from '../../kernel/table.js';
import type { TrackingPolicy } from '../../nlp/plans/policies.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import type { roundBySums, Sequences } from './rounding.js';
import type { Subproblems } from './subproblems.js';
import type { SwitchingRules } from './switching-rules.js';

/** The best plan so far that is on the levels. Every candidate is rolled out here, confined to its own levels. */
export class Incumbent {
  readonly plan: Plan;
  /** About that plan, or zeros. */
  readonly gains: Table;
  /** Of its rows, if it has been optimised. */
  readonly multipliers: Float64Array;
  sequences: Sequences = [];
  /** Its reference is for the caller to fill. It has no feedback. */
  readonly openLoop: TrackingPolicy;
  private readonly trial: Plan;
  /** For how many nodes from the first the plan meets the coupled limits. */
  private nodesWithinLimits = 0;
  /** The sequences whose continuous inputs have been optimised in this sample. */
  private readonly optimised = new Set<string>();

  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    private readonly subproblems: Subproblems,
  ) {
    const { plans } = subproblems.solver;
    [this.plan, this.trial] = [0, 1].map(() => problem.createPlan());
    this.gains = plans.createPolicy().gains;
    this.multipliers = new Float64Array(subproblems.solver.multipliers.length);
    this.openLoop = plans.createPolicy();
  }

  /** Whether its first inputs break a coupled limit. */
  get breaksLimitsAtOnce(): boolean {
    return this.plan.exists && this.nodesWithinLimits === 0;
  }

  begin(): void {
    this.plan.discard();
    this.nodesWithinLimits = 0;
    this.optimised.clear();
  }

  /** Rolls a policy out on these levels. */
  offer(sequences: Sequences, policy: TrackingPolicy = this.openLoop): void {
    this.confineTo(sequences);
    this.subproblems.budget.begin('rollOut');
    this.subproblems.solver.plans.rollOutAside(policy, this.trial);
    if (this.consider(this.trial, sequences)) this.gains.data.fill(0);
  }

  /** Rounds a plan that is off the levels. */
  offerRounded({ trajectory }: Plan, round: typeof roundBySums): void {
    const { reference } = this.openLoop;
    reference.data.set(trajectory.data);
    this.offer(this.rules.map((rules) => round(rules, reference)));
  }

  /** As `offer`, and then optimises whatever the levels leave free. */
  optimise(sequences: Sequences, start: string, policy: TrackingPolicy = this.openLoop): void {
    const key = sequences.join();
    if (this.optimised.has(key)) return this.offer(sequences, policy);
    this.optimised.add(key);
    this.confineTo(sequences);
    this.subproblems.solve(policy, start);
    const { plans, gains, iterations, multipliers } = this.subproblems.solver;
    if (!this.consider(plans.best, sequences)) return;
    this.multipliers.set(multipliers);
    if (iterations > 0) this.gains.data.set(gains.data);
    else this.gains.data.fill(0);
  }

  hasOptimised(sequences: Sequences): boolean {
    return this.optimised.has(sequences.join());
  }

  optimiseBest(): void {
    if (!this.hasOptimised(this.sequences)) this.optimise(this.sequences, 'the best plan so far', this.follower());
  }

  /** `openLoop`, on the inputs of the best plan. */
  follower(): TrackingPolicy {
    this.openLoop.reference.data.set(this.plan.trajectory.data);
    return this.openLoop;
  }

  violations(): Violation[] {
    this.confineTo(this.sequences);
    const { interval } = this.problem.ocp.grid;
    const ofDwell = this.rules.flatMap((rules, i) => {
      const short = rules.shortStays(this.sequences[i]);
      const name = `dwell of ${rules.bounds.input.name}`;
      return short.length > 0
        ? { name, nodes: short.map(([node]) => node), amounts: short.map(([, samples]) => samples * interval) }
        : [];
    });
    return [...violationsOf(this.problem, this.plan), ...ofDwell];
  }

  private confineTo(sequences: Sequences): void {
    this.rules.forEach(({ bounds }, i) => sequences[i].forEach((level, node) => bounds.confine(node, level, level)));
  }

  /**
   * A stay that the bounds have cut short counts as a violation, by the time that it lacks. The coupled limits are traded
   * for nothing else, so the plan that meets them for longer is the better.
   */
  private consider(candidate: Plan, sequences: Sequences): boolean {
    const { plan } = this;
    this.rules.forEach((rules, i) => {
      for (const [, samples] of rules.shortStays(sequences[i])) {
        const time = samples * this.problem.ocp.grid.interval;
        candidate.maxViolation = Math.max(candidate.maxViolation, time, 2 * FEASIBILITY_TOLERANCE);
        candidate.totalViolation += time;
      }
    });
    if (!candidate.exists) return false;
    const { coupledLimits, sizes } = this.problem;
    const within =
      coupledLimits?.firstBroken(candidate.trajectory, 0, sizes.horizon, FEASIBILITY_TOLERANCE) ?? sizes.horizon;
    if (within === this.nodesWithinLimits ? !candidate.isBetterThan(plan) : within < this.nodesWithinLimits)
      return false;
    this.nodesWithinLimits = within;
    plan.copyFrom(candidate);
    this.sequences = sequences;
    return true;
  }
}
