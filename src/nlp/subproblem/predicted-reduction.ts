import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { ContinuousConstraints } from '../../compile/continuous/continuous-constraints.js';
import type { Plan } from '../../compile/plan.js';
import { COUPLED_LIMIT, SLOT, SOFT } from '../../compile/row-kinds.js';
import { IndexList } from '../../kernel/index-list.js';
import type { QpState } from '../../qp/state.js';
import type { Step } from './step.js';

/** Works out what the QP's rows add to the reductions that its step predicts. */
export class PredictedReduction {
  private readonly found: IndexList;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly state: QpState,
  ) {
    this.found = new IndexList(problem.arena, state.backend.rows);
  }

  /** The step's `objectiveReduction` must be that of the smooth part. `centre` is the plan that the QP is about. */
  addRows(step: Step, centre: Plan | undefined): void {
    const { rowKinds, rowStride, continuous } = this.problem;
    const { bounds, linearPenalty, values, multipliers } = this.state;
    step.violationReduction = step.largestMultiplier = step.multiplierSum = 0;
    this.addViolations(step, this.found.excludingZero(bounds), true);
    this.addViolations(step, this.found.outside(values, bounds), false);
    const { indices, count } = this.found.nonZero(multipliers);
    for (let n = 0; n < count; n++) {
      const kind = rowKinds[indices[n] % rowStride];
      if (kind === SOFT || (kind >= COUPLED_LIMIT && linearPenalty[indices[n]] === Infinity)) continue;
      const size = Math.abs(multipliers.data[indices[n]]);
      step.largestMultiplier = Math.max(step.largestMultiplier, size);
      step.multiplierSum += size;
    }
    if (continuous && centre)
      step.violationReduction +=
        this.violationBetweenNodes(continuous, centre, 0) - this.violationBetweenNodes(continuous, centre, 1);
  }

  /** The rows that are broken before the step, or those that only the step breaks. */
  private addViolations(step: Step, { indices, count }: IndexList, wereBroken: boolean): void {
    const { rowKinds, rowStride } = this.problem;
    const { linearPenalty, quadraticPenalty, values } = this.state;
    const { lower, upper } = this.state.bounds;
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      const before = Math.max(lower[index], -upper[index], 0);
      if (linearPenalty[index] === Infinity || before > 0 !== wereBroken) continue;
      const value = Number.isNaN(values.data[index]) ? 0 : values.data[index];
      const after = Math.max(lower[index] - value, value - upper[index], 0);
      const kind = rowKinds[index % rowStride];
      if (kind === SOFT)
        step.objectiveReduction +=
          (before - after) * (linearPenalty[index] + quadraticPenalty[index] * (before + after));
      else if (kind !== SLOT) step.violationReduction += before - after;
    }
  }

  /**
   * What continuous constraints add to the total violation, as `ContinuousConstraints` counts it, after a share of the
   * step.
   * @host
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
