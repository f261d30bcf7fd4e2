import { describe, expect, it } from 'vitest';
import { fit } from '../../src/index.js';
import { instants, integrate, lag, noise, plus, response, stairs } from '../support/logs.js';
import { seeded, times } from '../support/random.js';

const valuesOf = ({ parameters }) =>
  Object.fromEntries(Object.entries(parameters).map(([name, { value }]) => [name, value]));

function expectValues(result, truth, share: number) {
  for (const [name, value] of Object.entries(truth))
    expect(Math.abs(valuesOf(result)[name] / value - 1), `${name} is ${valuesOf(result)[name]}`).toBeLessThan(share);
  expect(result.converged).toBe(true);
}

const t = instants(300, 1, 0.6);
const u = stairs(1, 300, 40, 0, 10);
const clean = response(t, u, lag(2, 15), 6.3);
const y = plus(clean, noise(1, 300, 0.1));
const TRUTH = { K: 2, T: 15, d: 6.3 };
const FREE = { free: ['K', 'T', 'd'] };
const transfer = (parameters = { K: 1, T: 5, d: 1 }) => ({
  model: { inputs: ['u'], parameters, transfer: { y: { u: 'K * exp(-d * s) / (T * s + 1)' } } },
});
const lagModel = (rate: string, parameters, more = {}) => ({
  model: { states: ['y'], inputs: ['u'], parameters, derivatives: { y: rate }, ...more },
});

describe('a lag with dead time, on uneven rows', () => {
  it('is recovered exactly from exact readings', async () => {
    const result = await fit(transfer(), { t, u, y: clean }, FREE);
    expectValues(result, TRUTH, 1e-5);
    expect(result.rms.y).toBeLessThan(1e-5);
    expect(result.warnings).toEqual([]);
  });

  it.each([
    { K: -1, T: 1, d: 0 },
    { K: 0, T: 1000, d: 60 },
    { K: 1000, T: 0.1, d: 0 },
    { K: 1e-3, T: 1e4, d: 100 },
  ])('is found from the guess %j', async (guess) => {
    expectValues(await fit(transfer(guess), { t, u, y }, FREE), TRUTH, 0.02);
  });

  it('is the same in any units', async () => {
    const scaled = {
      t: t.map((time) => 1e4 * time),
      u: u.map((value) => 1e-5 * value),
      y: y.map((value) => 1e6 * value),
    };
    const [plain, odd] = [
      await fit(transfer(), { t, u, y }, FREE),
      await fit(transfer({ K: 1e11, T: 5e4, d: 1e4 }), scaled, FREE),
    ];
    const { K, T, d } = valuesOf(plain);
    expectValues(odd, { K: 1e11 * K, T: 1e4 * T, d: 1e4 * d }, 1e-5);
    expect(odd.parameters.T.standardError / plain.parameters.T.standardError).toBeCloseTo(1e4, -1);
  });

  it('has the standard errors of the closed form, if the noise is white', async () => {
    const { parameters, rms } = await fit(transfer({ K: 1, T: 15, d: 6.3 }), { t, u, y }, { free: ['K'] });
    const slope = Math.hypot(...clean.map((value) => value / 2));
    expect(parameters.K.standardError / (rms.y / slope)).toBeCloseTo(1, 1);
  });

  it('keeps a dead time from going below zero', async () => {
    const early = response(t, u, lag(2, 15), -0.5);
    expect((await fit(transfer(), { t, u, y: early }, FREE)).parameters.d.value).toBe(0);
  });

  it('leaves out spikes and a stuck sensor, and bridges gaps', async () => {
    const wild = y.map((value, row) =>
      row === 0 || (row >= 200 && row < 215) ? -9999 : row === 60 ? value + 2 : row % 7 === 3 ? null : value,
    );
    const result = await fit(transfer(), { t, u: u.with(100, NaN), y: wild }, FREE);
    expect(result.wildRows.y).toEqual([0, 60, ...times(15, (n) => 200 + n)]);
    expectValues(result, TRUTH, 0.02);
  });

  it('leaves nothing out just because the model is wrong', async () => {
    const result = await fit(transfer({ K: 1, T: 2, d: 0 }), { t, u, y }, { free: ['K'] });
    expect(result.wildRows.y).toEqual([]);
  });

  it('finds what the input was before a log that starts in mid-run', async () => {
    const model = lagModel('(K * delay(u, d) - y) / T', { K: 1, T: 5, d: 1 });
    const result = await fit(model, { t, u: u.map((value) => value + 5), y: y.map((value) => value + 10) }, FREE);
    expectValues(result, TRUTH, 0.02);
    expect(result.warnings).toEqual([expect.stringContaining('first values before the log began')]);
  });

  it('fits a long log through its excerpts, and reports progress', async () => {
    const [time, input, seen] = [instants(8000, 0.1), stairs(1, 8000, 700, 0, 10), []];
    const log = { t: time, u: input, y: plus(response(time, input, lag(2, 15), 6.3), noise(1, 8000, 0.1)) };
    const { parameters } = await fit(transfer(), log, { ...FREE, onProgress: ({ iteration }) => seen.push(iteration) });
    for (const [name, { value, standardError }] of Object.entries(parameters)) {
      expect(Math.abs(value - TRUTH[name])).toBeLessThan(3 * standardError);
      expect(standardError).toBeLessThan(0.003 * value);
    }
    expect(seen.slice(0, 3)).toEqual([1, 2, 3]);
  });
});

