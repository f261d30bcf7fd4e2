import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { rig } from '../support/loop.js';
import { build, firstMove, near } from '../support/modelling.js';
import { load } from '../support/scenarios.js';

const MODEL = {
  states: ['yaw', 'rate'],
  inputs: ['torque'],
  angles: ['yaw'],
  parameters: { load: 0 },
  derivatives: { yaw: 'rate', rate: 'torque + load' },
};
const wrapped = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));
const settings = (target, more = {}) => ({
  ...{ sampleTime: 0.05, horizon: 20, constraints: ['-2 <= torque <= 2'] },
  cost: {
    stage: [{ track: 'yaw', target, weight: 10 }, { track: 'rate' }, { track: 'delta(torque)', weight: 0.1 }],
    ...more,
  },
});

describe.each([undefined, 'ekf', 'mhe'])('with the estimator %s', (method) => {
  it.each([false, true])('a run across the wrap costs what it costs elsewhere (with fallbacks: %s)', async (stalls) => {
    const [across, elsewhere] = await Promise.all(
      [Math.PI, 1].map((middle) => {
        const target = wrapped(middle + 0.2);
        return simulate(
          {
            model: MODEL,
            controller: settings(target, { terminal: [{ lqr: { yaw: target, rate: 0 } }] }),
            estimator: method && { method, measurements: { yaw: 0.01 }, processNoise: { load: 0.01 } },
            simulation: {
              initialState: { yaw: middle - 0.3, rate: 0 },
              steps: 60,
              seed: 1,
              inputDisturbance: { torque: '0.1' },
            },
          },
          { workMs: 0, faults: stalls ? [{ kind: 'stall', at: 4, ms: 720 }] : [] },
        );
      }),
    );
    expect(across).toMatchObject({ cost: near(elsewhere.cost), problems: [], deadlines: { misses: stalls ? 15 : 0 } });
    expect(across.states.yaw.at(-1)).toEqual(near(Math.PI + 0.2, 0.02));
  });
});

it('keeps its warm start when the state comes back a turn away', async () => {
  const [plain, turned] = await Promise.all([0, 1].map(() => build({ model: MODEL, ...settings(3.5) })));
  for (const [k, yaw] of [3, 3.1, 3.2, 3.3].entries()) {
    const options = { maxIterations: k > 1 ? 0 : 50 };
    const expected = plain.step({ yaw, rate: 2 }, options);
    expect(turned.step({ yaw: wrapped(yaw), rate: 2 }, options)).toMatchObject({
      objective: near(expected.objective, 1e-9),
    });
  }
  expect(turned.prediction().states.yaw[0]).toBe(wrapped(3.3));
});

it.each([
  [{ track: 'yaw - 1 - 4 * pi' }, 3],
  [{ track: 'yaw', target: [3, -3] }, 7 - 2 * Math.PI],
  [{ track: 'yaw', target: [2, 2.5] }, 1.5],
  [{ track: '2 * yaw' }, 8],
  [{ track: 'yaw + rate' }, 4],
])('measures %j from a heading of 4 as %f', async (term, distance) => {
  const move = await firstMove(
    { model: MODEL, sampleTime: 1, horizon: 1, cost: { stage: [term, { track: 'torque' }] } },
    { yaw: 4, rate: 0 },
  );
  expect(move.objective).toEqual(near(distance ** 2, 1e-12));
});

it('makes a simulated sensor wrap round, and its estimate go on turning', async () => {
  const lines = [];
  const simulation = { initialState: { yaw: 3, rate: 4 }, steps: 4 };
  const run = await simulate(
    { model: MODEL, controller: settings('3 + 4 * t'), simulation },
    { record: (line) => lines.push(JSON.parse(line)) },
  );
  const readings = lines.flatMap(({ type, value }) => (type === 'measurement' ? value.yaw : []));
  expect(readings).toEqual(run.states.yaw.slice(0, 4).map((yaw) => near(wrapped(yaw), 1e-12)));
  const loop = rig({ model: MODEL, ...settings(0) });
  expect([3.1, -3.1].map((yaw) => loop.sample({ yaw, rate: 0 }, 50).estimate.yaw)).toEqual([
    3.1,
    near(2 * Math.PI - 3.1, 1e-12),
  ]);
});

describe('an angle that is not declared', () => {
  const model = { ...MODEL, angles: undefined };

  it('is reported by the loop, and by step', async () => {
    const [loop, controller] = [rig({ model, ...settings(3) }), await build({ model, ...settings(3) })];
    const hint = 'jumped from 3.1 to -3.1, by about 2 pi; if it is an angle, add yaw to model.angles';
    const readings = [3, 3.1, -3.1, 20, 13.7].map((yaw) => ({ yaw, rate: 0 }));
    expect(readings.flatMap((reading) => loop.sample(reading, 50).problems)).toEqual([`measurement.yaw: ${hint}`]);
    expect(readings.flatMap((reading) => controller.step(reading).problems ?? [])).toEqual([`state.yaw: ${hint}`]);
  });

  it('is reported by an estimator whose prediction wraps first, and is cured by declaring it', async () => {
    const scenario = await load('faults/compass-wrap');
    const run = (more, steps) =>
      simulate({ ...scenario, model: { ...scenario.model, ...more }, simulation: { ...scenario.simulation, steps } });
    expect((await run({}, 25)).problems[0].problem).toContain('add compass to model.angles');
    expect(await run({ angles: ['compass'] }, 200)).toMatchObject({ cost: near(2.87, 0.01), problems: [] });
  });
});

it('refuses a name that is no state or definition', () =>
  expect(build({ model: { ...MODEL, angles: ['jaw'] }, ...settings(0) })).rejects.toThrow(
    'model.angles[0]: unknown state or definition "jaw"; did you mean "yaw"?',
  ));

it('refuses a zone with an open end, which would depend on the turn', () =>
  expect(
    build({
      model: { states: ['a'], inputs: ['u'], angles: ['a'], derivatives: { a: 'u' } },
      ...{ sampleTime: 1, horizon: 3, cost: { stage: [{ track: 'a', target: [-Infinity, 0.5] }] } },
    }),
  ).rejects.toThrow('cost.stage[0].target: needs two finite ends'));
