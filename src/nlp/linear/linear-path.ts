import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import { ON_BOUND } from '../../qp/places.js';
import type { Components } from '../components.js';
import type { IterationLog } from '../iteration.js';
import type { TrackingPolicy } from '../plans/policies.js';
import { CondensedQp } from './condensed-qp.js';
import { UnconstrainedOptimum } from './unconstrained-optimum.js';

/** The numbers of the Gram matrix that are kept. */
const CACHED_NUMBERS = 2 ** 19;
/** What rounding may do to a hard row, and to the cost as a share of it. Both are a tenth of what a status allows. */
const MOST_ROUNDING = 1e-7;

type Parts = Pick<Components, 'problem' | 'subproblem' | 'model' | 'plans'>;

/**
 * Solves a linear problem with a strictly convex quadratic cost through its dual, whose matrix is worked out once. A
 * solve gives the first inputs and the cost, and the rest of the plan is made only on demand. It either ends at the
 * optimum or declines, and leaves the sample to the general path. The two share their multipliers as a warm start.
 */
export class LinearPath extends Compiled {
  static override compiledAs = 'LinearPath';
  /** A warm-up turns it off now and then, so that the general path is ready too. */
  isEnabled = true;
  private readonly qp: CondensedQp;
  private readonly optimum: UnconstrainedOptimum;
  private readonly shifted: Table;
  /** For each row, the input that it is a bound of, or -1. */
  private readonly boundedInputs: readonly Integer[];
  private matrixRevision = -1;
  private isStrictlyConvex = false;
  private largestHardScale = 0;
  /** Of the parameters in the matrices at the last sample, or NaN, and the revision at which that was taken. */
  private fingerprint = NaN;
  private fingerprintRevision = -1;

  constructor(
    private readonly parts: Parts,
    private readonly log: IterationLog,
  ) {
    const { problem, subproblem, plans } = parts;
    super(problem.arena);
    this.qp = new CondensedQp(problem, subproblem, CACHED_NUMBERS);
    this.optimum = new UnconstrainedOptimum(problem, subproblem.stagewise, this.qp, plans.roller);
    this.shifted = subproblem.stagewise.createRowVector();
    this.boundedInputs = problem.rows.map(({ limit }) => (limit?.kind === 'bound' ? limit.input : -1));
  }

  /** Does all that a sample could need of the matrices. */
  precompute(): void {
    const { gram, limited } = this.qp.dual;
    if (!this.refreshMatrices()) return;
    this.optimum.writeSlopes();
    for (let place = 0; place < limited && gram.fitsAll; place++) gram.load(place, this.qp.method.iterate.places);
  }

  forget(): void {
    this.optimum.forget();
    this.fingerprint = NaN;
    this.fingerprintRevision = -1;
  }

  get remembered(): string[] {
    return ['optimum', 'fingerprint'];
  }

  noteRecall(): void {
    this.fingerprintRevision = -1;
  }

  /** Whether the matrices are those of the last sample. If they change at every one, condensing them does not pay. */
  keepsMatrices(): boolean {
    const { problem } = this.parts;
    if (problem.matrixRevision === this.fingerprintRevision) return true;
    const last = this.fingerprint;
    this.fingerprint = problem.matrixParameters.fingerprint();
    this.fingerprintRevision = problem.matrixRevision;
    return Number.isNaN(last) || last === this.fingerprint;
  }

  /** Whether the budget ended the last solve. */
  get wasCutShort(): boolean {
    return this.qp.method.wasCutShort;
  }

  get hasCurrentMatrices(): boolean {
    return this.matrixRevision === this.parts.problem.matrixRevision;
  }

  /** Returns whether the problem in hand suits it. */
  refreshMatrices(): boolean {
    const { problem, model, subproblem } = this.parts;
    if (this.hasCurrentMatrices) return this.isStrictlyConvex;
    this.matrixRevision = problem.matrixRevision;
    if (problem.isQuadratic) model.precompute(false);
    this.isStrictlyConvex = model.isExact && this.qp.condensing.factor();
    this.qp.noteNewMatrices();
    this.optimum.noteNewMatrices();
    const { rowScale } = subproblem.stagewise;
    this.largestHardScale = problem.rows.reduce(
      (most, { soft }, row) => (soft ? most : Math.max(most, rowScale[row])),
      0,
    );
    return this.isStrictlyConvex;
  }

