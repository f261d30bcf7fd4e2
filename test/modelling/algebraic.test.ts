import { describe, expect, it } from 'vitest';
import { doublePendulum } from '../../plants/index.js';
import { CompiledProblem } from '../../src/compile/compiled-problem.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { simulate } from '../../sim/testing/index.js';
import { build, firstMove, near } from '../support/modelling.js';
import { relativeGap, seeded } from '../support/random.js';
import { load } from '../support/scenarios.js';

/** The next states, their Jacobians and the Hessians at three random nodes. */
function derivativesOf(model, method) {
  const ocp = readOcp({
    model,
    sampleTime: 0.04,
    horizon: 3,
    integrator: { method, steps: 2 },
    cost: { stage: [{ track: 'x' }] },
  });
  const problem = new CompiledProblem(ocp);
  problem.moveTo(0, Float64Array.from([0, 1, 2, 3].flatMap(() => ocp.parameters.map(({ nominal }) => nominal))));
  const { width, states } = problem.sizes;
  const [path, costates, jacobians, hessians] = [width, width, states * width, width * width].map((size) =>
    problem.arena.table(4, size),
  );
  const random = seeded(2);
  for (const { data } of [path, costates]) data.set(random.vector(data.length));
  problem.lineariseDynamics(path, jacobians, 0, 3);
  problem.dynamics.addCurvature(path, costates, hessians, 0, 3);
  for (const node of [2, 1, 0]) problem.advance(path, node);
  return [path, jacobians, hessians].map(({ data }) => data.slice());
}

const two = { states: ['x', 'v'], inputs: ['u'] };
const RATES = { x: 'v * z', v: 'u - z * w' };

describe.each(['rk4', 'implicit'])('under %s', (method) => {
  const expectSame = (implicit, explicit) =>
    derivativesOf(implicit, method).forEach((values, i) =>
      expect(relativeGap(values, derivativesOf(explicit, method)[i])).toBeLessThan(1e-11),
    );

  it('a mass matrix has the derivatives of its inverse', async () => {
    expectSame(doublePendulum.model, (await load('problems/dompc-double-pendulum-upright')).model);
  });

  it.each([
    [
      'one after another',
      { w: 'exp(w) == 2 + z^2', z: 'sinh(z) == x + u' },
      { z: 'log(x + u + sqrt((x + u)^2 + 1))', w: 'log(2 + z^2)' },
    ],
    [
      'together',
      { z: 'exp(z + w) == 2 + x^2', w: 'z - w + (z - w)^3 == atan(v * u) + atan(v * u)^3' },
      { z: '(log(2 + x^2) + atan(v * u)) / 2', w: '(log(2 + x^2) - atan(v * u)) / 2' },
    ],
    ['under other names', { z: '2 * w == x', w: 'z * (2 + sin(v)) == u' }, { z: 'u / (2 + sin(v))', w: 'x / 2' }],
    [
      'with no fixed pivot',
      { z: 'cos(x) * z - sin(x) * w == u', w: 'sin(x) * z + cos(x) * w == v' },
      { z: 'cos(x) * u + sin(x) * v', w: 'cos(x) * v - sin(x) * u' },
    ],
  ])('equations that are solved %s have those of their closed form', (_, algebraic, definitions) => {
    expectSame({ ...two, algebraic, derivatives: RATES }, { ...two, definitions, derivatives: RATES });
  });
});

it('gives the double pendulum the optimum of its hand-inverted form', async () => {
  const { model, controller, simulation } = await load('problems/dompc-double-pendulum-upright');
  const definitions = Object.fromEntries(
    Object.entries(model.definitions).filter(([name]) => /^(m\d|pot|kin)/.test(name)),
  );
  const [byHand, byMatrix] = await Promise.all(
    [model, { ...doublePendulum.model, angles: [], definitions }].map((given) =>
      firstMove({ model: given, ...controller, horizon: 30, guess: { F: [0, 0] } }, simulation.initialState),
    ),
  );
  expect(byMatrix).toMatchObject({ status: 'optimal', objective: near(byHand.objective, 1e-8) });
});

