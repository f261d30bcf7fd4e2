/** A plant that rests at its targets stays there, wherever its inputs stand. */
import { expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { rig } from '../support/loop.js';
import { build, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const control = (model, estimator?, more = {}) => ({
  model: { inputs: ['u'], ...model },
  ...{ sampleTime: 10, horizon: 12, constraints: ['0 <= u <= 100'], estimator },
  cost: {
    stage: [
      { track: 'T', target: 100 },
      { track: 'delta(u)', weight: 0.5 },
    ],
  },
  ...more,
});
const transfer = (u, estimator?) => control({ transfer: { T: { u } }, operatingPoint: { T: 80, u: 30 } }, estimator);
const jacket = (input, offset) => ({
  states: ['T', 'wall'],
  parameters: { load: 0 },
  derivatives: { T: `(wall + load - T) / 100`, wall: `(${offset} + 0.8 * ${input} - wall) / 40` },
});
const filter = (method, processNoise) => ({ method, measurements: { T: 0.1 }, processNoise });

/** All rest at T = 100 under u = 55. Some of the models say otherwise, as they do of a plant with a load. */
const PLANTS = {
  'a lag with dead time': transfer('0.8 * exp(-20 * s) / (120 * s + 1)'),
  'a wrong gain': transfer('0.3 * exp(-25 * s) / (120 * s + 1)'),
  'an inverse response with a noisy sensor': transfer('(1 - 30 * s) / ((50 * s + 1) * (20 * s + 1))', filter('ekf')),
  'a moving horizon': transfer('2 * exp(-10 * s) / (400 * s^2 + 10 * s + 1)', filter('mhe')),
  'an integrator': transfer('0.01 * exp(-15 * s) / (s * (20 * s + 1))'),
  'an unstable pole': transfer('0.5 / (200 * s - 1)'),
  'feed-through': transfer('(10 * s + 1) / (50 * s + 1)'),
  'a hidden state': control(jacket('u', 56), filter('ekf', { wall: 0.01 })),
  'a hidden state behind dead time': control(jacket('delay(u, 25)', 56), filter('mhe', { wall: 0.01 })),
  'an estimated load': control(jacket('delay(u, 20)', 40), filter('ekf', { load: 0.05 })),
  'a nonlinear law': control(
    {
      states: ['T', 'flow'],
      parameters: { loss: 1 },
      derivatives: { T: '(flow * 30 - loss * T) / 80', flow: '(sqrt(u + 1) - flow^2) / 30' },
    },
    filter('ekf', { loss: 0.001 }),
  ),
  'a discrete law': control(
    { states: ['T', 'z'], next: { T: '0.9 * T + 0.1 * z', z: '0.5 * z + 0.5 * (45 + u)' } },
    filter('ekf', { z: 0.01 }),
  ),
};
const STILL = times(6, () => near(55, 1e-5));

it.each(Object.entries(PLANTS))('does not move %s', async (_, config) => {
  const stepped = (controller, options?) =>
    times(6, (k) => controller.step({ T: 100 }, k === 0 ? options : undefined).input.u);
  expect(stepped(await build({ ...config, initialInput: { u: 55 } })), 'initialInput').toEqual(STILL);
  expect(stepped(await build(config), { lastInput: { u: 55 } }), 'lastInput').toEqual(STILL);
  const held = await build(config);
  expect(
    [55, 'auto'].flatMap((u) => stepped(held, { modes: { u } })),
    'modes',
  ).toEqual([...STILL, ...STILL]);

  const looped = (loop) => times(6, () => loop.sample({ T: 100 }, 1e4).input.u);
  const told = rig(config.model.next ? config : { ...config, computationDelayMs: 2000 });
  told.applied.next({ input: { u: 55 } });
  expect(looped(told), 'applied').toEqual(STILL);
  const byHand = rig(config);
  byHand.manual.next({ u: 55 });
  expect(looped(byHand), 'manual').toEqual(STILL);
  byHand.manual.next(null);
  expect(looped(byHand), 'after manual').toEqual(STILL);
  expect([...told.commands, ...byHand.commands].flatMap(({ alarms }) => alarms)).toEqual([]);
});

it('starts a hidden state where the estimator is told to', async () => {
  const config = PLANTS['a hidden state'];
  const controller = await build({
    ...config,
    initialInput: { u: 55 },
    estimator: { ...config.estimator, initialState: { wall: 70 } },
  });
  expect(controller.step({ T: 100 }).estimate.wall).toBe(70);
});

it('simulates a transfer model that rests away from its operating point', async () => {
  const { model, estimator, ...controller } = PLANTS['a lag with dead time'];
  const run = await simulate({
    model,
    estimator,
    controller,
    simulation: { initialState: { T: 100 }, initialInput: { u: 55 }, steps: 6 },
  });
  expect([run.inputs.u, run.outputs.T]).toEqual([STILL, times(7, () => near(100))]);
});

it('does not move a plant one of whose sensors is late, or off', async () => {
  const cost = { stage: [{ track: 'T', target: 100 }, { track: 'z', target: 7 }, { track: 'delta(u)' }] };
  const model = {
    transfer: { T: { u: '0.8 / (60 * s + 1)' }, z: { u: '0.1 / (30 * s + 1)' } },
    operatingPoint: { T: 80, u: 30 },
  };
  const late = await build(control(model, undefined, { cost, initialInput: { u: 55 } }));
  expect(times(6, (k) => late.step({ T: 100, z: k < 2 ? null : 7 }).input.u)).toEqual(STILL);
  const estimator = { method: 'ekf', measurements: { T: 0.1, wall: 0.1 } };
  const off = await build(control(jacket('u', 56), estimator, { initialInput: { u: 55 } }));
  expect(off.step({ T: 100 }, { modes: { wall: 'off' } })).toMatchObject({
    status: 'optimal',
    input: { u: STILL[0] },
    estimate: { wall: near(100) },
  });
});
