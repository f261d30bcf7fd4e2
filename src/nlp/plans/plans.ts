import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Table } from '../../kernel/table.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import { AGREEMENT } from '../convergence.js';
import type { Step } from '../subproblem/step.js';
import { LqrGuess } from './lqr-guess.js';
import { type Policy, TrackingPolicy } from './policies.js';
import { RollOut } from './roll-out.js';

/** A plan whose violation is worth more than this share of its cost is feasible only by grace of small units. */
const MOST_UNDERCUT = 1e-5;

/** Objectives that agree to this share of the cost are taken to be of one optimum, and likewise violations. */
export const SAME_OPTIMUM = 1e-5;

/** The plans of one solve. Every roll-out passes through here, so the best one seen is always at hand. */
export class Plans extends Compiled {
  static override compiledAs = 'Plans';
  /** Once feasible, only ever replaced by a feasible plan that costs no more. */
  readonly best: Plan;
  /** Where the solver is. It may give up feasibility for a while, which `best` never does. */
  iterate: Plan;
  /** The last roll-out. */
  trial: Plan;
  /** Roll-outs so far, each of which evaluates every constraint. */
  evaluations = 0;
  /** Whether one since `begin` overflowed or left the model's domain. */
  hasLeftDomain = false;
  /** What a unit of violation saves: the largest multiplier of a hard constraint, as last estimated. */
  largestMultiplier = 0;
  /** What a plan must cost less than to replace the best, while that is a proven optimum. */
  private objectiveToBeat = Infinity;
  /** No plan this dear or dearer can be told from a local optimum that was reached. */
  private provenFrom = Infinity;
  private provenMultiplier = 0;
  readonly roller: RollOut;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly backend: StagewiseBackend,
  ) {
    super(problem.arena);
    this.roller = new RollOut(problem, backend.inputScale);
    this.best = problem.createPlan();
    this.iterate = problem.createPlan();
    this.trial = problem.createPlan();
  }

  /** The first node's variables. Its inputs are the last ones applied. */
  get start(): Table {
    return this.roller.start;
  }

  /** The best plan costs no more than any optimum noted. It may undercut one by what its own violation is worth. */
  get isBestOptimal(): boolean {
    const { feasible, objective, totalViolation } = this.best;
    return feasible && objective + this.provenMultiplier * totalViolation >= this.provenFrom;
  }

  /** By default it has no feedback. */
  createPolicy(gains: Table = this.backend.riccati.createGains()): TrackingPolicy {
    return new TrackingPolicy(this.backend, gains);
  }

  createRegulator(): LqrGuess {
    return new LqrGuess(this.problem, this.backend.riccati.kernels, this.start);
  }

  begin(state: Float64Array, lastInput: Float64Array): void {
    this.roller.startFrom(state, lastInput);
    this.discardAll();
  }

  /** @compiled */
  private discardAll(): void {
    this.hasLeftDomain = false;
    this.largestMultiplier = 0;
    this.objectiveToBeat = this.provenFrom = Infinity;
    this.best.discard();
    this.iterate.discard();
  }

  /** The plan does not exist if the model overflowed or left its domain. Read it before the next roll-out. */
  rollOut(policy: Policy): Plan {
    this.try(policy);
    return this.trial;
  }

  /** For a plan that is no candidate of this solve. */
  rollOutAside(policy: Policy, plan: Plan): void {
    this.roller.run(policy, plan);
  }

  /** Only the first node of a roll-out: what the policy would apply now. Returns whether that meets the coupled limits. */
  first(policy: Policy, node: Table): boolean {
    return this.roller.first(policy, node);
  }

  /** Rolls a policy out into `trial`. Returns whether that is the best plan so far. */
  try(policy: Policy): boolean {
    this.roller.run(policy, this.trial);
    return this.noteTrial();
  }

  /** `rollOut` for compiled code. */
  track(policy: TrackingPolicy): Plan {
    this.roller.make(policy, undefined, this.trial, true);
    this.noteTrial();
    return this.trial;
  }

  /** @compiled */
  private noteTrial(): boolean {
    this.evaluations++;
    this.hasLeftDomain ||= !this.trial.exists;
    const isBest = this.isTrialBest();
    if (!isBest) return false;
    this.best.copyFrom(this.trial);
    this.objectiveToBeat = Infinity;
    return true;
  }

  /** The iterate has passed the tests of an optimum. */
  noteOptimum({ tolerance, largestMultiplier }: Pick<Step, 'tolerance' | 'largestMultiplier'>): void {
    const provenFrom = this.iterate.objective - AGREEMENT * tolerance;
    if (provenFrom >= this.provenFrom) return;
    this.provenFrom = provenFrom;
    this.provenMultiplier = largestMultiplier;
  }

  /** An optimum then stays the best unless a plan is notably cheaper, so that rounding does not swap it for its mirror image. */
  protectOptimum(): void {
    if (this.isBestOptimal) this.objectiveToBeat = this.best.objective - SAME_OPTIMUM * this.best.magnitude;
  }

  tryUnprojected(policy: Policy): void {
    this.roller.run(policy, this.trial, false);
  }

  acceptTrial(): void {
    const { iterate } = this;
    this.iterate = this.trial;
    this.trial = iterate;
  }

  /** A plan that owes its low cost to the feasibility tolerance is charged for that, or it would hide the optimum. */
  private isTrialBest(): boolean {
    const { trial, best, largestMultiplier } = this;
    if (
      !(trial.objective + largestMultiplier * trial.totalViolation < this.objectiveToBeat) &&
      this.objectiveToBeat < Infinity
    )
      return false;
    const undercut = largestMultiplier * Math.max(trial.totalViolation, best.totalViolation);
    if (!trial.feasible || !best.feasible || undercut <= MOST_UNDERCUT * best.magnitude)
      return trial.isBetterThan(best);
    return trial.objective - best.objective <= 2 * largestMultiplier * (best.totalViolation - trial.totalViolation);
  }
}
