/** `delay` in models of expressions, against the same plants written with a state for each sample of dead time. */
import { describe, expect, it } from 'vitest';
import { CompiledProblem } from '../../src/compile/compiled-problem.js';
import { replay } from '../../src/index.js';
import { transcribe } from '../../src/ocp/transforms/transcription.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { simulate } from '../../sim/testing/index.js';
import { rig } from '../support/loop.js';
import { build, firstMove, leastSquares, near } from '../support/modelling.js';
import { seeded, times } from '../support/random.js';

const LAGS = { u: 5, w: 2 };
const line = (name) => times(LAGS[name], (i) => `${name}${i + 1}`);
const law = (past) => ({
  x: `1.1 * x + 0.3 * v + 0.1 * sin(${past('w', 2)}) * x`,
  v: `0.9 * v + 0.4 * tanh(${past('u', 5)}) + 0.1 * ${past('u', 1)} + 0.2 * w`,
});
const DELAYED = { states: ['x', 'v'], inputs: ['u', 'w'], next: law((name, lag) => `delay(${name}, ${lag / 100})`) };
const SHIFTED = {
  states: ['x', 'v', ...line('u'), ...line('w')],
  inputs: ['u', 'w'],
  next: {
    ...law((name, lag) => `${name}${lag}`),
    ...Object.fromEntries(
      ['u', 'w'].flatMap((name) => line(name).map((state, i) => [state, i ? `${name}${i}` : name])),
    ),
  },
};
const SETTINGS = {
  sampleTime: 0.01,
  horizon: 16,
  cost: {
    stage: [
      { track: 'x', target: 0.2 },
      { track: 'delta(u)', weight: 0.5 },
      { track: 'w', weight: 2 },
    ],
  },
  constraints: ['-0.6 <= u <= 0.6', 'v >= -0.25'],
  initialInput: { u: 0.1 },
};
const withLines = (state, sent) => ({
  ...state,
  ...Object.fromEntries(
    ['u', 'w'].flatMap((name) =>
      line(name).map((key, i) => [key, sent.at(-1 - i)?.[name] ?? SETTINGS.initialInput[name] ?? 0]),
    ),
  ),
});

it.each([
  {},
  { moves: 6 },
  { moves: [1, 3, 2, 5] },
  { moves: [2, 2], qp: { backend: 'dense' } },
  { solver: 'penalty-sqp' },
  { solver: 'fsqp' },
  { hessian: 'exact' },
  { guess: { x: [0.3, 0.2], v: 0 } },
  { guess: { x: [0.3, 0.2], v: 0 }, moves: [1, 3, 2, 5] },
  { guess: { x: [0.3, 0.2] }, constraints: [{ expr: 'delta(u) == 0', when: 't > 0.035 and t < 0.11' }] },
])('plans as the model with shift registers does, with %j', async (settings) => {
  const [delayed, shifted] = await Promise.all(
    [DELAYED, SHIFTED].map((model) => build({ model, ...SETTINGS, ...settings })),
  );
  const [random, sent] = [seeded(3), []];
  for (let k = 0; k < 8; k++) {
    const state = { x: 0.3 + 0.02 * random.normal(), v: -0.1 + 0.02 * random.normal() };
    // Every third command was not applied as it was given.
    const lastInput = k % 3 === 2 ? (sent[k - 1] = { u: -0.2, w: 0.05 }) : undefined;
    const [ours, theirs] = [
      delayed.step(state, { lastInput }),
      shifted.step(withLines(state, sent), { lastInput: sent.at(-1) }),
    ];
    expect(ours).toMatchObject({ status: 'optimal', objective: near(theirs.objective) });
    sent.push(ours.input);
  }
});

it('takes the same steps in multiple shooting as that model does', async () => {
  const traces = [];
  for (const model of [DELAYED, SHIFTED]) {
    const starts = [];
    const config = { model, ...SETTINGS, moves: [1, 3, 2, 5], guess: { x: [0.3, 2], v: 1 } };
    const move = await firstMove(config, model === DELAYED ? { x: 0.3, v: 0 } : withLines({ x: 0.3, v: 0 }, []), {
      onIteration: ({ start }) => starts.push(start),
    });
    traces.push({ status: move.status, steps: starts.filter((start) => start === 'the guess').length });
  }
  expect(traces[0].status).toBe('optimal');
  expect(traces[0].steps).toBeLessThanOrEqual(traces[1].steps + 3);
});

