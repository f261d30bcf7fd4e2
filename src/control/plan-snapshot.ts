import { sizesOf } from '../compile/sizes.js';
import { InputError } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { inStandardForm } from '../ocp/transforms/standard-form.js';
import { RESTORE } from '../scenario/saved-parts.js';
import type { SavedPlan } from '../scenario/saved-state.js';

/** A plan and its feedback gains as plain data, laid out as in `Sizes`. */
export interface PlanSnapshot {
  readonly time: number;
  readonly carried: readonly number[];
  readonly trajectory: Float64Array;
  readonly gains: Float64Array;
  /** What else its solver had learnt, if that was asked for. */
  readonly memory?: readonly number[];
}

export function savePlan({ time, carried, trajectory, gains, memory }: PlanSnapshot): SavedPlan {
  return {
    time,
    carried: [...carried],
    trajectory: Array.from(trajectory),
    gains: Array.from(gains, (gain) => (Number.isFinite(gain) ? gain : 0)),
    memory: memory?.map((value) => (Number.isFinite(value) ? value : (String(value) as 'NaN'))),
  };
}

/** Undefined if it was made for another horizon or layout, as it is after some changes of tuning. */
export function restorePlan(saved: SavedPlan | undefined, ocp: Ocp): PlanSnapshot | undefined {
  if (!saved) return undefined;
  const { time, carried, trajectory, gains, memory } = saved;
  const width = ocp.inputs.length + ocp.states.length + carried.length;
  const horizon = trajectory.length / width - 1;
  if (!Number.isInteger(horizon) || gains.length !== horizon * ocp.inputs.length * width)
    throw new InputError([...RESTORE, 'plan'], 'has a trajectory and gains whose lengths do not fit');
  if (horizon !== ocp.grid.horizon || String(carried) !== String(sizesOf(inStandardForm(ocp)).carried))
    return undefined;
  return {
    time,
    carried,
    trajectory: Float64Array.from(trajectory),
    gains: Float64Array.from(gains),
    memory: memory?.map(Number),
  };
}
