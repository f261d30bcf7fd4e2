/** The kernels that move the dual method's multipliers. */
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, bulk, compare, int, intAt, isEqual, isLess, pointer, real, signOf } from '../../kernel/instructions.js';
import type { Table } from '../../kernel/table.js';
import { BEYOND, type DualIterate, FREE, HELD } from './dual-iterate.js';
import type { RowNumbering } from './dual-problem.js';
import { entryOf, itemOf } from '../../kernel/entries.js';

/** What a step returns: it was whole, or an active row left on the way, or the method cannot go on. */
export const WHOLE = 0;
export const BLOCKED = 1;
export const FAILED = -1;

const { add, sub, mul, div, abs, min, neg, choose, constant, load, store } = real;
const [ZERO, ONE, INFINITY] = [0, 1, Infinity].map(constant);

/**
 * (multipliers, list of their indices, from, to): starts rows at these multipliers, but for those that depend on the
 * ones before. Returns where it stopped, which is early at a row whose column is not at hand, or `FAILED`.
 */
export function emitGuess(fn: FunctionBuilder, iterate: DualIterate, numbering: RowNumbering): void {
  const [multipliers, list, from, to] = [0, 1, 2, 3].map(() => fn.parameter('i32'));
  fn.loop(from, to, 1, (n) => {
    const index = fn.variable(int.load(intAt(list, n)));
    const [row, multiplier] = [
      fn.variable(int.load(itemOf(numbering.places, index))),
      fn.variable(load(at(pointer(multipliers), index))),
    ];
    const { lower, upper, linear, quadratic } = iterate.view(row);
    const start = (): void => {
      fn.when(iterate.isFull, () => fn.returns(int.constant(FAILED)));
      fn.when(int.less(iterate.addressOf(row), 0), () => fn.returns(n));
      const surplus = fn.variable(sub(abs(multiplier), linear));
      iterate.setPlace(
        fn,
        row,
        mul(signOf(multiplier), choose('less', ZERO, surplus, constant(BEYOND), constant(HELD))),
      );
      const isSaturated = int.or(isEqual(surplus, ZERO), int.and(isLess(ZERO, surplus), isEqual(quadratic, ZERO)));
      fn.when(
        isSaturated,
        () => iterate.saturate(fn, row),
        () => {
          const pivot = iterate.measurePivot(fn, row);
          fn.when(
            isLess(ZERO, pivot),
            () => iterate.activate(fn, row, multiplier, pivot),
            () => iterate.setPlace(fn, row, constant(FREE)),
          );
        },
      );
    };
    fn.when(int.less(-1, row), () =>
      fn.when(isLess(abs(choose('less', multiplier, ZERO, lower, upper)), INFINITY), start),
    );
  });
  fn.returns(to);
}

/** (multipliers): the other way round, into a table of this length. */
export function emitScatter(fn: FunctionBuilder, iterate: DualIterate, numbering: RowNumbering): void {
  const out = fn.pointerParameter();
  fn.emit(bulk.clear(out, numbering.places.data.length));
  for (const list of [iterate.active, iterate.saturated])
    list.forEach(fn, (row, multiplier) =>
      fn.emit(store(at(out, int.load(itemOf(numbering.indices, row))), multiplier)),
    );
}

export function emitResiduals(fn: FunctionBuilder, iterate: DualIterate, residuals: Table): void {
  const { active } = iterate;
  iterate.updateValues(fn, { list: active.indices, count: active.count });
  active.forEach(fn, (row, multiplier, n) =>
    fn.emit(store(entryOf(residuals, n), iterate.residual(iterate.view(row), multiplier))),
  );
}

