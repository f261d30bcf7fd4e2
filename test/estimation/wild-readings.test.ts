import { readFileSync } from 'node:fs';
import { Matrix, EigenvalueDecomposition } from 'ml-matrix';
import { expect, it } from 'vitest';
import { stored } from '../support/house.js';
import { rig } from '../support/loop.js';
import { build, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const drag = (method = 'ekf') => ({
  model: { states: ['p', 'v'], inputs: ['u'], derivatives: { p: 'v', v: 'u - 0.5 * v * abs(v)' } },
  sampleTime: 0.1,
  horizon: 8,
  cost: {
    stage: [
      { track: 'p', target: 0.11 },
      { track: 'u', weight: 0.1 },
    ],
  },
  constraints: ['-2 <= u <= 2'],
  estimator: { method, measurements: { p: 0.01 }, processNoise: { v: 0.05 }, initialState: { p: 0, v: 0 } },
});

it.each([
  ['ekf', 20],
  ['ekf', -1e9],
  ['ekf', 1e300],
  ['mhe', 20],
  ['mhe', 1e150],
])(
  'keeps the covariance of an %s positive through a reading of %d, and restores whatever it saves',
  async (method, wild) => {
    const controller = await build(drag(method));
    for (const [k, p] of [...times(10, () => 0.1), wild, ...times(6, () => 0.1)].entries()) {
      const restore = stored(controller.save());
      const move = controller.step({ p });
      if (k > 10) expect((await build(drag(method), { restore })).step({ p }).input).toEqual(move.input);
    }
    for (const { posterior } of controller.save().history.moments) {
      const values = new EigenvalueDecomposition(Matrix.from1DArray(2, 2, posterior.covariance)).realEigenvalues;
      expect(Math.min(...values)).toBeGreaterThanOrEqual(-1e-12 * Math.max(...values));
    }
    expect(times(60, () => controller.step({ p: 0.1 })).at(-1)).toMatchObject({
      status: 'optimal',
      estimate: { p: near(0.1, 1e-3) },
    });
  },
);

it('goes on from a negative variance that the last release saved, as that release would have', async () => {
  const restore = JSON.parse(
    readFileSync(new URL('../fixtures/released/state-after-spike.json', import.meta.url), 'utf8'),
  );
  expect(Math.min(...restore.history.moments.at(-1).posterior.covariance.filter((_, i) => i % 3 === 0))).toBeLessThan(
    0,
  );
  expect((await build(drag(), { restore })).step({ p: 0.1 }).input.u).toEqual(near(0.01993, 1e-5));
});

it('weighs a reading by the noise that comes with it, in step and in a loop', async () => {
  const config = {
    model: { states: ['x'], inputs: ['u'], next: { x: 'x' } },
    ...{ sampleTime: 0.01, horizon: 2, cost: { stage: [{ track: 'u' }] } },
    estimator: { method: 'ekf', measurements: { x: 1 }, initialState: { x: 0 }, initialUncertainty: { x: 2 } },
  };
  // The mean of 0, 10 and 4 with the weights 1/4, 1/9 and 1.
  const mean = near((10 / 9 + 4) / (1 / 4 + 1 / 9 + 1), 1e-5);
  const controller = await build(config);
  controller.step({ x: 10 }, { noise: { x: 3 } });
  expect(() => controller.step({ x: 4 }, { noise: { x: -1 } })).toThrow(
    'noise.x: must be a finite number, 0 or more, got -1',
  );
  expect(controller.step({ x: 4 }).estimate.x).toEqual(mean);
  const loop = rig(config);
  loop.measurements.next({ value: { x: 10 }, noise: { x: 3 } });
  loop.sample();
  expect(loop.sample({ x: 4 }).estimate.x).toEqual(mean);
  const direct = await build({ ...config, estimator: undefined });
  expect(() => direct.step({ x: 0 }, { noise: { x: 1 } })).toThrow('noise: needs an estimator');
});