describe('every kind of model', () => {
  const prompt = response(t, u, lag(2, 15));
  const guess = { K: 1, T: 5 };

  it.each([
    [
      'a function',
      {
        model: {
          states: ['y'],
          inputs: ['u'],
          parameters: guess,
          derivatives: (x, v, p) => ({ y: (p.K * v.u - x.y) / p.T }),
        },
      },
    ],
    [
      'an algebraic equation',
      lagModel('z', guess, { algebraic: { z: 'T * z + z^3 == K * u - y + ((K * u - y) / T)^3' } }),
    ],
    [
      'the implicit integrator',
      { ...lagModel('(K * u - y) / T', guess), controller: { integrator: { method: 'implicit' } } },
    ],
    [
      'a table of a state',
      lagModel('(K * u - line(y)) / T', guess, { tables: { line: { x: [-100, 100], y: [-100, 100] } } }),
    ],
    [
      'a measured definition',
      {
        model: {
          states: ['x'],
          inputs: ['u'],
          parameters: guess,
          definitions: { y: 'K * x' },
          derivatives: { x: '(u - x) / T' },
        },
      },
    ],
    [
      'a stiff hidden state',
      {
        model: {
          states: ['v', 'y'],
          inputs: ['u'],
          parameters: guess,
          derivatives: { v: '1e6 * (u - v)', y: '(K * v - y) / T' },
        },
        simulation: { initialState: { v: 0 } },
      },
    ],
  ])('%s', async (_, scenario) => {
    expectValues(await fit(scenario, { t, u, y: prompt }, { free: ['K', 'T'] }), { K: 2, T: 15 }, 1e-3);
  });

  it('a discrete map with a dead time, and missing rows', async () => {
    const x = [0];
    for (let k = 0; k < 299; k++) x.push(0.9 * x[k] + 0.3 * (u[k - 7] ?? 0));
    const rows = times(300, (row) => row).filter((row) => row % 40 < 20 || row % 3 === 0);
    const log = { t: rows.map((row) => row / 2), u: rows.map((row) => u[row]), x: rows.map((row) => x[row]) };
    const model = {
      states: ['x'],
      inputs: ['u'],
      parameters: { a: 0.5, b: 1, d: 0 },
      next: { x: 'a * x + b * delay(u, d)' },
    };
    const result = await fit({ model }, log, { free: ['a', 'b', 'd'] });
    expectValues(result, { a: 0.9, b: 0.3, d: 3.5 }, 1e-6);
    expect([result.parameters.d.standardError, result.indistinguishable]).toEqual([0.25, []]);
    await expect(fit({ model, controller: { sampleTime: 2 } }, log, { free: ['a'] })).rejects.toThrow(
      'whole samples of 2 apart',
    );
  });

  it('matrices, with only an initial state to fit', async () => {
    const model = {
      states: ['p', 'v'],
      inputs: ['u'],
      linear: {
        A: [
          [0, 1],
          [0, -0.1],
        ],
        B: [[0], [1]],
      },
    };
    const [p] = integrate(t, [3, -2], ([, v], row) => [v, u[row] - 0.1 * v]);
    expectValues(await fit({ model }, { t, u, p }, { free: ['v'] }), { v: -2 }, 1e-4);
  });

  it('no input, the time, and a logged parameter', async () => {
    const outside = stairs(5, 300, 25, 5, 15);
    const [x] = integrate(t, [20], ([own], row, time) => [0.05 * (outside[row] - own) + 0.4 * Math.sin(time / 10)]);
    const model = {
      states: ['x'],
      parameters: { k: 1, a: 0, outside: 0 },
      derivatives: { x: 'k * (outside - x) + a * sin(t / 10)' },
    };
    expectValues(await fit({ model }, { t, outside, x }, { free: ['k', 'a'] }), { k: 0.05, a: 0.4 }, 1e-5);
  });

  it('an angle that wraps', async () => {
    const [angle] = integrate(t, [3], (_, row) => [0.07 * u[row]]);
    const model = {
      states: ['angle'],
      inputs: ['u'],
      angles: ['angle'],
      parameters: { k: 0.01 },
      derivatives: { angle: 'k * u' },
    };
    const wrapped = angle.map((value) => Math.atan2(Math.sin(value), Math.cos(value)));
    expectValues(await fit({ model }, { t, u, angle: wrapped }, { free: ['k'] }), { k: 0.07 }, 1e-6);
  });
});

