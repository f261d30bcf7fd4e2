import { expect, it } from 'vitest';
import { rotorcraftAltitude } from '../../plants/index.js';
import { Auditor, controllerFor } from '../support/audit.js';
import { build, leastSquares, near } from '../support/modelling.js';
import { compareWithGeneral, randomProblem } from '../support/random-loops.js';
import { times } from '../support/random.js';

const SEEDS = Number(process.env.PROPERTY_SEEDS ?? 24);
const DUAL = 'dual-active-set';

const methodsOf = (controller, state, options = {}) => {
  const methods = new Set();
  const move = controller.step(state, { ...options, onIteration: ({ method }) => methods.add(method) });
  return { ...move, methods: [...methods] };
};
const unstable = (settings = {}) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { a: 1.5 }, next: { x: 'a * x + u' } },
  ...{ sampleTime: 1, horizon: 20, cost: { stage: [{ track: 'x' }, { track: 'u' }] }, constraints: ['-1 <= u <= 1'] },
  ...settings,
});

it('agrees with the general path on seeded problems, and settles most of their samples', async () => {
  const used = [];
  for (let seed = 0; seed < SEEDS; seed++)
    used.push(
      ...(await compareWithGeneral(randomProblem(seed), 12).catch((cause) =>
        Promise.reject(new Error(`seed ${seed}`, { cause })),
      )),
    );
  expect(used.filter((methods) => methods === DUAL).length).toBeGreaterThan(used.length / 2);
}, 0);

it('claims of a plan that it has not rolled out only what the roll-out shows', async () => {
  const [controller, auditor] = [await controllerFor(rotorcraftAltitude), new Auditor(rotorcraftAltitude)];
  for (const altitude of [0, 60, 79.9999]) {
    controller.reset();
    controller.step(rotorcraftAltitude.simulation.initialState);
    const state = { ...rotorcraftAltitude.simulation.initialState, altitude };
    const move = methodsOf(controller, state, { lastInput: rotorcraftAltitude.simulation.initialInput });
    const { objective, violation, limitBreach, gap } = auditor.audit(controller.prediction());
    expect([move.methods, limitBreach, violation < 1e-9, gap < 1e-11]).toEqual([[DUAL], 0, true, true]);
    expect(move.objective / objective).toBeCloseTo(1, 7);
  }
});

it('leaves to the general path a plan so large that rounding could break its limit', async () => {
  const solve = async (size) => {
    const controller = await build(unstable({ constraints: [`x >= ${0.9 * size}`] }));
    return methodsOf(controller, { x: size }).methods;
  };
  expect([await solve(1), (await solve(1e12)).includes(DUAL)]).toEqual([[DUAL], false]);
});

it.each([20, 3000])('is accurate on an unstable plant over %i intervals', async (horizon) => {
  const move = methodsOf(await build(unstable({ horizon })), { x: 1.7 });
  // The first inputs are at their bound, and the rest is the regulator of p = 1 + a^2 p / (1 + p).
  const p = (2.25 + Math.sqrt(2.25 ** 2 + 4)) / 2;
  let [x, cost] = [1.7, 0];
  for (; (1.5 * p * x) / (1 + p) > 1; x = 1.5 * x - 1) cost += x * x + 1;
  expect(move).toMatchObject({
    methods: [DUAL],
    input: { u: -1 },
    objective: near(cost + p * x * x, horizon > 20 ? 1e-12 : 1e-6),
  });
});

it('has the least-squares optimum with a quadratic penalty, and puts an input exactly on a bound of zero', async () => {
  const soft = await build(unstable({ horizon: 2, constraints: [{ expr: 'x <= 0.1', soft: { quadratic: 4 } }] }));
  const { x: best, objective } = leastSquares(2, ([u, v]) => [
    2,
    u,
    3 + u,
    v,
    2 * (2.9 + u),
    2 * (1.5 * (3 + u) + v - 0.1),
  ]);
  expect(methodsOf(soft, { x: 2 })).toMatchObject({
    methods: [DUAL],
    input: { u: near(best[0], 1e-12) },
    objective: near(objective, 1e-12),
  });
  const bounded = await build(unstable({ constraints: ['u >= 0'] }));
  for (const x of [0.1, 0.37, 0.0071]) expect(bounded.step({ x }, { parameters: { a: 0.7 } }).input.u).toBe(0);
});

it('leaves to the general path what is infeasible, flat or has new matrices, and takes over again', async () => {
  const controller = await build(unstable({ constraints: ['-1 <= u <= 1', 'x <= 3'] }));
  const samples = [[1], [2.9], [1], [1], [1, { a: 1.4 }], [1]].map(([x, parameters]) =>
    methodsOf(controller, { x }, { parameters }),
  );
  expect(samples.map(({ status }) => status)).toEqual(['optimal', 'relaxed', ...times(4, () => 'optimal')]);
  expect(samples.map(({ methods }) => methods.includes(DUAL))).toEqual([true, false, false, true, false, true]);
  const flat = await build(unstable({ cost: { stage: [{ track: 'x' }] } }));
  expect(methodsOf(flat, { x: 0.3 })).toMatchObject({ status: 'optimal', methods: ['fp-sqp'] });
});

it('goes on from a plan that was never written out, although its parameters have since changed', async () => {
  const [lazy, asked] = [await build(unstable()), await build(unstable())];
  for (const controller of [lazy, asked]) controller.step({ x: 1.7 });
  const planned = asked.prediction();
  const [a, b] = [lazy, asked].map((controller) =>
    controller.step({ x: 1.55 }, { maxIterations: 0, parameters: { a: 1.49 } }),
  );
  expect(a.input.u).toBeCloseTo(planned.inputs.u[1], 12);
  expect([a.objective, lazy.prediction()]).toEqual([b.objective, asked.prediction()]);
});

it.each(times(8, (seed) => seed))('goes on to the bit from a saved state, seed %i', async (seed) => {
  const { config, start, changes, disturbed } = randomProblem(seed);
  const [whole, watched] = [await build(config), await build(config)];
  for (let sample = 0, state = start; sample < 6; sample++) {
    const options = { parameters: { ...changes(), gain: 1 } };
    const resumed = await build(config, { restore: watched.save() });
    const [expected, ...others] = [whole, watched, resumed].map((controller) => controller.step(state, options));
    for (const { input, objective } of others) expect([input, objective]).toEqual([expected.input, expected.objective]);
    state = disturbed(watched.prediction());
    resumed.dispose();
  }
});

it.each([1e8, 1e9])(
  'finds the same optimum with all positions moved by %d, where the dual method would round too much',
  async (far) => {
    const solve = async (origin) => {
      const methods = [];
      const controller = await build({
        model: { states: ['x', 'v'], inputs: ['u'], next: { x: 'x + 0.1 * v', v: 'v + 0.1 * u' } },
        ...{ sampleTime: 1, horizon: 40, constraints: ['-3 <= u <= 3', `x <= ${origin + 1}`] },
        cost: {
          stage: [
            { track: 'x', target: origin + 5 },
            { track: 'u', weight: 0.01 },
          ],
        },
      });
      const { status, objective } = controller.step(
        { x: origin, v: 0.3 },
        { onIteration: ({ method }) => methods.push(method) },
      );
      return [status, objective, methods[0]];
    };
    const [, objective, method] = await solve(0);
    expect([method, await solve(far)]).toEqual([
      'dual-active-set',
      ['optimal', expect.closeTo(objective, 3), 'fp-sqp'],
    ]);
  },
);
