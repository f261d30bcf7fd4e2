import { inverse, Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { cstr } from '../../plants/index.js';
import { simulate } from '../../sim/testing/index.js';
import { rig } from '../support/loop.js';
import { relativeGap, seeded, times } from '../support/random.js';
import { load } from '../support/scenarios.js';

const A = [
  [0.9, 0.2, 0],
  [-0.1, 0.95, 0.1],
  [0, 0, 1.02],
];
const B = [[0], [0.5], [0.1]];
const C = { a: [1, 0, 0], mix: [0, 1, -2] };
const [NOISE, PROCESS, UNCERTAINTY] = [
  { a: 0.3, mix: 0.1 },
  { a: 0.05, b: 0, c: 0.02 },
  { a: 1, b: 2, c: 0.5 },
];

const linear = (method: string) => ({
  model: {
    timeUnit: 'ms',
    states: ['a', 'b', 'c'],
    inputs: ['u'],
    definitions: { mix: 'b - 2 * c' },
    linear: { A, B, discrete: true },
  },
  sampleTime: 10,
  horizon: 5,
  cost: { stage: [{ track: 'a', target: 1 }, { track: 'u' }] },
  estimator: {
    method,
    measurements: NOISE,
    processNoise: PROCESS,
    initialState: { a: 1, b: 0, c: -1 },
    initialUncertainty: UNCERTAINTY,
  },
});

/** The textbook filter, with all of a sample's readings at once. Returns the estimate at each sample. */
function kalman(readings, inputs: number[]) {
  const variances = (deviations) => Matrix.diag(deviations.map((deviation) => deviation ** 2));
  let [x, P] = [Matrix.columnVector([1, 0, -1]), variances(Object.values(UNCERTAINTY))];
  return readings.map((reading, k) => {
    const names = Object.keys(reading).filter((name) => Number.isFinite(reading[name]));
    if (names.length > 0) {
      const H = new Matrix(names.map((name) => C[name]));
      const K = P.mmul(H.transpose()).mmul(
        inverse(
          H.mmul(P)
            .mmul(H.transpose())
            .add(variances(names.map((name) => NOISE[name]))),
        ),
      );
      x = x.add(K.mmul(Matrix.columnVector(names.map((name) => reading[name])).sub(H.mmul(x))));
      P = Matrix.eye(3).sub(K.mmul(H)).mmul(P);
    }
    const estimate = x.to1DArray();
    x = new Matrix(A).mmul(x).add(new Matrix(B).mul(inputs[k]));
    P = new Matrix(A)
      .mmul(P)
      .mmul(new Matrix(A).transpose())
      .add(variances(Object.values(PROCESS)));
    return estimate;
  });
}

describe.each(['ekf', 'mhe'])('%s', (method) => {
  it('is the Kalman filter on a linear model, with readings missing, partial or not finite', () => {
    const random = seeded(1);
    const readings = times(
      40,
      (k) =>
        [{ a: random.normal(), mix: random.normal() }, { mix: random.normal() }, { a: random.normal(), mix: NaN }, {}][
          k % 7 > 3 ? 0 : k % 7
        ],
    );
    const loop = rig(linear(method));
    const commands = readings.map((reading) => loop.sample(reading));
    const expected = kalman(
      readings,
      commands.map(({ input }) => input.u),
    );
    expect(
      relativeGap(
        commands.flatMap(({ estimate }) => Object.values(estimate)),
        expected.flat(),
      ),
    ).toBeLessThan(1e-8);
    expect(loop.monitor.report().measurements).toMatchObject({
      received: 40,
      partial: 6,
      nonFinite: 6,
      missing: 6,
      late: 0,
    });
  });

  it('gives late and out-of-order readings the effect that they would have had on time', () => {
    const random = seeded(2);
    const readings = times(30, () => ({ a: random.normal(), mix: random.normal() }));
    const arrival = (k: number) => (k % 6 === 2 ? k + 3 : k);
    const loop = rig(linear(method));
    times(30, (now) => {
      loop.measurements.next({ value: arrival(now) === now ? readings[now] : {}, timestamp: 10 * now });
      if (arrival(now - 3) === now) loop.measurements.next({ value: readings[now - 3], timestamp: 10 * (now - 3) });
      loop.sample();
    });
    loop.measurements.next({ value: readings[0], timestamp: 0 });
    const { estimate } = loop.sample();
    const expected = kalman(
      [...readings, {}],
      loop.commands.map(({ input }) => input.u),
    );
    expect(relativeGap(Object.values(estimate), expected.at(-1))).toBeLessThan(1e-8);
    expect(loop.monitor.report().measurements).toMatchObject({ late: 5, outOfOrder: 5, discarded: 1 });
  });

  it.each([
    [
      'expressions',
      { derivatives: { x: '-x / 20 + cos(t / 7)' } },
      (t) => (Math.cos(t / 7) / 20 + Math.sin(t / 7) / 7) / (1 / 400 + 1 / 49),
    ],
    [
      'a function',
      { derivatives: ({ x }, _, __, t) => ({ x: -x / 20 + Math.cos(t / 7) }) },
      (t) => (Math.cos(t / 7) / 20 + Math.sin(t / 7) / 7) / (1 / 400 + 1 / 49),
    ],
    ['matrices', { linear: { A: [[-0.05]], B: [[0]] } }, (t) => 5 * Math.exp(-t / 20)],
  ])('takes readings between instants at their own times, on a model of %s', (_, law, exact) => {
    const model = { timeUnit: 'ms', states: ['x'], inputs: ['u'], ...law };
    const estimator = { method, measurements: { x: 1e-3 }, processNoise: { x: 1 } };
    const loop = rig({
      model,
      sampleTime: 10,
      horizon: 2,
      integrator: { steps: 10 },
      cost: { stage: [{ track: 'u' }] },
      estimator,
    });
    loop.sample();
    for (let k = 1; k < 15; k++) {
      const taken = 10 * k - 1 - (k % 8);
      loop.measurements.next({ value: { x: exact(taken) }, timestamp: taken });
      expect(loop.sample().estimate.x).toBeCloseTo(exact(10 * k), 5);
    }
  });

  const mismatched = (seed: number) => ({
    ...cstr,
    controller: {
      ...cstr.controller,
      cost: { ...cstr.controller.cost, stage: [cstr.controller.cost.stage[0], { track: 'delta(Tc)', weight: 2 }] },
    },
    estimator: { method, measurements: { T: 0.05 }, processNoise: { ca: 1e-4, T: 1e-3, UA: 10 } },
    simulation: {
      initialState: { ca: 0.5, T: 350 },
      initialInput: { Tc: 300 },
      steps: 200,
      seed,
      parameters: { UA: 4.75e4 },
    },
  });

  it.each([1, 2, 3])(
    'holds the reactor at its setpoint from its temperature alone, with UA 5 %% low (seed %i)',
    async (seed) => {
      const run = await simulate(mismatched(seed));
      const settled = run.states.T.slice(100);
      expect(Math.abs(settled.reduce((sum, T) => sum + T, 0) / settled.length - 350)).toBeLessThan(0.1);
      expect(Math.abs(run.estimates.UA.at(-1) / 4.75e4 - 1)).toBeLessThan(0.005);
      expect(new Set(run.status)).toEqual(new Set(['optimal']));
    },
  );

  it('recovers from a wild reading', () => {
    const { model, controller, estimator } = mismatched(0);
    const loop = rig({
      model,
      ...controller,
      initialInput: { Tc: 300 },
      estimator: { ...estimator, initialState: { ca: 0.5 } },
    });
    const commands = [350, 1e200, 350].map((T) => loop.sample({ T }, 3000));
    expect(commands.every(({ input }) => Number.isFinite(input.Tc))).toBe(true);
    expect(commands.at(-1)).toMatchObject({ status: 'optimal', estimate: { T: expect.closeTo(350, -1) } });
  });
});

it('mhe keeps its estimates inside their constraints, where the EKF does not', () => {
  const lowest = (settings) => {
    const model = {
      timeUnit: 'ms',
      states: ['x'],
      inputs: ['u'],
      parameters: { leak: 0.01 },
      next: { x: 'x - leak * x' },
    };
    const estimator = {
      measurements: { x: 0.1 },
      processNoise: { x: 0.05, leak: 0.01 },
      initialState: { x: 0.1 },
      ...settings,
    };
    const loop = rig({ model, sampleTime: 10, horizon: 2, cost: { stage: [{ track: 'u' }] }, estimator });
    const random = seeded(4);
    const estimates = times(60, () => loop.sample({ x: 0.1 * random.normal() + 0.02 }).estimate);
    return Math.min(...estimates.flatMap(({ x, leak }) => [x, leak]));
  };
  expect(lowest({ method: 'ekf' })).toBeLessThan(-0.01);
  expect(lowest({ method: 'mhe', constraints: ['x >= 0', 'leak >= 0'] })).toBeGreaterThan(-1e-6);
});

it('keeps the moving horizon off a bound where the model has no slope', async () => {
  const { estimates, states } = await simulate(await load('faults/mhe-collapse'));
  for (let sample = 10; sample < 25; sample++)
    expect(Math.abs(estimates.a[sample] - states.a[sample])).toBeLessThan(0.15);
});
