import type { Survey } from '../model/continuous/survey.js';
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { QpState } from '../qp/state.js';

/** What the QP's step promises. */
export class Prediction {
  /** How much the objective, and the total violation of hard constraints, will fall. */
  objective = 0;
  violation = 0;
  /** Over the hard rows that are met through their price. */
  largestMultiplier = 0;
  multiplierSum = 0;
  private readonly perNode: number;

  constructor(
    private readonly problem: StageProblem,
    private readonly state: QpState,
  ) {
    this.perNode = state.backend.rows / (problem.sizes.horizon + 1);
  }

  /** `smoothGain` leaves out the soft constraints. `centre` is the plan that the QP is about. */
  update(smoothGain: number, centre: Plan | undefined): void {
    const { perNode } = this;
    const { rows, sizes, survey } = this.problem;
    const { lower, upper, linearPrice, quadraticPrice, values, multipliers } = this.state;
    this.objective = smoothGain;
    this.violation = this.largestMultiplier = this.multiplierSum = 0;
    for (let row = 0; row < rows.length; row++) {
      const { soft, isSlot } = rows[row];
      for (let index = row; index <= sizes.horizon * perNode + row; index += perNode) {
        if (linearPrice[index] === Infinity) continue;
        const value = values.data[index] || 0;
        const before = Math.max(lower[index], -upper[index], 0);
        const after = Math.max(lower[index] - value, value - upper[index], 0);
        if (soft) {
          this.objective += (before - after) * (linearPrice[index] + quadraticPrice[index] * (before + after));
          continue;
        }
        const force = Math.abs(multipliers.data[index]);
        if (!isSlot) this.violation += before - after;
        this.largestMultiplier = Math.max(this.largestMultiplier, force);
        this.multiplierSum += force;
      }
    }
    if (survey && centre) this.violation += this.bulge(survey, centre, 0) - this.bulge(survey, centre, 1);
  }

  /** What continuous constraints add to the total violation, as `Survey` counts it, after a share of the step. */
  private bulge({ sweeps, horizon }: Survey, centre: Plan, share: number): number {
    const { perNode } = this;
    let total = 0;
    for (let n = 0; n < sweeps.length; n++) {
      const { firstSlot, slots, nodeRow, isLower, isEndCovered } = sweeps[n];
      for (let node = 0, start = 0; node < horizon; node++, start += perNode) {
        let highest = 0;
        for (let slot = 0; slot < slots; slot++)
          highest = Math.max(highest, this.excess(start + firstSlot + slot, false, share));
        let covered = nodeRow === undefined ? 0 : Math.max(0, this.excess(start + nodeRow, isLower, share));
        if (nodeRow !== undefined && isEndCovered)
          covered = Math.max(
            covered,
            this.excess(start + perNode + nodeRow, isLower, share),
            node === 0 ? centre.startExcess[n] : 0,
          );
        total += Math.max(0, highest - covered);
      }
    }
    return total;
  }

  private excess(index: number, isLower: boolean, share: number): number {
    const { lower, upper, values } = this.state;
    return (isLower ? lower[index] - share * values.data[index] : share * values.data[index] - upper[index]) || 0;
  }
}