describe('plants that defeat single shooting', () => {
  it('an oscillator, from a tenth of its stiffness', async () => {
    const time = instants(600, 0.05);
    const [x] = integrate(time, [1, 0], ([p, v]) => [v, -25 * Math.sin(p) - 0.05 * v]);
    const model = {
      states: ['x', 'v'],
      parameters: { k: 2.5, c: 1 },
      derivatives: { x: 'v', v: '-k * sin(x) - c * v' },
    };
    const result = await fit({ model }, { t: time, x: plus(x, noise(1, 600, 0.02)) }, { free: ['k', 'c'] });
    expectValues(result, { k: 25, c: 0.05 }, 0.02);
    expect(result.warnings).toEqual([expect.stringContaining('the initial v had to be fitted too')]);
  });

  it.each([1, -3, 40])('an upright pendulum that was logged under feedback, from a guess of %d', async (g) => {
    const [time, push, torque] = [instants(600, 0.05), stairs(2, 600, 30, -3, 3), []];
    const [angle] = integrate(time, [0.1, 0], ([p, v], row) => [
      v,
      9.81 * Math.sin(p) + 2 * (torque[row] ??= push[row] - 12 * p - 2.5 * v),
    ]);
    const model = {
      states: ['angle', 'speed'],
      inputs: ['torque'],
      parameters: { g, b: 1 },
      derivatives: { angle: 'speed', speed: 'g * sin(angle) + b * torque' },
    };
    const result = await fit(
      { model },
      { t: time, torque: [...torque, 0], angle: plus(angle, noise(2, 600, 0.005)) },
      { free: ['g', 'b'] },
    );
    expectValues(result, { g: 9.81, b: 2 }, 0.02);
    expect(Math.abs(result.parameters.g.value - 9.81)).toBeLessThan(3 * result.parameters.g.standardError);
    expect(result.rms.angle).toBeCloseTo(0.005, 3);
    expect(result.warnings).toContainEqual(expect.stringContaining('unstable'));
  });
});

