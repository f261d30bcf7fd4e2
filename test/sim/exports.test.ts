/** Files in the layouts of real exporters. All their numbers are made up. */
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import writeWorkbook from 'write-excel-file/node';
import { loadLog } from '../../sim/testing/index.js';
import { readLookupTable } from '../../src/files/lookup-table.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { cli, cliJson, cliWithInput, scratchFile } from '../support/command-line.js';
import { times } from '../support/random.js';

const HOUR = 3_600_000;
const two = (number) => String(number).padStart(2, '0');
const rows = (row) => times(3, (h) => `${row(two(h), two(h + 1), 10 + h)}\n`).join('');
const read = (content, keys = {}, timeZone = 'Europe/Helsinki') =>
  readLookupTable(
    scratchFile('p', content),
    { x: 'time', y: 'p', ...keys },
    Calendar.of({ calendar: { start: '2025-07-13', timeZone } }),
  );
const PLAIN = rows((h, _, p) => `2025-07-13 ${h}:00,${p}`);
const spans = (end = '') => rows((h, next, p) => `13.07.2025 ${h}:00 - 13.07.2025 ${next}:00${end},${p}`);
const STAMPS = times(3, (h) => `2025-07-13T0${h}:00`);
const json = JSON.stringify;

describe('a table', () => {
  it.each([
    ['no zone', `time,p\n${PLAIN}`, {}, 3],
    [
      'numbered columns, after one that looks like a comment',
      `Rate;10;Hz\n${rows((h, _, p) => `#${h};2025-07-13 ${h}:00;${p};note;`)}`,
      { x: 2, y: 3 },
      3,
    ],
    [
      'names first, and a delimiter at the end of some rows',
      `name,time,p\n${rows((h, _, p) => `pump A,2025-07-13 ${h}:00,${p}${p > 10 ? ',' : ''}`)}`,
      {},
      3,
    ],
    [
      'numbered columns under a narrow title',
      `Unit,kW\n# time,p,q\n${PLAIN.replaceAll('\n', ',0\n')}`,
      { x: 1, y: 2 },
      3,
    ],
    ['HourUTC', `HourUTC,p\n${PLAIN}`, { x: 'HourUTC' }, 0],
    ['a title', `Prices,all times in UTC\ntime,p\n${PLAIN}`, {}, 0],
    ['a footer', `time,p\n${PLAIN}\nTimes are in Asia/Tokyo, as always\n`, {}, 9],
    ['a column of zones', `time,p,tz\n${PLAIN.replaceAll('\n', ',UTC\n')}`, {}, 0],
    ["the calendar's own short name", `time (EEST),p\n${PLAIN}`, {}, 3],
    [
      'a local column beside one in UTC',
      `HourUTC,HourDK,p\n${rows((h, _, p) => `2025-07-12 ${h}:00,2025-07-13 ${h}:00,${p}`)}`,
      { x: 'HourDK' },
      3,
    ],
    ['ENTSO-E', `MTU (CET/CEST),p\n${spans()}`, { x: 'MTU (CET/CEST)' }, 2],
    ['a zone after a span', `time,p\n${spans(' UTC')}`, {}, 0],
    [
      'Nord Pool',
      `Prices;;\n;Hours;p\n${rows((h, next, p) => `13-07-2025;${h}\u00a0-\u00a0${next};${p}`)}Average;;11`,
      { x: [1, 'Hours'] },
      3,
    ],
    [
      'PVGIS',
      `Slope: 30\nmonth,year\n1,2005\ntime,p\n${rows((h, _, p) => `20250713:${h}00,${p}`)}\np: power (W)\nPVGIS (c), 2001, 2025`,
      {},
      0,
    ],
    [
      'CAMS',
      `# Time reference: Universal time (UT)\n# time;p\n${rows((h, next, p) => `2025-07-13T${h}:00:00.0/2025-07-13T${next}:00:00.0;${p}.0`)}`,
      {},
      0,
    ],
    [
      'Home Assistant',
      `entity_id,state,last_changed\nq,heat,2025-07-13T00:00:00.000Z\n${rows((h, _, p) => `p,${p},2025-07-13T${h}:00:00.000Z`)}`,
      { x: 'last_changed' },
      0,
    ],
    [
      'two areas',
      `time,area,p\n${rows((h, _, p) => `2025-07-13 ${h}:00,A,${p}\n2025-07-13 ${h}:00,B,0`)}`,
      { where: { area: 'A' } },
      3,
    ],
    // It keeps the offset of the day on which it was asked.
    [
      'Open-Meteo as CSV',
      `latitude,utc_offset_seconds,timezone\n52.5,3600,Europe/Berlin\n\ntime,p (°C)\n${PLAIN}\ntime,most\n2025-07-13,5`,
      {},
      1,
    ],
    [
      'Open-Meteo',
      json({
        utc_offset_seconds: 3600,
        timezone: 'Europe/Berlin',
        hourly: { time: STAMPS, p: [10, 11, 12] },
        daily: { time: ['2025-07-13'], q: [1] },
      }),
      {},
      1,
    ],
    ['records', json({ data: times(3, (h) => ({ time: Date.UTC(2025, 6, 13, h), price: { p: 10 + h } })) }), {}, 0],
    [
      'rows',
      json({ results: [{ columns: ['time', 'p'], values: STAMPS.map((stamp, h) => [`${stamp}Z`, 10 + h]) }] }),
      {},
      0,
    ],
    [
      'today and tomorrow',
      json({
        today: times(2, (h) => ({ time: STAMPS[h], p: 10 + h })),
        tomorrow: [{ time: STAMPS[2], p: 12 }, { time: null }],
      }),
      {},
      3,
    ],
  ])('is read with %s', (_, content, keys, offset) =>
    expect(read(content, keys)).toMatchObject({
      x: times(3, (h) => Date.UTC(2025, 6, 13, h - offset)),
      y: [10, 11, 12],
    }),
  );

  it.each([
    [`time (BST),p\n${PLAIN}`, 'its dates are in BST, which may mean several zones'],
    [`# Time reference: True solar time\ntime,p\n${PLAIN}`, 'True solar time'],
    [`Exported 2025-08-01 09:30 UTC\ntime,p\n${PLAIN}`, 'has a time in UTC, which may or may not be'],
    [`In UTC\nor in Europe/Paris\ntime,p\n${PLAIN}`, 'names both UTC and Europe/Paris'],
    ['time,p\n2025-07-13 00:00[Asia/Tokyo],1', 'Asia/Tokyo'],
    ['time,area,p\n2025-07-13,A,1\n2025-07-13,B,2', 'as in where: { "area": "A" }'],
    [
      json({ hourly: { time: STAMPS, p: [1, 2, 3] }, minutely: { time: STAMPS, p: [1, 2, 3] } }),
      'give the table sheet: "hourly"',
    ],
    [json({ time: ['2025-07-13', '2025-07-14'], p: [1, 'x'] }), 'row 2: "p" must be a number'],
    [Buffer.from('PK\x03\x04 and no more'), 'is a spreadsheet or another archive, and cannot be read'],
  ])('is refused by its cause, case %#', (content, message) => expect(() => read(content)).toThrow(message));

  it.each([
    [times(4, (h) => `30.03.2025 0${h}:00 - 30.03.2025 0${h + 1}:00,${h === 2 ? '' : 1}`), Date.UTC(2025, 2, 29, 23)],
    [
      ['00:00 - 30/03/2025 01:00', '01:00 (CET) - 30/03/2025 03:00 (CEST)', '03:00 - 30/03/2025 04:00'].map(
        (span) => `30/03/2025 ${span},1`,
      ),
      Date.UTC(2025, 2, 29, 23),
    ],
    [
      ['02:00 (CEST) - 26/10/2025 02:00 (CET)', '02:00 (CET) - 26/10/2025 03:00', '03:00 - 26/10/2025 04:00'].map(
        (span) => `26/10/2025 ${span},1`,
      ),
      Date.UTC(2025, 9, 26),
    ],
  ])('crosses a change of the clocks, case %#', (lines, first) =>
    expect(read(['time (CET/CEST),p', ...lines].join('\n')).x).toEqual(times(3, (h) => first + h * HOUR)),
  );

  it("takes a spreadsheet's error for a gap", () =>
    expect(read('time,p\n0,1\n1,#DIV/0!\n2,3').y).toEqual([1, null, 3]));
});

