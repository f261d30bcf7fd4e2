import { describe, expect, it } from 'vitest';
import { readLookupTable } from '../../src/files/lookup-table.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { build, firstMove } from '../support/modelling.js';
import { times } from '../support/random.js';

const HOUR = 3_600_000;
const BERLIN = { start: '2025-02-24', timeZone: 'Europe/Berlin' };
const read = (lines, options = {}, calendar = BERLIN) =>
  readLookupTable(scratchFile('a.csv', lines.join('\n')), { x: 'when', y: 'p', ...options }, Calendar.of({ calendar }));

describe('a date in a file', () => {
  it.each([
    '2025-02-24T18:30:00+01:00',
    '2025-02-24 17:30:00+00:00',
    '2025-02-24T17:30:00.000Z',
    '2025-02-24 12:00 -0530',
    '2025-02-24 17:30 UTC',
    '2025-02-24 18:30',
    '2025/2/24 18:30:00',
    '20250224T183000',
    '202502241830',
    '24.02.2025 18:30',
    '24.2.25 18.30',
    '24.02.2025 18:30 - 24.02.2025 19:00',
    '24/02/2025 18:30',
    '24-02-2025 18:30:00',
    '2/24/2025 6:30 PM',
    '2/24/25 18:30',
    '24-Feb-25 18:30',
    'Mon, 24 Feb 2025 17:30:00 GMT',
    'February 24, 2025 6:30:00 p.m.',
    '1740418200',
    '1740418200000',
    '1740418200000000',
    '1740418200000000000',
    '2025-02-24 18:30 CET',
    '2025-02-24 19:30 CEST',
    'Mon Feb 24 2025 18:30:00 GMT+0100 (Central European Time)',
    '1740418200,0',
  ])('may be spelt %s', (text) =>
    expect(read(['when;p', `${text};1,5`])).toMatchObject({ x: [Date.UTC(2025, 1, 24, 17, 30)], y: [1.5] }),
  );

  it.each([
    [['03/02/2025', '04/02/2025'], { dates: 'day-first' }, Date.UTC(2025, 1, 2, 23)],
    [['03/02/2025', '04/02/2025'], { dates: 'month-first' }, Date.UTC(2025, 2, 1, 23)],
    [['03/02/2025', '13/02/2025'], {}, Date.UTC(2025, 1, 2, 23)],
    [['2/3/2025 12:00 AM', '2/13/2025 12:00 PM'], {}, Date.UTC(2025, 1, 2, 23)],
    [['2025-02-02 24:00'], {}, Date.UTC(2025, 1, 2, 23)],
    [['2025-02-03 00:00'], { timeZone: 'Asia/Kolkata' }, Date.UTC(2025, 1, 2, 18, 30)],
    [['45691.25'], { dates: 'spreadsheet' }, Date.UTC(2025, 1, 3, 5)],
  ])('is read from %j with %j', (dates, options, first) =>
    expect(read(['when,p', ...dates.map((date) => `${date},1`)], options).x[0]).toBe(first),
  );

  it.each([
    [['03/02/2025', '04/02/2025'], /line 2: "03\/02\/2025" is ambiguous.*"dates: day-first" or "dates: month-first"/],
    [['25-02-24'], /line 2: "25-02-24" is ambiguous.*"dates: year-first" or "dates: day-first"/],
    [['13/02/2025', '02/14/2025'], /line 3: .* another order/],
    [['2025-02-30'], /line 2: "2025-02-30" is not a real date/],
    [['2025-02-24 18:30', 'Total', '2025-02-24 19:30'], /line 3: must be a date/],
    [['2025-02-24 18:30 CST'], /line 2: must be a date/],
    [['2025-03-30 02:00'], /line 2: .* does not exist in Europe\/Berlin.*timeZone/],
    [
      ['2025-10-26 00:00', '2025-10-26 01:00', '2025-10-26 02:00', '2025-10-26 03:00'],
      /line 4: .* comes twice in Europe\/Berlin.*timeZone/,
    ],
    [['2025-02-24', '2025-02-24'], /line 3: .* as it is on line 2; if the time of day has a column of its own/],
    [['45712.5'], /line 2: 45712.5 could be a spreadsheet's date/],
  ])('is refused in %j', (dates, message) =>
    expect(() => read(['when,p', ...dates.map((date) => `${date},1`)])).toThrow(message),
  );

  it('names a unit that stands beside a number', () =>
    expect(() => read(['when;p', '2025-02-24;0,25', '2025-02-25;0,30 €'])).toThrow(/line 3: .* a number alone.* unit/));

  it('needs a calendar, and a zone if it has no offset', () => {
    expect(() => read(['when,p', '2025-02-24,1'], {}, null)).toThrow('dates need a model.calendar');
    expect(() => read(['when,p', '2025-02-24,1'], {}, { start: '2025-02-24T00:00Z' })).toThrow(
      'has no offset; give model.calendar a timeZone',
    );
  });

  it('is in UTC if its heading says so, and may have its time in another column', () => {
    const noon = Date.UTC(2025, 1, 24, 12);
    expect(read(['time_utc,p', '2025-02-24 12:00,1'], { x: 1, y: 2 }).x).toEqual([noon]);
    expect(read(['when,p', '[UTC],ct', '2025-02-24 12:00,1']).x).toEqual([noon]);
    expect(read(['Date;Time;p', '24.02.2025;13:00;1'], { x: ['date', 'time'] }).x).toEqual([noon]);
    expect(() => read(['when,p', 'UTC+1,ct', '2025-02-24 12:00,1'])).toThrow('give the table a timeZone');
  });

  it('in the hour that comes twice is clear from the order of the rows', () => {
    const rows = ['01:00', '01:30', '02:00', '02:30', '02:00', '02:30', '03:00', '03:30'].map(
      (time, i) => `2025-10-26 ${time},${i}`,
    );
    const expected = times(8, (i) => Date.UTC(2025, 9, 25, 23) + (i * HOUR) / 2);
    for (const order of [rows, rows.toReversed()])
      expect(read(['when,p', ...order])).toMatchObject({ x: expected, y: times(8, (i) => i) });
    expect(read(['when,p', ...rows.slice(0, 4)]).x).toEqual(expected.slice(0, 4));
    expect(read(['when,p', ...rows.slice(4)]).x).toEqual(expected.slice(4));
  });
});

describe('the layout of a file', () => {
  it.each([
    [['0,0.5', '1,N/A', '2,1.5'], { x: 1, y: 2 }],
    [['0,0.5', '1,', '2,1.5'], { x: 0, y: 1 }],
    [['Meter 7', '', 'h;kW', '0;0,5', '1;-', '2;1,5'], { x: 1, y: 2 }],
    [['a\t0\t0,5', 'b\t1\t#N/A', 'c\t2\t1,5'], { x: 2, y: 3 }],
    [['# when, p', '0,0.5', '1,NaN', '2,1.5', ',n/a'], {}],
    [['#"when","p"', 'h,EUR/kWh', '0,0.5', '1', '2,1.5'], {}],
    [['when,p', '[h],[1]', '0,0.5', '1,null', '2,1.5'], { y: 2 }],
  ])('may be %j', (lines, columns) =>
    expect(read(lines, columns, null)).toEqual({ x: [0, 1, 2], y: [0.5, null, 1.5] }),
  );

  it.each([
    [['2025-02-24,0,14', '2025-02-25,0,2'], { x: 1, y: 2 }, /line 1: 0,14 could be two cells or one number/],
    [['2025-13-24,1.5', '2025-02-25,2'], { x: 1, y: 2 }, /line 1: .* is not a real date/],
    [['2025-02-24,1.5'], { x: 1, y: 3 }, /has no row with values in the columns 1 and 3, which count from 1/],
    [['2025-02-24,1.5'], {}, /give columns by number/],
    [['when,p', '2025-02-24,1.5', ',2'], {}, /line 3: must be a date/],
    [['when,p', '2025-02-24,N/A'], {}, /has no number in "p"/],
  ])('may not be %j', (lines, columns, message) => expect(() => read(lines, columns)).toThrow(message));
});

const follower = (model, horizon = 30) => ({
  model: { timeUnit: 'h', states: ['x'], inputs: ['u'], next: { x: 'u' }, ...model },
  ...{ sampleTime: 1, horizon, cost: { stage: [{ track: 'u', target: 'goal' }] } },
});

describe.each([
  ['2025-03-29T23:00Z', [0, 1, 3, 4], 23],
  ['2025-10-25T22:00Z', [0, 1, 2, 2], 25],
])('the clock change after %s', (start, firstHours, dayLength) => {
  const calendar = { start, timeZone: 'Europe/Berlin' };
  const instants = times(32, (k) => Date.parse(start) + k * HOUR);
  const spell =
    (locale, options = {}) =>
    (instant) =>
      new Date(instant).toLocaleString(locale, { timeZone: 'Europe/Berlin', ...options });

  it.each([
    ['UTC', (instant) => new Date(instant).toISOString()],
    ['offsets', spell('sv', { timeZoneName: 'longOffset' })],
    ['local time', spell('sv')],
    ['German', spell('de')],
    ['American', spell('en-US')],
    ['Unix seconds', (instant) => instant / 1000],
  ])('leaves the plan the same with prices in %s', async (_, format) => {
    const file = scratchFile(
      'prices.csv',
      instants.map((instant, k) => `"${format(instant)}",${k + 0.5}`).join('\r\n'),
    );
    const tables = { price: { file, x: 1, y: 2, interpolation: 'hold' } };
    const { model, ...controller } = follower({ calendar, tables, definitions: { goal: 'price(t)' } });
    const { inputs, problems } = await cliJson(
      'solve',
      scratchFile('a.json', JSON.stringify({ model, controller, simulation: { initialState: { x: 0 } } })),
    );
    expect([inputs.u, problems]).toEqual([times(30, (k) => expect.closeTo(k + 0.5, 6)), undefined]);
  });

  it('shows in the hour of the day and the day of the week', async () => {
    const { plan } = await firstMove(
      follower({ calendar, definitions: { goal: 'hourOfDay(t) + 100 * dayOfWeek(t)' } }),
      { x: 0 },
    );
    const values = plan.inputs.u.map(Math.round);
    expect([values.slice(0, 4), values.indexOf(100)]).toEqual([firstHours.map((hour) => 700 + hour), dayLength]);
  });
});

it('puts a node on the hour although the sum of its sample times falls short', async () => {
  const calendar = { start: '2025-02-24 05:00', timeZone: 'America/New_York' };
  const controller = await build({
    ...follower({ calendar, definitions: { goal: 'if(hourOfDay(t) >= 6, 1, 0)' } }, 2),
    sampleTime: 0.1,
  });
  expect(controller.step({ x: 0 }, { time: times(10, () => 0.1).reduce((a, b) => a + b) }).input.u).toBeCloseTo(1, 6);
  expect(controller.step({ x: 0 }, { time: new Date('2025-02-24T10:30Z') }).time).toBe(0.5);
});

it('reports empty cells and missing rows, by their dates', async () => {
  const rows = times(
    40,
    (k) => `${new Date(Date.UTC(2025, 1, 23, 23 + k)).toISOString()},${k === 3 ? '' : k}`,
  ).toSpliced(9, 1);
  const tables = { price: { file: scratchFile('prices.csv', ['when,p', ...rows].join('\n')), x: 'when', y: 'p' } };
  const { model, ...controller } = follower({ calendar: BERLIN, tables, definitions: { goal: 'price(t)' } });
  const path = scratchFile(
    'a.json',
    JSON.stringify({ model, controller, simulation: { initialState: { x: 0 }, steps: 5 } }),
  );
  const gaps = 'gaps of 2 values were bridged, the first at 2025-02-24 03:00 and the last at 2025-02-24 09:00';
  expect((await cli('check', path)).out).toContain(`in the table price, ${gaps}`);
  const run = await cliJson('run', path);
  expect([run.inputs.u[3], run.problems]).toEqual([
    expect.closeTo(3, 6),
    [{ sample: 0, problem: `tables.price: ${gaps}` }],
  ]);
});

it.each([
  [{ definitions: { goal: 'hourOfDay(t)' } }, 'model.definitions.goal: hourOfDay needs a model.calendar'],
  [
    { calendar: { start: '2025-02-24T00:00Z' }, definitions: { goal: 'dayOfWeek(t)' } },
    'needs a timeZone in model.calendar',
  ],
  [{ calendar: { ...BERLIN, timeZone: 'Berlin' } }, 'model.calendar.timeZone: "Berlin" is not an IANA time zone'],
  [{ calendar: { ...BERLIN, start: '03/02/2025' } }, /model.calendar.start: .* is ambiguous.*write it as/],
  [{ tables: { f: { x: ['2025-02-24'], y: [1] } } }, 'model.tables.f.x[0]: dates need a model.calendar'],
  [{ calendar: BERLIN, tables: { f: { x: [1.7e9], y: [1] } }, definitions: { goal: 'f(x)' } }, 'give it "dates: none"'],
])('refuses the model %j', (model, message) => expect(build(follower(model))).rejects.toThrow(message));
