import { describe, expect, it } from 'vitest';
import { cartpole, cstr, rotorcraftAltitude } from '../../plants/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { build, near } from '../support/modelling.js';
import { randomProblem } from '../support/random-loops.js';

/** One step of x' = x + gain * u towards a goal. Unconstrained, u = gain * (goal - x) / (gain^2 + r). */
const reach = (constraints = [], more = {}) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { goal: 3, gain: 2, r: 1, most: 1 }, next: { x: 'x + gain * u' } },
  ...{ sampleTime: 1, horizon: 1, constraints },
  cost: { stage: [{ track: 'u', weight: 'r' }], terminal: [{ track: 'x', target: 'goal' }] },
  ...more,
});
const nearAll = (values) => Object.fromEntries(Object.entries(values).map(([name, value]) => [name, near(value)]));

describe('sensitivity and multipliers', () => {
  it.each([
    [[], { x: -0.4, goal: 0.4, gain: -0.36, r: -0.24, most: 0 }, []],
    // At u = 1/2 the cost falls by 7 for a unit of u, which is two units of this constraint.
    [['2 * u <= most'], { x: 0, goal: 0, gain: 0, r: 0, most: 0.5 }, [[3.5, 0]]],
    [
      ['x <= most', 'u >= -9'],
      { x: -0.5, goal: 0, gain: -0.25, r: 0, most: 0.5 },
      [
        [0, 3.5],
        [0, 0],
      ],
    ],
    [
      [{ expr: 'x <= most', soft: { quadratic: 1 } }],
      { x: -4 / 9, goal: 2 / 9, gain: -28 / 81, r: -8 / 81, most: 2 / 9 },
      [[0, 14 / 9]],
    ],
  ])('are those of the closed form under %j', async (constraints, slopes, values) => {
    const controller = await build(reach(constraints));
    controller.step({ x: 0 });
    expect(controller.sensitivity()).toEqual({ u: nearAll(slopes) });
    expect(controller.multipliers().map((own) => own.values)).toEqual(
      values.map((own) => own.map((value) => near(value))),
    );
  });

  it('agree with solving again on a nonlinear plant, whose terminal weight moves too', async () => {
    const config = controllerConfig(cstr);
    const state = { ca: 0.55, T: 348 };
    const controller = await build(config);
    const inputAt = (given, parameters) => {
      controller.reset();
      return controller.step(given, { parameters }).input.Tc;
    };
    const byState = (inputAt({ ...state, T: 348.05 }) - inputAt({ ...state, T: 347.95 })) / 0.1;
    const byFlow = (inputAt(state, { q: 100.2 }) - inputAt(state, { q: 99.8 })) / 0.4;
    inputAt(state);
    expect(controller.sensitivity().Tc).toMatchObject({ T: near(byState, 1e-3), q: near(byFlow, 1e-3) });
  });

  it('say why there are none', async () => {
    const controller = await build(reach(['-1 <= u <= 1', 'x >= 10 * most']));
    expect(() => controller.sensitivity()).toThrow('there is no sensitivity, since no move has been made yet');
    controller.step({ x: 0 });
    expect(() => controller.multipliers()).toThrow('there are no multipliers, since the last move was relaxed');
    const switched = await build(reach([], { levels: { u: [0, 1] } }));
    expect(switched.step({ x: 0 })).toMatchObject({ status: 'optimal', gapKind: 'proof' });
    const { model } = reach();
    const curved = await build(
      reach([], { levels: { u: [0, 1] }, horizon: 40, model: { ...model, next: { x: 'x + u * cos(x)' } } }),
    );
    expect(curved.step({ x: 0 }).gapKind).toBe('estimate');
    expect(() => switched.sensitivity()).toThrow('inputs with levels');
  });

  it('change no later result', async () => {
    for (let seed = 0; seed < 6; seed++) {
      const { config, start, changes, disturbed } = randomProblem(seed, seed % 2 ? 0.3 : 0);
      const [asked, plain] = [await build(config), await build(config)];
      for (let sample = 0, state = start; sample < 4; sample++, state = disturbed(plain.prediction())) {
        const options = { parameters: changes() };
        const { status, input } = asked.step(state, options);
        expect(plain.step(state, options).input, `seed ${seed}`).toEqual(input);
        if (status === 'optimal') expect(Object.keys(asked.sensitivity())).toEqual(config.model.inputs);
      }
    }
  });
});

describe.each([cartpole, rotorcraftAltitude])('prepare, on $name', (scenario) => {
  const config = controllerConfig(scenario);
  const next = (controller, offset) =>
    Object.fromEntries(
      Object.entries(controller.prediction().states).map(([name, values]) => [name, values[1] + offset]),
    );

  it('leaves what is shown of the last move, and gives the next the same optimum', async () => {
    const [prepared, plain] = [await build(config), await build(config)];
    for (let sample = 0, state = scenario.simulation.initialState; sample < 6; sample++, state = next(plain, 1e-3)) {
      expect(prepared.step(state)).toMatchObject({ status: 'optimal', objective: near(plain.step(state).objective) });
      const shown = [prepared.prediction(), prepared.multipliers()];
      prepared.prepare();
      expect([prepared.prediction(), prepared.multipliers()]).toEqual(shown);
    }
  });

  it('leaves one iteration for a state that was foreseen, and is saved with the rest', async () => {
    const controller = await build(config);
    controller.prepare();
    controller.step(scenario.simulation.initialState);
    controller.prepare();
    const [state, restored] = [next(controller, 0), await build(config, { restore: controller.save() })];
    const { iterations, input } = controller.step(state);
    expect([iterations, restored.step(state).input]).toEqual([1, input]);
  });
});
