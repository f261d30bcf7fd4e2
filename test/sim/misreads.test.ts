import { existsSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { describe, expect, it } from 'vitest';
import { csvPieces } from '../../sim/files/csv-output.js';
import { readLookupTable } from '../../src/files/lookup-table.js';
import { jsonPieces } from '../../sim/files/json-output.js';
import { cli, scratchFile } from '../support/command-line.js';
import { times } from '../support/random.js';

describe('a quote in a CSV file', () => {
  const read = (...lines) => readLookupTable(scratchFile('a.csv', lines.join('\n')), { x: 't', y: 'q' });

  it.each([
    [['t,q', '0,1', '# swapped,"2 inch', '1,2', '# back,to 1"', '2,3']],
    [['# valve,"2 inch', 't,q', '0,1', '  # ,"', '1,2', '2,3']],
    [['t;q;note', '0;1;"two', '# lines"', '1;2;2" pipe', '# a;"b', '2;3;"say ""no"""']],
  ])('takes no row with it: %j', (lines) => expect(read(...lines)).toEqual({ x: [0, 1, 2], y: [1, 2, 3] }));

  it('is refused where it would take in rows of numbers', () => {
    expect(() => read('t,q,note', '0,1,', '1,2,"2 inch', '2,3,', '3,4,1"', '4,5,')).toThrow(/line 3: opens a quote/);
  });
});

it.each([
  ['run', '--report', '--json'],
  ['run', '--csv', '--steps', '3'],
  ['run', '--record', '-h'],
  ['serve', '--state', '--realtime'],
])('a flag where a file belongs is an error: %s %s %s', async (command, ...flags) => {
  expect(await cli(command, 'cstr', ...flags)).toMatchObject({
    code: 2,
    error: expect.stringContaining('It is a flag'),
  });
  expect(existsSync(flags[1])).toBe(false);
});

it('a long run is written in small pieces that add up to the whole', () => {
  const time = times(25_001, (k) => k);
  const run = {
    time,
    states: { x: time },
    inputs: { u: time.slice(1) },
    outputs: {},
    status: 'optimal',
    solveMs: 0,
    estimates: undefined,
  };
  const [csv, json] = [[...csvPieces(run)], [...jsonPieces(run)]];
  expect(csv.join('')).toBe(`time,x,u\r\n${time.map((k) => `${k},${k},${k < 25_000 ? k + 1 : ''}\r\n`).join('')}`);
  expect(json.join('')).toBe(JSON.stringify(run));
  expect(Math.max(...[...csv, ...json].map(({ length }) => length))).toBeLessThan(100_000);
});

describe('the JSON Schema and the product agree', () => {
  const isValid = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync('dist/scenario.schema.json', 'utf8')),
  );
  const estimator = { method: 'ekf', measurements: { x: 1 } };
  const changed = ({ model, controller, simulation, ...rest }) =>
    JSON.stringify({
      model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u' }, ...model },
      controller: { sampleTime: 1, horizon: 2, cost: { stage: [{ track: 'x' }] }, ...controller },
      simulation: { initialState: { x: 0 }, steps: 1, ...simulation },
      ...rest,
    });
  const verdicts = async (changes) => [
    isValid(JSON.parse(changed(changes))),
    (await cli('run', scratchFile('a.json', changed(changes)))).code === 0,
  ];

  it.each([
    {},
    { model: { parameters: { größe_1: 1 } } },
    { model: { derivatives: undefined, linear: { A: [[0]], B: [[1]] } } },
    {
      controller: {
        constraints: ['x ≤ 1', { expr: 'x >= -1', soft: { linear: 1 } }, { expr: 'x <= 2', at: 'continuous' }],
      },
    },
    { estimator: { method: 'mhe', horizon: 2, measurements: { x: { noise: 1, range: [-9, 9], gate: 4 } } } },
    {
      simulation: {
        faults: [
          { kind: 'stall', at: 0, ms: 1 },
          { kind: 'dropout', at: 0 },
        ],
      },
    },
  ])('in taking %j', async (changes) => expect(await verdicts(changes)).toEqual([true, true]));

  it.each([
    { model: { derivatives: undefined } },
    { model: { next: { x: 'x' } } },
    { model: { derivatives: undefined, linear: { A: [[0]] } } },
    { model: { derivatives: undefined, linear: { A: 0, B: [[1]] } } },
    { model: { inputs: ['u', 'u'] } },
    { model: { inputs: ['u', 't'] } },
    { model: { parameters: { 'flow rate': 1 } } },
    { controller: { sampleTime: undefined } },
    { controller: { duration: { min: 1, max: 2, guess: 1 } } },
    { controller: { cost: {} } },
    { controller: { maxIterations: -1 } },
    { controller: { maxIterations: 1.5 } },
    { controller: { budgetMs: 'long' } },
    { controller: { constraints: ['x + u'] } },
    { controller: { constraints: [{ expr: 'x <= 1', soft: {} }] } },
    { controller: { constraints: [{ expr: 'x <= 1', soft: { linear: 1 }, at: 'continuous' }] } },
    { estimator: { ...estimator, horizon: 3 } },
    { estimator: { ...estimator, measurements: {} } },
    { estimator: { ...estimator, measurements: { x: { gate: 3 } } } },
    { estimator: { ...estimator, measurements: { x: { noise: 1, range: [0] } } } },
    { simulation: { faults: [{ kind: 'stall', at: 0 }] } },
    { simulation: { faults: [{ kind: 'nan', at: 0, ms: 1 }] } },
  ])('in refusing %j', async (changes) => expect(await verdicts(changes)).toEqual([false, false]));
});
