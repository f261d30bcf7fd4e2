import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { dependsOn, inOrder, isFixed, type Node } from '../../expression/graph.js';
import type { Ocp } from '../../ocp/ocp.js';
import type { Planner } from '../planner.js';
import { BeamSearch, type BeamSettings } from './beam-search.js';
import { boundFrom, BranchAndBound, confineToRules } from './branch-and-bound.js';
import { Costates } from './costates.js';
import type { Incumbent } from './incumbent.js';
import { LocalSearch } from './local-search.js';
import { NodeOptions } from './node-options.js';
import { roundToNearest } from './rounding.js';
import type { Subproblems } from './subproblems.js';
import type { SwitchingRules } from './switching-rules.js';

interface Pass extends Pick<BeamSettings, 'surplus'> {
  /** Whether it keeps near the best plan so far. */
  readonly isLocal?: boolean;
  /** Whether it may break a hard constraint at a price, for the continuous inputs to mend. */
  readonly isElastic?: boolean;
}

/** Passes that differ find what one wide pass does not. They are taken in turn. */
const PASSES: readonly Pass[] = [
  { surplus: 1.4 },
  { surplus: 1.4 },
  { surplus: 2, isLocal: true },
  { surplus: 1.4, isLocal: true, isElastic: true },
  { surplus: 2 },
  { surplus: 1.2, isLocal: true },
  { surplus: 1.3, isElastic: true },
  { surplus: 3, isLocal: true },
];

/** How much is done after the relaxation, unless the whole allowance is to be used. */
interface Effort {
  /** Steps of the model at each node, in successive passes of the beam. The last is repeated. */
  readonly steps: readonly number[];
  readonly leastPasses: number;
  readonly mostPasses: number;
  /** The passes end after so many without gain, or half as many for one input with nothing continuous. */
  readonly patience: number;
  /** How many of a pass's plans have their continuous inputs optimised. */
  readonly candidates: number;
  /** The iterations of local search and of branch and bound, times the horizon. */
  readonly local: number;
  readonly branching: number;
}

const WARM: Effort = {
  steps: [64, 256, 512],
  leastPasses: 2,
  mostPasses: 3,
  patience: 6,
  candidates: 1,
  local: 200,
  branching: 200,
};
const COLD: Effort = {
  steps: [64, 512, 2048, 2048, 4096, 4096, 4096, 8192],
  leastPasses: 3,
  mostPasses: 20,
  patience: 6,
  candidates: 3,
  local: 10_000,
  branching: 5000,
};
/** A problem with no more sequences of levels than this has all of them tried. */
const MOST_ENUMERATED = 70_000;
/** The most steps in one pass, which bounds its memory. */
const MOST_PASS_STEPS = 2_000_000;
/** A violation that no continuous input can mend costs this many times the whole plan, for each unit. */
const PROHIBITIVE = 1e9;
/** That of a limit costs so many times more again, since a plan that trades it for another constraint is never taken. */
const LIMIT_PRECEDENCE = 1e4;
/** A pass has gained if it lowers the cost or the violation by this share. */
const GAIN = 5e-4;
/** Further passes are not worth their time once the gap is below this. */
const SMALL_GAP = 5e-3;

/**
 * Improves a plan on the levels and bounds the optimum, once the relaxation is solved. The relaxation is a poor bound for
 * on/off equipment, so the plans come from rounding and from beam search, and branch and bound comes last.
 */
