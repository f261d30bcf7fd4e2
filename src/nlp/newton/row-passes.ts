/**
 * The passes over all rows that a primal-dual active-set method makes, as kernels. A row's multiplier y says where it
 * is. It is free if y = 0, beyond its bound if |y| has reached its linear penalty, and otherwise held at the bound b on
 * the side of y's sign. With c the row's value and s its step, the augmented Lagrangian gives the next multiplier
 *
 *     y' = y + w (c + s - b) for a held row,    y' = sign(y) * linear + 2 * quadratic * (c + s - b) for one beyond.
 */
import type { Arena } from '../../kernel/arena.js';
import type { Bounds } from '../../kernel/bounds.js';
import type { FunctionBuilder, Variable } from '../../kernel/function-builder.js';
import {
  isLess,
  isEqual,
  signOf,
  at,
  compare,
  int,
  type Int,
  type Pointer,
  pointer,
  real,
  type Real,
} from '../../kernel/instructions.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { EQUALITY_WEIGHT } from '../../qp/active-set.js';
import type { Tolerances } from '../../qp/state.js';

/** The places of the numbers that the passes take and give. */
export const NUMBERS = {
  /** Given: the root of the cost, and the scaled multiplier that a row needs if `weigh` is to hold it. */
  root: 0,
  leastHeld: 1,
  /** From `review`: y's, the fall in the soft rows' penalties, and the hard rows' largest multiplier and their sum. */
  multiplierStep: 2,
  penaltyReduction: 3,
  largestMultiplier: 4,
  multiplierSum: 5,
  /** From a round of `NewtonKernels`: g'd. */
  slope: 6,
  /** Given: 1 if `weigh` is not to hold the rows that are in the merit function. */
  releasesHard: 7,
};

export interface RowTables {
  /** It has a row for each node. The others are laid out like it, but for `scales` and `isInMerit`, which serve every node. */
  readonly multipliers: Table;
  readonly bounds: Bounds;
  /** Infinite for hard rows. */
  readonly linearPenalty: Table;
  readonly quadraticPenalty: Table;
  readonly scales: Table;
  /** 1 for a hard row that projection does not meet, and otherwise 0. */
  readonly isInMerit: Table;
  readonly weights: Table;
  /** y' at s = 0 */
  readonly rowGradient: Table;
  readonly steps: Table;
  readonly numbers: Table;
}

/** Each takes the address of the rows' values. */
export interface RowPasses {
  /** Writes the weights and the row gradient. Returns the number of nodes up to the last with a row that is not free. */
  weigh: Kernel;
  /** Writes y', and moves the rows whose places it contradicts. Returns how many are not yet right. */
  review: Kernel;
}

/** The multiplier of a row that is held, but has none to speak of. */
const TOKEN = 1e-100;
const ROUNDING = 100 * Number.EPSILON;
/** A free row is broken from this share of its own numbers on. */
const BROKEN = 1e-11;

const { add, sub, mul, div, abs, min, max, neg, choose, constant, load, store } = real;
const ZERO = constant(0);

interface Row {
  readonly node: Int;
  readonly multiplier: Variable<'f64'>;
  readonly value: Real;
  readonly lower: Real;
  readonly upper: Real;
  readonly linear: Real;
  readonly quadratic: Real;
  readonly scale: Real;
  readonly isInMerit: Real;
  placeIn(table: Table): Pointer;
}

export function compileRowPasses(arena: Arena, tables: RowTables, tolerances: Tolerances): RowPasses {
  return new KernelModule({
    weigh: (fn) => emitWeigh(fn, tables),
    review: (fn) => emitReview(fn, tables, tolerances),
  }).attach(arena);
}

/** Returns the loop, which leaves each row's multiplier as `visit` has assigned it. */
function rowLoop(fn: FunctionBuilder, tables: RowTables): (visit: (row: Row) => void) => void {
  const values = fn.pointerParameter();
  const { multipliers, bounds, scales } = tables;
  return (visit) =>
    fn.loop(0, multipliers.rows, 1, (node) =>
      fn.loop(0, scales.length, 1, (row) => {
        const index = fn.variable(int.add(int.mul(node, multipliers.stride), row));
        const placeIn = ({ address }: Table): Pointer => at(pointer(address), index);
        const [multiplier, lower, upper] = [multipliers, bounds.lowerTable, bounds.upperTable].map((table) =>
          fn.variable(load(placeIn(table))),
        );
        const [linear, quadratic] = [tables.linearPenalty, tables.quadraticPenalty].map((table) =>
          load(placeIn(table)),
        );
        const [value, scale] = [fn.variable(load(at(values, index))), load(at(pointer(scales.address), row))];
        const isInMerit = load(at(pointer(tables.isInMerit.address), row));
        visit({ node, isInMerit, multiplier, value, lower, upper, linear, quadratic, scale, placeIn });
        fn.emit(store(placeIn(multipliers), multiplier));
      }),
    );
}

const numberAt = ({ numbers }: RowTables, name: keyof typeof NUMBERS): Pointer =>
  at(pointer(numbers.address), NUMBERS[name]);
const boundOf = ({ multiplier, lower, upper }: Row): Real => choose('less', multiplier, ZERO, lower, upper);