  /**
   * If it `isWarm`, it starts from the last multipliers, which are `samples` old. Returns whether it reached the optimum, and then the best
   * plan has its first inputs, its cost and its violation, but nothing else.
   * @compiled
   */
  solve(isWarm: boolean, samples: Integer, budget: Budget): boolean {
    const { qp, shifted } = this;
    const { subproblem, plans } = this.parts;
    if (isWarm) {
      shifted.data.set(subproblem.multipliers.data);
      subproblem.multiplierShift.apply(shifted, samples);
    }
    qp.method.wasCutShort = false;
    const isSolved = this.optimum.update(plans.start, isWarm, budget) && qp.solve(isWarm ? shifted : undefined, budget);
    if (!isSolved || !this.isAccurate()) return false;
    this.writeResult();
    this.optimum.keep();
    qp.method.writeMultipliers(subproblem.multipliers);
    this.log.add(
      'dual-active-set',
      isWarm ? 'the last active set' : 'the optimum without constraints',
      plans.best,
      1,
      0,
    );
    return true;
  }

  /** The plan is not rolled out, so rounding must be too small for a roll-out to contradict what is claimed of it. */
  private isAccurate(): boolean {
    const { multiplierSum, magnitude } = this.qp.method.tests;
    const [variableScale, start] = [this.qp.condensing.variableScale.data, this.parts.plans.start.data];
    let size = multiplierSum;
    for (let i = 0; i < start.length; i++) size += Math.abs(start[i]) * variableScale[i];
    return (
      10 * Number.EPSILON * size * this.largestHardScale <= MOST_ROUNDING &&
      Number.EPSILON * multiplierSum * multiplierSum <= MOST_ROUNDING * magnitude &&
      magnitude < Infinity
    );
  }

  private writeResult(): void {
    const { problem, plans } = this.parts;
    const { best, start } = plans;
    const { iterate, tests } = this.qp.method;
    const inputs = best.trajectory.data;
    for (let i = 0; i < problem.sizes.inputs; i++) inputs[i] = iterate.values.data[this.qp.rows.count + i];
    // An input that is on a bound goes exactly onto it.
    for (let row = 0; row < this.boundedInputs.length; row++) {
      const [input, place] = [this.boundedInputs[row], this.qp.rows.places.data[row]];
      if (input < 0 || place < 0 || Math.abs(iterate.places.data[place]) !== ON_BOUND) continue;
      inputs[input] = (iterate.places.data[place] > 0 ? this.qp.dual.bounds.upper : this.qp.dual.bounds.lower)[place];
    }
    for (let i = 0; i < problem.sizes.inputs; i++) inputs[i] = problem.limits.clip(0, i, inputs[i], start.data[i]);
    best.objective = tests.objective;
    best.magnitude = tests.magnitude;
    best.maxViolation = best.totalViolation = tests.maxViolation;
  }

  /**
   * If the budget ended the last solve, writes where that had got to: the optimum for some of the rows, which may still
   * roll out to a good plan. Call `writePlan` first.
   */
  writeUnfinished(policy: TrackingPolicy, budget: Budget): boolean {
    const { method, hasLongSweeps } = this.qp;
    if (!method.wasCutShort || (hasLongSweeps && !budget.affords('sweeps'))) return false;
    this.optimum.keep();
    method.writeMultipliers(this.shifted);
    this.write(this.shifted, policy);
    return true;
  }

  /** The whole plan of the last solve that succeeded, if the general path has not run since, and the matrices are as they were. */
  writePlan(policy: TrackingPolicy): void {
    this.write(this.parts.subproblem.multipliers, policy);
  }

  private write(multipliers: Table, { reference, gains }: TrackingPolicy): void {
    this.qp.condensing.respondToMultipliers(multipliers, reference);
    this.optimum.addKept(reference);
    gains.data.set(this.qp.condensing.gains.data);
  }
}
