import type { Stay } from '../control/integer/stays.js';
import { type DiscreteInput, distanceTo, nearestLevel } from '../ocp/levels.js';

/** Says why a manual or safe input did not go out as it was given, once for each spell. */
export class LevelRemarks {
  private last: string[] = [];

  constructor(private readonly discrete: readonly DiscreteInput[]) {}

  /** `key` is absent for a command that comes from a plan. */
  on(
    key: 'manual' | 'safeInput' | undefined,
    wanted: Float64Array,
    sent: Float64Array,
    stays: readonly Stay[],
  ): string[] {
    const remarks = this.discrete.flatMap(({ name, index, levels }, i) => {
      const value = wanted[index];
      if (!key || Number.isNaN(value)) return [];
      const nearest = nearestLevel(levels, value);
      const waits =
        stays[i].samplesLeft > 0 && nearest !== stays[i].level && nearestLevel(levels, sent[index]) === stays[i].level;
      return [
        ...(distanceTo(levels[nearest], value) > 0
          ? [`${key}.${name}: ${value} is not on a level, and the nearest is taken`]
          : []),
        ...(waits ? [`${key}.${name}: ${value} waits until the dwell is over`] : []),
      ];
    });
    const fresh = remarks.filter((remark) => !this.last.includes(remark));
    this.last = remarks;
    return fresh;
  }
}
