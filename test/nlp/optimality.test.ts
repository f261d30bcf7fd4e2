import { describe, expect, it } from 'vitest';
import { scaraContinuous } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { CompiledProblem } from '../../src/compile/compiled-problem.js';
import { NlpSolver } from '../../src/nlp/nlp-solver.js';
import { chooseStrategy } from '../../src/nlp/strategy.js';
import { FULL_ACCURACY } from '../../src/nlp/options.js';
import { minimize } from '../../src/optimize.js';
import { UNLIMITED } from '../../src/qp/backend.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { Auditor, controllerFor } from '../support/audit.js';
import { seeded, times } from '../support/random.js';
import { load, solveFirst } from '../support/scenarios.js';

const track = (expression, weight = 1, target = 0) => ({ track: expression, weight, target });

const robot = (constraints, parameters = {}) => ({
  model: {
    states: ['x', 'y', 'th'],
    inputs: ['v', 'w'],
    parameters: { gx: 1, gy: 0, ...parameters },
    derivatives: { x: 'v * cos(th)', y: 'v * sin(th)', th: 'w' },
  },
  controller: {
    sampleTime: 0.1,
    horizon: 20,
    cost: { stage: [track('x', 1, 'gx'), track('y', 1, 'gy'), track('v', 0.1), track('w', 0.1)] },
    constraints: ['-2 <= v <= 2', '-2 <= w <= 2', ...constraints],
  },
  simulation: { initialState: { x: 0, y: 0, th: 0 } },
});

/** Naming the method turns restarts off, so that only the tests of the point itself can leave it. */
const LOCAL = { solver: 'fp-sqp' };

it('owes nothing to earlier samples when the goal jumps', async () => {
  const controller = await controllerFor(robot([]));
  const state = { x: 0, y: 0, th: 0 };
  for (let sample = 0; sample < 42; sample++) state.x += 0.1 * controller.step(state).input.v;
  const move = controller.step(state, { parameters: { gx: 1.5, gy: 1 } });
  expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(10.36535, 4)]);
});

it('does not rest on a Hessian that overstates the curvature', async () => {
  // Gauss-Newton sees a curvature of 2 at zero, where the true one is 4e-4.
  const cost = (u) => (u - 9e-5) ** 2 + (1 - 0.4999 * u ** 2) ** 2;
  const move = await solveFirst({
    model: { states: ['x'], inputs: ['u'], next: { x: 'x + u' } },
    controller: {
      sampleTime: 1,
      horizon: 1,
      cost: { stage: [track('u', 1, 9e-5), track('1 - 0.4999 * u^2')] },
      hessian: 'gauss-newton',
      guess: { u: 0 },
    },
    simulation: { initialState: { x: 0 } },
  });
  const least = Math.min(...times(1000, (i) => cost(i / 1e4)));
  expect(cost(0) - least).toBeGreaterThan(5e-6);
  expect(move.status).toBe('optimal');
  expect(move.objective - least).toBeLessThan(1e-6);
});

it('gains nothing by solving again, with constraints that hold between the nodes', async () => {
  const first = await solveFirst(scaraContinuous);
  const duration = { ...scaraContinuous.controller.duration, guess: first.duration };
  const again = await solveFirst(scaraContinuous, { guess: first.plan.inputs, duration });
  expect([first.status, again.status]).toEqual(['optimal', 'optimal']);
  expect(1 - again.objective / first.objective).toBeLessThan(1e-6);
});

it('gets past inflections at many nodes, where no one step along the Newton direction gains', async () => {
  const move = await solveFirst({
    model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u^3' } },
    controller: {
      sampleTime: 0.1,
      horizon: 20,
      cost: { stage: [track('x', 1, 1)] },
      constraints: ['-1 <= u <= 1'],
      ...LOCAL,
    },
    simulation: { initialState: { x: 0 } },
  });
  // Full speed for ten intervals: 1 + 0.9^2 + ... + 0.1^2.
  expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(3.85, 5)]);
});

