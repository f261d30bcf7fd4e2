import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadScenario } from '../../sim/testing/index.js';
import { identify } from '../../src/fit/identify/identify.js';
import { createController } from '../../src/index.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { boardLog, boardRates, csv, instants, integrate, lag, noise, plus, response, stairs } from '../support/logs.js';

const t = instants(300, 1, 0.2);
const u = stairs(1, 300, 50, 30, 60);
const noisy = (values: number[], offset = 20, memory = 0) =>
  plus(values, noise(1, 300, 0.1, memory)).map((value) => value + offset);
const outputOf = (log, inputs = ['u']) => identify({ t, ...log }, inputs, ['y'], () => undefined);
const near = (value: number, share = 0.05) => expect.toSatisfy((found: number) => Math.abs(found / value - 1) < share);
const twoLags =
  (gain: number, a: number, b: number, lead = 0) =>
  (time: number) =>
    gain * (1 - ((a - lead) * Math.exp(-time / a) - (b - lead) * Math.exp(-time / b)) / (a - b));

describe('the form that the log supports', () => {
  it.each([
    ['a lag', lag(-0.5, 12), 4.5, { form: 'lag', gain: near(-0.5), lag: near(12), deadTime: near(4.5) }],
    ['a long dead time', lag(0.5, 5), 61, { form: 'lag', deadTime: near(61, 0.01) }],
    ['two lags', twoLags(1, 15, 8), 2, { form: 'second order', lag: near(23), square: near(120, 0.1) }],
    [
      'an oscillation',
      (time) => 1 - Math.exp(-0.05 * time) * (Math.cos(0.3 * time) + Math.sin(0.3 * time) / 6),
      0,
      { form: 'second order', square: near(1 / 0.0925) },
    ],
    ['an inverse response', twoLags(1, 15, 5, -10), 0, { form: 'second order with zero', lead: near(-10) }],
    ['an integrator', (time) => 0.01 * time, 3, { form: 'integrator', gain: near(0.01) }],
    [
      'an integrator with a lag',
      (time) => 0.05 * (time - lag(10, 10)(time)),
      0,
      { form: 'integrator with lag', lag: near(10, 0.1) },
    ],
  ])('%s', (_, step, deadTime, channel) => {
    const { inputs, outputs, warnings } = outputOf({ u, y: noisy(response(t, u, step, deadTime)) });
    expect([outputs[0].channels[0], outputs[0].resting, inputs[0].resting, warnings]).toMatchObject([
      channel,
      near(20, 0.01),
      30,
      [],
    ]);
  });

  it('is found in a long log that starts quietly, under an input that jitters', () => {
    const [rows, jitter, error] = [8000, noise(2, 8000, 0.02), noise(3, 8000, 0.05)];
    const steps = stairs(4, rows, 20, 0, 10).map((value, row) => (row < 2000 ? 0 : value));
    const long = { t: steps.map((_, row) => row), u: plus(steps, jitter), y: [] };
    for (let row = 0, slow = 0, fast = 0; row < rows; row++) {
      long.y.push(20 + 2 * (2 * slow - fast) + error[row]);
      slow += (1 - Math.exp(-1 / 4)) * ((long.u[row - 3] ?? 0) - slow);
      fast += (1 - Math.exp(-1 / 2)) * ((long.u[row - 3] ?? 0) - fast);
    }
    expect(outputOf(long).outputs[0]).toMatchObject({
      rms: near(0.05),
      channels: [{ form: 'second order', lag: near(6), square: near(8) }],
    });
  });

  it('has a zero if part of the response is immediate', () => {
    const y = noisy(
      plus(
        response(t, u, lag(0.3, 12)),
        u.map((value) => 0.2 * (value - u[0])),
      ),
    );
    expect(outputOf({ u, y }).outputs[0].channels[0]).toMatchObject({
      form: 'lag with zero',
      gain: near(0.5),
      lag: near(12),
    });
  });

  it('finds the start of a plant that no linear model follows exactly', () => {
    const inflow = stairs(3, 300, 30, 0.2, 0.9).map((value, row) => (row < 30 ? 0.85 : value));
    const [level] = integrate(t, [0.5], ([h], row) => [(inflow[row] - 0.6 * Math.sqrt(h)) / 5]);
    const { outputs, warnings } = outputOf({ u: inflow, y: level.map((h) => Math.round(100 * h) / 100) });
    expect([outputs[0].rms < 0.1 * outputs[0].spread, warnings]).toEqual([
      true,
      [expect.stringContaining('not at rest')],
    ]);
  });

  it('is found though the first step came at the first row', () => {
    const y = noisy(response([0, ...t], [0, ...u], twoLags(1, 30, 15), 5).slice(1));
    expect(outputOf({ u, y })).toMatchObject({
      outputs: [
        { resting: near(50, 0.01), wildRows: [], channels: [{ gain: near(1), lag: near(45), deadTime: near(5, 0.1) }] },
      ],
      warnings: [expect.stringContaining('not at rest')],
    });
  });

  it.each([
    ['a sensor at the end of its range', (value) => Math.min(value, 25), /y stays at 25 from t = /],
    ['a load step', (value, row) => value + (row > 280 ? 3 : 0), /most of all from t = 2[67]\d.* disturbance/],
  ])('warns of %s', (_, spoil, warning) => {
    const y = noisy(response(t, u, lag(0.5, 12), 4.5)).map(spoil);
    expect(outputOf({ u, y }).warnings).toContainEqual(expect.stringMatching(warning));
  });

  it('is not misled by drifting noise', () => {
    expect(outputOf({ u, y: noisy(response(t, u, lag(0.05, 12), 4.5), 20, 0.95) }).outputs[0].channels[0].form).toBe(
      'lag',
    );
  });

  it('has no channel from an input with no effect', () => {
    const { channels } = outputOf({ u, v: stairs(7, 300, 35), y: noisy(response(t, u, lag(0.2, 12), 4.5)) }, ['u', 'v'])
      .outputs[0];
    expect(channels.map(({ form }) => form)).toEqual(['lag', 'none']);
  });

  it('finds the input that balances an integrator', () => {
    const y = noisy(
      plus(
        response(t, u, (time) => 0.01 * time, 3),
        t.map((time) => -0.12 * time),
      ),
    );
    expect(outputOf({ u, y }).inputs[0].resting).toBeCloseTo(42, 0);
  });

  it('finds the point of rest of a log that starts away from it', () => {
    const y = noisy(
      plus(
        response(t, u, lag(0.5, 20)),
        t.map((time) => 6 * Math.exp(-time / 20)),
      ),
    );
    expect(outputOf({ u, y })).toMatchObject({
      outputs: [{ resting: near(20, 0.01), channels: [{ lag: near(20) }] }],
      warnings: [expect.stringContaining('not at rest')],
    });
  });
});

