import type { Table } from '../../kernel/table.js';
import type { Plan } from '../plan.js';
import type { Inequality } from './inequalities.js';
import { onTick, type Profile } from './peaks.js';
import { type Intervals, Probe } from './probe.js';

/** The step of the differences in time, as a share of a peak's reach. */
const NUDGE = 2 ** -9;
/** A second difference below this is rounding. */
const LEAST_SECOND_DIFFERENCE = 1e-14;

/**
 * Watches the constraints that hold between nodes. Its tables are laid out like a plan's rows, and only the slots'
 * columns are used.
 * @host
 */
export class ContinuousConstraints implements Profile {
  /** Where in its interval each slot stands, or NaN if it is not in use. */
  readonly instants: Float64Array;
  /** Whether it stands on a peak inside the interval, which will move as the plan does. */
  readonly isOnPeak: Uint8Array;
  /** In each inequality's first slot: the worst instant of the last plan that broke it, or NaN. */
  readonly blocking: Float64Array;
  /** By interval and then by inequality, an excess that is put up with. */
  readonly allowances: Float64Array;
  /** How many constraint gradients have been worked out. */
  gradients = 0;
  private readonly probe: Probe;
  /** Work space: a gradient a moment earlier, and its change. */
  private readonly before: Float64Array;
  private readonly mixedDifference: Float64Array;
  private trajectory: Table | undefined = undefined;
  private node = 0;
  private inequality = 0;

  constructor(
    readonly intervals: Intervals,
    readonly inequalities: readonly Inequality[],
    readonly horizon: number,
    readonly stride: number,
  ) {
    const { graph } = intervals.ocp;
    this.probe = new Probe(
      intervals,
      inequalities.map(({ excess, source: { inService = graph.one } }) =>
        graph.apply('equal', inService, graph.zero, graph.constant(-1), excess),
      ),
    );
    [this.instants, this.blocking] = [0, 1].map(() => new Float64Array(horizon * stride).fill(NaN));
    this.allowances = new Float64Array(horizon * inequalities.length);
    this.isOnPeak = new Uint8Array(horizon * stride);
    [this.before, this.mixedDifference] = [0, 1].map(() => new Float64Array(intervals.variables.length));
  }

  /**
   * Lists the plan's highest peaks and adds their violations. The total takes only what they rise above the nodes on
   * either side, so that it does not jump when a peak leaves a node.
   */
  assess(plan: Plan): void {
    const { inequalities } = this;
    plan.peakValues.fill(-Infinity);
    plan.peakInstants.fill(NaN);
    for (let node = 0; node < this.horizon; node++) {
      this.sampleGrids(plan.trajectory, node);
      for (let n = 0; n < inequalities.length; n++) {
        const { search, nodeRow, isEndCovered, firstSlot } = inequalities[n];
        const first = node * this.stride + firstSlot;
        this.aim(plan.trajectory, node, n);
        this.listPeaks(plan, first);
        const { values } = search;
        const covered =
          nodeRow === undefined ? 0 : Math.max(0, values[0], isEndCovered ? values[values.length - 1] : 0);
        plan.totalViolation += Math.max(0, plan.peakValues[first] - covered);
        plan.maxViolation = Math.max(plan.maxViolation, plan.peakValues[first], covered);
        if (node === 0 && nodeRow !== undefined) plan.startExcess[n] = values[0];
        if (plan.peakValues[first] > 0) this.blocking[first] = plan.peakInstants[first];
        this.readSlots(plan, node, n);
      }
    }
  }

  /** Writes the slots' values into the plan's rows. A slot that stood on a peak answers for it where it is now. */
  readSlots(plan: Plan, node: number, inequality: number): void {
    const { instants } = this;
    const { firstSlot, slots, reach } = this.inequalities[inequality];
    const [first, rows] = [node * this.stride + firstSlot, plan.rows.data];
    this.aim(plan.trajectory, node, inequality);
    for (let i = first; i < first + slots; i++)
      rows[i] = Number.isNaN(instants[i]) ? -Infinity : this.valueAt(instants[i]);
    for (let i = first; i < first + slots; i++) {
      const peak = this.isOnPeak[i] ? nearest(plan.peakInstants, first, slots, instants[i], reach) : -1;
      if (peak >= 0) rows[i] = Math.max(rows[i], plan.peakValues[peak]);
    }
  }

  /** The slots' slopes are the last entries of each node's, and have one for every variable. */
  differentiate(trajectory: Table, rowSlopes: Table, firstEntry: number): void {
    const { probe, instants, inequalities } = this;
    const width = trajectory.stride;
    for (let node = 0; node < this.horizon; node++) {
      let offset = node * rowSlopes.stride + firstEntry;
      for (let n = 0; n < inequalities.length; n++) {
        for (let slot = 0; slot < inequalities[n].slots; slot++, offset += width) {
          const instant = instants[node * this.stride + inequalities[n].firstSlot + slot];
          rowSlopes.data.fill(0, offset, offset + width);
          if (Number.isNaN(instant)) continue;
          probe.visit(trajectory, node, instant);
          probe.differentiate(n, rowSlopes.data, offset);
          this.gradients++;
        }
      }
    }
  }

