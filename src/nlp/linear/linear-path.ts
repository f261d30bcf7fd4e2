import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { compileRollOut } from '../../compile/roll-out-kernel.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Kernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { DualActiveSet } from '../../qp/dual/dual-active-set.js';
import { HELD } from '../../qp/dual/dual-iterate.js';
import { DualProblem } from '../../qp/dual/dual-problem.js';
import type { WeightedColumns } from '../../qp/dual/weighted-columns.js';
import type { Archive } from '../archive.js';
import type { Components } from '../components.js';
import type { IterationLog } from '../iteration.js';
import { CONTROL_ACCURACY } from '../options.js';
import type { TrackingPolicy } from '../plans/roll-out.js';
import { shiftMultipliers } from '../subproblem/shift-multipliers.js';
import { CondensedRows } from './condensed-rows.js';
import { Condensing } from './condensing.js';
import { UnconstrainedOptimum } from './unconstrained-optimum.js';

/** Columns of the Gram matrix are kept up to so many numbers, or so many columns if that is more. */
const CACHED_NUMBERS = 2 ** 19;
const LEAST_CACHED = 24;
/** The method gives up after the work of so many warm samples of the general path, which is about one cold one. */
const PATIENCE = 30;
/** What rounding may do to a hard row, and to the cost as a share of it. Both are a tenth of what a status allows. */
const MOST_ROUNDING = 1e-7;

type Parts = Pick<Components, 'problem' | 'subproblem' | 'model' | 'plans'>;

/**
 * Solves a linear problem with a strictly convex quadratic cost through its dual, whose matrix is worked out once. A
 * solve gives the first inputs and the cost, and the rest of the plan is made only on demand. It either ends at the
 * optimum or declines, and leaves the sample to the general path. The two share their multipliers as a warm start.
 */
export class LinearPath {
  private readonly rows: CondensedRows;
  private readonly condensing: Condensing;
  private readonly dual: DualProblem;
  private readonly optimum: UnconstrainedOptimum;
  private readonly method: DualActiveSet;
  private readonly shifted: Table;
  private readonly found: IndexList;
  private matrixRevision = -1;
  private limitsRevision = -1;
  private isStrictlyConvex = false;
  private largestHardScale = 0;
  /** Of the parameters in the matrices at the last sample, or NaN, and the revision at which that was taken. */
  private fingerprint = NaN;
  private fingerprintRevision = -1;

  /** Undefined if the problem is not of that kind. */
  static of(parts: Parts, log: IterationLog): LinearPath | undefined {
    const { problem, subproblem } = parts;
    if (!problem.hasConstantMatrices || problem.epigraphs || problem.sizes.angles.length > 0) return undefined;
    const rollOut = compileRollOut(problem, subproblem.stagewise.riccati.kernels.track, false);
    return rollOut && new LinearPath(parts, log, rollOut);
  }

  private constructor(
    private readonly parts: Parts,
    private readonly log: IterationLog,
    rollOut: Kernel,
  ) {
    const { problem } = parts;
    const { stagewise } = parts.subproblem;
    const rows = (this.rows = new CondensedRows(problem));
    const condensing = (this.condensing = new Condensing(stagewise, rows));
    const cached = clamp(Math.floor(CACHED_NUMBERS / rows.count), Math.min(LEAST_CACHED, rows.count), rows.count);
    this.dual = new DualProblem(problem.arena, rows.count, problem.sizes.inputs, cached, (place, out, row) =>
      condensing.writeGramColumn(place, out, row),
    );
    this.optimum = new UnconstrainedOptimum(problem, stagewise, condensing, rows, this.dual, rollOut);
    // Beyond this, factoring the active rows' matrix or summing their columns costs more than the general path.
    const work = generalWork(problem);
    const affordable = Math.floor(Math.min(Math.cbrt(6 * work), work / rows.count));
    const capacity = Math.min(affordable, this.dual.gram.holdsAll ? rows.count : cached - 1);
    this.method = new DualActiveSet(this.dual, CONTROL_ACCURACY.qp, capacity, PATIENCE * work);
    this.shifted = stagewise.createRowVector();
    this.found = new IndexList(problem.arena, stagewise.rows);
  }

  /** Does all that a sample could need of the matrices. */
  prepare(): void {
    const { gram, limited } = this.dual;
    if (!this.refreshMatrices() || !gram.holdsAll) return;
    for (let place = 0; place < limited; place++) gram.addressOf(place, this.method.iterate.places);
  }

  forget(): void {
    this.optimum.forget();
    this.fingerprint = NaN;
    this.fingerprintRevision = -1;
  }

