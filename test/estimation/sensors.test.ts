import { describe, expect, it } from 'vitest';
import { createController, replay } from '../../src/index.js';
import { rig } from '../support/loop.js';
import { times } from '../support/random.js';

/** A constant that is read with noise 1, so the estimate is the mean of the readings that were used. */
const constant = (sensor, method = 'ekf') => ({
  model: { timeUnit: 'ms', states: ['x'], inputs: ['u'], next: { x: 'x' } },
  sampleTime: 10,
  horizon: 4,
  cost: { stage: [{ track: 'u', target: 'x' }] },
  safeInput: { u: -1 },
  estimator: { method, measurements: { x: { noise: 1, ...sensor } } },
});
const build = (config) => createController(config, { warmUp: false });
const mean = (values) => expect.closeTo(values.reduce((a, b) => a + b) / values.length, 5);

async function feed(config, readings) {
  const controller = await build(config);
  return readings.map((x) => controller.step({ x }));
}

describe.each(['ekf', 'mhe'])('with an %s', (method) => {
  it.each([
    [{ range: [0, 50] }, 'measurement.x: -9999 is outside its range of 0 to 50, and is left out'],
    [{ gate: 5 }, 'measurement.x: -9999 is 8200 standard deviations from its prediction of 20.5, and is left out'],
  ])('a wild reading is left out and reported once: %j', async (sensor, problem) => {
    const moves = await feed(constant(sensor, method), [20, 21, -9999, 22, 19]);
    expect(moves.map(({ problems }) => problems)).toEqual([[], [], [problem], [], []]);
    expect([moves[2].input.u, moves[4].estimate.x]).toEqual([mean([20, 21]), mean([20, 21, 22, 19])]);
  });

  it('a change that persists gets through the gate, and a wild reading during it does not', async () => {
    const moves = await feed(constant({ gate: 5 }, method), [20, 20, 60, 60, 60, 60, -9999]);
    expect(moves.map(({ problems }) => /left out|persists/.exec(problems)?.[0]).slice(2)).toEqual([
      ...['left out', 'left out', 'persists', undefined, 'left out'],
    ]);
    expect(moves[6].estimate.x).toEqual(mean([20, 20, 60, 60]));
  });

  it('a controller gives the commands of the loop', async () => {
    const [config, readings] = [constant({ gate: 5 }, method), [20, NaN, 23, 500, null, 21]];
    config.model.next = { x: '0.9 * x + 0.1 * u + 0.01 * sin(t)' };
    const loop = rig(config);
    const gist = ({ input, estimate, problems, time }) => ({ input, estimate, problems, time });
    expect((await feed(config, readings)).map(gist)).toEqual(readings.map((x) => gist(loop.sample({ x }))));
  });
});

it('outliers that do not agree cannot shut the gate for ever', async () => {
  const moves = await feed(constant({ gate: 3 }), [0, ...times(11, (k) => (k % 2 ? -50 : 50))]);
  expect(moves.slice(-2).map(({ estimate }) => estimate.x)).toEqual([0, mean([0, 50])]);
});

it('with no range and no gate, a wild reading is used and reported', async () => {
  const moves = await feed(constant({}), [20, 30, -9999, 20]);
  expect(moves.map(({ problems }) => problems.length)).toEqual([0, 0, 1, 0]);
  expect(moves[2]).toMatchObject({
    estimate: { x: mean([20, 30, -9999]) },
    problems: [expect.stringContaining('a gate')],
  });
});

it('late news does not report an outlier again', () => {
  const loop = rig(constant({ gate: 5 }));
  for (const x of [20, null, 900]) loop.sample({ x });
  loop.measurements.next({ value: { x: 22 }, timestamp: 10 });
  expect(loop.sample({ x: 21 })).toMatchObject({ estimate: { x: mean([20, 21, 22]) }, problems: [] });
});

it('a sensor that stays out of range leads to the safe input, and one that returns to control', async () => {
  const readings = [999, 20, ...times(9, () => 999), 20];
  const loop = rig(constant({ range: [0, 50] }));
  for (const moves of [await feed(constant({ range: [0, 50] }), readings), readings.map((x) => loop.sample({ x }))]) {
    expect(moves.map(({ status }) => status[0]).join('')).toBe('fooooofffffo');
    expect([0, 6, 10, 11].map((k) => Math.round(moves[k].input.u))).toEqual([-1, 20, -1, 20]);
  }
});

