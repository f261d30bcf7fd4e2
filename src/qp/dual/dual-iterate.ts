import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import { DENSE_PADDING } from '../../kernel/dense-kernels.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import {
  at,
  bulk,
  int,
  type Int,
  isEqual,
  isLess,
  type Pointer,
  pointer,
  real,
  type Real,
  signOf,
} from '../../kernel/instructions.js';
import type { IntList } from '../../kernel/int-list.js';
import { callKernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import type { DualProblem } from './dual-problem.js';
import { entryOf, itemOf } from '../../kernel/entries.js';
import { WeightedColumns } from './weighted-columns.js';

/**
 * Where a row's multiplier is, signed like it. With p the row's linear penalty, its size is 0 if the row is free,
 * between 0 and p if it is held at its bound, p if it is saturated, and more if it is beyond, on its quadratic penalty.
 */
export const FREE = 0;
export const HELD = 1;
export const SATURATED = 2;
export const BEYOND = 3;

/** The places of the numbers that the kernels keep. */
export const NUMBERS = {
  /** Of the point when all rows were last tested: its cost with the penalties, and the sum of the sizes of its parts. */
  objective: 0,
  magnitude: 1,
  /** Of its hard rows. */
  maxViolation: 2,
  /** Its duality gap, with each row's part taken without its sign, and what rounding by the rows' own size would add. */
  gap: 3,
  sensitivity: 4,
  /** The sum of the multipliers' sizes in scaled units, which sets the rounding error of the scaled rows. */
  multiplierSum: 5,
  /** Of the row that is on its way in: its multiplier, which way and how far that may move, and how wrong the row is. */
  multiplier: 6,
  sign: 7,
  room: 8,
  error: 9,
};

/** A row whose pivot is below this share of its diagonal entry depends on the active ones. */
const DEPENDENT = 1e-11;

const { add, sub, mul, div, abs, max, choose, constant, load, store } = real;
const ZERO = constant(0);

/** A row's numbers, each loaded where it is used. */
export type RowView = Record<
  'place' | 'value' | 'lower' | 'upper' | 'linear' | 'quadratic' | 'unconstrained' | 'diagonal',
  Real
>;

export const isAt = (place: Real, kind: number): Int => isEqual(abs(place), constant(kind));

/**
 * The multipliers, and the Cholesky factor of the equations that the active ones solve. The rows that are held or beyond
 * are the active ones. With c = 1 / (2 * quadraticPenalty) for those beyond and 0 otherwise, their matrix is G + diag(c).
 * The methods that take a builder generate the operations that the kernels are made of.
 */
export class DualIterate {
  readonly places: Table;
  /** The weights are the multipliers. */
  readonly active: WeightedColumns;
  readonly saturated: WeightedColumns;
  /** The rows, as far as they have been updated. */
  readonly values: Table;
  readonly numbers: Table;
  /** What the triangular solves work on, in place. */
  readonly vector: Table;
  private readonly factor: Table;
  /** Zero beyond the active rows, so that a solve leaves zeros there. */
  private readonly inverses: Table;
  private readonly rotations: Table;
  private readonly kernels: ActiveSetKernels;

  /** `capacity` is the most rows that may be other than free. */
  constructor(
    private readonly problem: DualProblem,
    readonly capacity: number,
  ) {
    const { arena, length } = problem;
    const stride = DENSE_PADDING * Math.ceil((capacity + 1) / DENSE_PADDING);
    [this.places, this.values, this.numbers] = [length, length, Object.keys(NUMBERS).length].map((n) =>
      arena.vector(n),
    );
    [this.active, this.saturated] = [0, 1].map(() => new WeightedColumns(arena, capacity));
    this.factor = arena.table(stride, stride);
    [this.vector, this.inverses, this.rotations] = [1, 1, 2].map((count) => arena.vector(count * stride));
    this.kernels = attachActiveSetKernels(arena);
  }

  get isFull(): Int {
    return int.less(this.capacity - 1, int.add(this.active.count, this.saturated.count));
  }

  number(name: keyof typeof NUMBERS): Pointer {
    return entryOf(this.numbers, NUMBERS[name]);
  }

  addressOf(row: Int): Int {
    return int.load(itemOf(this.problem.gram.addresses, row));
  }

  view(row: Int): RowView {
    const { bounds, linearPenalty, quadraticPenalty, unconstrained } = this.problem;
    const of = (table: Table): Real => load(entryOf(table, row));
    return {
      place: of(this.places),
      value: of(this.values),
      lower: of(bounds.lowerTable),
      upper: of(bounds.upperTable),
      linear: of(linearPenalty),
      quadratic: of(quadraticPenalty),
      unconstrained: of(unconstrained),
      diagonal: load(at(pointer(this.addressOf(row)), row)),
    };
  }

  /** How far a row that is not free is above the bound on its side. */
  offset({ place, value, lower, upper }: RowView): Real {
    return sub(value, choose('less', place, ZERO, lower, upper));
  }

  /** How far it is above the value that its place and multiplier ask for. */
  residual(row: RowView, multiplier: Real): Real {
    const violation = div(sub(multiplier, mul(signOf(row.place), row.linear)), add(row.quadratic, row.quadratic));
    return sub(this.offset(row), choose('equal', abs(row.place), constant(BEYOND), violation, ZERO));
  }

  /** The factor is cleared too, since zeros would not cancel numbers in it that are not finite. */
  clear(fn: FunctionBuilder): void {
    fn.emit(bulk.clear(entryOf(this.factor, 0), int.mul(int.add(this.active.count, 1), this.factor.stride)));
    for (const table of [this.places, this.inverses, this.vector]) fn.emit(bulk.clear(entryOf(table, 0), table.length));
    for (const { size } of [this.active, this.saturated]) fn.emit(int.store(itemOf(size, 0), int.constant(0)));
  }

  updateValues(fn: FunctionBuilder, rows?: { list: IntList; count: Int }): void {
    this.active.subtract(fn, this.values, this.problem.unconstrained, rows);
    fn.when(this.saturated.count, () => this.saturated.subtract(fn, this.values, this.values, rows));
  }

  /** Solves Lx = vector or L'x = vector. */
  solve(fn: FunctionBuilder, name: 'solveLower' | 'solveUpper'): void {
    const { factor, inverses, vector } = this;
    callKernel(fn, this.kernels[name], [
      factor.address,
      factor.stride,
      inverses.address,
      vector.address,
      this.active.count,
    ]);
  }

  /**
   * The pivot that a row would have in the factor, or 0 if it depends on the active ones. Its place must be set. It leaves
   * the factor's next row in place, and in the vector.
   */
  measurePivot(fn: FunctionBuilder, row: Int): Real {
    const { vector, active } = this;
    const { place, quadratic, diagonal } = this.view(row);
    callKernel(fn, this.kernels.gather, [vector.address, this.addressOf(row), active.indices.address, active.count]);
    this.solve(fn, 'solveLower');
    const whole = fn.variable(
      add(diagonal, choose('equal', abs(place), constant(BEYOND), div(constant(0.5), quadratic), ZERO)),
    );
    const [pivot, next] = [fn.variable(whole), fn.cursor(this.nextRow)];
    fn.loop(0, fn.variable(active.count), 1, (n) => {
      const entry = fn.variable(load(entryOf(vector, n)));
      fn.assign(pivot, sub(pivot, mul(entry, entry)));
      fn.emit(store(at(next, n), entry));
    });
    return fn.variable(choose('less', mul(constant(DEPENDENT), whole), pivot, pivot, ZERO));
  }

  /** After `measurePivot`. */
  activate(fn: FunctionBuilder, row: Int, multiplier: Real, pivot: Real): void {
    fn.emit(store(entryOf(this.inverses, this.active.count), div(constant(1), real.sqrt(pivot))));
    this.active.push(fn, row, this.addressOf(row), multiplier);
  }

  /** On the side that the row's place has. */
  saturate(fn: FunctionBuilder, row: Int): void {
    const { place, linear } = this.view(row);
    this.saturated.push(fn, row, this.addressOf(row), mul(signOf(place), linear));
    this.setPlace(fn, row, mul(signOf(place), constant(SATURATED)));
  }

  setPlace(fn: FunctionBuilder, row: Int, place: Real): void {
    fn.emit(store(entryOf(this.places, row), place));
  }

  /**
   * Moves the active multipliers along `sign` times the vector, by `wanted` or until one reaches an end of its range.
   * `blocking` is that one's place, or -1. Nothing moves if the step is infinite.
   */
  ratioTest(fn: FunctionBuilder, sign: Real, wanted: Real): { step: Real; blocking: Int } {
    const { active, vector } = this;
    const [step, blocking] = [fn.variable(wanted), fn.variable(int.constant(-1))];
    active.forEach(fn, (row, multiplier, n) => {
      const view = this.view(row);
      const [side, linear] = [signOf(view.place), view.linear].map((value) => fn.variable(value));
      const [size, growth] = [multiplier, mul(sign, load(entryOf(vector, n)))].map((value) =>
        fn.variable(mul(side, value)),
      );
      const [low, high] = [
        [ZERO, linear],
        [linear, constant(Infinity)],
      ].map(([ifHeld, ifBeyond]) => choose('equal', abs(view.place), constant(HELD), ifHeld, ifBeyond));
      const room = fn.variable(choose('less', growth, ZERO, sub(size, low), sub(high, size)));
      fn.when(int.and(isLess(room, mul(step, abs(growth))), isLess(ZERO, abs(growth))), () => {
        fn.assign(step, div(max(room, ZERO), abs(growth)));
        fn.assign(blocking, n);
      });
    });
    fn.when(isLess(step, constant(Infinity)), () =>
      active.forEach(fn, (_, multiplier, n) =>
        fn.emit(store(entryOf(active.weights, n), add(multiplier, mul(mul(sign, step), load(entryOf(vector, n)))))),
      ),
    );
    return { step, blocking };
  }

  /** For an active multiplier that has reached an end of its range, and now stays there. */
  deactivate(fn: FunctionBuilder, n: Int): void {
    const { active, factor, inverses, rotations } = this;
    const row = fn.variable(int.load(itemOf(active.indices, n)));
    const { linear } = this.view(row);
    const size = abs(load(entryOf(active.weights, n)));
    const isSaturated = fn.variable(int.and(isLess(ZERO, linear), isLess(linear, add(size, size))));
    fn.emit(bulk.clear(this.nextRow, factor.stride));
    callKernel(fn, this.kernels.deleteRow, [
      factor.address,
      factor.stride,
      inverses.address,
      rotations.address,
      active.count,
      n,
    ]);
    active.delete(fn, n);
    fn.emit(store(entryOf(inverses, active.count), ZERO));
    fn.when(
      isSaturated,
      () => this.saturate(fn, row),
      () => this.setPlace(fn, row, constant(FREE)),
    );
  }

  private get nextRow(): Pointer {
    return entryOf(this.factor, int.mul(this.active.count, this.factor.stride));
  }
}
