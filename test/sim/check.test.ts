import { writtenScenarios } from '../../plants/written.js';
import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { scenarios } from '../../plants/index.js';
import { check } from '../../sim/check/check.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { times } from '../support/random.js';
import { load } from '../support/scenarios.js';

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
const chartsOf = (report) => JSON.parse(/id="report">(.*?)<\/script>/s.exec(readFileSync(report, 'utf8'))[1]).charts;
const measuring = (name) => ({ method: 'ekf', measurements: { [name]: 0.1 } });

it.each(Object.values(scenarios))('has no warning for $name', async (scenario) => {
  expect(await check(scenario)).toEqual([]);
});

it.each([
  [{ estimator: measuring('b') }, []],
  [loaded('load(t)'), [/^time-series: the table load covers 0 to 2, but the run reads it from 0 to 4;/]],
  [loaded('load(t / 2 - 1)'), [/reads it from -1 to 1;/]],
  [loaded('load(t / 2)'), []],
  [
    { controller: { constraints: ['0 <= u <= 2', { expr: 'u <= 1', when: 't == 0.5' }] } },
    [/^condition: .* true at no sampling/],
  ],
  [{ controller: { constraints: ['0 <= u <= 2', { expr: 'u <= 1', when: '0.45 < t < 0.55' }] } }, [/^condition: /]],
  [{ controller: { constraints: ['0 <= u <= 2', { expr: 'u <= 1', when: '0.35 < t < 0.55' }] } }, []],
  [{ controller: { constraints: ['0 <= u <= 2', { expr: 'u <= 1', when: 't > 100' }] } }, []],
  [
    { controller: { levels: { u: [0, [0.6, 2]] }, constraints: ['-0.5 <= delta(u) <= 0.5'] } },
    [/^levels: .* between its levels 0 and 0.6/],
  ],
  [loaded('load(t)', { interpolation: 'hold' }), []],
  [loaded('load(a + 5)'), []],
  [
    { controller: { constraints: ['0 <= u <= 2', 'u * (u - 0.6) >= 0'], guess: { u: 1 } } },
    [/^levels: .* \{ u: \[0, \[0.6, 2\]\] \}$/],
  ],
  [
    { controller: { constraints: ['u * (1 - u) == 0'], cost: { stage: [{ track: 'b' }] } } },
    [/^levels: .*\[0, 1\] \}$/],
  ],
  [{ controller: { constraints: ['u^2 <= 4'] } }, []],
  [
    { model: { angles: ['a'] }, simulation: { initialState: { a: 350, b: 0 } } },
    [/^angle: .* a .* 350, which looks like degrees/],
  ],
  [
    {
      model: { tables: { price: { x: [0, 0.3], y: [1, 2], interpolation: 'hold' } } },
      controller: { cost: { stage: [{ integral: 'price(t) * u' }] } },
    },
    [/^integrator: an integral's integrand jumps at t = 0.3,/],
  ],
  [
    loaded('load(t)', { x: times(10, (i) => i / 5), y: times(10, () => 0.1), interpolation: 'hold' }),
    [/^time-series: .* covers 0 to 1.8,/],
  ],
  [
    {
      model: { derivatives: { a: 'u - sqrt(a)', b: 'a - b' } },
      controller: { integrator: { steps: 8 }, constraints: ['0.05 <= u <= 2'], cost: { stage: [{ track: 'u' }] } },
      simulation: { initialState: { a: 0.5, b: 0 } },
    },
    [/^domain: .* of a nearly to zero/],
  ],
  [
    { controller: { constraints: [], cost: { stage: [{ minimize: 'u' }] } } },
    [/^first-problem: the cost seems to have no lower bound/],
  ],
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
  const charts = chartsOf(path);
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

it('charts a limit that couples inputs, and names the constraint that a run breaks most', async () => {
  const model = { inputs: ['u', 'v'], derivatives: { a: 'u + v - a', b: 'a - b' } };
  const constraints = [
    { expr: 'u + v <= 1.5', name: 'fuse' },
    { expr: 'b >= 0.5', name: 'brim' },
  ];
  const scenario = scratchFile('tanks.json', JSON.stringify(tanks({ model, controller: { constraints } })));
  const path = scratchFile('report.html');
  expect((await cli('run', scenario, '--steps', '3', '--report', path)).out).toMatch(
    /worst violation +0\.\d+, of brim/,
  );
  expect(chartsOf(path).map(({ name }) => name)).toEqual(['b', 'a', 'u', 'v', 'fuse']);
});

it('starts a user off with a scenario that is sound, and that the JSON Schema accepts', async () => {
  const path = `${scratchFile('plant')}.yaml`;
  expect((await cli('init', path)).code).toBe(0);
  expect(await cliJson('check', path)).toEqual({ warnings: [], strategy: expect.stringContaining('active-set') });
  expect((await cliJson('run', path)).states.water.at(-1)).toBeCloseTo(60, 1);

  const isValid = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync(new URL('../../dist/scenario.schema.json', import.meta.url), 'utf8')),
  );
  for (const scenario of [parse(readFileSync(path, 'utf8')), ...Object.values(writtenScenarios)])
    expect(isValid(scenario), JSON.stringify(isValid.errors)).toBe(true);
  expect(isValid(tanks({ controller: { cost: { stage: [{ trak: 'a' }] } } }))).toBe(false);
});

it.each([
  ['tanks-from-empty', []],
  ['false-between-samples', []],
  ['quaternion-unit-norm', ['the dynamics already keep the equality "qw^2+qx^2+qy^2+qz^2==1"']],
  ['unbounded-log-utility', ['the cost seems to have no lower bound']],
])('warns of no more than is wrong with %s', async (name, warnings) => {
  expect((await check(await load(`faults/${name}`))).map(({ message }) => message)).toEqual(
    warnings.map((text) => expect.stringContaining(text)),
  );
});

it('warns of a measured disturbance that the operating point leaves out', async () => {
  const model = {
    states: [],
    inputs: ['u'],
    parameters: { F: 2 },
    transfer: { b: { u: '1 / (s + 1)', F: '0.1 / (s + 1)' } },
  };
  const kinds = async (operatingPoint) =>
    (await check({ ...tanks({}), model: { ...model, operatingPoint }, simulation: { initialState: {} } })).map(
      ({ kind }) => kind,
    );
  expect([await kinds({ u: 1 }), await kinds({ u: 1, F: 2 })]).toEqual([['operating-point'], []]);
});

it('finds a steady state although the model has no slope at the initial input', async () => {
  const model = { states: ['b'], algebraic: { q: 'q * abs(q) == u^2 * (5 - b)' }, derivatives: { b: 'q - b' } };
  expect(await check(tanks({ model, simulation: { initialState: { b: 0.5 } } }))).toEqual([]);
});
