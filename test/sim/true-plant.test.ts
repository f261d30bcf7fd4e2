import { expect, it } from 'vitest';
import { TruePlant } from '../../sim/plant/true-plant.js';
import { readModel } from '../../src/scenario/read-model.js';

const hold = (x, y) => ({ p: { x, y, interpolation: 'hold' } });

/** The change of a plant at rest over the sample from `start` to `start + 1`. */
function change(x, tables, start = 0, others = {}) {
  const derivatives = typeof x === 'function' ? x : { x, ...others };
  const states = ['x', ...Object.keys(others)];
  const model = { states, inputs: ['u'], parameters: { on: 0.3 }, tables, derivatives };
  const initialState = Object.fromEntries(states.map((name) => [name, 1]));
  const plant = new TruePlant(readModel({ model }), { initialState, parameters: { on: 0.6 } }, 1);
  plant.advance([0], start, 0, 1);
  return plant.state[0] - 1;
}

it.each([0.1, 0.25, 0.5, 0.75, 0.9])('feels a load that starts at %d of a sample', (a) => {
  expect([
    change('p(t)', hold([0, a], [0, 10])),
    change(`if(t < ${a}, 0, 10) - (x - 1)`),
    change('p(t)', { p: { x: [0, a, a + 5], y: [0, 0, 50] } }),
    change((_x, _u, _p, t) => ({ x: t < a ? 0 : 10 })),
    change(`if(clock < ${1 + a}, 0, 10)`, undefined, 0, { clock: 1 }),
  ]).toEqual(
    [10 * (1 - a), 10 * (1 - Math.exp(a - 1)), 5 * (1 - a) ** 2, 10 * (1 - a), 10 * (1 - a)].map((exact) =>
      expect.closeTo(exact, 7),
    ),
  );
});

it.each([
  ['p(t)', hold([0, 0.35, 0.55], [0, 10, 0])],
  ['p(t)', hold([0, 0.41, 0.4101], [0, 2e4, 0])],
  ['p(2 * t - on)', hold([-1, 0.42, 0.4202], [0, 2e4, 0])],
  ['p(t)', { p: { x: [0, 0.41, 0.4101, 0.4102, 5], y: [0, 0, 2e4, 0, 0] } }],
  ['if(t < on, 0, if(t < on + 1e-4, 2e4, 0))'],
  ['if(abs(t - on) < 1e-4, 1e4 * x / x, 0)'],
  ['if((t - on)^2 < 1e-8, 1e4, 0)'],
  ['1e4 * max(0, 2 - 2e4 * abs(t - on))'],
  ['2e4 / sqrt(pi) * exp(-((t - on) / 1e-4)^2)'],
])('feels the whole of a pulse of area 2: %s %j', (law, tables) => {
  expect(change(law, tables)).toBeCloseTo(2, 6);
});

it('feels a pulse late in a long run, and in a stiff plant', () => {
  expect(change('p(t)', { p: { x: [0.252, 0.254, 0.256].map((t) => 1e6 + t), y: [0, 1000, 0] } }, 1e6)).toBeCloseTo(
    2,
    6,
  );
  expect(change('fast - 1', hold([0, 0.4, 0.401], [0, 2e3, 0]), 0, { fast: '1e8 * (1 + p(t) - fast)' })).toBeCloseTo(
    2,
    3,
  );
});
