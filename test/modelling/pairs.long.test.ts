/**
 * Every two features together, on seeded figures. A pair works if its loop is feasible and goes on from a saved state,
 * and its first plan is what the simulated plant does under those inputs and costs what that run costs.
 */
import { Subject } from 'rxjs';
import { expect, it } from 'vitest';
import { replay } from '../../src/index.js';
import { solveFirstProblem } from '../../sim/scenario/first-problem.js';
import { loopConfig } from '../../sim/scenario/scenario-controller.js';
import { simulate } from '../../sim/testing/index.js';
import { build, near } from '../support/modelling.js';
import { seeded } from '../support/random.js';

const HORIZON = 10;
const SAMPLE_TIME = 0.25;

/** Each changes the parts that `assemble` makes a scenario of. The plant is y'' + y' + 2y = 2 * drive. */
const FEATURES = {
  'whole delay': (parts) => (parts.deadTime = 0.5),
  'fractional delay': (parts, random) => (parts.deadTime = (0.1 + 0.6 * random.uniform()).toFixed(3)),
  'parameter delay': (parts) => (parts.deadTime = 'late'),
  transfer: (parts) => (parts.law = 'transfer'),
  linear: (parts) => (parts.law = 'linear'),
  implicit: (parts) => (parts.controller.integrator.method = 'implicit'),
  algebraic: (parts) => (parts.isAlgebraic = true),
  angle: (parts) => (parts.model.angles = ['y']),
  blocks: (parts) => (parts.controller.moves = [1, 2, 3]),
  zone: ({ stage }) => stage.push({ track: 'y', target: [0.2, 0.5], weight: 2 }),
  hinge: ({ stage }) => stage.push({ minimize: '0.3 * max(u - 0.4, 0) + late * abs(delta(u))' }),
  epigraph: ({ stage }) => stage.push({ minimize: '0.2 * max(y, 2 * u - 1, -u)' }),
  integral: ({ stage }) => stage.push({ integral: '(y - 0.5)^2 + 0.1 * u^2' }),
  when: ({ constraints }) => constraints.push({ expr: 'u <= 0.3', when: '0.5 <= mod(t, 2) < 1' }),
  periodic: ({ model, stage }) => {
    model.tables = { goal: { x: [0, 0.5, 1], y: [0.6, 0.9, 0.6], interpolation: 'hold', periodic: true } };
    stage.push({ track: 'y', target: 'goal(t)' });
  },
  continuous: ({ constraints }) => constraints.push({ expr: 'y <= 0.6', at: 'continuous' }),
  steady: ({ stage }) => stage.push({ track: 'u', target: 'steady', weight: 0.2 }),
  lqr: (parts) => (parts.hasLqr = true),
  ekf: (parts) => (parts.method = 'ekf'),
  mhe: (parts) => (parts.method = 'mhe'),
};
const REFUSED = { 'parameter delay, lqr': 'cannot go with a dead time that is a parameter' };

function assemble({ law, deadTime, isAlgebraic, hasLqr, method, model, controller, stage, constraints }) {
  const input = deadTime ? `delay(u, ${deadTime})` : 'u';
  const laws = {
    derivatives: { states: ['y', 'v'], derivatives: { y: 'v', v: `2 * ${isAlgebraic ? 'z' : input} - v - 2 * y` } },
    linear: {
      states: ['p', 'v'],
      outputs: ['y'],
      linear: {
        A: [
          [0, 1],
          [-2, -1],
        ],
        B: [[0], [2]],
        C: [[1, 0]],
      },
      operatingPoint: { p: 5 },
    },
    transfer: { states: [], transfer: { y: { u: `2 * exp(-${deadTime ?? 0} * s) / (s^2 + s + 2)` } } },
  };
  // A linear law can have a delay or an algebraic variable only in what is measured or charged.
  const more = isAlgebraic
    ? { algebraic: { z: `z + 0.1 * z^3 == ${input} + 0.1 * y` } }
    : { definitions: { z: input } };
  const initialState = { derivatives: { y: 0, v: 0 }, linear: { p: 5, v: 0 }, transfer: {} }[law];
  const lqr = law === 'transfer' ? {} : initialState;
  return {
    model: { inputs: ['u'], parameters: { late: 0.35 }, ...laws[law], ...more, ...model },
    controller: {
      ...controller,
      constraints,
      cost: { stage: [...stage, { track: 'z', weight: 0.01 }], terminal: hasLqr ? [{ lqr }] : [] },
    },
    estimator: method && { method, measurements: { y: 1e-4 }, initialState, ...(method === 'mhe' && { horizon: 3 }) },
    simulation: { initialState, initialInput: { u: 0.1 }, steps: HORIZON },
  };
}

const names = Object.keys(FEATURES);
const pairs = names.flatMap((first, i) => names.slice(i + 1).map((second) => [first, second]));

it.each(pairs.map((pair, seed) => [...pair, seed]))('%s with %s', async (first, second, seed) => {
  const random = seeded(seed);
  const parts = {
    law: 'derivatives',
    model: {},
    controller: { sampleTime: SAMPLE_TIME, horizon: HORIZON, integrator: { steps: 4 } },
    stage: [
      { track: 'y', target: Number((0.6 + 0.3 * random.uniform()).toFixed(3)) },
      { track: 'delta(u)', weight: 0.1 },
    ],
    constraints: ['-1 <= u <= 1.2'],
  };
  for (const name of [first, second]) FEATURES[name](parts, random);
  const scenario = assemble(parts);
  const refusal = REFUSED[`${first}, ${second}`];
  if (refusal) return expect(solveFirstProblem(scenario, {}, { warmUp: false })).rejects.toThrow(refusal);

  const plan = await solveFirstProblem(scenario, {}, { warmUp: false });
  expect(plan.status).toBe('optimal');
  const manual = new Subject();
  const beforeSample = (sample) => manual.next({ u: plan.inputs.u[sample] });
  const followed = await simulate(
    { ...scenario, controller: { ...scenario.controller, maxIterations: 0 } },
    { manual, beforeSample },
  );
  const [planned, reached] = [plan, followed].map(({ states, outputs }) => ({ ...states, ...outputs }));
  for (const [name, values] of Object.entries(planned))
    expect(reached[name]).toEqual(values.map((value) => near(value, 2e-6)));
  // A run's cost has no terminal term, and takes steady targets from the commands.
  if (!parts.hasLqr && ![first, second].includes('steady')) expect(followed.cost).toEqual(near(plan.objective, 2e-6));

  const [lines, saved, readings] = [[], [], []];
  const record = (line) => {
    lines.push(line);
    if (JSON.parse(line).type === 'measurement') readings.push(JSON.parse(line).value);
  };
  const run = await simulate(scenario, {
    workMs: 0,
    record,
    onSave: (state) => (saved[state.sample] = state),
    faults: [{ kind: 'throw', at: 8 }],
  });
  expect(run.status).toEqual(
    run.status.map((_, k) =>
      k === 8 ? 'fallback' : parts.constraints[1]?.at ? expect.stringMatching(/optimal|relaxed/) : 'optimal',
    ),
  );
  expect(run.maxViolation).toBeLessThan(parts.method ? 1e-3 : 1e-5);
  if (seed % 5 === 0) expect(replay(lines).differences).toEqual([]);
  const resumed = await build(loopConfig(scenario), { restore: saved[6] });
  expect(resumed.step(readings[6]).input.u).toEqual(near(run.inputs.u[6], 1e-9));
  resumed.dispose();
});