describe('a log', () => {
  const model = { states: ['y'], inputs: ['u'], derivatives: { y: 'u' }, timeUnit: 'h' };
  const load = (content, options = {}, own = {}) =>
    loadLog(scratchFile('log', content), { model: { ...model, ...own } }, options);
  const LOG = { t: [0, 1, 2], u: [0, 1, 1], y: [10, 11, 12] };
  const lines = (row) => rows((h, next, y) => row(h, next, LOG.u[Number(h)], y));

  it.each([
    ['Nord Pool', `Date;Hours;u;y\n${lines((h, next, u, y) => `13-03-2025;${h} - ${next};${u};${y}`)}`],
    [
      'PVGIS',
      `Slope: 30\nmonth,year\n${times(12, (m) => `${m + 1},2005\n`).join('')}time,u,y\n${lines((h, _, u, y) => `20250313:${h}10,${u},${y}`)}\ny: made up\n`,
    ],
    [
      'CAMS',
      `# Observation period;u;y\n${lines((h, next, u, y) => `2025-03-13T${h}:00:00.0/2025-03-13T${next}:00:00.0;${u};${y}`)}`,
    ],
    [
      'Open-Meteo',
      `latitude,longitude,utc_offset_seconds\n52.5,13.4,0\n\ntime,u,y (°C)\n${lines((h, _, u, y) => `2025-03-13T${h}:00,${u},${y}`)}`,
    ],
    [
      'Grafana',
      `sep=;\nSeries;Time;Value\n${['u', 'y'].map((name) => lines((h, _, u, y) => `${name};2025-03-13T${h}:00:00+01:00;${{ u, y }[name]}`)).join('')}`,
    ],
    ['JSON lines', `${lines((h, _, u, y) => json({ t: Number(h), u, y }))}{"t": 3, "u`],
    [
      "Home Assistant's history",
      json(
        ['u', 'y'].map((id) =>
          LOG[id].map((state, h) => ({
            entity_id: h ? undefined : id,
            state: String(state),
            last_changed: `${STAMPS[h]}Z`,
          })),
        ),
      ),
    ],
    ['no times', `u,y\n${lines((_, __, u, y) => `${u},${y}`)}`, { sampleTime: 3600 }],
  ])('is read from %s', (_, content, options?) => expect(load(content, options).log).toEqual(LOG));

  it('is refused if its only sensor gave nothing', () =>
    expect(() => load('t,u,y\n0,0,\n1,1,\n2,1,')).toThrow('has no value under "y"'));

  it('keeps a row that begins with an error, and the rows of series that change at different times', () => {
    expect(load('y,u,t\n1,0,0\n#DIV/0!,1,1\n3,1,2')).toMatchObject({
      log: { u: [0, 1, 1], y: [1, NaN, 3] },
      warnings: [expect.stringContaining('line 3')],
    });
    const states = [
      ['y', 'unavailable', 0],
      ['y', 5, 1],
      ['y', 6, 3],
      ['u', 'off', 0],
      ['u', 'on', 2],
      ['other', 'heat', 4],
    ];
    const text = `entity_id,state,last_changed\n${states.map(([id, state, h]) => `${id},${state},2025-03-13T0${h}:00:00.000Z\n`).join('')}`;
    expect(load(text).log).toEqual({ t: [0, 1, 2, 3], u: [0, NaN, 1, NaN], y: [NaN, 5, NaN, 6] });
  });

  it.each(['HourUTC', 'Logged in UTC\nTime'])('is in the zone of %j', (head) => {
    const calendar = { start: '2025-07-13T00:00Z', timeZone: 'Europe/Berlin' };
    expect(load(`${head},u,y\n${lines((h, _, u, y) => `2025-07-13 ${h}:00,${u},${y}`)}`, {}, { calendar }).log).toEqual(
      LOG,
    );
  });

  it("is read from the sheet of a workbook that has the model's names", async () => {
    const data = LOG.t.map((h) => [
      { value: new Date(Date.UTC(2025, 2, 13, 23 + h)), type: Date, format: 'dd/mm/yyyy hh:mm' },
      LOG.u[h] === 1,
      LOG.y[h],
    ]);
    const sheets = [
      {
        sheet: 'Notes',
        data: [
          ['a', 'b'],
          [1, 2],
        ],
      },
      { sheet: 'Test', data: [['Test 4'], ['Time', 'u', 'y'], ...data] },
    ];
    expect(load(await writeWorkbook(sheets).toBuffer())).toMatchObject({ log: LOG, lines: [3, 4, 5], place: 'row' });
  });
});

