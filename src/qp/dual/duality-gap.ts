import type { IndexList } from '../../kernel/index-list.js';
import { type DualIterate, FREE, SATURATED } from './dual-iterate.js';
import type { DualProblem } from './dual-problem.js';
import type { WeightedColumns } from './weighted-columns.js';

/** The cost of the point that some multipliers give, and by how much it may exceed the optimum. */
export class DualityGap {
  /** With the penalties. */
  objective = 0;
  /** The sum of its parts' absolute values. */
  magnitude = 0;
  /** Of the hard rows. */
  maxViolation = 0;
  /** Each row's part is taken without its sign, so that they cannot cancel. */
  gap = 0;
  /** The sum of the multipliers' sizes in scaled units, which sets the rounding error of the scaled rows. */
  multiplierSum = 0;
  /** What rounding of the rows by their own size would add to the gap. */
  sensitivity = 0;
  private curvature = 0;

  constructor(
    private readonly problem: DualProblem,
    private readonly iterate: DualIterate,
  ) {}

  /** The values must be up to date, and `outside` must list those that are not within their bounds. */
  measure({ indices, count }: IndexList): void {
    const { bounds, linearPenalty, quadraticPenalty, unconstrainedCost } = this.problem;
    const { values, places } = this.iterate;
    this.maxViolation = this.gap = this.multiplierSum = this.sensitivity = this.curvature = 0;
    this.addMultipliers(this.iterate.active);
    this.addMultipliers(this.iterate.saturated);
    let penalties = 0;
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      const violation = Math.max(bounds.lower[row] - values.data[row], values.data[row] - bounds.upper[row]);
      if (linearPenalty[row] === Infinity || Number.isNaN(violation)) {
        this.maxViolation = Math.max(this.maxViolation, violation);
        continue;
      }
      const penalty = violation * (linearPenalty[row] + quadraticPenalty[row] * violation);
      penalties += penalty;
      if (Math.abs(places[row]) < SATURATED) this.gap += penalty;
      if (places[row] !== FREE) this.sensitivity += linearPenalty[row] * Math.abs(values.data[row]);
    }
    this.objective = unconstrainedCost + this.curvature / 2 + penalties;
    this.magnitude = Math.abs(unconstrainedCost) + Math.abs(this.curvature) / 2 + penalties;
  }

  private addMultipliers({ indices, weights, count }: WeightedColumns): void {
    const { iterate } = this;
    const { unconstrained, gram, quadraticPenalty } = this.problem;
    for (let n = 0; n < count; n++) {
      const row = indices.data[n];
      const multiplier = weights.data[n];
      const place = iterate.places[row];
      const residual = iterate.residual(row, place, multiplier);
      this.curvature += multiplier * (unconstrained.data[row] - iterate.values.data[row]);
      this.multiplierSum += Math.abs(multiplier) * Math.sqrt(Math.abs(gram.diagonalOf(row)));
      this.sensitivity += Math.abs(multiplier * iterate.values.data[row]);
      const isPenalised = Math.abs(place) >= SATURATED && multiplier * this.offset(row, place) > 0;
      if (isPenalised) this.gap += quadraticPenalty[row] * residual * residual;
      else this.gap += Math.abs(multiplier * residual);
    }
  }

  private offset(row: number, place: number): number {
    const { bounds } = this.problem;
    return this.iterate.values.data[row] - (place > 0 ? bounds.upper[row] : bounds.lower[row]);
  }
}