it('has the terminal LQR cost of that model', async () => {
  const point = { x: 0, v: 0 };
  const settings = (lqr) => ({
    ...SETTINGS,
    cost: { stage: [{ track: 'x' }, ...SETTINGS.cost.stage.slice(1)], terminal: [{ lqr: { ...lqr, u: 0 } }] },
  });
  const state = { x: 0.2, v: 0 };
  const ours = await firstMove({ model: DELAYED, ...settings(point) }, state);
  const theirs = await firstMove(
    {
      model: SHIFTED,
      ...settings(
        withLines(
          point,
          times(5, () => ({ u: 0, w: 0 })),
        ),
      ),
    },
    withLines(state, []),
  );
  expect(ours).toMatchObject({ status: 'optimal', objective: near(theirs.objective) });
});

it('falls back on the feedback of that model, and replays', () => {
  const faults = [{ kind: 'stall', at: 3, ms: 65 }];
  const linear = (model) => ({
    ...model,
    timeUnit: 's',
    next: JSON.parse(
      JSON.stringify(model.next)
        .replace(/sin|tanh/g, '')
        .replace(') * x', ')'),
    ),
  });
  const [ours, theirs] = [DELAYED, SHIFTED].map((model) =>
    rig({ model: linear(model), ...SETTINGS, constraints: [], deadlineMs: 5 }, { workMs: 0, faults }),
  );
  const [random, sent] = [seeded(5), []];
  for (let k = 0; k < 12; k++) {
    const state = { x: 0.3 + 0.05 * random.normal(), v: 0.05 * random.normal() };
    const [command, expected] = [ours.sample(state), theirs.sample(withLines(state, sent))];
    expect(command).toMatchObject({
      status: expected.status,
      input: { u: near(expected.input.u), w: near(expected.input.w) },
    });
    sent.push(command.input);
  }
  expect(ours.monitor.report().deadlines.longestMissRun).toBeGreaterThan(5);
  expect(replay(ours.lines).differences).toEqual([]);
});

describe('a dead time between samples', () => {
  const cost = {
    stage: [
      { track: 'x', target: 1 },
      { track: 'u', weight: 0.04 },
    ],
  };

  it.each(['rk4', 'implicit'])('is exact under %s, and the problem is one QP', async (method) => {
    const model = { states: ['x'], inputs: ['u'], derivatives: { x: '2 * delay(u, 1.3) - delay(u, 0.45) - x' } };
    const step = (t) => 2 * (t > 1.3 ? 1 - Math.exp(1.3 - t) : 0) - (t > 0.45 ? 1 - Math.exp(0.45 - t) : 0);
    const { objective } = leastSquares(12, (u) => [
      ...times(12, (k) => u.reduce((sum, value, j) => sum + (value - (u[j - 1] ?? 0)) * step((k - j) / 2), -1)),
      ...u.map((value) => 0.2 * value),
    ]);
    const move = await firstMove(
      { model, sampleTime: 0.5, horizon: 12, integrator: { method, steps: 12 }, cost },
      { x: 0 },
    );
    expect(move).toMatchObject({ status: 'optimal', objective: near(objective, 1e-8), iterations: 1 });
  });

  it.each(['rk4', 'implicit'])('has first and second derivatives that agree with differences under %s', (method) => {
    const derivatives = { x: 'v * delay(u, 0.7) + sin(t)', v: 'u * x - delay(u, 0.15)^2 * v' };
    const config = {
      model: { states: ['x', 'v'], inputs: ['u'], derivatives },
      sampleTime: 0.5,
      horizon: 3,
      integrator: { method },
      cost,
    };
    const problem = new CompiledProblem(transcribe(readOcp(config)));
    problem.moveTo(0.3, new Float64Array(0));
    const { width, states } = problem.sizes;
    const [path, costates, jacobian, hessian] = [width, width, states * width, width * width].map((size) =>
      problem.arena.table(2, size),
    );
    const point = seeded(1).vector(width);
    costates.data.set([0, 0.7, -1.3]);
    const at = (j, change) => {
      path.data.set(point.map((value, i) => value + (i === j ? change : 0)));
      problem.dynamics.advance(path, 0);
      problem.dynamics.linearise(path, jacobian, 0, 1);
      return [
        0.7 * path.data[width + 1] - 1.3 * path.data[width + 2],
        ...times(width, (i) => 0.7 * jacobian.data[i] - 1.3 * jacobian.data[width + i]),
      ];
    };
    const [, ...slopes] = at(0, 0);
    problem.dynamics.addCurvature(path, costates, hessian, 0, 1);
    for (let j = 0; j < width; j++) {
      const [above, below] = [at(j, 1e-5), at(j, -1e-5)];
      const differences = above.map((value, i) => near((value - below[i]) / 2e-5, 1e-8));
      expect([slopes[j], ...hessian.data.subarray(j * width, (j + 1) * width)]).toEqual(differences);
    }
  });

  const model = {
    states: ['x', 'v'],
    inputs: ['u'],
    parameters: { d: 0.37, load: 0 },
    derivatives: { x: 'v', v: 'delay(u, d) + load - sin(x) - 0.2 * v' },
  };
  const controller = {
    sampleTime: 0.1,
    horizon: 25,
    integrator: { steps: 2 },
    cost: { stage: [{ track: 'x', target: 1 }, { track: 'delta(u)' }] },
  };

  it.each(['ekf', 'mhe'])('is known to the %s, with a delay of the loop on top', async (method) => {
    const run = await simulate({
      model,
      controller: { ...controller, actuatorDelayMs: 130 },
      estimator: { method, measurements: { x: 1e-7 }, processNoise: { load: 1e-6 } },
      simulation: {
        initialState: { x: 0, v: 0 },
        initialInput: { u: 0.3 },
        steps: 40,
        faults: [{ kind: 'dropout', at: 9, samples: 3 }],
      },
    });
    expect(run.estimates.v.slice(5)).toEqual(run.states.v.slice(5, -1).map((v) => near(v, 2e-5)));
    expect(run.problems).toEqual([]);
  });

  it('is held between the nodes', async () => {
    const constraints = [{ expr: 'v <= 0.4', at: 'continuous' }];
    const simulation = { initialState: { x: 0, v: 0 }, steps: 6 };
    const run = await simulate({
      model,
      controller: { ...controller, sampleTime: 0.5, horizon: 6, integrator: { steps: 8 }, constraints },
      simulation,
    });
    expect([new Set(run.status), run.maxViolation]).toEqual([new Set(['optimal']), near(0, 2e-6)]);
    expect(Math.max(...run.states.v)).toBeGreaterThan(0.39);
  });

  it.each([undefined, { method: 'ekf', measurements: { x: 0.01 }, initialState: { v: 0 } }])(
    'is saved with what is on its way: %j',
    async (estimator) => {
      const config = { model, ...controller, estimator };
      const reading = (k) => ({ x: 0.02 * k, ...(!estimator && { v: 0.2 }) });
      const first = await build(config);
      for (let k = 0; k < 9; k++)
        first.step(reading(k), { time: 100 + 0.1 * k, parameters: k === 6 ? { d: 0.62 } : undefined });
      const second = await build(config, { restore: JSON.parse(JSON.stringify(first.save())) });
      for (let k = 9; k < 12; k++) expect(second.step(reading(k)).input).toEqual(first.step(reading(k)).input);
    },
  );
});