describe('a saddle', () => {
  it("is left along the obstacle's own curvature", async () => {
    const move = await solveFirst(await load('faults/obstacle-dead-ahead'), { ...LOCAL, maxIterations: 29 });
    expect(move.trace.map(({ start }) => start)).toContain('a step along negative curvature');
    expect(move.objective).toBeCloseTo(411.3985, 3);
  });

  it('is left in mid-run, when an obstacle comes into view dead ahead, and the same way each time', async () => {
    const scenario = robot(['(x - 6)^2 + y^2 >= 1'], { gx: 10 });
    const run = () => simulate({ ...scenario, simulation: { ...scenario.simulation, steps: 90 } });
    const [first, second] = [await run(), await run()];
    expect(first.states.y.slice(0, 4)).toEqual(times(4, () => expect.closeTo(0, 9)));
    expect(new Set(first.status)).toEqual(new Set(['optimal']));
    expect(first.states.x.at(-1)).toBeCloseTo(10, 1);
    expect(second.inputs).toEqual(first.inputs);
  });

  it('of the violation is left too', async () => {
    const move = await solveFirst(await load('problems/unicycle-parking'), LOCAL);
    expect(move.trace.every(({ method }) => method === 'fp-sqp')).toBe(true);
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(6.98433, 4)]);
  });

  it.each([
    ['a maximum', { x: 0 }, 'cos(x)', [], -1],
    [
      'a saddle between two bounds with no multipliers',
      { x: 0, y: 0 },
      'x^2 + y^2 - 3 * x * y',
      ['0 <= x <= 1', '0 <= y <= 1'],
      -1,
    ],
    [
      'a saddle whose steepest way down is blocked',
      { x: 0, y: 0, z: 0 },
      '9 * x * y - z^2',
      ['0 <= x + x^3 <= 1', '0 <= y + y^3 <= 1', '-1 <= z <= 1'],
      -1,
    ],
    ['a bound whose multiplier is tiny', { x: 0 }, '1 + 1e-4 * x - x^2', ['0 <= x <= 1'], 1e-4],
    ['an inflection', { x: 0 }, 'x^3', ['-1 <= x <= 1'], -1],
    ['an inflection that Newton steps creep up to', { x: 0.7 }, '1 + x^3', ['-1 <= x <= 1'], 0],
    ['an inflection where the cost is zero too', { x: 0.7 }, 'x^3', ['-1 <= x <= 1'], -1],
    ['a maximum of fourth order', { x: 0 }, '-x^4', ['-1 <= x <= 1'], -1],
    ['the tip of a cone', { x: 0, y: 0 }, 'x^2 + y^2 - 2 * norm(x, y)', [], -1],
    ['the flat side of a kink', { x: 0 }, 'x^2 + 2 * min(0, x)', [], -1],
  ])('is no optimum of minimize: %s', async (_, variables, objective, constraints, least) => {
    const result = await minimize({ variables, objective, constraints });
    expect([result.status, result.objective]).toEqual(['optimal', expect.closeTo(least, 8)]);
  });

  it('that every feasible direction climbs from is an optimum', async () => {
    const result = await minimize({
      variables: { x: 0, y: 0 },
      objective: 'x^2 + y^2 + 9 * x * y',
      constraints: ['x >= 0', 'y >= 0'],
    });
    expect([result.status, result.objective]).toEqual(['optimal', expect.closeTo(0, 12)]);
  });
});

it.each(['(u / 3000)^3', '1e-9 * u^2'])(
  'starts a fan whose speed has no upper bound and large units: %s',
  async (push) => {
    const move = await solveFirst({
      model: { states: ['x'], inputs: ['u'], derivatives: { x: `${push} - 0.1 * x` } },
      controller: {
        sampleTime: 1,
        horizon: 10,
        cost: { stage: [track('x', 1, 1)] },
        constraints: ['u >= 0'],
        ...LOCAL,
      },
      simulation: { initialState: { x: 0 } },
    });
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(1, 5)]);
  },
);

