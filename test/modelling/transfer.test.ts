/** Transfer models, against superposed step responses in closed form. */
import { describe, expect, it } from 'vitest';
import { column } from '../../plants/index.js';
import { loadScenario, simulate } from '../../sim/testing/index.js';
import { build, firstMove, leastSquares, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const { exp, cos, sin } = Math;
const lag = (gain, tau) => (t) => gain * (1 - exp(-t / tau));
/** A transfer function without its dead time, and its step response. */
const PLANTS = {
  lag: ['2 / (5 * s + 1)', lag(2, 5)],
  integrator: ['0.3 / s', (t) => 0.3 * t],
  'double integrator': ['0.1 / s^2', (t) => 0.05 * t * t],
  'integrator and lag': ['1 / (s * (4 * s + 1))', (t) => t - 4 * (1 - exp(-t / 4))],
  'unstable pole': ['1 / (6 * s - 1)', (t) => exp(t / 6) - 1],
  'inverse response': [
    '(1 - 3 * s) / ((2 * s + 1) * (5 * s + 1))',
    (t) => 1 + (5 / 3) * exp(-t / 2) - (8 / 3) * exp(-t / 5),
  ],
  'double pole': ['1 / (3 * s + 1)^2', (t) => 1 - (1 + t / 3) * exp(-t / 3)],
  oscillation: ['1.01 / (s^2 + 0.2 * s + 1.01)', (t) => 1 - exp(-0.1 * t) * (cos(t) + 0.1 * sin(t))],
  'feed-through': ['(4 * s + 1) / (2 * s + 1)', (t) => 1 + exp(-t / 2)],
  'gain alone': ['1.5', () => 1.5],
  'stiff lags': [
    '1 / ((1e-4 * s + 1) * (8 * s + 1))',
    (t) => 1 - (8 * exp(-t / 8) - 1e-4 * exp(-t / 1e-4)) / (8 - 1e-4),
  ],
  'parallel paths': ['1 / (s + 1) - 3 / (7 * s + 1)', (t) => lag(1, 1)(t) - lag(3, 7)(t)],
};

/** The output at node k. The input steps from 0 to `inputs[0]` at node 0, and so on. */
const responseAt = (step, deadTime, sampleTime, inputs, k) =>
  inputs.reduce((sum, u, j) => {
    const elapsed = (k - j) * sampleTime - deadTime;
    return elapsed > -1e-9 ? sum + (u - (inputs[j - 1] ?? 0)) * step(Math.max(elapsed, 0)) : sum;
  }, 0);

const TRACKING = {
  stage: [
    { track: 'y', target: 1 },
    { track: 'delta(u)', weight: 0.25 },
  ],
  terminal: [{ track: 'y', target: 1 }],
};
const siso = (u, settings = {}, parameters = {}) => ({
  model: { inputs: ['u'], parameters, transfer: { y: { u } } },
  ...{ sampleTime: 0.7, horizon: 18, cost: TRACKING, ...settings },
});

function optimum(step, deadTime, starts = times(18, (k) => k)) {
  const spread = (moves) => times(18, (k) => moves[starts.findLastIndex((start) => start <= k)]);
  const { x, objective } = leastSquares(starts.length, (moves) => [
    ...times(19, (k) => responseAt(step, deadTime, 0.7, spread(moves), k) - 1),
    ...moves.map((u, k) => 0.5 * (u - (moves[k - 1] ?? 0))),
  ]);
  return { objective, inputs: spread(x) };
}

describe.each(Object.entries(PLANTS))('%s', (_, [text, step]) => {
  it.each([0, 0.3, 2.1, 3.33])('has the least-squares optimum with a dead time of %f', async (deadTime) => {
    const { objective, inputs } = optimum(step, deadTime);
    const move = await firstMove(siso(`(${text}) * exp(-${deadTime} * s)`), { y: 0 });
    expect(move).toMatchObject({ status: 'optimal', objective: near(objective, 1e-9), iterations: 1 });
    expect(move.plan).toMatchObject({
      states: {},
      inputs: { u: inputs.map((u) => near(u, 1e-7)) },
      outputs: { y: times(19, (k) => near(responseAt(step, deadTime, 0.7, inputs, k), 1e-7)) },
    });
  });

  it('has it with blocks, and with parameters that have changed', async () => {
    const config = siso(
      `k * (${text.replaceAll('s', '(c * s)')}) * exp(-d * s)`,
      { moves: [1, 2, 4, 3] },
      { k: 3, c: 2, d: 1 },
    );
    const controller = await build(config);
    for (const d of [4.6, 0, 1.4]) {
      controller.reset();
      const { objective, inputs } = optimum(step, d, [0, 1, 3, 7]);
      const move = controller.step({ y: 0 }, { parameters: { k: 1, c: 1, d } });
      expect(move).toMatchObject({
        status: 'optimal',
        objective: near(objective, 1e-9),
        input: { u: near(inputs[0], 1e-7) },
      });
    }
  });

  it('has no offset under a load and a wrong gain', async () => {
    const { model, ...controller } = siso(`k * (${text}) * exp(-1.2 * s)`, { horizon: 40 }, { k: 1 });
    const simulation = { parameters: { k: 1.1 }, inputDisturbance: { u: 'if(t > 20, 0.2, 0)' }, steps: 400 };
    const cost = { stage: [TRACKING.stage[0], { track: 'delta(u)', weight: 20 }] };
    const run = await simulate({ model, controller: { ...controller, cost }, simulation });
    expect([run.outputs.y.at(-1), new Set(run.status), run.problems]).toEqual([
      near(1, 1e-5),
      new Set(['optimal']),
      [],
    ]);
  });
});

it('sees a measured disturbance coming, from its past and from its forecast', async () => {
  const model = {
    inputs: ['u'],
    parameters: { F: 5 },
    transfer: { y: { u: '2 * exp(-s) / (5 * s + 1)', F: '-1.5 * exp(-2.5 * s) / (3 * s + 1)' } },
    operatingPoint: { y: 10, u: 3, F: 5 },
  };
  const cost = {
    stage: [
      { track: 'y', target: 10 },
      { track: 'delta(u)', weight: 0.25 },
    ],
  };
  const controller = await build({ model, sampleTime: 1, horizon: 12, cost });
  const [loads, inputs] = [[1, 1, 0.5, 0.5, 0.5, 2], []];
  const output = (u, known, k) => responseAt(lag(2, 5), 1, 1, u, k) + responseAt(lag(-1.5, 3), 2.5, 1, known, k);
  for (let now = 0; now < 5; now++) {
    const known = loads.slice(0, now + 2);
    const move = controller.step(
      { y: 10 + output(inputs, known, now) },
      { parameters: { F: known.slice(now).map((F) => F + 5) } },
    );
    const { x, objective } = leastSquares(12, (u) => [
      ...times(12, (k) => output([...inputs, ...u], known, now + k)),
      ...u.map((value, k) => 0.5 * (value - (u[k - 1] ?? inputs.at(-1) ?? 0))),
    ]);
    expect(move).toMatchObject({ objective: near(objective, 1e-9), input: { u: near(3 + x[0], 1e-7) } });
    inputs.push(x[0]);
  }
});

describe('the column', () => {
  it('has the least-squares optimum with every move free', async () => {
    const [R, S, paths] = [
      0,
      1,
      [
        [
          [12.8, 16.7, 1],
          [-18.9, 21, 3],
        ],
        [
          [6.6, 10.9, 7],
          [-19.4, 14.4, 3],
        ],
      ],
    ];
    const { objective } = leastSquares(60, (moves) => {
      const inputs = [R, S].map((i) => moves.slice(30 * i, 30 * i + 30));
      const outputAt = (row, k) =>
        row.reduce((sum, [gain, tau, d], i) => sum + responseAt(lag(gain, tau), d, 0.8, inputs[i], k), 0);
      return [
        ...paths.flatMap((row, n) => times(30, (k) => outputAt(row, k) - (n === 0 ? 0.75 : 0))),
        ...inputs.flatMap((u) => u.map((value, k) => 10 * (value - (u[k - 1] ?? 0)))),
      ];
    });
    const config = { model: column.model, cost: column.controller.cost, sampleTime: 0.8, horizon: 30 };
    expect(await firstMove(config, { xD: 96.25, xB: 0.5 })).toMatchObject({
      status: 'optimal',
      objective: near(objective, 1e-9),
    });
  });

  it.each([
    [1.2, 1],
    [0.8, -1],
  ])('reaches its setpoints with a gain of %f and %i more of dead time', async (k, late) => {
    const scenario = await loadScenario('docs/examples/column.yaml');
    const run = await simulate({ ...scenario, simulation: { parameters: { k, late }, steps: 400 } });
    expect([run.outputs.xD.at(-1), run.outputs.xB.at(-1), run.states]).toEqual([near(97), near(0.5), {}]);
  });

  it.each(['ekf', 'mhe'])('is offset-free with noisy readings and the %s', async (method) => {
    const estimator = { method, measurements: { xD: 0.002, xB: 0.002 } };
    const run = await simulate({ ...column, estimator, simulation: { ...column.simulation, steps: 150 } });
    expect([run.outputs.xD.at(-1), run.outputs.xB.at(-1)]).toEqual([near(97, 1e-4), near(0.5, 0.01)]);
    expect([Object.keys(run.estimates), run.problems]).toEqual([['xD', 'xB'], []]);
  });
});

it('lets two inputs share an unstable pole, which would otherwise grow unseen', async () => {
  const model = { inputs: ['a', 'b'], transfer: { y: { a: '1 / (4 * s - 1)', b: '2 * exp(-s) / (8 * s - 2)' } } };
  const cost = { stage: [{ track: 'y', target: 1 }, { track: 'delta(a)' }, { track: 'b', target: 0.3 }] };
  const run = await simulate({ model, controller: { sampleTime: 1, horizon: 20, cost }, simulation: { steps: 300 } });
  expect([run.outputs.y.at(-1), run.inputs.a.at(-1)]).toEqual([near(1), near(-1.3)]);
});

it('estimates a gain, and names only what the user has named', async () => {
  const { model, ...controller } = siso('k * exp(-1.2 * s) / (5 * s + 1)', {}, { k: 1 });
  const estimator = { method: 'ekf', measurements: { y: 1e-4 }, processNoise: { k: 0.01 } };
  const cost = {
    stage: [
      { track: 'y', target: 1 },
      { track: 'u', target: 'steady' },
    ],
    terminal: [{ lqr: {} }],
  };
  const run = await simulate({
    model,
    controller: { ...controller, cost },
    estimator,
    simulation: { parameters: { k: 2 }, steps: 80 },
  });
  const last = (lists) => Object.fromEntries(Object.entries(lists).map(([name, values]) => [name, values.at(-1)]));
  expect([last(run.estimates), last(run.steady)]).toEqual([
    { y: near(1, 2e-3), k: near(2, 5e-3) },
    { y: near(1), u: near(0.5, 5e-3) },
  ]);
});

it('takes a first reading far from the operating point as it is', async () => {
  for (const text of ['2 * exp(-s) / (5 * s + 1)', 'exp(-s) / s']) {
    const { estimate, problems, plan } = await firstMove(siso(text), { y: 4e5 });
    expect([estimate, problems, plan.outputs.y[1]]).toEqual([{ y: near(4e5) }, [], near(4e5)]);
  }
});

it.each([
  ['(s^2 + 1) / (s + 1)', 'model.transfer.y.u: is improper: its numerator has degree 2 and its denominator 1'],
  ['exp(2 * s) / (s + 1)', 'model.transfer.y.u: has a negative dead time of -2'],
  [
    'exp(-12.6 * s) / (s + 1)',
    'the horizon must be longer than the dead time, or no move has any effect in it; it lasts 12.6',
  ],
  ['1 / (1 + exp(-s))', 'cannot have a dead time inside a sum in its denominator'],
  ['1 / sqrt(s)', 'must be made of polynomials in s'],
  ['exp(-s^2)', 'only as a dead time'],
  ['u / (s + 1)', 'but not t, inputs or outputs'],
  ['1 / (0 * s)', 'is Infinity'],
  ['1 / (zero * s + 1)', 'must not have a coefficient of zero'],
])('refuses %s', (text, message) => expect(build(siso(text, {}, { zero: 0 }))).rejects.toThrow(message));

it('refuses a change of a parameter that leaves its range, and goes on as before', async () => {
  const controller = await build(siso('exp(-d * s) / (tau * s + 1)', {}, { d: 1, tau: 2 }));
  const step = (parameters?) => controller.step({ y: 0 }, { parameters });
  expect(() => step({ d: -0.1 })).toThrow('the dead time of u must not be negative, but is -0.1');
  expect(() => step({ d: 13 })).toThrow('the horizon must be longer than the dead time');
  expect(() => step({ tau: 0 })).toThrow('must not have a coefficient of zero');
  expect(step().objective).toEqual(near(optimum(lag(1, 2), 1).objective, 1e-9));
});
