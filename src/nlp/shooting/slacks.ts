import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import type { RowBounds } from '../subproblem/row-bounds.js';
import type { Scales } from './scales.js';

/** The least slack to start with, in scaled units. */
const FIRST_SLACK = 1e-2;
/** Caps the weight of a row at its inverse, so that the Riccati recursion keeps half of its digits. */
const DUAL_REGULARISATION = 1e-9;
/** A dual variable stays within this factor of mu over its primal one. */
const DUAL_SPREAD = 1e10;

/** One bound of one row at one node, as the equation `excess + slack - violation = 0` in scaled units. */
class Side {
  index = 0;
  bound = 0;
  /** The excess is this times the row's distance above its bound. */
  factor = 0;
  /** An input's bound has no violation, and an equality pays for its slack too. */
  kind: 'bound' | 'inequality' | 'equality' = 'bound';
  isSoft = false;
  penalty = 0;
  curvature = 0;
  slack = 0;
  violation = 0;
  multiplier = 0;
  slackDual = 0;
  violationDual = 0;
  /** What the next Newton step is to remove from the equation. */
  residual = 0;
  slackStep = 0;
  violationStep = 0;
  multiplierStep = 0;

  get slackPenalty(): number {
    return this.kind === 'equality' ? this.penalty : 0;
  }

  get violationPenalty(): number {
    return this.penalty + this.curvature * this.violation;
  }

  get slackRatio(): number {
    return this.slack / this.slackDual;
  }

  get violationRatio(): number {
    return this.kind === 'bound' ? 0 : 1 / (this.violationDual / this.violation + this.curvature);
  }

  get weight(): number {
    return 1 / (this.slackRatio + this.violationRatio + (this.kind === 'bound' ? 0 : DUAL_REGULARISATION));
  }

  excess(rows: Table): number {
    return this.factor * (rows.data[this.index] - this.bound);
  }

  residualAt(rows: Table, length: number): number {
    if (this.kind === 'bound') return 0;
    return this.excess(rows) + this.slack - this.violation + length * (this.slackStep - this.violationStep);
  }

  /** The steps of the slack and the violation, given the multiplier's. */
  respond(mu: number, multiplierStep: number): void {
    const multiplier = this.multiplier + (this.multiplierStep = multiplierStep);
    this.slackStep = this.slackRatio * (mu / this.slack - this.slackPenalty - multiplier);
    this.violationStep =
      this.kind === 'bound' ? 0 : this.violationRatio * (mu / this.violation - this.violationPenalty + multiplier);
  }

  slackDualStep(mu: number): number {
    return (mu - this.slackDual * this.slackStep) / this.slack - this.slackDual;
  }

  violationDualStep(mu: number): number {
    return (mu - this.violationDual * this.violationStep) / this.violation - this.violationDual;
  }
}

/**
 * The constraints of the barrier problem, in elastic form: each side has a slack s > 0 and a violation v > 0, and adds
 * penalty * v - mu log s - mu log v to the cost. So the linearised constraints never conflict.
 */
export class Slacks {
  /** The penalty parameter of the hard constraints. */
  penalty = 0;
  private sides: Side[] = [];

  constructor(
    private readonly problem: CompiledProblem,
    private readonly scales: Scales,
  ) {}

