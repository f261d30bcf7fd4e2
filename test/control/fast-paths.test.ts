import { expect, it } from 'vitest';
import { cstr, scaraTracking } from '../../plants/index.js';
import { createQpSolver, solveQp } from '../../src/optimize.js';
import { controllerFor } from '../support/audit.js';
import { kktError, plantedQp } from '../support/qp.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { buildController } from '../../src/control/controller.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';
import { relativeGap, seeded, times } from '../support/random.js';

const coreOf = (scenario) => buildController(controllerConfig(scenario), REAL_STOPWATCH, false);

it('refactors from the last node that changed to the same gains as from the end', async () => {
  const controller = coreOf(scaraTracking);
  controller.step(scaraTracking.simulation.initialState);
  const { stagewise } = controller.planner.solver.parts.subproblem;
  const [weights, random] = [stagewise.createRowVector(), seeded(3)];
  for (let n = 0; n < 40; n++) {
    weights.data[random.integer(0, weights.length - 1)] = n % 3 ? 1e3 * random.uniform() : 0;
    stagewise.factor(weights);
    const partial = stagewise.gains.data.slice();
    stagewise.noteNewMatrices();
    stagewise.factor(weights);
    expect(partial).toEqual(stagewise.gains.data);
  }
});

it.each([
  ['bounds and rates', ['-1 <= u <= 0.7 + 0.2 * sin(t)', '-0.3 <= delta(u) <= 0.1', 'v >= 0.1'], 8],
  ['a rate alone and held moves', ['abs(delta(v)) <= 0.1'], 3],
  ['no limits', [], 8],
  ['dead times', ['-1 <= u <= 1'], 8, ['delay(u, 0.9)', 'v + delay(v, 0.6)']],
  ['dead times and blocks', ['abs(delta(u)) <= 0.4'], [1, 2, 3], ['delay(u, 1.2)', 'delay(v, 0.3)']],
])('rolls out in one kernel to the same bits as node by node, with %s', async (_, constraints, moves, felt) => {
  const [u, v] = felt ?? ['u', 'v'];
  const derivatives = { a: `b + (${v}) * cos(t)`, b: `${u} - sqrt(3 + a)` };
  const controller = coreOf({
    model: { states: ['a', 'b'], inputs: ['u', 'v'], derivatives },
    controller: {
      sampleTime: 0.3,
      horizon: 8,
      moves,
      cost: { stage: [{ track: 'a' }, { track: 'delta(u)' }] },
      constraints,
    },
    simulation: {},
  });
  const { solver } = controller.planner;
  const held = controller.planner.held.policy;
  const [fast, general] = times(2, () => controller.problem.createPlan());
  const [random, outcomes] = [seeded(1), new Set()];
  expect(solver.plans.roller.compiled).toBeDefined();
  for (let n = 0; n < 200; n++) {
    held.shift = random.integer(0, 8);
    for (const { data } of [held.reference, held.gains]) data.set(random.vector(data.length));
    controller.problem.delays?.past.set(random.vector(controller.problem.delays.past.length));
    if (n % 4 === 0) held.reference.data[4 * held.reference.stride] = [NaN, Infinity, -1 + 1e-14][n % 3];
    solver.plans.roller.startFrom(Float64Array.from(random.vector(2)), Float64Array.from(random.vector(2)));
    solver.plans.roller.run(held, fast);
    solver.plans.roller.run({ choose: (trajectory, node) => held.choose(trajectory, node) }, general);
    expect([fast.objective, fast.trajectory.data]).toEqual([general.objective, general.trajectory.data]);
    outcomes.add(fast.exists);
  }
  expect(outcomes.size).toBe(2);
});

it('gives the same inputs through stepInto as through step, and checks its arrays', async () => {
  const [named, plain] = await Promise.all([controllerFor(cstr), controllerFor(cstr)]);
  const input = new Float64Array(1);
  for (const T of [350, 351, 352]) {
    const move = named.step({ ca: 0.6, T });
    expect([plain.stepInto(Float64Array.of(0.6, T), input), input[0]]).toEqual([move.status, move.input.Tc]);
  }
  expect(() => plain.stepInto(new Float64Array(3), input)).toThrow(
    'state: must be a Float64Array with one entry for each of ca, T',
  );
  expect(() => plain.stepInto(Float64Array.of(1, NaN), input)).toThrow('state.T: must be a finite number');
});

it('solves a sequence of QPs with one solver, and survives a refused change', async () => {
  const problems = times(6, (seed) => plantedQp(2 * seed, { variables: 6, rows: 20 }).problem);
  const solver = await createQpSolver(problems[0]);
  for (const problem of problems) {
    expect(kktError(problem, solver.solve(problem))).toBeLessThan(1e-7);
    expect(() => solver.solve({ P: problem.P.map((row, i) => row.map((_, j) => -Number(i === j))) })).toThrow(
      'not convex',
    );
    const u = problem.u.map((bound) => bound + 1e-3);
    expect(relativeGap([solver.solve({ u }).objective], [(await solveQp({ ...problem, u })).objective])).toBeLessThan(
      1e-8,
    );
  }
});

it("does not let solveQp's kept workspaces change a result", async () => {
  const [first, second] = [2, 4].map((seed) => plantedQp(seed, { variables: 7, rows: 30 }).problem);
  const before = await solveQp(first);
  await solveQp(second);
  expect(await solveQp(first)).toEqual(before);
});