  transfer(archive: Archive): void {
    this.optimum.transfer(archive);
    this.fingerprint = archive.number(this.fingerprint);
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

  get hasCurrentMatrices(): boolean {
    return this.matrixRevision === this.parts.problem.matrixRevision;
  }

  /** Returns whether the problem in hand suits it. */
  refreshMatrices(): boolean {
    const { problem, model, subproblem } = this.parts;
    if (this.hasCurrentMatrices) return this.isStrictlyConvex;
    this.matrixRevision = problem.matrixRevision;
    if (problem.isQuadratic) model.prepare();
    this.isStrictlyConvex = model.isExact && this.condensing.factor();
    this.dual.gram.clear();
    this.optimum.noteNewMatrices();
    this.largestHardScale = 0;
    for (let place = 0; place < this.rows.count; place++) {
      const index = this.rows.indices.data[place];
      const scale = (this.dual.rowScale[place] = subproblem.stagewise.rowScale[index]);
      if (!problem.rows[index % problem.rowStride].soft) this.largestHardScale = Math.max(this.largestHardScale, scale);
    }
    return this.isStrictlyConvex;
  }

  /**
   * Starts from the last multipliers, which are `samples` old. Returns whether it reached the optimum, and then the best
   * plan has its first inputs, its cost and its violation, but nothing else.
   */
  solve(samples: number, budget: Budget): boolean {
    const { problem, subproblem, plans } = this.parts;
    if (problem.limits.revision !== this.limitsRevision) this.rows.writeLimits(subproblem.bounds, this.dual);
    this.limitsRevision = problem.limits.revision;
    const isSolved =
      this.optimum.update(plans.start) && this.guessActiveSet(samples, budget) && this.method.solve(budget);
    if (!isSolved || !this.isAccurate()) return false;
    this.writeResult();
    this.optimum.keep();
    subproblem.multipliers.data.fill(0);
    this.scatter(this.method.iterate.active);
    this.scatter(this.method.iterate.saturated);
    this.log.addActiveSet(plans.best, samples < Infinity);
    return true;
  }

  private guessActiveSet(samples: number, budget: Budget): boolean {
    const { method, shifted, found } = this;
    method.begin();
    if (samples === Infinity) return true;
    shifted.data.set(this.parts.subproblem.multipliers.data);
    shiftMultipliers(this.parts.problem, shifted, found, samples);
    const { indices, count } = found.nonZero(shifted);
    if (count > method.iterate.capacity) return false;
    for (let n = 0; n < count; n++) {
      const place = this.rows.places[indices[n]];
      method.multiplier.value = shifted.data[indices[n]];
      if (place >= 0 && !method.guess(place, budget)) return false;
    }
    return true;
  }

  /** The plan is not rolled out, so rounding must be too small for a roll-out to contradict what is claimed of it. */
  private isAccurate(): boolean {
    const { multiplierSum, magnitude } = this.method.result;
    const { variableScale } = this.condensing;
    const { start } = this.parts.plans;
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
    const { iterate, result } = this.method;
    const inputs = best.trajectory.data;
    for (let i = 0; i < problem.sizes.inputs; i++) inputs[i] = iterate.values.data[this.rows.count + i];
    // An input that is held at a bound goes exactly onto it.
    for (let row = 0; row < problem.rows.length; row++) {
      const { limit } = problem.rows[row];
      const place = this.rows.places[row];
      if (limit?.kind !== 'bound' || place < 0 || Math.abs(iterate.places[place]) !== HELD) continue;
      inputs[limit.input] = iterate.places[place] > 0 ? this.dual.bounds.upper[place] : this.dual.bounds.lower[place];
    }
    for (let i = 0; i < problem.sizes.inputs; i++) inputs[i] = problem.limits.clip(0, i, inputs[i], start[i]);
    best.objective = result.objective;
    best.magnitude = result.magnitude;
    best.maxViolation = best.totalViolation = result.maxViolation;
  }

  private scatter({ indices, weights, count }: WeightedColumns): void {
    const { data } = this.parts.subproblem.multipliers;
    for (let n = 0; n < count; n++) data[this.rows.indices.data[indices.data[n]]] = weights.data[n];
  }

  /** The whole plan of the last solve that succeeded, if the general path has not run since, and the matrices are as they were. */
  writePlan({ reference, gains }: TrackingPolicy): void {
    this.condensing.respondToMultipliers(this.parts.subproblem.multipliers, reference);
    this.optimum.addKept(reference);
    gains.data.set(this.condensing.gains.data);
  }
}

/** The multiplications in a warm sample of the general path, roughly. */
function generalWork({ sizes: { horizon, width }, rows }: CompiledProblem): number {
  return horizon * (width ** 3 + 20 * width ** 2 + 40 * rows.length + 400);
}
