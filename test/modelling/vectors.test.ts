import { Matrix, solve } from 'ml-matrix';
import { of } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { quadrotorObstacles } from '../../plants/index.js';
import { runReport, simulate } from '../../sim/testing/index.js';
import { Derivatives } from '../../src/expression/derivatives.js';
import { interpret } from '../../src/expression/interpreter.js';
import { entriesOf } from '../../src/expression/tensor.js';
import { createController, expr, fit, replay, symbols } from '../../src/index.js';
import { expandModel } from '../../src/scenario/expand-model.js';
import { readModel } from '../../src/scenario/read-model.js';
import { inParts, VECTOR_PAIRS } from '../support/vector-pairs.js';
import { seeded } from '../support/random.js';

const build = (config, options = {}) => createController(config, { warmUp: false, ...options });
const near = (values, digits = 6) => values.map((value) => expect.closeTo(value, digits));
const [, plane] = VECTOR_PAIRS[0];
const withModel = (model, rest = {}) => ({ ...plane, ...rest, model: { ...plane.model, ...model } });
const AT_REST = { p: [0, 0], v: [0, 0] };

it.each(VECTOR_PAIRS)('gives one optimum for %s, written both ways', async (name, whole, parts, state) => {
  const [move, other] = [(await build(whole)).step(state), (await build(parts)).step(inParts(parts, state))];
  expect([move.status, other.status]).toEqual(['optimal', 'optimal']);
  expect(move.objective / other.objective).toBeCloseTo(1, 6);
  // Only the slower axis decides the least time.
  if (name !== 'least time') expect(Object.values(move.input).flat()).toEqual(near(Object.values(other.input), 2));
});

it('agrees with ml-matrix on random expressions, in values and in derivatives', () => {
  const random = seeded(22).uniform;
  const pick = (items) => items[Math.floor(random() * items.length)];
  const constant = (rows, columns) => Matrix.rand(rows, columns, { random }).sub(0.5);
  const text = (matrix) => JSON.stringify(matrix.to2DArray());
  // Each is a text and its value as a function of the state, a column of 3.
  const matrix = (depth) => {
    if (depth === 0)
      return ((C) => [`(${text(C)} + diag(x))`, (x) => Matrix.add(C, Matrix.diag(x.to1DArray()))])(constant(3, 3));
    const [[A, a], [B, b], [u, f]] = [matrix(depth - 1), matrix(depth - 1), vector(depth - 1)];
    return pick([
      [`(${A} * ${B})`, (x) => a(x).mmul(b(x))],
      [`transpose(${A})`, (x) => a(x).transpose()],
      [`(${A} - ${u} * transpose(x))`, (x) => Matrix.sub(a(x), f(x).mmul(x.transpose()))],
      [
        `solve(${A} * transpose(${A}) + diag([1, 1, 1]), ${B})`,
        (x) => solve(a(x).mmul(a(x).transpose()).add(Matrix.eye(3)), b(x)),
      ],
    ]);
  };
  const vector = (depth) => {
    if (depth === 0)
      return ((c) => [`(sin(x) + ${JSON.stringify(c.to1DArray())})`, (x) => Matrix.sin(x).add(c)])(constant(3, 1));
    const [[A, a], [u, f], [v, g]] = [matrix(depth - 1), vector(depth - 1), vector(depth - 1)];
    const skew = ([[p], [q], [r]]) =>
      new Matrix([
        [0, -r, q],
        [r, 0, -p],
        [-q, p, 0],
      ]);
    return pick([
      [`(${A} * ${u})`, (x) => a(x).mmul(f(x))],
      [`(${u} * ${A})`, (x) => a(x).transpose().mmul(f(x))],
      [`cross(${u}, ${v})`, (x) => skew(f(x).to2DArray()).mmul(g(x))],
      [
        `(dot(${u}, ${v}) * x - norm(${A}) + sum(${v}))`,
        (x) => Matrix.mul(x, f(x).dot(g(x))).add(g(x).sum() - a(x).norm()),
      ],
      [
        `(${A}[1] + diag(${A}) / 2)`,
        (x) =>
          a(x)
            .getRowVector(1)
            .transpose()
            .add(Matrix.columnVector(a(x).diag()).div(2)),
      ],
      // Its first pivot is zero.
      [
        `solve([[0, 2, x[0]], [3, x[1], 0], [0, 0, 1]], ${u})`,
        (x) =>
          solve(
            [
              [0, 2, x.get(0, 0)],
              [3, x.get(1, 0), 0],
              [0, 0, 1],
            ],
            f(x),
          ),
      ],
    ]);
  };
  const { graph, scope, states } = readModel({
    model: expandModel({ states: { x: 3 }, inputs: ['u'], derivatives: { x: 'u' } }),
  });
  for (let trial = 0; trial < 40; trial++) {
    const [[written, valueAt], x] = [vector(2), constant(3, 1)];
    const nodes = entriesOf(scope.readWhole(written, []));
    const slopes = states.flatMap((state) => nodes.map((node) => new Derivatives(graph).of(node, state)));
    const differences = [0, 1, 2].flatMap((i) => {
      const step = Matrix.eye(3).getColumnVector(i).mul(1e-6);
      return Matrix.sub(valueAt(Matrix.add(x, step)), valueAt(Matrix.sub(x, step)))
        .div(2e-6)
        .to1DArray();
    });
    expect(interpret(states, nodes)(x.to1DArray()), written).toEqual(near(valueAt(x).to1DArray(), 10));
    expect(interpret(states, slopes)(x.to1DArray()), written).toEqual(near(differences));
  }
});

