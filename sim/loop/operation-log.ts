import type { Alarm, Command } from '../../src/index.js';

/** From the first sample at which something held. `until` is the time of the first at which it did not, if there was one. */
interface Spell {
  readonly sample: number;
  readonly since: number;
  until?: number;
}

export type AlarmSpell = Alarm & Spell;
export type ModeSpell = { readonly name: string; readonly mode: number | 'off' } & Spell;

/** Gathers the alarms and the modes of a loop's commands, each once for as long as it lasted. */
export class OperationLog {
  readonly alarms: AlarmSpell[] = [];
  readonly modes: ModeSpell[] = [];
  private open = new Map<string, Spell>();

  add({ sample, time, alarms, modes = {} }: Command): void {
    if (this.open.size + alarms.length + Object.keys(modes).length === 0) return;
    const now = new Map<string, Spell>();
    const note = <Own extends Spell>(list: Own[], key: string, spell: Own): void => {
      if (!this.open.has(key)) list.push(spell);
      now.set(key, this.open.get(key) ?? spell);
    };
    for (const alarm of alarms) note(this.alarms, `${alarm.code} ${alarm.since} ${alarm.name}`, { ...alarm, sample });
    for (const [name, mode] of Object.entries(modes))
      note(this.modes, `${mode} ${name}`, { name, mode, sample, since: time });
    for (const [key, spell] of this.open) if (!now.has(key)) spell.until = time;
    this.open = now;
  }
}
