import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { ContinuousConstraints } from '../compile/continuous/continuous-constraints.js';
import type { Plan } from '../compile/plan.js';
import { IndexList } from '../kernel/index-list.js';
import { REAL_ZERO } from '../kernel/scalar.js';
import type { QpState } from '../qp/state.js';

/** What the QP's model predicts that its step will gain. */
export class PredictedReduction {
  /** How much the objective, and the total violation of hard constraints, will fall. */
  objective = REAL_ZERO;
  violation = REAL_ZERO;
  /** Over the hard rows that are met through their price. */
  largestMultiplier = REAL_ZERO;
  multiplierSum = REAL_ZERO;
  private readonly found: IndexList;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly state: QpState,
  ) {
    this.found = new IndexList(problem.arena, state.backend.rows);
  }

  /**
   * With `objective` set to the smooth part's gain, adds what the rows say. `centre` is the plan that the QP is about.
   */
  addRows(centre: Plan | undefined): void {
    const { rows, rowStride, continuous } = this.problem;
    const { bounds, linearPrice, values, multipliers } = this.state;
    this.violation = this.largestMultiplier = this.multiplierSum = 0;
    this.addViolations(this.found.excludingZero(bounds), true);
    this.addViolations(this.found.outside(values, bounds), false);
    const { indices, count } = this.found.nonZero(multipliers);
    for (let n = 0; n < count; n++) {
      if (linearPrice[indices[n]] === Infinity || rows[indices[n] % rowStride].soft) continue;
      const force = Math.abs(multipliers.data[indices[n]]);
      this.largestMultiplier = Math.max(this.largestMultiplier, force);
      this.multiplierSum += force;
    }
    if (continuous && centre)
      this.violation +=
        this.violationBetweenNodes(continuous, centre, 0) - this.violationBetweenNodes(continuous, centre, 1);
  }

  /** The rows that are broken before the step, or those that only the step breaks. */
  private addViolations({ indices, count }: IndexList, wereBroken: boolean): void {
    const { rows, rowStride } = this.problem;
    const { linearPrice, quadraticPrice, values } = this.state;
    const { lower, upper } = this.state.bounds;
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      const before = Math.max(lower[index], -upper[index], 0);
      if (linearPrice[index] === Infinity || before > 0 !== wereBroken) continue;
      const value = values.data[index] || 0;
      const after = Math.max(lower[index] - value, value - upper[index], 0);
      const { soft, isSlot } = rows[index % rowStride];
      if (soft) this.objective += (before - after) * (linearPrice[index] + quadraticPrice[index] * (before + after));
      else if (!isSlot) this.violation += before - after;
    }
  }

  /**
   * What continuous constraints add to the total violation, as `ContinuousConstraints` counts it, after a share of the
   * step.
   */
  private violationBetweenNodes(
    { inequalities, horizon, stride }: ContinuousConstraints,
    centre: Plan,
    share: number,
  ): number {
    let total = 0;
    for (let n = 0; n < inequalities.length; n++) {
      const { source, firstSlot, slots, nodeRow, isLower, isEndCovered } = inequalities[n];
      for (let node = 0, start = 0; node < horizon; node++, start += stride) {
        let highest = 0;
        for (let slot = 0; slot < slots; slot++)
          highest = Math.max(highest, this.excess(start + firstSlot + slot, false, share));
        let covered = nodeRow === undefined ? 0 : Math.max(0, this.excess(start + nodeRow, isLower, share));
        if (nodeRow !== undefined && isEndCovered)
          covered = Math.max(covered, this.excess(start + stride + nodeRow, isLower, share));
        if (nodeRow !== undefined && node === 0 && source.holdsAt === 'states')
          covered = Math.max(covered, centre.startExcess[n]);
        total += Math.max(0, highest - covered);
      }
    }
    return total;
  }

  private excess(index: number, isLower: boolean, share: number): number {
    const { values } = this.state;
    const { lower, upper } = this.state.bounds;
    return (isLower ? lower[index] - share * values.data[index] : share * values.data[index] - upper[index]) || 0;
  }
}
