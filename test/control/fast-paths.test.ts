import { expect, it, onTestFinished } from 'vitest';
import { cstr, scaraTracking } from '../../plants/index.js';
import { createQpSolver, solveQp } from '../../src/optimize.js';
import { controllerFor } from '../support/audit.js';
import { useCompiledCode } from '../../src/kernel/compiled.js';
import { build } from '../support/modelling.js';
import { randomProblem } from '../support/random-loops.js';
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

it('gives the same bits compiled as in the TypeScript that it was compiled from', async () => {
  onTestFinished(() => useCompiledCode(true));
  const movesOf = async (seed, isCompiled) => {
    useCompiledCode(isCompiled);
    const { config, start, changes, disturbed } = randomProblem(seed, seed % 2 ? 0.5 : 0);
    const controller = await build({ ...config, integrator: { method: seed % 8 === 1 ? 'implicit' : 'rk4' } });
    let state = start;
    const moves = times(6, () => {
      const { input, objective, iterations } = controller.step(state, { parameters: changes(), maxIterations: 30 });
      state = disturbed(controller.prediction());
      return [input, objective, iterations];
    });
    controller.dispose();
    return moves;
  };
  for (let seed = 0; seed < 16; seed++)
    expect(await movesOf(seed, false), `seed ${seed}`).toEqual(await movesOf(seed, true));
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
