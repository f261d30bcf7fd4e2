import { describe, expect, it } from 'vitest';
import { cstr, scaraTracking } from '../../plants/index.js';
import { CompiledProblem } from '../../src/compile/compiled-problem.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { dot, relativeGap, seeded, times } from '../support/random.js';
import reference from '../fixtures/reference.json';

function compile(model, settings) {
  const problem = new CompiledProblem(
    readOcp({
      model,
      horizon: 3,
      sampleTime: 0.1,
      cost: { stage: [{ track: model.inputs[0] }] },
      ...settings,
    }),
  );
  const { horizon, inputs, states, width } = problem.sizes;
  const [trajectory, costates] = times(2, () => problem.arena.table(horizon + 1, width));
  const [jacobians, hessians] = [
    problem.arena.table(horizon, states * width),
    problem.arena.table(horizon, width * width),
  ];
  problem.moveTo(0.3, Float64Array.from(times(horizon + 1, () => [...nominalParametersOf(problem.ocp)]).flat()));
  const row = (table, node: number) => [...table.data.subarray(node * table.stride, (node + 1) * table.stride)];
  const place = (point: number[]) => times(horizon, (node) => trajectory.data.set(point, node * width));
  return {
    problem,
    next(point: number[], node = 0) {
      place(point);
      problem.advance(trajectory, node);
      return row(trajectory, node + 1).slice(inputs);
    },
    jacobian(point: number[], node = 0) {
      place(point);
      problem.lineariseDynamics(trajectory, jacobians, 0, horizon);
      return row(jacobians, node);
    },
    curvature(point: number[], costate: number[], node: number) {
      place(point);
      costates.data.set(costate, node * width + inputs);
      hessians.data.fill(0);
      problem.dynamics.addCurvature(trajectory, costates, hessians, 0, horizon);
      return row(hessians, node);
    },
  };
}

/** By rows. */
function differences(f: (point: number[]) => number[], point: number[]) {
  const columns = point.map((value, j) => {
    const [ahead, behind] = [1e-5, -1e-5].map((step) => f(point.with(j, value + step)));
    return ahead.map((entry, i) => (entry - behind[i]) / 2e-5);
  });
  return columns[0].flatMap((_, i) => columns.map((column) => column[i]));
}

const names = { states: ['a', 'b', 'c'], inputs: ['u', 'v'], parameters: { k: 1.5 } };
const formulas = { a: 'b * cos(3 * t) + u * v', b: '-k * sin(a) + c * u', c: 'exp(-a * b) - c^3 + v' };
const inTypeScript = ({ a, b, c }, { u, v }, { k }, t) => ({
  a: b * Math.cos(3 * t) + u * v,
  b: -k * Math.sin(a) + c * u,
  c: Math.exp(-a * b) - c ** 3 + v,
});
const METHODS = [
  ['RK4', 'derivatives', { method: 'rk4', steps: 1 }],
  ['RK4 in three steps', 'derivatives', { method: 'rk4', steps: 3 }],
  ['the implicit method', 'derivatives', { method: 'implicit', steps: 2 }],
  ['a discrete-time map', 'next', undefined],
];

describe.each(METHODS)('%s', (_, key, integrator) => {
  const symbolic = compile({ ...names, [key]: formulas }, { integrator });

  it('has sensitivities and curvature that agree with finite differences', () => {
    for (let seed = 0; seed < 12; seed++) {
      const random = seeded(seed);
      const [point, costate, node] = [random.vector(5).map((value) => value / 2), random.vector(3), seed % 3];
      expect(
        relativeGap(
          symbolic.jacobian(point, node),
          differences((at) => symbolic.next(at, node), point),
        ),
      ).toBeLessThan(1e-7);
      const pulledBack = (at: number[]) => {
        const jacobian = symbolic.jacobian(at, node);
        return times(5, (j) =>
          dot(
            costate,
            times(3, (i) => jacobian[i * 5 + j]),
          ),
        );
      };
      expect(relativeGap(symbolic.curvature(point, costate, node), differences(pulledBack, point))).toBeLessThan(1e-7);
    }
  });

  it('gives the same for a model written as a function', () => {
    const numeric = compile({ ...names, [key]: inTypeScript }, { integrator });
    const point = seeded(5).vector(5);
    expect(relativeGap(numeric.next(point, 1), symbolic.next(point, 1))).toBeLessThan(1e-12);
    expect(relativeGap(numeric.jacobian(point, 1), symbolic.jacobian(point, 1))).toBeLessThan(1e-7);
  });
});

