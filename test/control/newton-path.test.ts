import { expect, it, onTestFinished, vi } from 'vitest';
import { cartpole, scaraTracking } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { NlpSolver } from '../../src/nlp/nlp-solver.js';
import { disturbed } from '../bench/timed-loop.js';
import { controllerFor } from '../support/audit.js';
import { build } from '../support/modelling.js';
import { compareWithGeneral, randomProblem } from '../support/random-loops.js';

const SEEDS = Number(process.env.PROPERTY_SEEDS ?? 20);

/** Counts the descents of the strategy's own method, which follow wherever the first attempt has failed. */
function watchDescents() {
  const spy = vi.spyOn(NlpSolver.prototype, 'solve');
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.contexts.filter(({ newton }) => newton).length;
}

it('agrees with the general path on seeded problems, and settles most of their samples', async () => {
  const descents = watchDescents();
  for (let seed = 0; seed < SEEDS; seed++)
    await compareWithGeneral(randomProblem(seed, 0.2), 10).catch((cause) =>
      Promise.reject(new Error(`seed ${seed}`, { cause })),
    );
  expect(descents()).toBeLessThan(5 * SEEDS);
}, 0);

it.each([cartpole, scaraTracking])('settles every sample of $name, the first included', async (scenario) => {
  const { states, status } = await simulate(disturbed(scenario));
  const [controller, descents] = [await controllerFor(scenario, {}, { warmUp: false }), watchDescents()];
  const stateAt = (k) => Object.fromEntries(scenario.model.states.map((name) => [name, states[name][k]]));
  expect([new Set(status.map((_, k) => controller.step(stateAt(k)).status)), descents()]).toEqual([
    new Set(['optimal']),
    0,
  ]);
});

/** Staying at u = 0 is stationary for every goal, and is the optimum only while the goal is low. */
const square = (effect) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { goal: -1 }, next: { x: `x + ${effect}` } },
  ...{ sampleTime: 1, horizon: 4, constraints: ['-1 <= u <= 1'] },
  cost: { stage: [{ track: 'u', weight: 0.1 }], terminal: [{ track: 'x', target: 'goal' }] },
});

it.each([
  ['a saddle', 'u^2'],
  ['a kink', 'sqrt(u^2)'],
])('does not stay at an optimum that has become %s', async (_, effect) => {
  const controller = await build(square(effect));
  expect(controller.step({ x: 0 })).toMatchObject({ status: 'optimal', objective: 1 });
  expect(controller.step({ x: 0 }, { parameters: { goal: 1 } }).objective).toBeLessThan(0.11);
});

it('lets go of a bound that holds the plan too weakly to outweigh negative curvature', async () => {
  const controller = await build({ ...square('u^2 - 1e-7 * u'), constraints: ['0 <= u <= 1'] });
  controller.step({ x: 0 }, { parameters: { goal: 0.01 } });
  expect(controller.step({ x: 0 }, { parameters: { goal: 1 } }).objective).toBeLessThan(0.11);
});

it('does not stop at a point of inflection that it nears from the convex side', async () => {
  const controller = await build({
    model: { states: ['x'], inputs: ['u'], parameters: { slope: -0.75 }, next: { x: 'x + sin(u)' } },
    ...{ sampleTime: 1, horizon: 1, constraints: ['-0.6 <= u <= 1'] },
    cost: { stage: [{ minimize: '1 + u^3 + slope * u' }] },
  });
  controller.step({ x: 0 });
  expect(controller.step({ x: 0 }).input.u).toBeCloseTo(0.5, 3);
  expect(controller.step({ x: 0 }, { parameters: { slope: 0 } })).toMatchObject({
    status: 'optimal',
    input: { u: -0.6 },
  });
});

it('does not take a warm start for the optimum if it breaks a limit, however short the step that mends it', async () => {
  const controller = await build({
    model: { states: ['x'], inputs: ['u'], parameters: { most: 0.5 }, next: { x: 'sin(u)' } },
    ...{ sampleTime: 1, horizon: 1, constraints: ['1e7 * x <= 1e7 * most'] },
    cost: { terminal: [{ track: 'x', target: 1 }] },
  });
  controller.step({ x: 0 });
  const move = controller.step({ x: 0 }, { parameters: { most: 0.5 - 1e-11 } });
  expect([move.status, 1e7 * (Math.sin(move.input.u) - 0.5 + 1e-11) <= 1e-6]).toEqual(['optimal', true]);
});

it('swings the pole up with one iteration a sample, at no more than the cost of a real-time iteration', async () => {
  const scenario = disturbed(cartpole);
  const run = await simulate({ ...scenario, controller: { ...scenario.controller, maxIterations: 1 } });
  // That of acados's on this loop.
  expect(run.cost).toBeLessThan(3526);
});

it.each([1, 2000])(
  'goes on to the bit from a saved state, with at most %i iterations a sample',
  async (maxIterations) => {
    const config = { model: cartpole.model, ...cartpole.controller, maxIterations };
    const whole = await build(config);
    for (let sample = 0, state = cartpole.simulation.initialState; sample < 5; sample++) {
      const resumed = await build(config, { restore: whole.save() });
      expect(resumed.step(state).objective).toBe(whole.step(state).objective);
      state = Object.fromEntries(
        Object.entries(whole.prediction().states).map(([name, values]) => [name, values[1] + 1e-3]),
      );
      resumed.dispose();
    }
  },
);

it.each([1e-3, 1e-4])('does not stop %f short of a point of inflection', async (least) => {
  const controller = await build({
    model: { states: ['x'], inputs: ['u'], parameters: { least }, next: { x: 'x / 2 + u' } },
    ...{ sampleTime: 1, horizon: 2, constraints: ['least <= u <= 1'], cost: { stage: [{ minimize: '1 + u^3' }] } },
  });
  controller.step({ x: 0 });
  expect(controller.step({ x: 0 }, { parameters: { least: -1 } })).toMatchObject({ input: { u: -1 }, objective: 0 });
});