const SCENARIO = `model: { states: [y], inputs: [u], next: { y: u } }
controller: { sampleTime: 1, horizon: 2, cost: { stage: [{ track: y }] } }
simulation: { initialState: { y: 0 } }`;

it.each([
  [`---\n${SCENARIO}\n---\n`, ''],
  [`${SCENARIO}\n---\n${SCENARIO}`, 'line 4: a second document'],
  ['{\n  // the plant\n  "model": {} }', 'line 2: JSON has no comments'],
  [
    SCENARIO.replace('next', 'calendar: { start: 2025-06-01, timeZone: BST }, next'),
    '"BST" is short for several zones',
  ],
])('says what is wrong with a scenario, case %#', async (text, message) => {
  const { code, error } = await cli('check', scratchFile('plant.yaml', text));
  expect([code, error]).toEqual([message ? 2 : 0, expect.stringContaining(message)]);
});

it('identifies a measured disturbance, and fits a model, from one of our recordings', async () => {
  const model = {
    inputs: ['u'],
    parameters: { d: 5, k: 2 },
    transfer: { y: { u: 'k / (4 * s + 1)', d: '-1.5 / (8 * s + 1)' } },
    operatingPoint: { d: 5 },
  };
  const controller = { sampleTime: 1, horizon: 5, cost: { stage: [{ track: 'y' }, { track: 'delta(u)' }] } };
  let [ofInput, ofLoad] = [0, 0];
  const lines = times(150, (k) => {
    const [u, d, y] = [Math.floor(k / 17) % 2, 5 + (Math.floor(k / 41) % 2), ofInput + ofLoad];
    ofInput += (1 - Math.exp(-1 / 4)) * (2 * u - ofInput);
    ofLoad += (1 - Math.exp(-1 / 8)) * (-1.5 * (d - 5) - ofLoad);
    // The actuator does as it likes, whatever is commanded.
    return [json({ y, parameters: { d } }), json({ applied: { input: { u } } })];
  });
  const [recording, made] = [scratchFile('run.jsonl'), scratchFile('made.yaml')];
  await cliWithInput(
    lines.flat(),
    'serve',
    scratchFile('plant.json', json({ model, controller })),
    '--record',
    recording,
  );
  const wrong = scratchFile('wrong.json', json({ model: { ...model, parameters: { d: 5, k: 1 } } }));
  expect((await cliJson('fit', wrong, recording, '--free', 'k')).parameters.k.value).toBeCloseTo(2, 3);
  await cliJson('init', made, '--force', '--from', recording, '--inputs', 'u', '--outputs', 'y', '--disturbances', 'd');
  expect(readFileSync(made, 'utf8')).toMatch(
    /inputs: \[u\][^]*d: 5 [^]*u: 2 \/ \(4 \* s \+ 1\)\s+d: -1.5 \/ \(8 \* s \+ 1\)/,
  );
  expect((await cli('check', made)).code).toBe(0);
});