  /** The constraints' own curvature at the instants that bind. */
  addCurvature(trajectory: Table, multipliers: Table, hessians: Table): void {
    this.addAtSlots(trajectory, multipliers, hessians, false);
  }

  /** What the peaks add by moving. It is convex, and often far the larger part. */
  addSliding(trajectory: Table, multipliers: Table, hessians: Table): void {
    this.addAtSlots(trajectory, multipliers, hessians, true);
  }

  valueAt(instant: number): number {
    if (this.trajectory) this.probe.visit(this.trajectory, this.node, instant);
    return (
      this.probe.values.data[this.inequality] - this.allowances[this.node * this.inequalities.length + this.inequality]
    );
  }

  private addAtSlots(trajectory: Table, multipliers: Table, hessians: Table, isSliding: boolean): void {
    const { probe, instants, inequalities } = this;
    for (let node = 0; node < this.horizon; node++) {
      for (let n = 0; n < inequalities.length; n++) {
        for (let row = inequalities[n].firstSlot; row < inequalities[n].firstSlot + inequalities[n].slots; row++) {
          const index = node * this.stride + row;
          const multiplier = multipliers.data[index];
          if (!(multiplier > 0) || Number.isNaN(instants[index]) || (isSliding && !this.isOnPeak[index])) continue;
          this.aim(trajectory, node, n);
          const value = this.valueAt(instants[index]);
          if (isSliding) this.addPeakCurvature(instants[index], value, multiplier, hessians);
          else probe.addCurvature(n, multiplier, hessians.data, node * hessians.stride);
        }
      }
    }
  }

  /**
   * A peak that slides as the plan changes ends up higher than the slopes where it stood predict, by
   * (c_zt dz)^2 / 2|c_tt|.
   */
  private addPeakCurvature(instant: number, value: number, multiplier: number, hessians: Table): void {
    const { probe, mixedDifference, before, inequality } = this;
    const size = mixedDifference.length;
    const nudge = Math.min(onTick(NUDGE * this.inequalities[inequality].reach), instant, 1 - instant);
    let secondDifference = 2 * value - this.valueAt(instant - nudge);

    probe.differentiate(inequality, before, 0);
    secondDifference -= this.valueAt(instant + nudge);
    probe.differentiate(inequality, mixedDifference, 0);
    this.gradients += 2;
    if (!(secondDifference > LEAST_SECOND_DIFFERENCE)) return;
    for (let i = 0; i < size; i++) mixedDifference[i] = (mixedDifference[i] - before[i]) / 2;
    for (let i = 0, at = this.node * hessians.stride; i < size; i++)
      for (let j = 0; j < size; j++)
        hessians.data[at++] += (multiplier * mixedDifference[i] * mixedDifference[j]) / secondDifference;
  }

  private aim(trajectory: Table, node: number, inequality: number): void {
    this.trajectory = trajectory;
    this.node = node;
    this.inequality = inequality;
  }

  /** One visit serves all the inequalities that have the same grid. */
  private sampleGrids(trajectory: Table, node: number): void {
    const { inequalities, probe } = this;
    for (let from = 0, to = 0; from < inequalities.length; from = to) {
      const { grid, refines } = inequalities[from].search;
      while (
        to < inequalities.length &&
        inequalities[to].search.grid.length === grid.length &&
        inequalities[to].search.refines === refines
      )
        to++;
      for (let i = 0; i < grid.length; i++) {
        probe.visit(trajectory, node, grid[i]);
        for (let n = from; n < to; n++)
          inequalities[n].search.values[i] = probe.values.data[n] - this.allowances[node * inequalities.length + n];
      }
    }
  }

  /** Highest first, without those at nodes that have a row of their own. */
  private listPeaks(plan: Plan, first: number): void {
    const { peakInstants, peakValues } = plan;
    const { search, slots, nodeRow, isEndCovered } = this.inequalities[this.inequality];
    while (search.next(this)) {
      const { instant, value } = search;
      if (Number.isNaN(value)) plan.totalViolation = NaN;
      if (nodeRow !== undefined && (instant === 0 || (instant === 1 && isEndCovered))) continue;
      let place = first + slots - 1;
      if (!(value > peakValues[place])) continue;
      for (; place > first && value > peakValues[place - 1]; place--) {
        peakValues[place] = peakValues[place - 1];
        peakInstants[place] = peakInstants[place - 1];
      }
      peakValues[place] = value;
      peakInstants[place] = instant;
    }
  }
}

/** The index of the entry nearest to `instant` among `count` from `first`, or -1 if none is within `reach`. */
export function nearest(instants: Float64Array, first: number, count: number, instant: number, reach: number): number {
  let found = -1;
  for (let i = first; i < first + count; i++) {
    if (!(Math.abs(instants[i] - instant) <= reach)) continue;
    found = i;
    reach = Math.abs(instants[i] - instant);
  }
  return found;
}
