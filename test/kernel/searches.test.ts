import { expect, it } from 'vitest';
import { Arena } from '../../src/kernel/arena.js';
import { Bounds } from '../../src/kernel/bounds.js';
import { IndexList } from '../../src/kernel/index-list.js';
import { seeded, times } from '../support/random.js';

it.each([0, 1, 2, 7, 64, 65])('lists the same places as a plain filter, among %i', (length) => {
  const [arena, random] = [new Arena(), seeded(length)];
  const [values, steps] = times(2, () => arena.vector(length));
  const [bounds, list] = [new Bounds(arena, length), new IndexList(arena, length)];
  arena.vector(100_000);
  const pick = (choices: number[]) => times(length, () => choices[random.integer(0, choices.length - 1)]);
  const found = ({ indices, count }) => [...indices.subarray(0, count)];
  const where = (test: (i: number) => boolean) => times(length, (i) => i).filter(test);
  const [{ data: x }, { data: dx }, { lower, upper }] = [values, steps, bounds];
  for (let n = 0; n < 20; n++) {
    x.set(pick([0, 0, -0, 1, -3, NaN, Infinity]));
    dx.set(pick([0, 0.25, 1, -1, NaN]));
    lower.set(pick([-Infinity, -2, 0, 1]));
    upper.set(pick([Infinity, 1, 2]));
    const isInside = (value: number, i: number) => lower[i] < value && value < upper[i];
    expect(found(list.nonZero(values))).toEqual(where((i) => x[i] !== 0));
    expect(found(list.differing(values, steps))).toEqual(where((i) => x[i] !== dx[i]));
    expect(found(list.outside(values, bounds))).toEqual(where((i) => !(lower[i] <= x[i] && x[i] <= upper[i])));
    expect(found(list.excludingZero(bounds))).toEqual(where((i) => lower[i] > 0));
    expect(found(list.nonZeroOrPinned(values, bounds))).toEqual(where((i) => x[i] !== 0 || lower[i] === upper[i]));
    expect(found(list.approached(values, bounds, steps))).toEqual(
      where((i) => !isInside(x[i], i) || !isInside(x[i] + 2 * dx[i], i)),
    );
  }
});

it('does not let a factor of NaN outlive the table that it spoilt', () => {
  const arena = new Arena();
  const [table, { vectors }] = [arena.vector(3), arena];
  vectors.addScaled(table, table, NaN, table);
  expect(vectors.isFinite(table)).toBe(false);
  table.data.set([1, 2, 3]);
  expect(vectors.dot(table, table)).toBe(14);
});
