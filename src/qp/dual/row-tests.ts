import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList } from '../../kernel/table.js';
import { signOf } from '../../kernel/vectors.js';
import { FREE, SATURATED } from '../places.js';
import type { Tolerances } from '../state.js';
import type { DualIterate } from './dual-iterate.js';
import type { DualProblem } from './dual-problem.js';
import type { WeightedColumns } from './weighted-columns.js';

/** The relative error of a row's value, which is a sum of some dozens of terms. */
const ROUNDING = 50 * Number.EPSILON;

/**
 * Finds the rows that are wrong. Those that were when all were last tested are the candidates, and only these are followed
 * until they are right. Its numbers are of the point when all rows were last tested.
 */
export class RowTests extends Compiled {
  static override compiledAs = 'RowTests';
  /** Of the candidates. */
  count: Integer = 0;
  /** The cost with the penalties, and the sum of the sizes of its parts. */
  objective = 0;
  magnitude = 0;
  /** Of the hard rows. */
  maxViolation = 0;
  /** The sum of the multipliers' sizes in scaled units, which sets the rounding error of the scaled rows. */
  multiplierSum = 0;
  /** The duality gap, with each row's part taken without its sign, and what rounding by the rows' own size would add. */
  private gap = 0;
  private sensitivity = 0;
  private readonly candidates: IntList;

  constructor(
    private readonly problem: DualProblem,
    private readonly iterate: DualIterate,
    private readonly tolerances: Tolerances,
  ) {
    super(problem.arena);
    this.candidates = problem.arena.list(problem.length);
  }

  get isGapClosed(): boolean {
    const { optimality, feasibility } = this.tolerances;
    return (
      this.gap <= 10 * optimality * this.magnitude + ROUNDING * this.sensitivity &&
      this.maxViolation <= 10 * feasibility
    );
  }

  /** Works out every row, and the cost and the duality gap of that point. */
  testAll(): void {
    const { iterate } = this;
    const { limited, linearPenalty, quadraticPenalty, unconstrainedCost } = this.problem;
    const { lower, upper } = this.problem.bounds;
    const [values, places] = [iterate.values.data, iterate.places.data];
    let penalties = 0;
    this.maxViolation = this.gap = this.sensitivity = this.multiplierSum = this.count = 0;
    iterate.updateAllValues();
    for (let row = 0; row < limited; row++) {
      const value = values[row];
      if (lower[row] <= value && value <= upper[row]) continue;
      const [violation, linear] = [Math.max(lower[row] - value, value - upper[row]), linearPenalty.data[row]];
      if (places[row] === FREE) this.candidates.data[this.count++] = row;
      if (linear === Infinity) {
        this.maxViolation = Math.max(this.maxViolation, violation);
        continue;
      }
      const penalty = violation * (linear + quadraticPenalty.data[row] * violation);
      penalties += penalty;
      if (Math.abs(places[row]) < SATURATED) this.gap += penalty;
      if (places[row] !== FREE) this.sensitivity += linear * Math.abs(value);
    }
    for (let n = 0; n < iterate.saturated.count; n++)
      this.candidates.data[this.count++] = iterate.saturated.indices.data[n];
    const added = (this.addMultipliers(iterate.active) + this.addMultipliers(iterate.saturated)) / 2;
    this.objective = unconstrainedCost + added + penalties;
    this.magnitude = Math.abs(unconstrainedCost) + Math.abs(added) + penalties;
  }

  /** The candidate whose multiplier most needs to move, in scaled units, or -1. Those that are right stop being candidates. */
  worst(haveMultipliersMoved: boolean): Integer {
    const { iterate, candidates, count } = this;
    const { bounds, quadraticPenalty, rowScale, unconstrained } = this.problem;
    const { optimality, feasibility } = this.tolerances;
    if (haveMultipliersMoved) iterate.updateValues(candidates, count);
    const allowed = optimality * Math.sqrt(this.magnitude) + ROUNDING * this.multiplierSum;
    let [worst, largest] = [-1, 0];
    this.count = 0;
    for (let n = 0; n < count; n++) {
      const row = candidates.data[n];
      const [place, value, scale] = [iterate.places.data[row], iterate.values.data[row], rowScale.data[row]];
      let error = place === FREE ? Math.max(bounds.lower[row] - value, value - bounds.upper[row]) : 0;
      if (Math.abs(place) === SATURATED)
        error = quadraticPenalty.data[row] > 0 ? Math.abs(iterate.offset(row)) : -signOf(place) * iterate.offset(row);
      if (!(error > feasibility || error > allowed * scale + ROUNDING * Math.abs(unconstrained.data[row]))) continue;
      candidates.data[this.count++] = row;
      if (!(error > largest * scale)) continue;
      largest = error / scale;
      worst = row;
    }
    return worst;
  }

  /** Adds these rows' parts of the gap and of the scales. Returns their part of y'Gy. */
  private addMultipliers({ count, indices, weights }: WeightedColumns): number {
    const { iterate } = this;
    const { gram, unconstrained, quadraticPenalty } = this.problem;
    let curvature = 0;
    for (let n = 0; n < count; n++) {
      const [row, multiplier] = [indices.data[n], weights.data[n]];
      const [value, residual] = [iterate.values.data[row], iterate.residual(row, multiplier)];
      curvature += multiplier * (unconstrained.data[row] - value);
      this.multiplierSum += Math.abs(multiplier) * Math.sqrt(Math.abs(gram.table.data[gram.startOf(row) + row]));
      this.sensitivity += Math.abs(multiplier * value);
      const isPenalised = Math.abs(iterate.places.data[row]) >= SATURATED && multiplier * iterate.offset(row) > 0;
      this.gap += isPenalised ? quadraticPenalty.data[row] * residual ** 2 : Math.abs(multiplier * residual);
    }
    return curvature;
  }
}
