import type { Stay } from '../control/integer/stays.js';
import { distanceTo, nearestLevel } from '../ocp/levels.js';
import type { Ocp } from '../ocp/ocp.js';
import { namesOf } from '../ocp/system.js';

/** Says why a manual or safe input did not go out as it was given, and what manual control freezes, once for each spell. */
export class InputRemarks {
  private last: string[] = [];

  constructor(private readonly ocp: Ocp) {}

  /** `key` is absent for a command that comes from a plan. `byMode` has the values of the inputs that modes hold. */
  on(
    key: 'manual' | 'safeInput' | undefined,
    wanted: Float64Array,
    byMode: Float64Array | undefined,
    sent: Float64Array,
    stays: readonly Stay[],
  ): string[] {
    const remarks = this.ocp.discrete.flatMap(({ name, index, levels }, i) => {
      const value = wanted[index];
      if (!key || Number.isNaN(value) || Number.isFinite(byMode?.[index])) return [];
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
    const frozen = namesOf(this.ocp.inputs).filter((_, i) => Number.isNaN(wanted[i]) && !Number.isFinite(byMode?.[i]));
    if (key === 'manual' && frozen.length > 0)
      remarks.push(
        `manual: this also freezes ${frozen.join(' and ')}, since it takes all inputs from the controller; to hold only some, use modes`,
      );
    const fresh = remarks.filter((remark) => !this.last.includes(remark));
    this.last = remarks;
    return fresh;
  }
}
