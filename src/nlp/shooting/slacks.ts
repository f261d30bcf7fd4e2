import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import { Barrier, BOTH, LOWER, UPPER } from '../../qp/barrier.js';
import type { RowBounds } from '../subproblem/row-bounds.js';
import type { Scales } from './scales.js';

/** The least slack to start with, in scaled units. */
const FIRST_SLACK = 1e-2;
/** Caps the weight of a row at its inverse, so that the Riccati recursion keeps half of its digits. */
const DUAL_REGULARISATION = 1e-9;
/** A dual variable stays within this factor of mu over its primal one. */
const DUAL_SPREAD = 1e10;
/** A multiplier that is this share of its penalty has reached it, but for the barrier. */
const NEARLY = 0.9;

/**
 * The constraints of multiple shooting's barrier problem. Each side adds penalty * v - mu log s - mu log v to the cost, so
 * the linearised constraints never conflict. Only an input's bound is not elastic, and its equation always holds.
 */
export class Slacks extends Barrier {
  /** Of the hard constraints. */
  penaltyParameter = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly scales: Scales,
  ) {
    super((problem.sizes.horizon + 1) * problem.nodeRows);
  }

  /** `isFree` says whether an input at a node can move by itself. The limits of the others need no sides. */
  start(
    { absolute: { lower, upper }, penalties }: RowBounds,
    values: Table,
    isFree: (node: number, input: number) => boolean,
    mu: number,
    penalty: number,
  ): void {
    const { rows, rowStride, nodeRows, limits } = this.problem;
    this.count = 0;
    this.penaltyParameter = penalty;
    for (let index = 0; index < lower.length; index++) {
      if (index % rowStride >= nodeRows || (lower[index] === -Infinity && upper[index] === Infinity)) continue;
      const { limit, soft } = rows[index % rowStride];
      const isEquality = lower[index] === upper[index];
      const isIdle = limit && limit.kind !== 'coupled' && !isFree(Math.floor(index / rowStride), limit.input);
      if (
        (isIdle && (isEquality || limit.kind === 'bound')) ||
        penalties.data[index] + limits.quadraticPenalty[index] === 0
      )
        continue;
      const scale = this.scales.rows[index % rowStride];
      for (const kind of isEquality ? [limit?.kind === 'bound' ? UPPER : BOTH] : [UPPER, LOWER]) {
        const bound = (kind === LOWER ? lower : upper)[index];
        if (!Number.isFinite(bound)) continue;
        const i = this.append(index, kind, bound, scale, values.data[index]);
        this.isElastic[i] = Number(limit?.kind !== 'bound');
        this.isHard[i] = Number(!soft);
        this.penalty[i] = soft ? (penalties.data[index] * scale) / this.scales.cost : penalty;
        this.curvature[i] = (2 * limits.quadraticPenalty[index] * scale ** 2) / this.scales.cost;
        this.slackStep[i] = this.violationStep[i] = 0;
        if (soft) this.absorb(i, mu);
        else this.startInside(i, mu);
      }
    }
  }

  /** Makes every side's equation hold, on the central path. */
  absorbResiduals(values: Table, mu: number): void {
    this.measureExcess(values.data);
    for (let i = 0; i < this.count; i++) if (this.isElastic[i]) this.absorb(i, mu);
  }

  /** Whether some hard constraint is broken because its multiplier has reached the penalty parameter. */
  get isPenaltyReached(): boolean {
    for (let i = 0; i < this.count; i++)
      if (this.hasParameter(i) && Math.abs(this.multiplier[i]) > NEARLY * this.penalty[i]) return true;
    return false;
  }

  /** Of the hard constraints that are not bounds, in the model's units. */
  get largestMultiplier(): number {
    let largest = 0;
    for (let i = 0; i < this.count; i++)
      if (this.hasParameter(i)) largest = Math.max(largest, Math.abs(this.factor[i] * this.multiplier[i]));
    return this.scales.cost * largest;
  }

  raisePenalty(factor: number): void {
    const rise = (factor - 1) * this.penaltyParameter;
    this.penaltyParameter += rise;
    for (let i = 0; i < this.count; i++) {
      if (!this.hasParameter(i)) continue;
      this.penalty[i] += rise;
      this.violationDual[i] += rise;
      if (this.kind[i] === BOTH) this.slackDual[i] += rise;
    }
  }

  /** The penalties and the barrier, after a step of this length. */
  cost(mu: number, length: number): number {
    let sum = 0;
    for (let i = 0; i < this.count; i++) {
      const slack = this.slack[i] + length * this.slackStep[i];
      const violation = this.violation[i] + length * this.violationStep[i];
      if (this.kind[i] === BOTH) sum += slack * this.priceAt(i, slack / 2);
      sum += violation * this.priceAt(i, violation / 2) - mu * Math.log(this.isElastic[i] ? slack * violation : slack);
    }
    return sum;
  }

  costSlope(mu: number): number {
    const { slack, violation } = this;
    let slope = 0;
    for (let i = 0; i < this.count; i++) {
      slope += (this.slackPrice(i) - mu / slack[i]) * this.slackStep[i];
      if (this.isElastic[i]) slope += (this.priceAt(i, violation[i]) - mu / violation[i]) * this.violationStep[i];
    }
    return slope;
  }

  /** The sum of the equations' absolute residuals, where a step of this length has given the rows these values. */
  infeasibility(values: Table, length: number): number {
    let sum = 0;
    for (let i = 0; i < this.count; i++) sum += Math.abs(this.residualAt(i, values, length));
    return sum;
  }

  /** Has the next step remove the residuals that these values of the rows leave. */
  aimAt(values: Table): void {
    this.measureExcess(values.data);
    for (let i = 0; i < this.count; i++) if (!this.isElastic[i]) this.excess[i] = -this.slack[i];
  }

  /** Adds what a step of this length left in the residuals beyond its linear model. */
  correctAim(before: Table, after: Table, length: number): void {
    for (let i = 0; i < this.count; i++)
      this.excess[i] += (this.residualAt(i, after, length) - (1 - length) * this.residualAt(i, before, 0)) / length;
  }

  /** After `aimAt`: the worst error in the sides' own optimality conditions, against the size of their multipliers. */
  optimalityError(mu: number): number {
    const { excess, slack, slackDual, violation, multiplier } = this;
    let error = 0;
    for (let i = 0; i < this.count; i++) {
      const [size, price] = [Math.max(1, Math.abs(multiplier[i])), this.slackPrice(i)];
      error = Math.max(
        error,
        Math.abs(excess[i] + slack[i] - violation[i]),
        Math.abs(slack[i] * slackDual[i] - mu),
        Math.abs(price + multiplier[i] - slackDual[i]) / (size + price),
        this.isElastic[i] ? Math.abs(violation[i] * this.violationDual[i] - mu) : 0,
      );
    }
    return error;
  }

  /** In the model's units, as all that follows. */
  writeMultipliers({ data }: Table): void {
    this.addByRow(data.fill(0), this.multiplier, this.scales.cost);
  }

  /** Only those that the barrier alone does not explain. */
  writeActiveMultipliers({ data }: Table): void {
    const active = this.multiplier.map((value, i) => (this.kind[i] === BOTH || value > this.slack[i] ? value : 0));
    this.addByRow(data.fill(0), active, this.scales.cost);
  }

  writeWeights({ data }: Table): void {
    this.weigh(data, DUAL_REGULARISATION, 0, this.scales.cost);
  }

  /** The change in the multipliers if the rows did not move. */
  writeRowGradient({ data }: Table, mu: number): void {
    this.aim(mu);
    this.addByRow(data.fill(0), this.multiplierStep, this.scales.cost);
  }

  /** A bound's slack follows its input to the bit. */
  followRows({ data }: Table): void {
    this.follow(data);
    for (let i = 0; i < this.count; i++)
      if (!this.isElastic[i]) this.slackStep[i] = -this.factor[i] * data[this.row[i]];
  }

  /** The dual variables take their own longest step, which uses at most `fraction` of any. */
  take(length: number, mu: number, fraction: number): void {
    const nearCentre = (dual: number, primal: number): number =>
      clamp(dual, mu / (DUAL_SPREAD * primal), (DUAL_SPREAD * mu) / primal);
    this.move(length, Math.min(1, fraction * this.longestDualStep()));
    for (let i = 0; i < this.count; i++) {
      this.slackDual[i] = nearCentre(this.slackDual[i], this.slack[i]);
      if (this.isElastic[i]) this.violationDual[i] = nearCentre(this.violationDual[i], this.violation[i]);
      else this.multiplier[i] = this.slackDual[i];
    }
  }

  /** Whether a side's penalty is the penalty parameter. */
  private hasParameter(i: number): boolean {
    return this.isHard[i] === 1 && this.isElastic[i] === 1;
  }

  /** The slope of the penalty at this violation. */
  private priceAt(i: number, violation: number): number {
    return this.penalty[i] + this.curvature[i] * violation;
  }

  private slackPrice(i: number): number {
    return this.kind[i] === BOTH ? this.priceAt(i, this.slack[i]) : 0;
  }

  private residualAt(i: number, { data }: Table, length: number): number {
    if (!this.isElastic[i]) return 0;
    const room = this.slack[i] - this.violation[i] + length * (this.slackStep[i] - this.violationStep[i]);
    return this.factor[i] * (data[this.row[i]] - this.bound[i]) + room;
  }

  /** As if the side could not be broken: what it is broken by is a residual for the steps to remove. */
  private startInside(i: number, mu: number): void {
    const [room, penalty, isEquality] = [-this.excess[i], this.penalty[i], this.kind[i] === BOTH];
    this.slack[i] = isEquality ? mu / penalty : this.isElastic[i] ? Math.max(room, FIRST_SLACK) : room;
    this.slackDual[i] = mu / this.slack[i];
    this.multiplier[i] = isEquality ? 0 : this.slackDual[i];
    this.violation[i] = (this.isElastic[i] * mu) / penalty;
    this.violationDual[i] = penalty;
  }

  /** The slack and violation with the least penalty and barrier, among those whose difference is the excess. */
  private absorb(i: number, mu: number): void {
    const [excess, curvature, isEquality] = [this.excess[i], this.curvature[i], this.kind[i] === BOTH];
    const curved = Math.max(curvature * (isEquality ? Math.abs(excess) : excess), Math.sqrt(curvature * mu));
    const half = mu / ((isEquality ? 2 : 1) * this.penalty[i] + curved);
    const smaller = half + half ** 2 / (Math.abs(excess) / 2 + Math.hypot(excess / 2, half));
    this.slack[i] = smaller + Math.max(-excess, 0);
    this.violation[i] = smaller + Math.max(excess, 0);
    this.slackDual[i] = mu / this.slack[i];
    this.violationDual[i] = mu / this.violation[i];
    this.multiplier[i] = this.slackDual[i] - this.slackPrice(i);
  }
}