it('keeps a node as small for a hundred samples of dead time as for two', () => {
  const widthOf = (deadTime) => {
    const model = { states: ['x'], inputs: ['u'], derivatives: { x: `delay(u, ${deadTime}) - x^3` } };
    return new CompiledProblem(
      transcribe(readOcp({ model, sampleTime: 1, horizon: 120, cost: { stage: [{ track: 'x' }] } })),
    ).sizes.width;
  };
  expect([widthOf(2), widthOf(100)]).toEqual([3, 3]);
});

it.each([
  ['delay(u, -1)', {}, 'model.derivatives.x: a dead time must not be negative, but is -1'],
  ['delay(u, 5)', {}, 'model.derivatives.x: the horizon must be longer than the dead time'],
  ['delay(x, 1)', {}, 'but not a state'],
  ['delay(u, x)', {}, 'a dead time may depend on parameters, but not on t, states or inputs'],
  ['delay(u)', {}, 'delay takes an input and its dead time'],
  ['u', { cost: { stage: [{ track: 'delay(u, 1)' }] } }, 'delay() belongs in the model'],
  ['delay(u, 1)', { duration: { min: 1, max: 9, guess: 5 } }, 'a delay needs a fixed sample time'],
  ['delay(u, d)', { cost: { terminal: [{ lqr: { x: 0 } }] } }, 'cannot go with a dead time that is a parameter'],
  [
    'delay(u, d)',
    { estimator: { method: 'ekf', measurements: { x: 1 }, processNoise: { d: 1 } } },
    'estimator.processNoise.d: is a dead time',
  ],
])('refuses %s with %j', async (x, settings, message) => {
  const model = { states: ['x'], inputs: ['u'], parameters: { d: 1 }, derivatives: { x } };
  await expect(
    build({ model, sampleTime: 1, horizon: 5, cost: { stage: [{ track: 'x' }] }, ...settings }),
  ).rejects.toThrow(message);
});
