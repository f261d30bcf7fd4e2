import { describe, expect, it } from 'vitest';
import { cartpole, cstr, rotorcraftAltitude, rotorcraftSideStep, scaraTracking } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { createController } from '../../src/index.js';
import { HOUSE, houseReading, stored } from '../support/house.js';
import { times } from '../support/random.js';

const build = (config, restore?) => createController(config, { warmUp: false, restore });
const gist = (move) => ({ ...move, solveMs: 0 });

/** Every move after each of `cuts` must be that of the unbroken run, to the bit. */
async function expectSeamless(config, given, cuts, optionsAt = (_) => ({})) {
  const whole = await build(config);
  const saved = [];
  const moves = given.map((values, k) => (saved.push(stored(whole.save())), gist(whole.step(values, optionsAt(k)))));
  for (const cut of cuts) {
    const resumed = await build(config, saved[cut]);
    expect(stored(resumed.save())).toEqual(saved[cut]);
    expect(given.slice(cut).map((values, k) => gist(resumed.step(values, optionsAt(cut + k))))).toEqual(
      moves.slice(cut),
    );
  }
}

describe('a restored controller goes on exactly', () => {
  it.each([
    [cstr, {}],
    [cartpole, {}],
    [cartpole, { maxIterations: 1 }],
    [cartpole, { hessian: 'partitioned-bfgs', maxIterations: 3 }],
    [cartpole, { hessian: 'exact', maxIterations: 2 }],
    [scaraTracking, {}],
    [rotorcraftAltitude, {}],
    [rotorcraftSideStep, {}],
  ])('on $name with %j', async (plant, settings) => {
    const scenario = {
      ...plant,
      controller: { ...plant.controller, ...settings },
      simulation: { ...plant.simulation, steps: 12 },
    };
    const { states } = await simulate(scenario);
    const given = times(12, (k) => Object.fromEntries(Object.entries(states).map(([name, row]) => [name, row[k]])));
    await expectSeamless(controllerConfig(scenario), given, [0, 1, 7]);
  });

  it.each(['ekf', 'mhe'])('with an %s, a steady target, a forecast, outliers and gaps', async (method) => {
    const given = times(45, (k) => ({ Tin: k === 30 ? null : houseReading(k) + (k >= 33 ? 3 : 0) }));
    const optionsAt = (k) => (k === 3 ? { parameters: { Tout: times(60, (i) => 5 - i / 10) } } : { time: 100 + k / 4 });
    const config = { ...HOUSE, estimator: { ...HOUSE.estimator, method } };
    await expectSeamless(config, given, [0, 4, 31, 34], optionsAt);
  });
});

it('keeps the estimate through new tuning, and lets what was never set follow the configuration', async () => {
  const first = await build(HOUSE);
  times(9, (k) => first.step({ Tin: houseReading(k) }, { parameters: { Tout: -3 } }));
  const model = { ...HOUSE.model, parameters: { ...HOUSE.model.parameters, most: 0.5 } };
  const retuned = await build({ ...HOUSE, model, horizon: 7 }, stored(first.save()));
  const [before, after] = [first, retuned].map((controller) => controller.step({ Tin: 20 }));
  expect([after.time, after.status, after.input.hp]).toEqual([2.25, 'optimal', 0.5]);
  expect(after.estimate).toEqual(before.estimate);
  retuned.reset();
  expect(retuned.step({ Tin: 20 }).estimate).toEqual(before.estimate);
});

it('does not keep a steady target that was found under other tuning', async () => {
  const model = { states: ['x'], inputs: ['u'], derivatives: { x: 'u - 2 * x' } };
  const aimingAt = (target) => ({
    model,
    sampleTime: 1,
    horizon: 3,
    cost: {
      stage: [
        { track: 'x', target },
        { track: 'u', target: 'steady' },
      ],
    },
  });
  const first = await build(aimingAt(1));
  first.step({ x: 0 });
  expect((await build(aimingAt(4), first.save())).step({ x: 0 }).steady.u).toBeCloseTo(8, 4);
});

describe('a saved state is refused by name', () => {
  const withModel = (changes) => ({ ...HOUSE, model: { ...HOUSE.model, ...changes } });
  const saved = async () => {
    const controller = await build(HOUSE);
    times(3, (k) => controller.step({ Tin: houseReading(k) }));
    return stored(controller.save());
  };

  it.each([
    [withModel({ derivatives: { ...HOUSE.model.derivatives, Tw: 'Tin - Tw' } }), 'its equations differ'],
    [withModel({ states: ['Tw', 'Tin'] }), 'its "states" is ["Tin","Tw"], and not ["Tw","Tin"]'],
    [{ ...HOUSE, sampleTime: 0.5 }, 'its "sampleTime" is 0.25, and not 0.5'],
    [{ ...HOUSE, estimator: undefined }, 'its "measured" is ["Tin"], and not null'],
    [{ ...HOUSE, estimator: { ...HOUSE.estimator, processNoise: {} } }, 'its "estimated" is ["gain"], and not []'],
  ])('if it is of another model: %#', async (config, difference) => {
    await expect(build(config, await saved())).rejects.toThrow(
      `options.restore: was saved by another model: ${difference}`,
    );
  });

  it.each([
    [(state) => (state.version = 2), 'version: this release reads version 1, not 2'],
    [(state) => delete state.lastInput.hp, 'lastInput.hp: is missing'],
    [(state) => state.plan.gains.pop(), 'plan: has a trajectory and gains whose lengths do not fit'],
    [(state) => state.history.moments[1].prior.covariance.pop(), 'prior.covariance: must have 9 numbers, but has 8'],
    [(state) => state.history.moments.reverse(), 'position: must be after that of the moment before'],
    [(state) => (state.history.settled = 9), 'settled: must be at most 3'],
    [(state) => (state.parameters.wind = { values: [1], startTime: 0 }), 'unknown parameter "wind"'],
  ])('if it is damaged: %#', async (damage, message) => {
    const state = await saved();
    damage(state);
    await expect(build(HOUSE, state)).rejects.toThrow(message);
  });
});