it('claims no optimum for a step that only regularisation kept short', async () => {
  const { status, objective } = await minimize({ variables: { x: 0 }, objective: '(x - 3e12)^2' });
  expect(status !== 'optimal' || objective < 1).toBe(true);
});

it.each([
  ['sqrt(u)', ['u'], 0],
  ['u * v', ['u', 'v'], 0.01],
])('starts %s at the right node, as a decaying state nears its target', async (push, inputs, weight) => {
  const controller = await controllerFor({
    model: { states: ['x'], inputs, next: { x: `0.9 * x + ${push}` } },
    controller: {
      sampleTime: 1,
      horizon: 10,
      cost: { stage: [track('x', 1, 1), ...inputs.map((input) => track(input, weight))] },
      constraints: inputs.map((input) => `0 <= ${input} <= 1`),
    },
    simulation: {},
  });
  for (let sample = 0; sample < 19; sample++) {
    const x = 8 * 0.9 ** sample;
    const { status, objective } = controller.step({ x });
    // A plan that is easy to find: wait until the state would fall below its target, and then hold it there.
    const path = times(10, (node) => Math.max(x * 0.9 ** node, 1));
    const effort = path.slice(1).reduce((sum, next, node) => sum + 2 * weight * (next - 0.9 * path[node]), 0);
    expect(status).toBe('optimal');
    expect(objective).toBeLessThanOrEqual((1 + 1e-6) * path.reduce((sum, value) => sum + (value - 1) ** 2, effort));
  }
});

describe('empty tanks', () => {
  it('are filled', async () => {
    const move = await solveFirst(await load('faults/tanks-from-empty'), LOCAL);
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(3.1259, 4)]);
  });

  it('are not called optimal if the allowance ends before the nudge', async () => {
    const move = await solveFirst(await load('faults/tanks-from-empty'), { maxIterations: 1 });
    expect([move.status, move.stopReason]).toEqual(['suboptimal', 'iterations']);
  });

  it('are filled when the target rises in mid-run', async () => {
    const { model, controller, simulation } = await load('faults/tanks-from-empty');
    const cost = { stage: [track('lower', 1, 'goal'), track('delta(pump)', 0.01)] };
    const tanks = await controllerFor(
      { model: { ...model, parameters: { goal: 0 } }, controller, simulation },
      { cost, ...LOCAL },
    );
    expect(tanks.step(simulation.initialState)).toMatchObject({ status: 'optimal', input: { pump: 0 } });
    expect(tanks.step(simulation.initialState, { parameters: { goal: 0.5 } }).objective).toBeCloseTo(3.1259, 4);
  });
});