async function init(columns, ...flags: string[]) {
  const data = scratchFile('log.csv', csv(columns));
  const file = join(dirname(data), 'plant.yaml');
  return { ...(await cli('init', file, '--from', data, ...flags)), file };
}

async function expectToSettle(file: string) {
  const [{ model }, run] = [await loadScenario(file), await cliJson('run', file)];
  expect([new Set(run.status), (await cliJson('check', file)).warnings]).toEqual([new Set(['optimal']), []]);
  for (const [name, values] of Object.entries(run.outputs)) {
    const step = model.parameters[`${name}_target`] - values[0];
    expect(Math.abs((values.at(-1) - values[0]) / step - 1)).toBeLessThan(0.02);
  }
  return run;
}

describe('init --from', () => {
  const y = noisy(response(t, u, lag(0.5, 12), 4.5));

  it('writes a controller that holds a nonlinear board without offset', async () => {
    const { t: time, Q1, Q2, T1, T2 } = boardLog();
    const columns = {
      'Time (s)': time,
      'Heater 1 (%)': Q1,
      'Heater 2 (%)': Q2,
      'Temperature 1 (°C)': T1,
      'Temperature 2 (°C)': T2,
    };
    const { file, out } = await init(columns, '--inputs', 'Heater 1,heater 2', '--outputs', 'T1,T2');
    expect(out).toMatch(/T1 +0\.1\d* +99\.9/);
    await expectToSettle(file);
    const { model, controller: settings, simulation } = await loadScenario(file);
    expect([model.units, settings.constraints[0]]).toEqual([
      { Heater1: '%', heater2: '%', T1: '°C', T2: '°C' },
      '0 <= Heater1 <= 100',
    ]);
    // A late and slow response of the wrong sign would fit this log a little better.
    expect(model.transfer.T2.Heater1).toMatch(/^0\.[01]/);
    const controller = await createController({ model, ...settings }, { warmUp: false });
    let state = [21, 21, 21, 21];
    for (let sample = 0; sample < 2 * simulation.steps; sample++) {
      const { input } = controller.step({ T1: state[2], T2: state[3] });
      state = integrate([0, settings.sampleTime], state, (x) => boardRates(x, Object.values(input))).map(
        ([, end]) => end,
      );
    }
    expect(state.slice(2)).toEqual([
      expect.closeTo(model.parameters.T1_target, 2),
      expect.closeTo(model.parameters.T2_target, 2),
    ]);
  });

  it('holds an input that never moved, and ties two that moved together', async () => {
    const { file, out } = await init(
      { t, u, idle: u.map(() => 7), twin: u.map((value) => 100 - 2 * value), y },
      '--inputs',
      'u,idle,twin',
      '--outputs',
      'y',
    );
    expect(out).toMatch(/warning: idle never moved.*\nwarning: u and twin always moved together/);
    const { inputs } = await expectToSettle(file);
    expect([inputs.idle.at(-1), inputs.twin.at(-1)]).toEqual([7, expect.closeTo(100 - 2 * inputs.u.at(-1), 5)]);
  });

  it.each([
    ['an integrator', { t, u, y: noisy(response(t, u, (time) => 0.01 * time, 3)) }],
    [
      'tiny steps on large values',
      { t: t.map((time) => time / 1000), u: u.map((value) => 1e-6 * value), y: y.map((value) => 101325 + value / 100) },
    ],
  ])('settles %s', async (_, columns) => {
    await expectToSettle((await init(columns, '--inputs', 'u', '--outputs', 'y')).file);
  });

  it('offers levels for an input that was only off or on', async () => {
    const on = t.map((time) => Number(time % 100 > 40));
    const { file } = await init({ t, on, y: noisy(response(t, on, lag(5, 12))) }, '--inputs', 'on', '--outputs', 'y');
    const edited = scratchFile(
      'plant.yaml',
      readFileSync(file, 'utf8')
        .replace('# levels', 'levels')
        .replace(/y_target: [\d.]+/, 'y_target: 22.5'),
    );
    expect(new Set((await cliJson('run', edited, '--steps', '40')).inputs.on)).toEqual(new Set([0, 1]));
  });

  it('keeps hostile headings as text', async () => {
    const columns = { t, '"a: {b}\n#c [x: ""y""]"': u, null: y };
    const { file } = await init(columns, '--inputs', '2', '--outputs', 'null');
    expect((await loadScenario(file)).model).toMatchObject({ inputs: ['column2'], units: { column2: 'x: "y"' } });
    await expectToSettle(file);
  });

  it.each([
    [{ t, u: u.map(() => 1), y }, 'u', 'u never moved, so there is no step to learn from'],
    [{ t, u, y: noisy(t.map(() => 0)) }, 'u', 'shows no effect of u on y'],
    [
      { t, u, y },
      'valve',
      'has no column for valve; choose one with --column "valve=HEADING". The columns that are left are "u"',
    ],
    [{ t, u, y }, 'y', 'named twice'],
  ])('refuses a log with nothing to learn from, case %#', async (columns, inputs, message) => {
    const { code, error, file } = await init(columns, '--inputs', inputs, '--outputs', 'y');
    expect([code, error]).toEqual([2, expect.stringContaining(message)]);
    expect(() => readFileSync(file)).toThrow('ENOENT');
  });
});
