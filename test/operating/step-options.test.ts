import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { replay } from '../../src/index.js';
import { stored } from '../support/house.js';
import { rig } from '../support/loop.js';
import { build, firstMove, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const POINT = {
  model: { states: ['x', 'y'], inputs: ['vx', 'vy'], parameters: { car: 0 }, derivatives: { x: 'vx', y: 'vy' } },
  ...{ sampleTime: 0.5, horizon: 8 },
  cost: { stage: [{ track: 'x' }, { track: 'y' }, { track: 'vx', weight: 0.1 }, { track: 'vy', weight: 0.1 }] },
  constraints: [{ expr: '(x - car)^2 + y^2 >= 1', at: 'continuous' }],
};
const values = times(9, (node) => -10 + 4 * node);

describe('a list whose nodes are joined by straight lines', () => {
  it('is advised where a held one would jump over a continuous constraint', async () => {
    const { objective, problems } = await firstMove(POINT, { x: 0, y: 0 }, { parameters: { car: values } });
    expect([objective, problems]).toEqual([
      0,
      [expect.stringMatching(/^parameters.car: its list is held .* interpolation: 'linear'/)],
    ]);
  });

  it('makes the plan give way at every instant, in a loop and after a restart too', async () => {
    const [parameters, state] = [{ car: { values, interpolation: 'linear' } }, { x: 0, y: 0.01 }];
    const controller = await build(POINT);
    const move = controller.step(state, { parameters });
    const { x, y } = controller.prediction().states;
    const between = (list, at) => list[Math.floor(at)] + (at % 1) * (list[Math.floor(at) + 1] - list[Math.floor(at)]);
    const distances = times(800, (i) =>
      Math.hypot(between(x, i / 100) - between(values, i / 100), between(y, i / 100)),
    );
    expect([move.status, move.problems, Math.min(...distances)]).toEqual(['optimal', undefined, near(1, 1e-3)]);
    const [next, restored] = [{ x: x[1], y: y[1] }, await build(POINT, { restore: stored(controller.save()) })];
    expect(restored.step(next).input).toEqual(controller.step(next).input);

    const loop = rig(POINT);
    loop.parameters.next(parameters);
    expect(loop.sample(state, 500).objective).toEqual(near(move.objective));
    expect(replay(loop.lines).differences).toEqual([]);
  });

  it('drives the model by its mean over each interval', async () => {
    const config = { ...POINT, model: { ...POINT.model, derivatives: { x: 'car', y: 'vx + vy' } }, constraints: [] };
    const { plan } = await firstMove(
      config,
      { x: 0, y: 0 },
      { parameters: { car: { values: [0, 2, 4], interpolation: 'linear' } } },
    );
    expect(plan.states.x.slice(0, 4)).toEqual([0, 0.5, 2, 4].map((value) => near(value)));
  });

  it('is refused with another interpolation', async () => {
    const parameters = { car: { values, interpolation: 'cubic' } };
    await expect(firstMove(POINT, { x: 0, y: 0 }, { parameters })).rejects.toThrow(
      'parameters.car.interpolation: must be "linear" or "hold"',
    );
  });
});

it("tries a sample's guess beside the warm start, and keeps the cheaper plan", async () => {
  // Of the two wells, the one below zero is the deeper.
  const controller = await build({
    model: { states: ['x'], inputs: ['u'], next: { x: 'x + u' } },
    ...{ sampleTime: 1, horizon: 2, guess: { u: [1, 1] }, cost: { stage: [{ minimize: '(u^2 - 1)^2 + 0.1 * u' }] } },
  });
  const sides = [undefined, undefined, { u: -2 }, { u: 2 }].map((guess) =>
    Math.sign(controller.step({ x: 0 }, { guess }).input.u),
  );
  expect(sides).toEqual([1, 1, -1, -1]);
  expect(() => controller.step({ x: 0 }, { guess: { w: 1 } })).toThrow('guess.w: unknown input or state "w"');
});

it.each([
  [{ computationDelayMs: 20 }, 't == 2'],
  [{ actuatorDelayMs: 170 }, 'abs(t - 2) < 0.01'],
  [{ actuatorDelayMs: 200 }, 'mod(t, 2) == 0 and t > 1'],
])('keeps a constraint that is tied to a time under %j: %s', async (delay, when) => {
  const { states } = await simulate({
    model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } },
    controller: {
      ...{ sampleTime: 0.1, horizon: 15, cost: { stage: [{ track: 'x' }, { track: 'u', weight: 0.1 }] }, ...delay },
      constraints: [{ expr: 'x >= 1', when }],
    },
    simulation: { initialState: { x: 0 }, steps: 21 },
  });
  expect(states.x[20]).toEqual(near(1, 1e-5));
});

it('restores a steady target that is not unique, with or without a warm-up', async () => {
  const config = {
    model: { states: ['x'], inputs: ['u', 'v'], parameters: { goal: 1 }, derivatives: { x: 'u + 0.5 * v - x' } },
    ...{ sampleTime: 0.2, horizon: 10, constraints: ['0 <= u <= 2', '0 <= v <= 4'] },
    cost: { stage: [{ track: 'x', target: 'goal' }, { track: 'delta(u)' }, { track: 'v', target: 'steady' }] },
  };
  const unbroken = await build(config);
  unbroken.step({ x: 1 });
  const restore = stored(unbroken.save());
  const all = [unbroken, await build(config, { restore }), await build(config, { restore, warmUp: 20 })];
  const [expected, ...others] = all.map((controller) =>
    [2, 1, 3].map((goal) => controller.step({ x: 1 }, { parameters: { goal } }).input),
  );
  expect([expected[1], ...others]).toEqual([{ u: near(0.7449, 1e-4), v: near(0.9827, 1e-4) }, expected, expected]);
});