function emitWeigh(fn: FunctionBuilder, tables: RowTables): void {
  const eachRow = rowLoop(fn, tables);
  const count = fn.variable(int.constant(0));
  const leastHeld = fn.variable(load(numberAt(tables, 'leastHeld')));
  eachRow((row) => {
    const { multiplier, value, lower, upper, linear, quadratic, scale, placeIn } = row;
    const [weight, gradient] = [0, 1].map(() => fn.variable(ZERO));
    fn.when(int.and(isEqual(lower, upper), isEqual(multiplier, ZERO)), () => fn.assign(multiplier, constant(TOKEN)));
    fn.when(isEqual(abs(boundOf(row)), constant(Infinity)), () => fn.assign(multiplier, ZERO));
    fn.when(int.not(isEqual(multiplier, ZERO)), () => {
      const size = fn.variable(abs(multiplier));
      const share = sub(constant(1), mul(row.isInMerit, load(numberAt(tables, 'releasesHard'))));
      const holding = div(mul(share, constant(EQUALITY_WEIGHT)), mul(scale, scale));
      const held = choose(
        'equal',
        lower,
        upper,
        holding,
        choose('less', mul(min(size, sub(linear, size)), scale), leastHeld, ZERO, holding),
      );
      fn.assign(weight, choose('less', size, linear, held, add(quadratic, quadratic)));
      fn.assign(gradient, add(mul(signOf(multiplier), min(size, linear)), mul(weight, sub(value, boundOf(row)))));
      fn.assign(count, int.add(row.node, 1));
    });
    fn.emit([store(placeIn(tables.weights), weight), store(placeIn(tables.rowGradient), gradient)]);
  });
  fn.returns(count);
}

function emitReview(fn: FunctionBuilder, tables: RowTables, tolerances: Tolerances): void {
  const eachRow = rowLoop(fn, tables);
  const wrong = fn.variable(int.constant(0));
  const root = fn.variable(load(numberAt(tables, 'root')));
  const results = ['multiplierStep', 'penaltyReduction', 'largestMultiplier', 'multiplierSum'] as const;
  const [multiplierStep, penaltyReduction, largest, sum] = results.map(() => fn.variable(ZERO));
  eachRow((row) => {
    const { multiplier, value, lower, upper, linear, quadratic, scale, placeIn } = row;
    const step = fn.variable(load(placeIn(tables.steps)));
    const next = fn.variable(add(value, step));
    const isFree = fn.variable(isEqual(multiplier, ZERO));
    const moveTo = (place: Real): void => {
      fn.assign(multiplier, place);
      fn.assign(wrong, int.add(wrong, 1));
    };
    fn.when(int.and(isFree, int.or(isLess(upper, next), isLess(next, lower))), () => {
      const allowed = min(constant(tolerances.feasibility), mul(constant(BROKEN), add(abs(value), abs(step))));
      const excess = max(sub(next, upper), sub(lower, next));
      fn.when(isLess(add(allowed, mul(constant(ROUNDING), abs(value))), excess), () =>
        moveTo(choose('less', upper, next, constant(TOKEN), constant(-TOKEN))),
      );
    });
    fn.when(int.not(isFree), () => {
      const side = fn.variable(signOf(multiplier));
      const excess = fn.variable(mul(side, sub(next, boundOf(row))));
      const updated = fn.variable(add(load(placeIn(tables.rowGradient)), mul(load(placeIn(tables.weights)), step)));
      const size = fn.variable(mul(root, scale));
      const tolerance = fn.variable(
        add(
          min(constant(tolerances.feasibility), mul(constant(tolerances.optimality), size)),
          mul(constant(ROUNDING), add(abs(next), size)),
        ),
      );
      const isHeld = fn.variable(isLess(abs(multiplier), linear));
      fn.assign(multiplierStep, add(multiplierStep, mul(updated, step)));
      fn.when(isHeld, () => {
        const pull = fn.variable(choose('equal', lower, upper, abs(updated), mul(side, updated)));
        const isReleased = isLess(mul(constant(tolerances.stationarity), root), neg(mul(pull, scale)));
        fn.assign(multiplier, choose('less', ZERO, pull, updated, mul(side, constant(TOKEN))));
        fn.when(int.not(compare('lessEqual', abs(excess), tolerance)), () => moveTo(multiplier));
        fn.when(isReleased, () => moveTo(ZERO));
        fn.when(compare('lessEqual', linear, pull), () => moveTo(mul(signOf(updated), linear)));
      });
      fn.when(int.not(isHeld), () => {
        fn.assign(multiplier, mul(side, max(mul(side, updated), add(linear, constant(TOKEN)))));
        // Half its penalty makes it held, or free if that is zero.
        fn.when(isLess(excess, neg(tolerance)), () => moveTo(mul(side, mul(linear, constant(0.5)))));
      });
      fn.when(isLess(ZERO, row.isInMerit), () => {
        fn.assign(largest, max(largest, abs(multiplier)));
        fn.assign(sum, add(sum, abs(multiplier)));
      });
    });
    fn.when(isLess(linear, constant(Infinity)), () => {
      const [before, after] = [value, next].map((at) => fn.variable(max(max(sub(at, upper), sub(lower, at)), ZERO)));
      const change = mul(sub(before, after), add(linear, mul(quadratic, add(before, after))));
      fn.when(isLess(ZERO, add(before, after)), () => fn.assign(penaltyReduction, add(penaltyReduction, change)));
    });
  });
  [multiplierStep, penaltyReduction, largest, sum].forEach((result, i) =>
    fn.emit(store(numberAt(tables, results[i]), result)),
  );
  fn.returns(wrong);
}