it("gets the SCARA's sensitivities right", () => {
  const { next, jacobian } = compile(scaraTracking.model, { sampleTime: 0.004 });
  const point = [1, -2, 0.6, 2.5, 3, -4];
  expect(relativeGap(jacobian(point), differences(next, point))).toBeLessThan(1e-8);
});

describe('against closed forms', () => {
  it.each([
    ['rk4', 4],
    ['implicit', 5],
  ])('%s converges at order %i', (method, order) => {
    const model = { states: ['x'], inputs: ['u'], derivatives: { x: 'x * cos(t)' } };
    const exact = Math.exp(Math.sin(1.3) - Math.sin(0.3));
    const [coarse, fine] = [8, 16].map((steps) =>
      Math.abs(compile(model, { sampleTime: 1, integrator: { method, steps } }).next([0, 1])[0] - exact),
    );
    expect(Math.log2(coarse / fine)).toBeCloseTo(order, 0);
  });

  it('the implicit method follows a stiff model in one step, where RK4 explodes', () => {
    const model = { states: ['x'], inputs: ['u'], derivatives: { x: '-1e7 * (x^3 + x - u)' } };
    expect(compile(model, { integrator: { method: 'implicit' } }).next([10, 0])[0]).toBeCloseTo(2, 5);
    expect(Math.abs(compile(model, {}).next([10, 0])[0])).toBeGreaterThan(1e9);
  });

  it('a linear model is discretised exactly, fast modes and slow', () => {
    const linear = {
      A: [
        [0, 40, 0, 0],
        [-40, 0, 0, 0],
        [0, 0, -1e9, 0],
        [0, 0, 0, -1e-3],
      ],
      B: [[0], [40], [1e9], [0]],
    };
    const { next } = compile({ states: ['p', 'v', 'fast', 'slow'], inputs: ['u'], linear }, {});
    expect(relativeGap(next([3, 1, 0, 5, 1]), [3 - 2 * Math.cos(4), 2 * Math.sin(4), 3, Math.exp(-1e-4)])).toBeLessThan(
      1e-13,
    );
  });

  it('a linear model that is discrete already is used as it is', () => {
    expect(
      compile({ states: ['x'], inputs: ['u'], linear: { A: [[0.5]], B: [[2]], discrete: true } }, {}).next([3, 4]),
    ).toEqual([8]);
  });
});

describe('the terminal weight', () => {
  const scalarWeight = (a: number, stage) => {
    const model = { states: ['x'], inputs: ['u'], next: { x: `${a} * x + u` } };
    return [...compile(model, { cost: { stage, terminal: [{ lqr: { x: 0, u: 0 } }] } }).problem.lqr.weight.data];
  };

  it("is the reference's for the reactor", () => {
    const { weight } = compile(cstr.model, cstr.controller).problem.lqr;
    reference.cstr.terminalWeight.flat().forEach((expected, i) => expect(weight.data[i]).toBeCloseTo(expected, 3));
  });

  it('is the golden ratio for an integrator with unit weights', () => {
    expect(scalarWeight(1, [{ track: 'x' }, { track: 'u' }])[0]).toBeCloseTo((1 + Math.sqrt(5)) / 2, 10);
  });

  it('is the state weight alone when the input is free', () => {
    expect(scalarWeight(2, [{ track: 'x', weight: 7 }])[0]).toBeCloseTo(7, 9);
  });

  it('pays to stabilise an unstable state that has no weight', () => {
    expect(scalarWeight(2, [{ track: 'u' }])[0]).toBeCloseTo(3, 9);
  });

  it('covers the last input too when its rate is weighted', () => {
    // From x = 0 with the last input at 1, and with a = 0: the cost to go p solves p = (1 + p) / (2 + p).
    expect(scalarWeight(0, [{ track: 'x' }, { track: 'delta(u)' }])[3]).toBeCloseTo((Math.sqrt(5) - 1) / 2, 9);
  });
});
