import { describe, expect, it } from 'vitest';
import { loadLog } from '../../sim/testing/index.js';
import { scratchFile } from '../support/command-line.js';
import { times } from '../support/random.js';

const model = {
  states: ['level', 'T1'],
  inputs: ['valve'],
  parameters: { ambient: 1, k: 1 },
  definitions: {},
  derivatives: { level: 'valve', T1: 0 },
};
const load = (text: string, options = {}, own = {}) =>
  loadLog(scratchFile('log.csv', text), { model: { ...model, ...own } }, options);
const EXPECTED = { t: [0, 60, 120], valve: [0, 1, 1], level: [2.5, 2.5, 3.25] };
const withTimes = (heading: string, ...stamps: (string | number)[]) =>
  [
    `${heading},valve,level`,
    ...stamps.map((stamp, row) => `${stamp},${EXPECTED.valve[row]},${EXPECTED.level[row]}`),
  ].join('\n');

describe('everyday forms of one log', () => {
  it.each([
    ['semicolons and decimal commas', 'Zeit [s];Valve;Level [m]\n0;0;2,5\n60;1;2,5\n120;1;3,25'],
    ['spaces, under a comment', '# time (s) valve level (m)\n0   0  2.5\n60  1  2.5\n120 1  3.25'],
    [
      'tabs, titles and a row of units',
      'Test 4\t\t\n2025-01-01\t\t\nRate\t1\t\n\ntime\tvalve\tlevel\nmin\t-\tm\n0\t0\t2.5\n1\t1\t2.5\n2\t1\t3.25',
    ],
    [
      'an index, remarks and a setpoint',
      ',time_ms,Valve cmd,Level SP,Tank level,note\n0,0,0,9,2.5,"a, b"\n1,60000,1,9,2.5,\n2,120000,1,9,3.25,ok',
    ],
    ['the newest row first', 't,valve,level\n120,1,3.25\n60,1,2.5\n0,0,2.5'],
    ['a row out of order, and one twice', 't,valve,level\n0,0,2.5\n120,1,3.25\n60,1,2.5\n60,1,2.5'],
    [
      'a second header, a summary and trailing commas',
      't,valve,level,\n0,0,2.5,\nt,valve,level,\n60,1,2.5,\n120,1,3.25,\n\nMean,0.67,2.75,',
    ],
    ['a last line that is cut off', 't,level,valve\n0,2.5,0\n60,2.5,1\n120,3.25,1\n180,3'],
    ['switches, and units in the cells', 'time,valve,level\n0 min,OFF,2.5 m\n1 min,On,2.5 m\n2 min,true,3.25 m'],
    ['minutes', withTimes('Minutes', 0, 1, 2)],
    ['dates', withTimes('when', '2025-02-28T23:59:00Z', '2025-03-01T00:00:00Z', '2025-03-01T01:01:00+01:00')],
    ['dates with the day first', withTimes('Date', '01/02/2025 23:59', '02/02/2025 00:00', '02/02/2025 00:01')],
    ['dates with the month first', withTimes('Date', '2/1/2025 11:59 PM', '2/2/2025 12:00 AM', '2/2/2025 12:01 AM')],
    ['a date and a time', withTimes('Date,Time', '31.12.2024,23:59:00', '01.01.2025,00:00:00', '01.01.2025,00:01:00')],
    ['a clock across midnight', withTimes('Time', '23:58:30', '23:59:30', '00:00:30')],
    ['a stopwatch', withTimes('Time', '59:00.5', '00:00.5', '01:00.5')],
    ['elapsed days', withTimes('elapsed', '0 days 23:59:00', '1 days 00:00:00', '1 days 00:01:00')],
    ['Unix seconds', withTimes('timestamp', 1.7e9, 1.7e9 + 60, 1.7e9 + 120)],
    ['Unix milliseconds', withTimes('timestamp', 1.7e12, 1.7e12 + 6e4, 1.7e12 + 12e4)],
    ['digits', withTimes('stamp', 20250101095900, 20250101100000, 20250101100100)],
  ])('%s', (_, text) => {
    expect(load(text).log).toEqual(EXPECTED);
  });

  it('takes the flags that settle a doubt', () => {
    expect(load('0,0,2.5\n1,1,2.5\n2,1,3.25', { columns: { valve: 2, level: 3 }, timeUnit: 'min' }).log).toEqual(
      EXPECTED,
    );
    expect(
      load(withTimes('Date', ...EXPECTED.t.map((time) => 45700.5 + time / 86400)), { dates: 'spreadsheet' }).log,
    ).toEqual(EXPECTED);
    const spring = withTimes('Date', '2025-03-30 01:59', '2025-03-30 03:00', '2025-03-30 03:01');
    expect(load(spring, { timeZone: 'Europe/Berlin' }).log).toEqual(EXPECTED);
  });

  it("puts dates on the model's calendar", () => {
    const calendar = { start: '2025-01-01', timeZone: 'Europe/Berlin' };
    expect(
      load(
        withTimes('at', '2025-01-02 06:00', '2025-01-02 07:00', '2025-01-02T07:00Z'),
        {},
        { calendar, timeUnit: 'h' },
      ).log.t,
    ).toEqual([30, 31, 32]);
  });
});