it.each([
  [
    { derivatives: { p: 'v', v: '[1, 2, 3]' } },
    'model.derivatives.v: is a vector of 3, but the state v is a vector of 2',
  ],
  [{ derivatives: { p: 'v', v: 'a + [1, 2, 3]' } }, 'has a vector of 2 and a vector of 3'],
  [
    { derivatives: { p: 'v * v', v: 'a' } },
    'model.derivatives.p: "*" does not multiply a vector of 2 and a vector of 2',
  ],
  [{ derivatives: { p: 'v[2]', v: 'a' } }, '[2] is not within a vector of 2'],
  [{ parameters: { M: [[1, 2], [3]] } }, 'model.parameters.M[1]: must be a vector of 2, got a list of 1'],
  [{ states: { p: 400, v: 400 } }, 'model.states: has 800 parts, but may have at most 500'],
  [{ parameters: { o: { rows: [], maxRows: 1e9 } } }, 'model.parameters.o.maxRows'],
  [{ quaternions: ['p'] }, 'must be a vector of 4, but "p" is a vector of 2'],
])('refuses %j', async (model, message) => {
  await expect(build(withModel(model))).rejects.toThrow(message);
});

it('pastes numbers and expressions into others whole', async () => {
  const { p } = symbols(plane.model.states);
  const target = [expr`${-2}^2 - ${'2 - 1'}`, expr`dot(${[1, -1]}, ${['3', 2]})`];
  const stage = [
    { track: p, target },
    { track: 'a', weight: 0.1 },
  ];
  const [own, usual] = await Promise.all([{ ...plane, cost: { stage } }, plane].map((config) => build(config)));
  expect(own.step(AT_REST).objective).toBeCloseTo(usual.step(AT_REST).objective, 9);
  expect(() => expr`${'1) + (2'} * 3`).toThrow('expr[0]');
  expect(() => expr`${NaN}`).toThrow('a finite number');
});

