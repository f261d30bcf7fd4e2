import { expect, it } from 'vitest';
import { Arena } from '../../src/kernel/arena.js';
import { emitExp, emitSineAndCosine } from '../../src/kernel/elementary.js';
import { lanes, pair, pointer } from '../../src/kernel/instructions.js';
import { KernelModule } from '../../src/kernel/module.js';
import { seeded, times } from '../support/random.js';

const arena = new Arena();
const number = arena.vector(1);
const unary = (emit) => (fn) =>
  fn.emit(lanes.store(pointer(number.address), emit(fn, fn.variable(pair.broadcast(pointer(number.address)))), 1));
const generated = new KernelModule({
  exp: unary(emitExp),
  sin: unary((fn, x) => emitSineAndCosine(fn, x).sin),
  cos: unary((fn, x) => emitSineAndCosine(fn, x).cos),
}).attach(arena);
const kernels = Object.fromEntries(
  Object.entries(generated).map(([name, kernel]) => [name, (x) => ((number.data[0] = x), kernel(), number.data[0])]),
);

it.each([
  ['exp', 700],
  ['sin', 1e6],
  ['cos', 1e6],
])("%s is within two units in the last place of the engine's", (name, range) => {
  const { uniform } = seeded(1);
  const errors = times(20_000, () => {
    const x = (2 * uniform() - 1) * range ** (2 * uniform() - 1);
    return Math.abs(kernels[name](x) / Math[name](x) - 1);
  });
  expect(Math.max(...errors)).toBeLessThanOrEqual(2 * Number.EPSILON);
});

it('keeps exact values exact, and has no value where the engine has none', () => {
  expect([0, -Infinity, -1e300, 710, Infinity, NaN].map((x) => kernels.exp(x))).toEqual([
    1,
    0,
    0,
    Infinity,
    Infinity,
    NaN,
  ]);
  expect([0, Math.PI / 2, Infinity, NaN].map((x) => kernels.sin(x))).toEqual([0, 1, NaN, NaN]);
  expect([0, Math.PI, -Infinity].map((x) => kernels.cos(x))).toEqual([1, -1, NaN]);
});
