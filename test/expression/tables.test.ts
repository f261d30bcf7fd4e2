import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Derivatives } from '../../src/expression/derivatives.js';
import { interpret } from '../../src/expression/interpreter.js';
import { createController, InputError } from '../../src/index.js';
import { readModel } from '../../src/scenario/read-model.js';
import { controllerFor } from '../support/audit.js';
import { times } from '../support/random.js';

const points = { x: [0, 1, 3, 4], y: [0, 2, 2.5, 1] };
const modelWith = (table) => ({ states: ['x'], inputs: ['u'], tables: { f: table }, next: { x: 'f(u)' } });

function valueAndSlope(interpolation) {
  const { graph, scope, inputs } = readModel({ model: modelWith({ ...points, interpolation }) });
  const node = scope.read('f(u)', []);
  const evaluate = interpret(inputs, [node, new Derivatives(graph).of(node, inputs[0])]);
  return (at: number) => evaluate([at]);
}

it('interpolates, and is level beyond the ends', () => {
  expect([-5, 0.5, 2, 4, 9].map(valueAndSlope('linear'))).toEqual([
    [0, 0],
    [1, 2],
    [2.25, 0.25],
    [1, -1.5],
    [1, 0],
  ]);
  expect([-5, 0.5, 1 - 1e-16, 3.9, 9].map(valueAndSlope('hold')).map(([value]) => value)).toEqual([0, 0, 2, 2.5, 1]);
});

it('is smooth through its points without overshooting them', () => {
  const at = valueAndSlope('smooth');
  for (const i of [1, 2])
    expect(at(points.x[i] - 1e-9)).toEqual([expect.closeTo(points.y[i], 7), expect.closeTo(at(points.x[i])[1], 7)]);
  expect(Math.max(...times(400, (i) => at(i / 100)[0]))).toBe(2.5);
});

it('is inverted by the solver, through the kernels', async () => {
  const config = { sampleTime: 1, horizon: 1, cost: { terminal: [{ track: 'x', target: 1.5 }] }, guess: { u: 0.2 } };
  const controller = await createController({ model: modelWith(points), ...config }, { warmUp: false });
  expect(controller.step({ x: 0 })).toMatchObject({ status: 'optimal', input: { u: expect.closeTo(0.75, 8) } });
});

it.each([
  [{ x: [0, 0], y: [1, 2] }, 'model.tables.f.x[1]: must be above the one before'],
  [{ x: [0, 1], y: [1] }, 'model.tables.f.y: must have 2 numbers'],
])('refuses %j', (table, message) => {
  expect(() => readModel({ model: modelWith(table) })).toThrow(message);
});

it('meets any text with an expression or an InputError', () => {
  const { graph, scope, states, inputs } = readModel({ model: modelWith(points) });
  const words =
    'x u t f pi 1 0 .5 1e-3 1e999 + - * / ^ ** ( ) , < <= == = if delta norm min sqrt − ≤ θ constructor __proto__ ; `'.split(
      ' ',
    );
  const texts = fc.oneof(
    fc.array(fc.constantFrom(...words), { maxLength: 12 }).map((parts) => parts.join(' ')),
    fc.string({ unit: 'binary' }),
  );
  let read = 0;
  fc.assert(
    fc.property(texts, (text) => {
      try {
        const [value] = interpret(
          [...states, ...inputs, inputs[0].previous, graph.time],
          [scope.read(text, ['here'])],
        )([1, 2, 3, 4]);
        read++;
        return typeof value === 'number';
      } catch (error) {
        return error instanceof InputError && error.path[0] === 'here';
      }
    }),
    { seed: 1, numRuns: 20_000 },
  );
  expect(read).toBeGreaterThan(100);
});

it.each(['rk4', 'implicit'])('integrates a held series that jumps at the nodes exactly, by %s', async (method) => {
  const controller = await controllerFor({
    model: {
      states: ['total'],
      inputs: ['u'],
      tables: { flow: { x: [0, 0.1, 0.3, 1000.2], y: [1, 5, -2, 7], interpolation: 'hold' } },
      derivatives: { total: 'flow(t)' },
    },
    controller: { sampleTime: 0.1, horizon: 4, integrator: { method, steps: 2 }, cost: { stage: [{ track: 'u' }] } },
    simulation: {},
  });
  for (const [time, totals] of [
    [0, [0, 0.1, 0.6, 1.1, 0.9]],
    [1000, [0, -0.2, -0.4, 0.3, 1]],
  ]) {
    controller.step({ total: 0 }, { time });
    expect(controller.prediction().states.total).toEqual(totals.map((total) => expect.closeTo(total, 12)));
  }
});