describe('forEach', () => {
  const clear = { name: 'clear', expr: 'norm(p - o[0:2]) >= o[2]', forEach: { o: 'balls' } };
  const config = withModel(
    { parameters: { balls: { rows: [], maxRows: 6 } } },
    { constraints: ['-2 <= a <= 2', clear] },
  );
  const [ball, far] = [
    [1, 0.2, 0.5],
    [9, 9, 1],
  ];

  it('follows rows that come, change places and go, and names the one that is broken', async () => {
    const controller = await build(config);
    const stepWith = (balls, state = AT_REST) =>
      controller.step(state, { time: 0, lastInput: { a: [0, 0] }, parameters: { balls } });
    const free = stepWith([]).objective;
    const around = stepWith([ball, far]);
    expect(around.objective).toBeGreaterThan(free);
    expect(stepWith([far, far, ball])).toMatchObject({
      status: 'optimal',
      iterations: 1,
      objective: expect.closeTo(around.objective, 4),
    });
    expect(
      controller
        .multipliers()
        .filter(({ values }) => values.some(Boolean))
        .map(({ name }) => name),
    ).toContain('clear, for balls[2]');
    expect(stepWith([far, [0, 0.1, 0.5]])).toMatchObject({ status: 'relaxed', violated: ['clear, for balls[1]'] });
    // The plant stands in the middle of a row that has gone.
    expect(stepWith([], { p: [0, 0.1], v: [0, 0] })).toMatchObject({ status: 'optimal', alarms: [] });
    expect(stepWith([]).objective).toBeCloseTo(free, 4);
    expect(() => stepWith(Array(7).fill(far))).toThrow('parameters.balls: has 7 rows, but maxRows is 6');
  });

  it('takes rows that run over the horizon, and saves them', async () => {
    const controller = await build(config);
    const balls = Array.from({ length: 16 }, (_, node) => (node < 8 ? [] : [[2 - 0.05 * node, 0.7, 0.5]]));
    controller.step(AT_REST, { parameters: { balls } });
    const { p, v } = controller.prediction().states;
    const gaps = balls.flatMap((rows, node) => rows.map(([x, y]) => Math.hypot(p[node][0] - x, p[node][1] - y)));
    expect(Math.min(...gaps)).toBeCloseTo(0.5, 5);
    const restored = await build(config, { restore: JSON.parse(JSON.stringify(controller.save())) });
    expect(restored.step({ p: p[1], v: v[1] }).input).toEqual(controller.step({ p: p[1], v: v[1] }).input);
  });
});

describe('a quaternion', () => {
  const [, body, , start] = VECTOR_PAIRS.at(-1);
  const estimator = (method) => ({
    method,
    measurements: { q: 0.01 },
    processNoise: { q: 1e-3, w: 0.01 },
    initialState: { w: start.w },
  });

  it.each([undefined, estimator('ekf'), estimator('mhe')])(
    'may change sign at any reading, with the estimator %j',
    async (own) => {
      const controllers = await Promise.all([0, 1].map(() => build({ ...body, estimator: own })));
      let state = start;
      for (let sample = 0; sample < 5; sample++) {
        const flipped = { ...state, q: state.q.map((part) => (sample % 2 ? part : -part)) };
        const [move, other] = [state, flipped].map((given, i) => controllers[i].step(own ? { q: given.q } : given));
        expect(other.input.m).toEqual(near(move.input.m, 5));
        expect(other).toMatchObject({ status: 'optimal', iterations: move.iterations, alarms: [] });
        const { q, w } = controllers[0].prediction().states;
        state = { q: q[1], w: w[1] };
      }
      expect(controllers[0].step({ ...(!own && state), q: [0, 0, 0, 0] }).problems[0]).toContain(
        'a quaternion of length 0',
      );
    },
  );
});

describe('a choice for the whole horizon', () => {
  const line = { model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } }, sampleTime: 0.5, horizon: 8 };

  it('finds the least peak', async () => {
    const constraints = ['-peak <= u <= peak', { expr: 'x == 2', at: 'terminal' }];
    const controller = await build({
      ...line,
      variables: { peak: { min: 0, max: 9, guess: 3 } },
      cost: { terminal: [{ minimize: 'peak' }] },
      constraints,
    });
    expect(controller.step({ x: 0 })).toMatchObject({ status: 'optimal', variables: { peak: expect.closeTo(0.5, 6) } });
    expect(controller.step({ x: -6 })).toMatchObject({
      status: 'optimal',
      variables: { peak: expect.closeTo(2, 6) },
      alarms: [],
    });
    expect(() => controller.step({ x: 0 }, { parameters: { peak: 1 } })).toThrow('parameters.peak');
    const settings = {
      sampleTime: 0.5,
      horizon: 8,
      variables: { peak: {} },
      cost: { stage: [{ minimize: 'peak' }] },
      constraints,
    };
    const run = await simulate({
      model: line.model,
      controller: settings,
      simulation: { initialState: { x: 0 }, steps: 2 },
    });
    expect([run.variables.peak, run.cost]).toEqual([near([0.5, 0.4375]), expect.closeTo(0.9375, 6)]);
  });

  it('keeps an appointment between nodes, while it lies ahead', async () => {
    const controller = {
      sampleTime: 0.5,
      horizon: 4,
      cost: { stage: [{ track: 'u' }] },
      constraints: [{ expr: 'x == 1', at: { time: 3.25 } }],
    };
    const run = await simulate({ model: line.model, controller, simulation: { initialState: { x: 0 }, steps: 9 } });
    expect(run.states.x[6] + 0.25 * run.inputs.u[6]).toBeCloseTo(1, 6);
    // The least squares are in proportion to how long each input acts.
    expect(run.inputs.u).toEqual(near([0, 0, 0, 8 / 13, 8 / 13, 8 / 13, 4 / 13, 0, 0]));
  });
});