export class IntegerSearch {
  private readonly tree: BranchAndBound;
  private readonly costates: Costates;
  private readonly options: NodeOptions;
  private readonly beam: BeamSearch;
  private readonly local: LocalSearch;
  private readonly relaxed: Plan;
  /** A local optimum of the relaxation then shows nothing about a level that is on the other side of one. */
  private readonly hasJumps: boolean;
  private passes = 0;
  private isConvex = false;
  /** Whether a pass has tried every sequence of levels, and nothing else is free. */
  private isEnumerated = false;
  /** Whether the bound can be believed, for all that the relaxations of a nonlinear problem are local. */
  private isBoundSound = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    private readonly subproblems: Subproblems,
    private readonly incumbent: Incumbent,
  ) {
    this.costates = new Costates(problem);
    this.options = new NodeOptions(problem, rules, this.costates);
    this.beam = new BeamSearch(problem, rules, this.options, this.costates);
    this.tree = new BranchAndBound(problem, rules, subproblems, incumbent, this.options.hasFreedom);
    this.local = new LocalSearch(problem, rules, subproblems, incumbent);
    this.relaxed = problem.createPlan();
    this.hasJumps = hasConditionOnLevels(problem.ocp);
  }

  /** No feasible plan costs less. */
  get bound(): number {
    return Math.max(this.isBoundSound ? this.tree.bound : -Infinity, this.problem.isSumOfSquares ? 0 : -Infinity);
  }

  /** Otherwise it rests on local optima of relaxations that are not convex, and a cheaper plan may lie elsewhere. */
  get isBoundProven(): boolean {
    return (
      this.isConvex || this.isEnumerated || !this.isBoundSound || (this.problem.isSumOfSquares && this.bound === 0)
    );
  }

  get isOptimal(): boolean {
    return this.tree.isProvenBy(this.bound);
  }

  /** Whether more work could change nothing. */
  get isFinished(): boolean {
    return this.isBoundSound && this.tree.isFinished;
  }

  /** With `usesAll`, it goes on until it is finished or the allowance is spent. */
  run(relaxation: Planner, isWarm: boolean, usesAll: boolean): void {
    const { subproblems, tree } = this;
    const { policy } = relaxation.last;
    const isConvex = (this.isConvex = this.startFrom(relaxation));
    const effort = isWarm && !usesAll ? WARM : COLD;
    const after = (share: number): number => subproblems.iterations + Math.ceil(share / this.problem.sizes.horizon);
    this.passes = 0;
    for (let round = 1; !subproblems.isSpent; round *= 2) {
      this.makePasses(effort, Math.sqrt(round));
      if (this.options.hasFreedom && !this.isOptimal) this.local.run(after(round * effort.local));
      if (!isConvex && !this.isEnumerated && !this.hasJumps) this.confirmBound();
      policy.shift = 0;
      if (this.isBoundSound) tree.run(policy, after(round * effort.branching));
      if (!usesAll || this.isFinished) return;
    }
  }

  private makePasses({ steps, leastPasses, mostPasses, patience, candidates }: Effort, scale: number): void {
    const isSimple = !this.options.hasFreedom && this.rules.length === 1;
    for (let idle = 0, made = 0; idle < patience / (isSimple ? 2 : 1) && made < mostPasses; made++) {
      if (this.subproblems.isSpent || this.isOptimal || this.isEnumerated) return;
      const { feasible, objective } = this.incumbent.plan;
      const isNear = feasible && objective - this.bound < SMALL_GAP * Math.abs(objective);
      if (isNear && made >= leastPasses) return;
      const pass = this.passes++;
      const hasGained = this.searchBeam(pass, scale * steps[Math.min(pass, steps.length - 1)], candidates);
      idle = hasGained || pass < 2 ? 0 : idle + 1;
    }
  }

  /** Rounds the relaxation and takes its bound. Returns whether that is the only optimum. */
  private startFrom(relaxation: Planner): boolean {
    const { subproblems, incumbent, relaxed, costates } = this;
    const { stopReason } = relaxation;
    const { isConvex, multipliers } = subproblems.solver;
    relaxed.copyFrom(relaxation.best);
    this.isEnumerated = false;
    this.isBoundSound = isConvex;
    this.tree.begin(relaxed, boundFrom(relaxed, stopReason));
    if (!relaxed.exists) relaxed.trajectory.data.set(incumbent.openLoop.reference.data);
    if (stopReason === 'converged' && subproblems.budget.affords('rollOut'))
      incumbent.offerRounded(relaxed, roundToNearest);
    if (subproblems.isSpent || this.isOptimal || !subproblems.budget.allows('matrices')) return isConvex;
    costates.update(relaxed.trajectory, stopReason === 'converged' ? multipliers : undefined);
    this.beam.influence.update(costates.jacobians.data);
    this.options.linearise(relaxed.trajectory);
    return isConvex;
  }

  /** A local optimum of the relaxation bounds only the plans around it, so it is solved again from the best plan. */
  private confirmBound(): void {
    const { subproblems, incumbent, tree } = this;
    if (!incumbent.plan.exists || subproblems.isSpent) return;
    if (this.options.hasFreedom) incumbent.optimiseBest();
    if (this.isBoundSound && !tree.isRefuted) return;
    confineToRules(this.rules, this.problem.sizes.horizon);
    const reason = subproblems.solve(incumbent.follower(), 'the best plan so far');
    const { best } = subproblems.solver.plans;
    if (reason !== 'converged' && subproblems.isSpent) return;
    if (boundFrom(best, reason) < tree.bound) tree.begin(best, boundFrom(best, reason));
    this.isBoundSound = true;
  }

  /** Returns whether the pass has gained. */
  private searchBeam(pass: number, stepsPerNode: number, candidates: number): boolean {
    const { subproblems, incumbent, options, beam, problem, relaxed } = this;
    const { horizon } = problem.sizes;
    const { surplus, isLocal, isElastic } = PASSES[pass % PASSES.length];
    const { exists, objective, totalViolation, feasible, trajectory } = incumbent.plan;
    confineToRules(this.rules, horizon);
    options.follow(exists ? [relaxed.trajectory, trajectory] : [relaxed.trajectory]);
    const prohibitive = PROHIBITIVE * (Math.max(relaxed.magnitude, exists ? incumbent.plan.magnitude : 0) || 1);
    beam.interval.prices.set(
      this.costates.rowPrices.map(
        (price, row) =>
          (isElastic && options.hasFreedom && price) || prohibitive * (problem.rows[row].limit ? LIMIT_PRECEDENCE : 1),
      ),
    );
    const sequences = this.rules.reduce((product, rules) => product * rules.countSequences(), 1);
    const enumerates = pass > 0 && !options.hasFreedom && sequences <= MOST_ENUMERATED;
    const steps = enumerates ? Infinity : Math.min(stepsPerNode, MOST_PASS_STEPS / horizon);
    // Where no cost is negative, a plan that has already spent more than the best cannot catch up.
    const cutoff = feasible && !options.hasFreedom && problem.isSumOfSquares ? objective : Infinity;
    const settings = { steps, cutoff, surplus, seed: pass, near: isLocal && exists ? trajectory : undefined };
    const result = beam.run(
      subproblems.solver.plans.start.data,
      settings,
      options.hasFreedom ? candidates : 1,
      subproblems.budget,
    );
    if (!result) return false;
    for (const { sequences, writeInputs } of result.plans) {
      writeInputs(incumbent.openLoop.reference);
      incumbent.offer(sequences);
    }
    subproblems.addBeamPass(`the relaxation, pass ${pass + 1}`, incumbent.plan);
    for (const { sequences, writeInputs } of options.hasFreedom ? result.plans : []) {
      writeInputs(incumbent.openLoop.reference);
      if (!subproblems.isSpent) incumbent.optimise(sequences, 'a plan of the beam');
    }
    if (result.isExhaustive && !options.hasFreedom && !problem.continuous) {
      this.tree.settle(result.plans[0]?.cost ?? cutoff);
      this.isEnumerated = this.isBoundSound = true;
    }
    const { plan } = incumbent;
    return feasible
      ? objective - plan.objective > GAIN * Math.abs(objective)
      : plan.totalViolation < (1 - GAIN) * totalViolation;
  }
}

/** Whether an `if` in the model or the cost tests a discrete input, as one for a fixed running charge does. */
function hasConditionOnLevels({ law, stage, inputs, discrete }: Ocp): boolean {
  const expressions = [...(law.kind === 'expressions' ? law.outputs : []), ...stage.map(({ value }) => value)];
  const isDiscrete = (node: Node): boolean => discrete.some(({ index }) => dependsOn(node, inputs[index]));
  return inOrder(expressions, isFixed).some(
    ({ operation, operands }) =>
      ['less', 'lessEqual', 'equal'].includes(operation) && operands.slice(0, 2).some(isDiscrete),
  );
}