describe('over closed loops with jumps in goals, parameters and the state', () => {
  const PLANTS = {
    robot: {
      scenario: robot(['(x - ox)^2 + y^2 >= 0.25'], { ox: 3 }),
      jumps: { gx: [-2, 6], gy: [-1, 1], ox: [8, 9] },
      kick: 0.2,
    },
    pendulum: {
      scenario: {
        model: {
          states: ['a', 'w'],
          inputs: ['u'],
          parameters: { goal: 0, g: 9.81 },
          derivatives: { a: 'w', w: 'g * sin(a) + u' },
        },
        controller: {
          sampleTime: 0.1,
          horizon: 15,
          cost: { stage: [track('a', 10, 'goal'), track('w', 0.1), track('u', 0.01)] },
          constraints: ['-7 <= u <= 7'],
        },
        simulation: { initialState: { a: Math.PI, w: 0 } },
      },
      jumps: { goal: [-3, 3], g: [2, 12] },
      kick: 1,
    },
    fishery: {
      scenario: {
        model: {
          states: ['prey', 'hunters'],
          inputs: ['u'],
          parameters: { price: 1, rate: 1 },
          derivatives: { prey: 'prey * (rate - hunters - u)', hunters: 'hunters * (prey - 1)' },
        },
        controller: {
          sampleTime: 0.3,
          horizon: 15,
          cost: { stage: [{ minimize: '-price * u * prey' }, track('hunters', 1, 1)] },
          constraints: ['0 <= u <= 1'],
        },
        simulation: { initialState: { prey: 1, hunters: 1 } },
      },
      jumps: { price: [0, 3], rate: [0.5, 1.5] },
      kick: 0.02,
    },
  };
  const SEEDS = Number(process.env.PROPERTY_SEEDS ?? 2);

  function tightSolver({ model, controller }) {
    const problem = new CompiledProblem(readOcp({ model, ...controller }));
    const solver = new NlpSolver(problem, chooseStrategy(problem, { hessian: 'exact' }, 'single', FULL_ACCURACY));
    return (state, parameters, { inputs }) => {
      problem.moveTo(0, Float64Array.from(times(controller.horizon + 1, () => Object.values(parameters)).flat()));
      solver.begin(Float64Array.from(Object.values(state)), new Float64Array(model.inputs.length));
      const choose = ({ data, stride }, node) =>
        data.set(
          model.inputs.map((name) => inputs[name][node]),
          node * stride,
        );
      solver.startFrom({ choose }, UNLIMITED);
      solver.descend('the plan', { budget: UNLIMITED, maxIterations: 50 });
      return solver.plans.iterate.maxViolation <= 1e-9 ? solver.plans.iterate.objective : Infinity;
    };
  }

  /** By the second reading of the format. Inputs that are on a bound stay there or move inwards. */
  function perturbedCost(auditor, { model, controller }, state, plan, size, random) {
    const inputs = Object.fromEntries(
      model.inputs.map((name, i) => {
        const [low, , high] = controller.constraints[i].split('<=').map(Number);
        const move = (value) =>
          random.uniform() < 0.5 && (value === low || value === high) ? 0 : size * random.normal();
        return [name, plan.inputs[name].map((value) => Math.min(high, Math.max(low, value + move(value))))];
      }),
    );
    const path = [state];
    for (let node = 0; node < controller.horizon; node++)
      path.push(
        auditor.advance(path[node], Object.fromEntries(model.inputs.map((name) => [name, inputs[name][node]])), 0),
      );
    const states = Object.fromEntries(model.states.map((name) => [name, path.map((point) => point[name])]));
    const { objective, violation } = auditor.audit({ states, inputs });
    return violation === 0 ? objective : Infinity;
  }

  it.each(Object.keys(PLANTS).flatMap((name) => times(SEEDS, (seed) => [name, seed])))(
    'an optimal plan cannot be improved: %s, seed %d',
    async (name, seed) => {
      const { scenario, jumps, kick } = PLANTS[name];
      const [random, controller, tighten] = [seeded(seed), await controllerFor(scenario), tightSolver(scenario)];
      const parameters = { ...scenario.model.parameters };
      let [state, claims] = [{ ...scenario.simulation.initialState }, 0];
      for (let sample = 0; sample < 50; sample++) {
        for (const [key, [low, high]] of Object.entries(jumps))
          if (random.uniform() < 0.07) parameters[key] = low + (high - low) * random.uniform();
        if (random.uniform() < 0.1) for (const key in state) state[key] += kick * random.normal();
        const { status, objective, input } = controller.step(state, { parameters });
        const auditor = new Auditor({ ...scenario, model: { ...scenario.model, parameters } });
        if (status === 'optimal') {
          const plan = controller.prediction();
          const rivals = [1e-2, 1e-3, 1e-4].map((size) => perturbedCost(auditor, scenario, state, plan, size, random));
          expect(objective - Math.min(tighten(state, parameters, plan), ...rivals)).toBeLessThanOrEqual(
            1e-6 * Math.abs(objective) + 1e-18,
          );
          claims++;
        }
        state = auditor.advance(state, input, 0);
      }
      expect(claims).toBeGreaterThan(40);
    },
  );
});