it('replaces a path and a map between samples', async () => {
  const grid = [-2, 0, 1, 4];
  const bowl = (x0, y0) => ({ x: grid, y: grid, z: grid.map((x) => grid.map((y) => (x - x0) ** 2 + (y - y0) ** 2)) });
  const tables = {
    height: { ...bowl(1, 2), interpolation: 'smooth', maxPoints: 16 },
    goal: { x: [0, 1], y: [0, 1], maxPoints: 3 },
  };
  const controller = await build({
    model: { states: { p: 2, s: 1 }, inputs: { u: 3 }, tables, next: { p: 'u[0:2]', s: 'u[2]' } },
    ...{
      sampleTime: 1,
      horizon: 1,
      cost: { terminal: [{ minimize: 'height(p[0], p[1])' }, { track: 's', target: 'goal(0.5)' }] },
    },
  });
  const state = { p: [0, 0], s: 0 };
  expect(controller.step(state).input.u).toEqual(near([1, 2, 0.5], 4));
  expect(
    controller.step(state, { tables: { height: bowl(-1, 3), goal: { x: [0, 0.5, 2], y: [0, 7, 0] } } }).input.u,
  ).toEqual(near([-1, 3, 7], 4));
  expect(() => controller.step(state, { tables: { goal: { x: grid, y: grid } } })).toThrow(
    'has 4 points, but maxPoints is 3',
  );
});

it('flies the quadrotor in a loop with streams of lists, which replays and is drawn with its obstacles', async () => {
  const scenario = { ...quadrotorObstacles, simulation: { ...quadrotorObstacles.simulation, steps: 12 } };
  const lines = [];
  const streams = { parameters: of({ obstacles: [[1, 0.1, 1, 0, 0, 0, 0.4]] }), setpoints: of({ p: [2, 0, 1] }) };
  const run = await simulate(scenario, { ...streams, record: (line) => lines.push(line) });
  expect(run).toMatchObject({
    status: Array(12).fill('optimal'),
    problems: [],
    states: { q: { length: 13, 0: [1, 0, 0, 0] } },
  });
  expect(run.costTerms.map(({ name }) => name)).toEqual(['p', 'v', 'q', 'w', 'thrust', 'torque']);
  const { differences, commands } = replay(lines);
  expect([differences, commands[11].input.torque]).toEqual([[], run.inputs.torque[11]]);
  expect(await runReport(scenario, run)).toContain('"barriers":[{"centre":[1,0.1],"radii":[0.4,0.4]');
});

it('fits a vector to a log of lists', async () => {
  const t = Array.from({ length: 30 }, (_, row) => 0.1 * row);
  const model = {
    states: { x: 2 },
    inputs: { u: 1 },
    parameters: { k: [1, 1] },
    derivatives: { x: 'u - diag(k) * x' },
  };
  const log = { t, u: t.map(() => 0), x: t.map((time) => [Math.exp(-0.5 * time), 2 * Math.exp(-2 * time)]) };
  const { parameters, fitted } = await fit({ model }, log, { free: ['k'] });
  expect([parameters.k.value, fitted.x[29]]).toEqual([near([0.5, 2], 3), near(log.x[29], 3)]);
});
