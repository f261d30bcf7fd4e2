import type { Observer } from '../estimation/observer.js';
import { InputError } from '../input-error.js';
import { FEASIBILITY_TOLERANCE, type Ocp } from '../ocp/ocp.js';
import { safeInputOf } from '../ocp/system.js';
import { withoutMargins } from '../ocp/transforms/margins.js';
import { withoutVariables } from '../ocp/transforms/variables.js';
import type { LoopConfig } from '../scenario/config.js';
import { switchableNamesOf } from '../scenario/read-ocp.js';
import { RESTORE } from '../scenario/saved-parts.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { PlantWatch } from './alarms/plant-watch.js';
import type { Alarm } from './controller-types.js';
import { Modes } from './modes.js';

/** An input that an alarm puts in place of the plan's. */
export interface Override {
  /** NaN keeps an input where it was. */
  readonly input: Float64Array;
  readonly reason: string;
}

/** Keeps the operator's modes and the alarms, and works out from both what is in service and what is sent. */
export class Supervisor {
  readonly watch: PlantWatch;
  /** As the operator set them. */
  modes: Modes;
  /** Those, and the sensors that alarms have switched off. */
  inForce: Modes;
  /** Present while an alarm asks for `hold` or `safe`. */
  override: Override | undefined = undefined;
  /** What went wrong since this was last emptied. */
  readonly problems: string[] = [];
  private readonly allAutomatic: Modes;
  private readonly unreached = new Map<string, number>();

  /** `parameters` are the schedule's rows. `changeParameters` takes new values, or throws and changes nothing. */
  constructor(
    private readonly config: LoopConfig,
    private readonly ocp: Ocp,
    parameters: Float64Array,
    private readonly changeParameters: (changes: Record<string, number>) => void,
  ) {
    this.watch = new PlantWatch(config, withoutMargins(withoutVariables(ocp)), parameters);
    this.modes = this.inForce = this.allAutomatic = new Modes(config.model.inputs, switchableNamesOf(config, ocp));
  }

  get alarms(): readonly Alarm[] {
    return this.watch.alarms;
  }

  /** If it throws, nothing has changed. */
  setModes(modes: Modes): void {
    const { onAlarm = {} } = this.config;
    const switchedOff = this.alarms.filter(({ code }) => onAlarm[code] === 'off');
    const inForce = modes.with(Object.fromEntries(switchedOff.map(({ name }) => [name, 'off'])));
    const [before, after] = [this.inForce, inForce].map((given) => given.asParameters(this.ocp));
    if (Object.keys(after).some((name) => after[name] !== before[name])) this.changeParameters(after);
    [this.modes, this.inForce] = [modes, inForce];
    this.watch.switchOff((name) => modes.isOff(name));
  }

  /** Call when the watch has taken the sample's readings. */
  conclude(observer?: Observer): void {
    if (this.watch.conclude(observer) && this.config.onAlarm) this.actOnAlarms();
  }

  /** Names each input that its limits have brought to a stand short of its `manual` value, once for each value. */
  remarksOnManual(manual: Float64Array | undefined, sent: Float64Array, last: Float64Array): string[] {
    return this.config.model.inputs.flatMap((name, i) => {
      const value = manual?.[i] ?? NaN;
      const isShort = Math.abs(sent[i] - value) > FEASIBILITY_TOLERANCE;
      if (!isShort) this.unreached.delete(name);
      if (!isShort || Math.abs(sent[i] - last[i]) > FEASIBILITY_TOLERANCE || this.unreached.get(name) === value)
        return [];
      this.unreached.set(name, value);
      return `modes.${name}: its limits keep it at ${Number(sent[i].toPrecision(7))}, and not at ${value}`;
    });
  }

  save(): Pick<SavedContents, 'modes' | 'alarms'> {
    const { given } = this.modes;
    return { modes: given.size > 0 ? Object.fromEntries(given) : undefined, alarms: this.watch.save() };
  }

  /** Without any, it starts afresh. The parameters must be as they were built, but for what the user has set. */
  restore(saved?: Pick<SavedContents, 'modes' | 'alarms'>): void {
    this.inForce = this.allAutomatic;
    this.unreached.clear();
    this.watch.restore(saved?.alarms);
    this.modes = this.allAutomatic.with(this.allAutomatic.known(saved?.modes ?? {}), [...RESTORE, 'modes']);
    this.actOnAlarms();
  }

  private actOnAlarms(): void {
    const { onAlarm = {} } = this.config;
    const [safe, hold] = ['safe', 'hold'].map((action) => this.alarms.find(({ code }) => onAlarm[code] === action));
    const alarm = safe ?? hold;
    this.override = alarm && {
      input: safeInputOf(this.ocp).map((value) => (safe ? value : NaN)),
      reason: `onAlarm says "${onAlarm[alarm.code]}" for ${alarm.code}: ${alarm.message}`,
    };
    try {
      this.setModes(this.modes);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.problems.push(`a sensor cannot be switched off: ${error.message}`);
    }
  }
}