it('a range may be open at one end, in a recording too', () => {
  const loop = rig(constant({ range: [0, Infinity] }));
  expect([-1, 1e9, Infinity].map((x) => loop.sample({ x }).estimate?.x)).toEqual([undefined, 1e9, 1e9]);
  expect(replay(loop.lines).commands.map(({ status }) => status)).toEqual(['fallback', 'optimal', 'optimal']);
});

it('a refused step changes nothing', async () => {
  const config = constant({});
  config.model.parameters = { drift: 0, other: 0 };
  config.estimator.processNoise = { drift: 0.1 };
  const controller = await build(config);
  controller.step({ x: 20 }, { time: 50 });
  const before = controller.save();
  for (const [reading, options, message] of [
    [{ y: 1 }, {}, 'unknown measured name "y"'],
    [{ x: '30' }, {}, 'measurement.x: must be a number or null'],
    [{ x: 30 }, { parameters: { other: NaN } }, 'parameters.other'],
    [{ x: 30 }, { parameters: { drift: 1 } }, 'is estimated'],
    [{ x: 30 }, { time: 40 }, 'must not be before the last sample, at 50'],
    [{ x: 30 }, { parameters: { other: 1 }, maxIterations: -1 }, 'maxIterations'],
  ])
    expect(() => controller.step(reading, options)).toThrow(message);
  expect(controller.save()).toEqual(before);
  const input = new Float64Array(1);
  expect([controller.stepInto(Float64Array.of(30), input), input[0]]).toEqual(['optimal', mean([20, 30])]);
});

it('follows uneven times and the input that was really applied', async () => {
  const controller = await build({
    ...constant({}),
    model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u + t' } },
  });
  controller.step({ x: 0 }, { time: 100 });
  const { estimate } = controller.step({}, { time: 125, lastInput: { u: 2 } });
  expect(estimate.x).toBeCloseTo(2 * 25 + (125 ** 2 - 100 ** 2) / 2, 8);
});

it('predicts a long gap, and of a very long one only the end', async () => {
  const controller = await build({ ...constant({}), model: { states: ['x'], inputs: ['u'], next: { x: 'x + 1' } } });
  controller.step({ x: 0 });
  expect([4e4, 1e13].map((time) => controller.step({}, { time }).estimate.x)).toEqual([4000, 9000]);
});

describe('a state that is measured through a definition starts from the first reading', () => {
  const through = (y, estimator = {}) => ({
    model: { states: ['x'], inputs: ['u'], parameters: { bias: 0 }, definitions: { y }, next: { x: 'x' } },
    sampleTime: 1,
    horizon: 1,
    cost: { stage: [{ track: 'u' }] },
    estimator: { method: 'ekf', measurements: { y: 0.01 }, ...estimator },
  });

  it.each([
    ['21 + x', 45, {}, 24],
    ['1e4 * exp(3950 * (1 / x - 1 / 298.15))', 1e4, {}, 298.15],
    ['sqrt(x)', 300, {}, 9e4],
    ['x^2', 9, {}, 3],
    ['x^2', 9, { guess: { x: -1 } }, -3],
  ])('%s = %d, %j', async (definition, y, estimator, x) => {
    expect((await build(through(definition, estimator))).step({ y }).estimate.x / x).toBeCloseTo(1, 8);
  });

  it('as a Kalman filter does from a very wide prior', async () => {
    const noise = { processNoise: { bias: 0.002, x: 0.003 } };
    const wide = { ...noise, initialState: { x: 0 }, initialUncertainty: { x: 1e4 } };
    const [seeded, diffuse] = await Promise.all([noise, wide].map((given) => build(through('2 * x + bias', given))));
    for (const y of [45, 45.03, 44.98]) {
      const { x, bias } = diffuse.step({ y }).estimate;
      expect(seeded.step({ y }).estimate).toEqual({ x: expect.closeTo(x, 6), bias: expect.closeTo(bias, 6) });
    }
    const [ours, theirs] = [seeded, diffuse].map(
      (controller) => controller.save().history.moments[2].posterior.covariance,
    );
    expect(ours).toEqual(theirs.map((value) => expect.closeTo(value, 7)));
  });
});