describe('what the log cannot show', () => {
  const prompt = plus(response(t, u, lag(2, 15)), noise(1, 300, 0.1));

  it('names parameters that act only together, and one that does nothing', async () => {
    const scenario = lagModel('(a * b * u - y) / T', { a: 1, b: 1, T: 5, spare: 3 });
    const { parameters, indistinguishable } = await fit(
      scenario,
      { t, u, y: prompt },
      { free: ['a', 'b', 'T', 'spare'] },
    );
    expect(indistinguishable).toEqual([['a', 'b'], ['spare']]);
    expect([parameters.a.standardError, parameters.spare]).toEqual([Infinity, { value: 3, standardError: Infinity }]);
    expect(parameters.a.value * parameters.b.value).toBeCloseTo(2, 1);
    expect(parameters.T.standardError).toBeLessThan(0.2);
  });

  it('names a gain and a lag that a short log shows only as a slope', async () => {
    const ramp = plus(response(t, u, lag(2000, 1e5)), noise(1, 300, 0.1));
    expect(
      (await fit(lagModel('(K * u - y) / T', { K: 1, T: 5 }), { t, u, y: ramp }, { free: ['K', 'T'] }))
        .indistinguishable,
    ).toEqual([['K', 'T']]);
  });

  it('names other values that fit as well', async () => {
    const hours = [0, 0.5, 1, 2, 3, 4, 6, 8, 12, 24];
    const blood = hours.map(
      (time) => ((100 * 1.2) / 30 / (1.2 - 0.15)) * (Math.exp(-0.15 * time) - Math.exp(-1.2 * time)),
    );
    const model = {
      states: ['gut', 'body'],
      parameters: { ka: 1, ke: 0.5, V: 10 },
      definitions: { blood: 'body / V' },
      derivatives: { gut: '-ka * gut', body: 'ka * gut - ke * body' },
    };
    const log = { t: hours, blood: plus(blood, noise(1, 10, 0.01)) };
    const result = await fit({ model, simulation: { initialState: { gut: 100, body: 0 } } }, log, {
      free: ['ka', 'ke', 'V'],
    });
    expectValues(result, { ka: 1.2, ke: 0.15, V: 30 }, 0.03);
    expect(result.warnings).toEqual([
      expect.stringMatching(/^other values fit as well: ka = 0\.1[45]\d*, ke = 1\.[12]/),
    ]);
  });

  it('sends a matrix with a parameter in it to derivatives', async () => {
    const model = { states: ['y'], inputs: ['u'], parameters: { k: 1 }, linear: { A: [['-k']], B: [[1]] } };
    await expect(fit({ model }, { t, u, y }, { free: ['k'] })).rejects.toThrow(/A\[0\]\[0\].*under derivatives/);
  });

  it('says when the model does not follow the readings', async () => {
    const { warnings } = await fit(transfer(), { t, u, y: t.map((time) => 50 + Math.sin(time / 3)) }, FREE);
    expect(warnings.join()).toMatch(/does not follow y.*does not start at the operating point/);
  });

  it('starts at the first reading and not at the scenario, unless the state is named', async () => {
    const scenario = { ...lagModel('(K * u - y) / T', { K: 1, T: 3 }), simulation: { initialState: { y: 7 } } };
    const log = {
      t,
      u,
      y: plus(
        prompt,
        t.map((time) => 5 * Math.exp(-time / 15)),
      ),
    };
    const held = await fit(scenario, log, { free: ['K'] });
    expect([held.initialState.y, held.warnings.at(-1)]).toEqual([
      log.y[0],
      expect.stringContaining('came from the first row'),
    ]);
    expectValues(await fit(scenario, log, { free: ['K', 'T', 'y'] }), { K: 2, T: 15, y: 5 }, 0.02);
  });

  it('weighs outputs of different units by their noise', async () => {
    const model = {
      states: ['y'],
      inputs: ['u'],
      parameters: { K: 1, T: 5 },
      definitions: { z: '1e6 * y' },
      derivatives: { y: '(K * u - y) / T' },
    };
    const z = plus(prompt, noise(9, 300, 5)).map((value) => 1e6 * value);
    expect(
      (await fit({ model }, { t, u, y: prompt, z }, { free: ['K', 'T'] })).parameters.T.standardError,
    ).toBeLessThan(0.2);
  });
});

it('has the truth within two standard errors, though the noise is strongly correlated', async () => {
  const misses = [];
  for (let seed = 0; seed < 15; seed++) {
    const { parameters } = await fit(transfer(TRUTH), { t, u, y: plus(clean, noise(seed, 300, 0.3, 0.9)) }, FREE);
    misses.push(
      ...Object.entries(TRUTH).map(
        ([name, value]) => Math.abs(parameters[name].value - value) / parameters[name].standardError,
      ),
    );
  }
  // Errors that ignored the correlation would be four times too small.
  expect(misses.filter((miss) => miss < 2).length).toBeGreaterThanOrEqual(39);
  expect(misses.filter((miss) => miss < 0.5).length).toBeLessThan(27);
});

it.each([
  [{ t, u, y }, ['k'], 'free: unknown parameter or state "k"; did you mean "K"?'],
  [{ t, u, y }, ['u'], 'u is neither a parameter nor a state'],
  [{ t, u, y }, [], 'needs at least one name'],
  [{ t, u, y, K: u }, ['K'], 'cannot also be fitted'],
  [{ t, y }, ['K'], 'log.u: is missing'],
  [{ t, u }, ['K'], 'has nothing that was measured'],
  [{ t, u, y: y.slice(1) }, ['K'], 'log.y: has 299 rows, but t has 300'],
  [{ t: t.with(5, 0), u, y }, ['K'], 'log.t[5]: is 0, and so before the row above it'],
  [{ t, u, y: y.with(2, '3') }, ['K'], 'log.y[2]: must be a finite number, got "3"'],
  [{ t: [0, 1], u: [0, 1], y: [0, seeded(1).normal()] }, ['K'], 'too few'],
])('refuses bad input, case %#', async (log, free, message) => {
  await expect(fit(transfer(), log, { free })).rejects.toThrow(message);
});

it('says so if the model has no solution', async () => {
  await expect(fit(lagModel('log(-k^2 - 1)', { k: 1 }), { t, u, y }, { free: ['k'] })).rejects.toThrow(
    'cannot be simulated along the log',
  );
});