/** Newton's step for the active multipliers, as far as it can be taken. The residuals are those of the rest. */
export function emitNewtonStep(fn: FunctionBuilder, iterate: DualIterate, residuals: Table): void {
  const { active, vector } = iterate;
  fn.emit(bulk.copy(entryOf(vector, 0), entryOf(residuals, 0), active.count));
  iterate.solve(fn, 'solveLower');
  iterate.solve(fn, 'solveUpper');
  const { step, blocking } = iterate.ratioTest(fn, ONE, ONE);
  fn.when(int.less(blocking, 0), () => fn.returns(int.constant(WHOLE)));
  iterate.deactivate(fn, blocking);
  fn.loop(0, active.count, 1, (n) => {
    const before = int.add(n, int.not(int.less(n, blocking)));
    fn.emit(store(entryOf(residuals, n), mul(sub(ONE, step), load(entryOf(residuals, before)))));
  });
  fn.returns(int.constant(BLOCKED));
}

/** (row): sets a row that is free or saturated on its way, in the direction that will put it right. */
export function emitBeginEntry(fn: FunctionBuilder, iterate: DualIterate): void {
  const row = fn.parameter('i32');
  const view = iterate.view(row);
  const { place, value, upper, linear } = view;
  const multiplier = fn.variable(ZERO);
  const free = (): void => {
    fn.when(iterate.isFull, () => fn.returns(int.constant(FAILED)));
    iterate.setPlace(fn, row, choose('less', upper, value, ONE, neg(ONE)));
  };
  const saturated = (): void => {
    const found = fn.variable(int.constant(0));
    iterate.saturated.forEach(fn, (other, _, n) => fn.when(int.equal(other, row), () => fn.assign(found, n)));
    iterate.saturated.delete(fn, found);
    fn.assign(multiplier, mul(signOf(place), linear));
  };
  fn.when(isEqual(place, ZERO), free, saturated);
  const [side, offset] = [signOf(place), iterate.offset(view)].map((number) => fn.variable(number));
  const isBeyond = int.and(isEqual(signOf(offset), side), compare('lessEqual', linear, abs(multiplier)));
  const [kind, room] = [fn.variable(constant(HELD)), fn.variable(linear)];
  fn.when(isBeyond, () => {
    fn.assign(kind, constant(BEYOND));
    fn.assign(room, INFINITY);
  });
  iterate.setPlace(fn, row, mul(side, kind));
  fn.emit([store(iterate.number('multiplier'), multiplier), store(iterate.number('room'), room)]);
  fn.emit([store(iterate.number('sign'), signOf(offset)), store(iterate.number('error'), abs(offset))]);
  fn.returns(int.constant(WHOLE));
}

/** (row): moves its multiplier until the row is right, or some multiplier reaches an end of its range. */
export function emitEntryStep(fn: FunctionBuilder, iterate: DualIterate): void {
  const row = fn.parameter('i32');
  const [sign, room, error] = (['sign', 'room', 'error'] as const).map((name) =>
    fn.variable(load(iterate.number(name))),
  );
  const pivot = iterate.measurePivot(fn, row);
  iterate.solve(fn, 'solveUpper');
  const wanted = fn.variable(choose('less', ZERO, pivot, div(error, pivot), INFINITY));
  const { step, blocking } = iterate.ratioTest(fn, fn.variable(neg(sign)), min(wanted, room));
  fn.when(int.not(isLess(step, INFINITY)), () => fn.returns(int.constant(FAILED)));
  const multiplier = fn.variable(add(load(iterate.number('multiplier')), mul(sign, step)));
  fn.when(int.less(blocking, 0), () => {
    const isGrowing = isEqual(sign, signOf(iterate.view(row).place));
    const stop = (): void =>
      fn.when(
        isGrowing,
        () => iterate.saturate(fn, row),
        () => iterate.setPlace(fn, row, constant(FREE)),
      );
    fn.when(isLess(wanted, room), () => iterate.activate(fn, row, multiplier, pivot), stop);
    fn.returns(int.constant(WHOLE));
  });
  fn.emit([store(iterate.number('multiplier'), multiplier), store(iterate.number('room'), sub(room, step))]);
  fn.emit(store(iterate.number('error'), sub(error, mul(step, pivot))));
  iterate.deactivate(fn, blocking);
  fn.returns(int.constant(BLOCKED));
}