const plant = (algebraic, settings = {}) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { k: 1 }, algebraic, derivatives: { x: 'u - z' } },
  ...{
    sampleTime: 0.1,
    horizon: 8,
    cost: {
      stage: [
        { track: 'z', target: 1 },
        { track: 'u', weight: 0.01 },
      ],
    },
    ...settings,
  },
});

it.each([
  ['z^2 == x', 4, undefined, 2],
  ['z^2 == x', 4, -1, -2],
  ['z^2 == x', 4, '-x', -2],
  ['z + z^3 == x', 0, undefined, 0],
  ['z + z^3 == x', 1e12 + 1e4, undefined, 1e4],
  ['z * abs(z) == x', -9, undefined, -3],
  ['log(z) == x', -30, undefined, Math.exp(-30)],
  ['exp(z) == x', 1e20, undefined, Math.log(1e20)],
  ['1e-9 * atan(z) == 1e-9 * x', 1.5, 40, Math.tan(1.5)],
])('solves %s at %f from the guess %s', async (z, x, guess, root) => {
  const config = plant({ z }, { guess: guess && { z: guess }, sampleTime: 1e-30, horizon: 1, maxIterations: 0 });
  const { plan } = await firstMove(config, { x });
  expect(root === 0 ? plan.outputs.z[0] + 1 : plan.outputs.z[0] / root).toEqual(near(1, 1e-13));
});

it.each(['ekf', 'mhe'])('can be measured by the %s, and aimed at in a steady state', async (method) => {
  const { model, ...controller } = plant(
    { z: 'k * z + z^3 == x' },
    {
      cost: {
        stage: [
          { track: 'z', target: 1 },
          { track: 'u', target: 'steady', weight: 0.01 },
        ],
      },
    },
  );
  const estimator = { method, measurements: { z: 1e-5 }, processNoise: { x: 1e-4 }, initialState: { x: 0.3 } };
  const run = await simulate({ model, controller, estimator, simulation: { initialState: { x: 0.25 }, steps: 60 } });
  expect([run.outputs.z.at(-1), run.states.x.at(-1), run.steady.x[0]]).toEqual([near(1, 1e-4), near(2, 1e-4), near(2)]);
});

it('keeps a linear model one QP', async () => {
  const move = await firstMove(plant({ z: 'k * z + w == x', w: 'z - w == u' }), { x: 0 });
  expect(move).toMatchObject({ status: 'optimal', iterations: 1 });
});

it.each([
  [{ z: 'x == 1' }, 'model.algebraic.z: makes the system singular'],
  [{ z: 'z == x', w: 'z == u' }, 'model.algebraic.w: makes the system singular'],
  [{ z: 'z + w == x', w: '2 * z + 2 * w == u' }, 'model.algebraic.z: the equations of z, w are singular'],
  [{ z: 'sin(z + w) == x', w: 'x * (z + w)^2 == u' }, 'the equations of z, w are singular'],
  [{ z: 'z + x' }, 'model.algebraic.z: must be one equation'],
])('refuses %j', (algebraic, message) => expect(build(plant(algebraic))).rejects.toThrow(message));

it.each([
  ['z^2 == x', { x: -1 }, {}, 'fallback', 'the algebraic equation of z is singular at this state, or has no root'],
  ['k * z == x', { x: 1 }, { k: 0 }, 'fallback', 'the algebraic equation of z is singular at this state'],
  ['z^3 == x', { x: 0 }, {}, 'suboptimal', 'the algebraic equation of z is singular at this state'],
])('names %s where it fails', async (z, state, parameters, status, reason) => {
  const move = await firstMove(plant({ z }), state, { parameters });
  expect(move).toMatchObject({ status, reason: expect.stringContaining(reason), input: { u: expect.any(Number) } });
});