  get count(): number {
    return this.sides.length;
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
    this.sides = [];
    this.penalty = penalty;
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
      for (const sign of isEquality ? [1] : [1, -1]) {
        const side = new Side();
        side.bound = sign > 0 ? upper[index] : lower[index];
        if (!Number.isFinite(side.bound)) continue;
        side.index = index;
        side.factor = sign / scale;
        side.kind = limit?.kind === 'bound' ? 'bound' : isEquality ? 'equality' : 'inequality';
        side.isSoft = !!soft;
        side.penalty = soft ? (penalties.data[index] * scale) / this.scales.cost : penalty;
        side.curvature = (2 * limits.quadraticPenalty[index] * scale ** 2) / this.scales.cost;
        if (soft) absorb(side, values, mu);
        else startInside(side, values, mu);
        this.sides.push(side);
      }
    }
  }

  /** Makes every side's equation hold, on the central path. */
  absorbResiduals(values: Table, mu: number): void {
    for (const side of this.sides) if (side.kind !== 'bound') absorb(side, values, mu);
  }

  /** Whether some hard constraint is broken because its multiplier has reached the penalty parameter. */
  get isPenaltyReached(): boolean {
    return this.sides.some(
      (side) => side.kind !== 'bound' && !side.isSoft && Math.abs(side.multiplier) > 0.9 * side.penalty,
    );
  }

  /** Of the hard constraints that are not bounds, in the model's units. */
  get largestMultiplier(): number {
    let largest = 0;
    for (const { kind, isSoft, factor, multiplier } of this.sides)
      if (kind !== 'bound' && !isSoft) largest = Math.max(largest, Math.abs(factor * multiplier));
    return this.scales.cost * largest;
  }

  raisePenalty(factor: number): void {
    const rise = (factor - 1) * this.penalty;
    this.penalty += rise;
    for (const side of this.sides) {
      if (side.isSoft || side.kind === 'bound') continue;
      side.penalty += rise;
      side.violationDual += rise;
      if (side.kind === 'equality') side.slackDual += rise;
    }
  }

  /** The penalties and the barrier, after a step of this length. */
  barrier(mu: number, length: number): number {
    let sum = 0;
    for (const side of this.sides) {
      const slack = side.slack + length * side.slackStep;
      const violation = side.violation + length * side.violationStep;
      if (side.kind === 'bound') sum -= mu * Math.log(slack);
      else
        sum +=
          side.slackPenalty * slack +
          violation * (side.penalty + (side.curvature * violation) / 2) -
          mu * Math.log(slack * violation);
    }
    return sum;
  }

  barrierSlope(mu: number): number {
    let slope = 0;
    for (const side of this.sides) {
      slope += (side.slackPenalty - mu / side.slack) * side.slackStep;
      if (side.kind !== 'bound') slope += (side.violationPenalty - mu / side.violation) * side.violationStep;
    }
    return slope;
  }

  /** The sum of the equations' absolute residuals, where a step of this length has given the rows these values. */
  infeasibility(values: Table, length: number): number {
    let sum = 0;
    for (const side of this.sides) sum += Math.abs(side.residualAt(values, length));
    return sum;
  }

  /** Has the next step remove the residuals that these values of the rows leave. */
  aimAt(values: Table): void {
    for (const side of this.sides) side.residual = side.residualAt(values, 0);
  }

  /** Adds what a step of this length left in the residuals beyond its linear model. */
  correctAim(before: Table, after: Table, length: number): void {
    for (const side of this.sides)
      side.residual += (side.residualAt(after, length) - (1 - length) * side.residualAt(before, 0)) / length;
  }

  /** The worst error in the sides' own optimality conditions, against the size of their multipliers. */
  optimalityError(mu: number): number {
    let error = 0;
    for (const side of this.sides) {
      const size = Math.max(1, Math.abs(side.multiplier));
      const slackError = Math.abs(side.slackPenalty + side.multiplier - side.slackDual) / (size + side.slackPenalty);
      error = Math.max(error, Math.abs(side.residual), Math.abs(side.slack * side.slackDual - mu), slackError);
      if (side.kind !== 'bound') error = Math.max(error, Math.abs(side.violation * side.violationDual - mu));
    }
    return error;
  }

  /** In the model's units, as all that follows. */
  writeMultipliers({ data }: Table): void {
    data.fill(0);
    for (const side of this.sides) data[side.index] += this.scales.cost * side.factor * side.multiplier;
  }

  /** Only those that the barrier alone does not explain. */
  writeActiveMultipliers({ data }: Table): void {
    data.fill(0);
    for (const side of this.sides)
      if (side.kind === 'equality' || side.multiplier > side.slack)
        data[side.index] += this.scales.cost * side.factor * side.multiplier;
  }

  /** What eliminating the sides adds to the Hessian, across each row. */
  writeWeights({ data }: Table): void {
    data.fill(0);
    for (const side of this.sides) data[side.index] += this.scales.cost * side.factor ** 2 * side.weight;
  }

  /** The change in the multipliers if the rows did not move. */
  writeRowGradient({ data }: Table, mu: number): void {
    data.fill(0);
    for (const side of this.sides) {
      side.respond(mu, 0);
      side.multiplierStep = side.weight * (side.residual + side.slackStep - side.violationStep);
      data[side.index] += this.scales.cost * side.factor * side.multiplierStep;
    }
  }

  /** After `writeRowGradient`, completes the Newton step from how far it moves the rows. */
  followRows({ data }: Table, mu: number): void {
    for (const side of this.sides) {
      side.respond(mu, side.multiplierStep + side.weight * side.factor * data[side.index]);
      if (side.kind === 'bound') side.slackStep = -side.factor * data[side.index];
    }
  }

  /** The longest step, up to 1, that uses at most `fraction` of any slack or violation. */
  longestStep(fraction: number): number {
    let length = 1;
    for (const { slack, slackStep, violation, violationStep } of this.sides) {
      if (slackStep < 0) length = Math.min(length, (-fraction * slack) / slackStep);
      if (violationStep < 0) length = Math.min(length, (-fraction * violation) / violationStep);
    }
    return length;
  }

  /** The dual variables take their own longest step. */
  take(length: number, mu: number, fraction: number): void {
    let dualLength = 1;
    for (const side of this.sides) {
      const [slackStep, violationStep] = [
        side.slackDualStep(mu),
        side.kind === 'bound' ? 0 : side.violationDualStep(mu),
      ];
      if (slackStep < 0) dualLength = Math.min(dualLength, (-fraction * side.slackDual) / slackStep);
      if (violationStep < 0) dualLength = Math.min(dualLength, (-fraction * side.violationDual) / violationStep);
    }
    const nearCentre = (dual: number, primal: number): number =>
      clamp(dual, mu / (DUAL_SPREAD * primal), (DUAL_SPREAD * mu) / primal);
    for (const side of this.sides) {
      const slackDual = side.slackDual + dualLength * side.slackDualStep(mu);
      side.slack += length * side.slackStep;
      side.slackDual = nearCentre(slackDual, side.slack);
      side.multiplier = side.kind === 'bound' ? side.slackDual : side.multiplier + length * side.multiplierStep;
      if (side.kind === 'bound') continue;
      const violationDual = side.violationDual + dualLength * side.violationDualStep(mu);
      side.violation += length * side.violationStep;
      side.violationDual = nearCentre(violationDual, side.violation);
    }
  }
}

