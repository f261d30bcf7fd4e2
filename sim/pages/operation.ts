/** What a report says of alarms and modes. */
import type { Run } from '../loop/run-log.js';
import { counted, short } from '../../src/format.js';
import type { Mark, Table } from './chart-data.js';
import type { Finding } from './verdict.js';

export type Operation = Pick<Run, 'alarms' | 'modes'>;

const MOST_ROWS = 50;

/** One sentence for each alarm, however often it came. */
export function operationFindings({ alarms, modes }: Operation): Finding[] {
  const counts = new Map<string, number>();
  for (const { code, name } of alarms) {
    const alarm = `${code} was raised for ${name}`;
    counts.set(alarm, (counts.get(alarm) ?? 0) + 1);
  }
  const ofModes = new Set(
    modes.map(({ name, mode }) => `${name} was ${mode === 'off' ? 'out of service' : 'held by hand'} for a time.`),
  );
  return [
    ...Array.from(counts, ([alarm, count]): Finding => [
      'bad',
      `The alarm ${alarm}${count > 1 ? `, ${counted(count, 'time')}` : ''}.`,
    ]),
    ...Array.from(ofModes, (sentence): Finding => ['warning', sentence]),
  ];
}

/** `end` is when the last sample ends. */
export function alarmMarks({ alarms }: Operation, end: number, sampleTime: number): Mark[] {
  return alarms.map(({ code, name, since, until = end }) => ({
    from: since,
    to: until,
    status: 'alarm',
    reason: `${code} for ${name}`,
    samples: Math.round((until - since) / sampleTime),
  }));
}

/** `when` puts a time into words. */
export function operationTables({ alarms, modes }: Operation, when: (time: number) => string): Table[] {
  const span = ({ since, until }: { since: number; until?: number }): string =>
    until === undefined ? `from ${when(since)} on` : `${when(since)} to ${when(until)}`;
  const tableOf = (title: string, headings: string[], rows: string[][]): Table => ({
    title,
    headings,
    rows: rows.slice(0, MOST_ROWS),
    note: rows.length > MOST_ROWS ? `These are the first ${MOST_ROWS} of ${rows.length}.` : undefined,
  });
  return [
    tableOf(
      'Alarms',
      ['alarm', 'when', 'what was seen'],
      alarms.map((alarm) => [alarm.code, span(alarm), alarm.message]),
    ),
    tableOf(
      'Modes',
      ['name', 'mode', 'when'],
      modes.map((spell) => [spell.name, spell.mode === 'off' ? 'off' : `held at ${short(spell.mode, 7)}`, span(spell)]),
    ),
  ];
}
