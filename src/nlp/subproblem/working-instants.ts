/**
 * Chooses the instants at which the QP enforces a continuous constraint, by the working-set rule of C. T. Lawrence and
 * A. L. Tits, "Feasible sequential quadratic programming for finely discretized problems from SIP": the worst
 * instant, those that bound the last step, the one that blocked its search, and the other local maximisers.
 */
import { type ContinuousConstraints, nearest } from '../../compile/continuous/continuous-constraints.js';
import type { Inequality } from '../../compile/continuous/inequalities.js';
import { onTick } from '../../compile/continuous/peaks.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';

/** A peak that has moved by more than this share of its reach keeps a slot where it was, if one is free. */
const WORTH_KEEPING = 1e-2;

export class WorkingInstants {
  /** Whether a binding instant moves with its peak. If not, the peak is added beside it, as in an exchange method. */
  followsPeaks = true;
  private readonly old: Float64Array;
  private readonly oldMultipliers: Float64Array;
  /** Of the inequality and interval in hand: where its slots begin, and how many there are. */
  private first = 0;

  private slots = 0;

  constructor(
    private readonly continuous: ContinuousConstraints,
    private readonly multipliers: Table,
  ) {
    const most = Math.max(...continuous.inequalities.map(({ slots }) => slots));
    [this.old, this.oldMultipliers] = [new Float64Array(most), new Float64Array(most)];
  }

  choose(plan: Plan): void {
    const { continuous } = this;
    for (let node = 0; node < continuous.horizon; node++) {
      for (let n = 0; n < continuous.inequalities.length; n++) {
        this.chooseFor(plan, node, continuous.inequalities[n]);
        continuous.readSlots(plan, node, n);
      }
    }
  }

  /** Whether the last plan that was tried broke a constraint at an instant that the QP knew nothing of. */
  get hasMissedInstant(): boolean {
    const { inequalities, horizon, stride, blocking, instants } = this.continuous;
    for (let node = 0; node < horizon; node++) {
      for (const { firstSlot, slots, reach } of inequalities) {
        const first = node * stride + firstSlot;
        if (blocking[first] >= 0 && nearest(instants, first, slots, blocking[first], WORTH_KEEPING * reach) < 0)
          return true;
      }
    }
    return false;
  }

  /** The instants move towards the start with their intervals. Infinity forgets them. @host */
  shift(samples: number): void {
    const { instants, blocking, stride } = this.continuous;
    if (samples === Infinity) instants.fill(NaN);
    else instants.copyWithin(0, samples * stride);
    blocking.fill(NaN);
  }

  private chooseFor(plan: Plan, node: number, { firstSlot, slots, reach, search }: Inequality): void {
    const { old, oldMultipliers, continuous } = this;
    const { peakInstants, peakValues } = plan;
    const first = (this.first = node * continuous.stride + firstSlot);

    this.slots = slots;
    let peaks = 0;
    while (peaks < slots && peakValues[first + peaks] > -Infinity) peaks++;
    for (let i = 0; i < slots; i++) {
      old[i] = continuous.instants[first + i];
      oldMultipliers[i] = Number.isNaN(old[i]) ? 0 : this.multipliers.data[first + i];
      continuous.instants[first + i] = NaN;
      continuous.isOnPeak[first + i] = this.multipliers.data[first + i] = 0;
    }
    const follows = this.followsPeaks && search.refines;
    const peakOf = (i: number): number => (follows ? nearest(peakInstants, first, peaks, old[i], reach) : -1);
    // A binding instant keeps its slot, so that a Hessian update sees the same constraint before and after.
    let count = 0;
    for (let i = 0; i < slots; i++) if (oldMultipliers[i] > 0) count++;
    for (let i = 0; i < slots; i++) {
      const peak = peakOf(i);
      const isCrowdedOut = count === slots && i === weakest(oldMultipliers, slots) && peaks > 0;
      if (oldMultipliers[i] > 0 && !isCrowdedOut)
        this.add(peak < 0 ? old[i] : peakInstants[peak], peak >= 0, oldMultipliers[i], i);
    }
    if (peaks > 0) this.add(peakInstants[first], follows);
    if (nearest(continuous.instants, first, slots, continuous.blocking[first], follows ? WORTH_KEEPING * reach : 0) < 0)
      this.add(continuous.blocking[first], false);
    continuous.blocking[first] = NaN;
    for (let peak = first + 1; peak < first + peaks; peak++) this.add(peakInstants[peak], follows);
    for (let i = 0; i < slots; i++)
      if (oldMultipliers[i] > 0 && nearest(continuous.instants, first, slots, old[i], WORTH_KEEPING * reach) < 0)
        this.add(old[i], false);
    // Spare slots are spread out, to meet a peak that the step is about to raise.
    for (let i = 1, spread = slots >> 1; i <= spread; i++) {
      const instant = search.refines
        ? onTick(i / (spread + 1))
        : search.grid[Math.floor((i * search.grid.length) / (spread + 1))];
      if (nearest(continuous.instants, first, slots, instant, reach) < 0) this.add(instant, false);
    }
  }

  /** Does nothing if the instant is NaN or no slot is free. An instant that is there already gains the multiplier. */
  private add(instant: number, isPeak: boolean, multiplier: number = 0, preferred: number = 0): void {
    const { instants, isOnPeak } = this.continuous;
    const { first, slots } = this;
    let index = nearest(instants, first, slots, instant, 0);
    for (let i = preferred; i < slots && index < 0; i++) if (Number.isNaN(instants[first + i])) index = first + i;
    if (index < 0 || Number.isNaN(instant)) return;
    instants[index] = instant;
    if (isPeak && instant > 0 && instant < 1) isOnPeak[index] = 1;
    this.multipliers.data[index] += multiplier;
  }
}

function weakest(oldMultipliers: Float64Array, count: number): number {
  let found = 0;
  for (let i = 1; i < count; i++) if (oldMultipliers[i] < oldMultipliers[found]) found = i;
  return found;
}
