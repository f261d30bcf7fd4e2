import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { replay } from '../../src/index.js';
import { simulate } from '../../sim/testing/index.js';
import { cli, cliJson, cliWithInput, scratchFile } from '../support/command-line.js';
import { build, firstMove, near } from '../support/modelling.js';

const HEATER = {
  model: {
    states: ['rise'],
    inputs: ['Q'],
    parameters: { room: 21 },
    definitions: { T: 'room + rise', status: '2 * rise', unused: 'rise' },
    derivatives: { rise: '(0.7 * Q - rise) / 147' },
  },
  controller: {
    sampleTime: 5,
    horizon: 4,
    cost: { stage: [{ track: 'T', target: 45 }] },
    constraints: ['0 <= Q <= 100'],
  },
  estimator: { method: 'ekf', measurements: { status: 0.1 } },
  simulation: { initialState: { rise: 1 }, parameters: { room: 18 }, steps: 3 },
};
const reportIn = (path) => JSON.parse(readFileSync(path, 'utf8').match(/id="report">(.*?)<\/script>/s)[1]);

it('gives the tracked and measured definitions of the true plant, in JSON, CSV and charts', async () => {
  const [path, csv, html] = [scratchFile('h.yaml', stringify(HEATER)), scratchFile('h.csv'), scratchFile('h.html')];
  const { states, outputs } = await cliJson('run', path, '--csv', csv, '--report', html);
  expect(outputs).toEqual({ T: states.rise.map((rise) => 18 + rise), status: states.rise.map((rise) => 2 * rise) });
  const rows = readFileSync(csv, 'utf8').trim().split('\r\n');
  expect([rows[0], rows[4].split(',')[6]]).toEqual([
    'time,rise,Q,rise estimate,status,solveMs,T,status output',
    String(outputs.T[3]),
  ]);
  expect(reportIn(html).charts.find(({ name }) => name === 'T')).toMatchObject({
    kind: 'output',
    lines: [{ values: outputs.T.map((T) => near(T)) }, { role: 'target', values: [45, 45, 45, 45] }],
  });
  const solved = await cliJson('solve', path);
  expect(solved.outputs).toEqual({
    T: solved.states.rise.map((rise) => 21 + rise),
    status: solved.states.rise.map((rise) => 2 * rise),
  });
});

it('shows nothing that was added to a transfer model', async () => {
  const [csv, html, recording] = ['c.csv', 'c.html', 'c.jsonl'].map((name) => scratchFile(name));
  const outs = [
    await cli('run', 'column', '--steps', '12', '--json', '--csv', csv, '--report', html, '--record', recording),
    await cli('run', 'column', '--steps', '12'),
    await cli('solve', 'column', '--json'),
    await cliWithInput(
      ['{"measurement": {"xD": 96.3, "xB": 0.5}}', '{"parameters": {"G": 1}}'],
      'serve',
      'column',
      '--plan',
    ),
  ];
  const report = reportIn(html);
  for (const text of [...outs.map(({ out }) => out), readFileSync(csv, 'utf8'), JSON.stringify(report)])
    expect(text).not.toMatch(/bias|state \d|tap \d|delay \d/);
  expect(JSON.parse(outs[3].out.split('\n')[0])).toMatchObject({
    status: 'optimal',
    estimate: { xD: near(96.3) },
    plan: { outputs: { xD: { length: 61 } } },
  });
  expect(report.charts.map(({ name, kind }) => `${kind} ${name}`)).toEqual([
    'output xD',
    'output xB',
    'input R',
    'input S',
  ]);
  expect(report.forecasts[0].signals.xD[0]).toEqual(near(96.25));
  expect(replay(readFileSync(recording, 'utf8'))).toMatchObject({ commands: { length: 12 }, differences: [] });
});

it.each([false, true])(
  'takes a linear model (discrete: %s) about its operating point, with C and D',
  async (discrete) => {
    const linear = {
      A: [
        [-0.5, 1],
        [0, -0.2],
      ],
      B: [[0], [1]],
      C: [[1, 2]],
      D: [[0.5]],
      discrete,
    };
    const scenario = (x, u, y) => ({
      model: { states: ['x', 'v'], inputs: ['u'], outputs: ['y'], linear, operatingPoint: { x, u, y } },
      controller: {
        ...{ sampleTime: 0.5, horizon: 8, constraints: [{ expr: `x <= ${x + 0.4}`, at: 'continuous' }] },
        cost: { stage: [{ track: 'y', target: y + 1 }, { track: 'delta(u)' }, { track: 'u', target: 'steady' }] },
      },
      estimator: {
        method: 'ekf',
        measurements: { y: 0.01 },
        processNoise: { v: 0.01 },
        initialUncertainty: { x: 1, v: 1 },
      },
      simulation: { initialState: { x, v: 0 }, inputDisturbance: { u: '0.01' }, steps: 10 },
    });
    const [plain, shifted] = await Promise.all([simulate(scenario(0, 0, 0)), simulate(scenario(350, 40, -7))]);
    expect(shifted).toMatchObject({ cost: near(plain.cost), outputs: { y: plain.outputs.y.map((y) => near(y - 7)) } });
    const { x, v } = plain.states;
    expect(plain.outputs.y[3]).toEqual(near(x[3] + 2 * v[3] + 0.5 * (plain.inputs.u[3] + 0.01), 1e-12));
  },
);

const SETTINGS = { sampleTime: 1, horizon: 3, cost: { stage: [{ track: 'u' }] } };

it.each([
  [{ states: ['x'], linear: { A: [[1]], B: [[1]], C: [[1]] } }, 'model.outputs: is missing'],
  [
    { states: ['x'], outputs: ['y'], linear: { A: [[1]], B: [[1]], C: [[1, 2]] } },
    'model.linear.C[0]: must have 1 number',
  ],
  [{ states: ['x'], outputs: ['y'], next: { x: 'u' } }, 'model.outputs: names the rows of linear.C, and there is none'],
  [
    { states: ['x'], operatingPoint: { x: 1 }, next: { x: 'u' } },
    'model.operatingPoint: needs a "linear" or a "transfer" model',
  ],
  [{ states: ['x'], transfer: { y: { u: 1 } } }, 'model.states: cannot go with "transfer"'],
  [{ transfer: { y: { v: 1 } } }, 'model.transfer.y.v: unknown input or parameter "v"'],
  [
    { transfer: { y: { u: 1 } }, operatingPoint: { Y: 1 } },
    'model.operatingPoint.Y: unknown output, input or disturbance "Y"; did you mean "y"?',
  ],
  [{ next: { x: 'u' } }, 'model.states: needs at least one name'],
])('refuses the model %j', (model, message) =>
  expect(build({ model: { inputs: ['u'], ...model }, ...SETTINGS })).rejects.toThrow(message),
);

it('gives a plan no outputs if it has none', async () => {
  const { plan } = await firstMove(
    { model: { states: ['x'], inputs: ['u'], next: { x: 'u' } }, ...SETTINGS },
    { x: 0 },
  );
  expect(Object.keys(plan)).toEqual(['time', 'states', 'inputs']);
});