it('says what it matched, what it guessed and what it left out', () => {
  const text =
    'Time (sec),Valve (%),Temperature 1 (degF),Temperature 2 (degF),Ambient,K\n0,1,2,3,4,5\n1,1,ERR,3,4,5\n2,1,2,3,4,5';
  expect(load(text, {}, { units: { T1: '°C' } })).toMatchObject({
    log: { T1: [2, NaN, 2] },
    matched: { t: 'Time (sec)', valve: 'Valve (%)', T1: 'Temperature 1 (degF)', ambient: 'Ambient' },
    leftOut: ['Temperature 2 (degF)', 'K'],
    warnings: [
      expect.stringContaining('was taken for T1'),
      expect.stringContaining('on line 3'),
      expect.stringContaining('is in degF, but the model has T1 in °C'),
    ],
  });
});

const rows = (count: number, cells: (row: number) => unknown[]) =>
  ['t,valve,level', ...times(count, (row) => cells(row).join())].join('\n');

it.each([
  [rows(50, (row) => [row + (row > 30 ? 500 : 0), 1, row]), 'no rows for 501 s before line 33'],
  [rows(50, (row) => [row, row === 9 ? -9999 : row % 2, row]), '"valve" is -9999 on line 11'],
  [rows(50, (row) => [row, row === 9 ? -99.9 : 40 + (row % 2) * 50, row]), '"valve" is -99.9 on line 11'],
  [rows(50, (row) => [row, row > 30 && row < 40 ? -999 : 40 + (row % 2) * 50, row]), 'is -999 on lines 33, 34'],
  [
    rows(50, (row) => (row > 30 && row < 35 ? [row, 0, 0] : [row, 1, 100 + row / 10])),
    'every column is 0 on lines 33, 34, 35, 36',
  ],
  [
    withTimes('at', '2025-03-30 01:40', '2025-03-30 01:50', '2025-03-30 03:00') + '\n2025-03-30 03:10,1,3',
    'an hour is missing before line 4',
  ],
  [rows(50, (row) => [Math.floor(row / 5), 1, row]), 'spread evenly'],
  [withTimes('Time', '10:00', '10:01', '10:02'), 'read as hours and minutes'],
  [withTimes('x', 0, 1, 2), '"x" was taken for the time'],
])('warns of what it had to assume, case %#', (text, warning) => {
  expect(load(text).warnings).toEqual([expect.stringContaining(warning)]);
});

it.each([99.9, 999, -50])('takes an input of %d at its word', (high) => {
  expect(load(rows(50, (row) => [row, row % 10 < 5 ? 0 : high, row])).warnings).toEqual([]);
});

it('reads a clock with no colons, but not seconds that only look like one', () => {
  const clock = (row) =>
    new Date(Date.UTC(2025, 0, 1, 9, 59, 20 * row)).toISOString().slice(11, 19).replaceAll(':', '');
  expect(load(rows(9, (row) => [Number(clock(row)), 1, row])).log.t).toEqual(times(9, (row) => 20 * row));
  expect(load(rows(9, (row) => [1000 + 100 * row, 1, row])).log.t).toEqual(times(9, (row) => 1000 + 100 * row));
});

it.each([
  [rows(40, (row) => [(row % 20) + row / 1000, 1, row]), 'line 22: goes back to times that earlier rows have'],
  ['t,valve,level\n0,0,2,5\n1,1,2,5', 'header'],
  ['t,valve,level\n0,0,2.5\n1,1,2.5.1\n2,1,3', 'line 3: "level" is "2.5.1"'],
  ['t,valve,level\n0,0,2.5 m\n1,1,250 cm', 'line 3: "level" is "250 cm", but the rows above it are in m'],
  ['t,valve,level\n0,0,1\nsoon,1,2\n2,1,3', 'line 3: "soon" is not a time'],
  ['t;valve;level\n0;0;1.234\n1;1;2.345', 'give --decimal . or --decimal ,'],
  ['t,valve,level,Level\n0,0,1,1\n1,1,2,2'.replace('level,', 'LEVEL,'), 'level could be "LEVEL" or "Level"'],
  [
    't,valve,level,level\n0,0,1,1\n1,1,2,2',
    'has two columns "level"; choose one by its number, as in --column level=4',
  ],
  [rows(50, (row) => [row + (row > 1 ? 1.7e8 : 0), 1, row]), 'line 4: the time leaps by'],
  ['sample,valve,level\n0,0,1\n1,1,2', 'has no column for the time'],
  [withTimes('Time (m)', 0, 1, 2), 'give --time-unit'],
  [withTimes('Date', 45700.5, 45700.6, 45700.7), 'give --dates spreadsheet or --dates none'],
  ['t,valve,height\n0,0,1\n1,1,2', 'has no column for anything that the model can give'],
  ['', 'has no rows of numbers'],
])('refuses what it could misread, case %#', (text, message) => {
  expect(() => load(text)).toThrow(message);
});