/** As if the side could not be broken: what it is broken by is a residual for the steps to remove. */
function startInside(side: Side, values: Table, mu: number): void {
  const room = -side.excess(values);
  side.slack =
    side.kind === 'equality' ? mu / side.penalty : side.kind === 'bound' ? room : Math.max(room, FIRST_SLACK);
  side.slackDual = mu / side.slack;
  side.multiplier = side.kind === 'equality' ? 0 : side.slackDual;
  side.violation = side.kind === 'bound' ? 0 : mu / side.penalty;
  side.violationDual = side.penalty;
}

/** The slack and violation with the least penalty and barrier, among those whose difference is the excess. */
function absorb(side: Side, values: Table, mu: number): void {
  const excess = side.excess(values);
  const penalty = side.slackPenalty + side.penalty + Math.max(side.curvature * excess, Math.sqrt(side.curvature * mu));
  const half = mu / penalty;
  const smaller = half + half ** 2 / (Math.abs(excess) / 2 + Math.hypot(excess / 2, half));
  side.slack = smaller + Math.max(-excess, 0);
  side.violation = smaller + Math.max(excess, 0);
  side.slackDual = mu / side.slack;
  side.violationDual = mu / side.violation;
  side.multiplier = side.slackDual - side.slackPenalty;
}
