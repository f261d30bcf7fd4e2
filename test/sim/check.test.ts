import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { scenarios } from '../../plants/index.js';
import { check } from '../../sim/check/check.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';

const tanks = ({ model = {}, controller = {}, ...rest }) => ({
  model: { states: ['a', 'b'], inputs: ['u'], derivatives: { a: 'u - a', b: 'a - b' }, ...model },
  controller: {
    sampleTime: 0.2,
    horizon: 10,
    cost: { stage: [{ track: 'b', target: 1 }] },
    constraints: ['0 <= u <= 2'],
    ...controller,
  },
  simulation: { initialState: { a: 0, b: 0 } },
  ...rest,
});
const loaded = (load, table = {}) => ({
  model: { tables: { load: { x: [0, 2], y: [0, 0.1], ...table } }, derivatives: { a: `u - a + ${load}`, b: 'a - b' } },
  simulation: { initialState: { a: 0, b: 0 }, steps: 21 },
});
const measuring = (name) => ({ method: 'ekf', measurements: { [name]: 0.1 } });

it.each(Object.values(scenarios))('has no warning for $name', async (scenario) => {
  expect(await check(scenario)).toEqual([]);
});

it.each([
  [{ estimator: measuring('b') }, []],
  [loaded('load(t)'), [/^time-series: the table load covers 0 to 2, but the run reads it from 0 to 4;/]],
  [loaded('load(t / 2 - 1)'), [/reads it from -1 to 1;/]],
  [loaded('load(t / 2)'), []],
  [loaded('load(t)', { interpolation: 'hold' }), []],
  [loaded('load(a + 5)'), []],
  [{ estimator: measuring('a') }, [/^observability: .* reveal b /]],
  [
    { model: { derivatives: { a: 'u - a', b: 'u - b' }, definitions: { sum: 'a + b' } }, estimator: measuring('sum') },
    [/reveal a /, /reveal b /],
  ],
  [{ model: { derivatives: { a: '12 * (u - a)', b: 'a - b' } } }, [/^integrator: .* gets a wrong/]],
  [{ controller: { constraints: ['0 <= u <= 0.5'] } }, [/^target: the target 1 for b is unreachable: .* 0.5$/]],
  [{ controller: { constraints: ['0 <= u <= 2', 'a >= 0.1'] } }, [/^initial-state: .*"a >= 0.1", by 0.1/]],
  [{ model: { derivatives: { a: '1e9 * u - a', b: 'a / 1e9 - b' } } }, [/^scaling: bad scaling: a reaches/]],
])('warns of what is wrong with %j', async (change, expected) => {
  const warnings = (await check(tanks(change))).map(({ kind, message }) => `${kind}: ${message}`);
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

it('charts a time series and a steady target, and says when the run outlasts the series', async () => {
  const stage = [
    { track: 'b', target: 1 },
    { track: 'u', target: 'steady' },
  ];
  const scenario = scratchFile(
    'tanks.json',
    JSON.stringify(tanks({ ...loaded('load(t)'), controller: { cost: { stage } } })),
  );
  const path = scratchFile('report.html');
  expect((await cli('run', scenario, '--report', path)).out).toMatch(/time series +the table load covers 0 to 2/);
  const { charts } = JSON.parse(/id="report">(.*?)<\/script>/s.exec(readFileSync(path, 'utf8'))[1]);
  const line = (name, role) => charts.find((chart) => chart.name === name).lines.find((other) => other.role === role);
  for (const [sample, load] of [
    [0, 0],
    [5, 0.05],
    [20, 0.1],
  ]) {
    expect(line('load', 'value').values[sample]).toBeCloseTo(load, 6);
    expect(line('u', 'target').values[sample]).toBeCloseTo(1 - load, 4);
  }
});

it('starts a user off with a scenario that is sound, and that the JSON Schema accepts', async () => {
  const path = `${scratchFile('plant')}.yaml`;
  expect((await cli('init', path)).code).toBe(0);
  expect(await cliJson('check', path)).toEqual({ warnings: [] });
  expect((await cliJson('run', path)).states.water.at(-1)).toBeCloseTo(60, 1);

  const isValid = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync(new URL('../../dist/scenario.schema.json', import.meta.url), 'utf8')),
  );
  for (const scenario of [parse(readFileSync(path, 'utf8')), ...Object.values(scenarios)])
    expect(isValid(scenario), JSON.stringify(isValid.errors)).toBe(true);
  expect(isValid(tanks({ controller: { cost: { stage: [{ trak: 'a' }] } } }))).toBe(false);
});
