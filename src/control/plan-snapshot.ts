import type { Sizes } from '../compile/sizes.js';
import { InputError } from '../input-error.js';
import type { Memory } from '../nlp/memory.js';
import type { Ocp } from '../ocp/ocp.js';
import { RESTORE } from '../scenario/saved-parts.js';
import type { SavedPlan } from '../scenario/saved-state.js';

/** A plan and its feedback gains as plain data, laid out as in `Sizes`. */
export interface PlanSnapshot {
  readonly time: number;
  readonly carried: readonly number[];
  /** The number of inputs, the width and the length of a node's gains. */
  readonly layout: readonly number[];
  readonly trajectory: Float64Array;
  readonly gains: Float64Array;
  /** What else its solver had learnt, if that was asked for. */
  readonly memory?: Memory;
}

export const layoutOf = ({ inputs, width, gainStride }: Sizes): number[] => [inputs, width, gainStride];

export function savePlan({ time, carried, layout, trajectory, gains, memory }: PlanSnapshot): SavedPlan {
  return {
    time,
    carried: [...carried],
    layout: [...layout],
    trajectory: Array.from(trajectory),
    gains: Array.from(gains, (gain) => (Number.isFinite(gain) ? gain : 0)),
    regions:
      memory &&
      mapRegions(memory, (region) =>
        Array.from(region, (value) => (Number.isFinite(value) ? value : (String(value) as 'NaN'))),
      ),
  };
}

/** Undefined if it was made for another horizon or layout, as it is after some changes of tuning. */
export function restorePlan(
  saved: SavedPlan | undefined,
  { inputs, states }: Ocp,
  sizes: Sizes,
): PlanSnapshot | undefined {
  if (!saved) return undefined;
  const { time, carried, trajectory, gains, regions } = saved;
  const plainWidth = inputs.length + states.length + carried.length;
  const { layout = [inputs.length, plainWidth, inputs.length * plainWidth] } = saved;
  const [, width, gainStride] = layout;
  const horizon = trajectory.length / width - 1;
  if (!Number.isInteger(horizon) || gains.length !== horizon * gainStride)
    throw new InputError([...RESTORE, 'plan'], 'has a trajectory and gains whose lengths do not fit');
  if (String([horizon, layout, carried]) !== String([sizes.horizon, layoutOf(sizes), sizes.carried])) return undefined;
  return {
    time,
    carried,
    layout,
    trajectory: Float64Array.from(trajectory),
    gains: Float64Array.from(gains),
    memory: regions && mapRegions(regions, (region) => Float64Array.from(region, Number)),
  };
}

function mapRegions<From, To>(regions: Readonly<Record<string, From>>, map: (region: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(regions).map(([name, region]) => [name, map(region)]));
}
