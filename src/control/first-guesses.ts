import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import type { Table } from '../kernel/table.js';
import type { Candidates } from '../nlp/nlp-solver.js';
import type { LqrGuess } from '../nlp/plans/lqr-guess.js';
import type { Policy, TrackingPolicy } from '../nlp/plans/policies.js';
import { hasStaticInput } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import type { StartingPaths } from './starting-paths.js';
import type { UserGuess } from './user-guess.js';

/** Ever gentler regulators, tried for as long as the one before saturates. */
const CAUTIONS = [1, 1e2, 1e4];
/** The guesses of last resort: all inputs at these shares of their ranges. */
const LEVELS = [0.5, 0.25, 0.75, 1, 0];
/** Guesses whose costs agree this closely are taken to be the same. */
const SAME = 1e-3;

/** Roll-outs that cost little to make: of the user's guess or the last input held, and of the LQR law. */
export class FirstGuesses {
  /** Best first. Only so many are in use. */
  readonly found: { name: string; plan: Plan }[];
  count = 0;
  /** Applies the inputs of its reference as they are. */
  readonly openLoop: TrackingPolicy;
  private readonly regulator: LqrGuess;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly candidates: Candidates,
    private readonly paths: StartingPaths,
    private readonly guess: UserGuess,
    /** It then keeps only the best. */
    isCompact: boolean,
  ) {
    this.openLoop = candidates.createPolicy();
    this.regulator = candidates.createRegulator();
    this.found = Array.from({ length: isCompact ? 1 : 1 + CAUTIONS.length }, () => ({
      name: '',
      plan: problem.createPlan(),
    }));
  }

  collect(budget: Budget): void {
    this.count = 0;
    budget.begin('rollOut');
    this.paths.writeStill(this.openLoop.reference);
    this.add(this.openLoop, this.guess.hasInputs ? 'the guess' : 'the last input, held');
    this.collectRegulators(budget);
    this.collectLevels(budget);
  }

  /** After a solve that got stuck: inputs that owe nothing to where it was. */
  collectAfresh(budget: Budget): void {
    this.count = 0;
    this.collectLevels(budget);
  }

  /** Only until there is a guess. */
  private collectLevels(budget: Budget): void {
    const { reference } = this.openLoop;
    for (let n = 0; n < LEVELS.length && this.count === 0 && budget.affords('rollOut'); n++) {
      this.paths.writeStill(reference);
      this.writeLevel(reference, LEVELS[n]);
      this.add(this.openLoop, `inputs at ${100 * LEVELS[n]} % of their ranges`);
    }
  }

  private writeLevel({ data, stride }: Table, share: number): void {
    const { lower, upper } = this.problem.limits.inputBounds;
    for (let i = 0; i < this.problem.sizes.inputs; i++) {
      const value = lower[i] + share * (upper[i] - lower[i]);
      for (let at = i; at < data.length && Number.isFinite(value); at += stride) data[at] = value;
    }
  }

  private collectRegulators(budget: Budget): void {
    const { regulator } = this;
    for (const caution of CAUTIONS) {
      if (this.count === 0) budget.begin('guess');
      else if (this.guess.hasInputs || hasStaticInput(this.problem.ocp) || !budget.affords('guess')) return;
      regulator.caution = caution;
      const exists = this.add(regulator, caution === 1 ? 'the LQR law' : 'a gentler LQR law');
      if (exists && (!regulator.hasSaturated || this.problem.isQuadratic)) return;
    }
  }

  /** Returns whether the policy's roll-out exists. */
  private add(policy: Policy, name: string): boolean {
    const { found } = this;
    const trial = this.candidates.rollOut(policy);
    if (!trial.exists) return false;
    let place = 0;
    for (let n = 0; n < this.count; n++) {
      const { plan } = found[n];
      const isSame = Math.abs(plan.objective - trial.objective) <= SAME * trial.magnitude;
      if (isSame && plan.feasible === trial.feasible) return true;
      if (plan.isBetterThan(trial)) place = n + 1;
    }
    if (place === found.length) return true;
    this.count = Math.min(this.count, found.length - 1);
    found[this.count].name = name;
    found[this.count].plan.copyFrom(trial);
    for (let n = this.count++; n > place; n--) [found[n - 1], found[n]] = [found[n], found[n - 1]];
    return true;
  }
}
