import type { LookUp, Node, Stairs } from '../expression/graph.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import {
  type Arithmetic,
  at,
  compare,
  int,
  type NumericType,
  type Pointer,
  real,
  type Real,
  type Value,
} from '../kernel/instructions.js';
import { HELD_FLOOR } from '../expression/periodic.js';
import { callBack, constantArray } from '../kernel/module.js';

/** Emits the look-ups of one run of straight code. A table's columns share one search for each argument. */
export class LookUps<T extends NumericType> {
  /** For each table and argument, the row in each lane. */
  private readonly found = new Map<Float64Array, Map<Node, Pointer[]>>();

  constructor(
    private readonly fn: FunctionBuilder,
    private readonly math: Arithmetic<T>,
  ) {}

  /** `value` is that of `argument`, in a variable. */
  emit(stairs: Stairs, argument: Node, value: Value<T>): Value<T> {
    const { fn, math, found } = this;
    if (stairs === HELD_FLOOR) return math.floor(value);
    const lookUp = stairs.lookUp?.();
    if (!lookUp) return math.eachLane(([lane]) => callBack(fn, stairs, lane), [value]);
    const searches = found.get(lookUp.rows) ?? new Map<Node, Pointer[]>();
    const rows = searches.get(argument) ?? [];
    found.set(lookUp.rows, searches.set(argument, rows));
    let lane = 0;
    const entry = math.eachLane(
      ([own]) => real.load(at((rows[lane++] ??= this.search(lookUp, own)), lookUp.column)),
      [value],
    );
    // NaN stays NaN.
    return math.choose('equal', value, value, entry, value);
  }

  /** Bisection with no branches, since the number of rows is known. */
  private search({ rows, stride }: LookUp, argument: Real): Pointer {
    const row = this.fn.cursor(constantArray(this.fn, rows));
    for (let count = rows.length / stride; count > 1; count -= count >> 1) {
      const half = (count >> 1) * stride;
      this.fn.move(row, int.mul(compare('lessEqual', real.load(at(row, half)), argument), half));
    }
    return row;
  }
}
