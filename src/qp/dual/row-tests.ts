import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { compare, int, type Int, isEqual, isLess, real, signOf } from '../../kernel/instructions.js';
import { IntList } from '../../kernel/int-list.js';
import type { Tolerances } from '../state.js';
import { type DualIterate, FREE, isAt, SATURATED } from './dual-iterate.js';
import type { DualProblem } from './dual-problem.js';
import { entryOf, itemOf } from '../../kernel/entries.js';

/** The relative error of a row's value. */
export const ROUNDING = 50 * Number.EPSILON;

const { add, sub, mul, div, abs, min, max, neg, sqrt, choose, constant, load, store } = real;
const ZERO = constant(0);

/**
 * The kernels that find the rows that are wrong. Those that were when all were last tested are the candidates, and only
 * these are followed until they are right.
 */
export class RowTests {
  /** Holds their number. */
  readonly size: IntList;
  private readonly candidates: IntList;

  constructor(
    private readonly problem: DualProblem,
    private readonly iterate: DualIterate,
    private readonly tolerances: Tolerances,
  ) {
    [this.size, this.candidates] = [1, problem.length].map((length) => new IntList(problem.arena, length));
  }

  /** Works out every row, and the cost and the duality gap of that point. */
  emitTestAll(fn: FunctionBuilder): void {
    const { iterate, problem } = this;
    const [maxViolation, gap, sensitivity, multiplierSum, curvature, penalties] = [0, 1, 2, 3, 4, 5].map(() =>
      fn.variable(ZERO),
    );
    const count = fn.variable(int.constant(0));
    const list = (row: Int): void => {
      fn.emit(int.store(itemOf(this.candidates, count), row));
      fn.assign(count, int.add(count, 1));
    };
    iterate.updateValues(fn);
    fn.loop(0, problem.limited, 1, (row) => {
      const { place, value, lower, upper, linear, quadratic } = iterate.view(row);
      fn.when(int.not(int.and(compare('lessEqual', lower, value), compare('lessEqual', value, upper))), () => {
        const violation = fn.variable(max(sub(lower, value), sub(value, upper)));
        fn.when(isAt(place, FREE), () => list(row));
        const soft = (): void => {
          const penalty = fn.variable(mul(violation, add(linear, mul(quadratic, violation))));
          fn.assign(penalties, add(penalties, penalty));
          fn.assign(gap, add(gap, choose('less', abs(place), constant(SATURATED), penalty, ZERO)));
          fn.assign(sensitivity, add(sensitivity, choose('equal', place, ZERO, ZERO, mul(linear, abs(value)))));
        };
        fn.when(isLess(linear, constant(Infinity)), soft, () => fn.assign(maxViolation, max(maxViolation, violation)));
      });
    });
    for (const columns of [iterate.active, iterate.saturated]) {
      columns.forEach(fn, (row, multiplier) => {
        const view = iterate.view(row);
        const residual = fn.variable(iterate.residual(view, multiplier));
        if (columns === iterate.saturated) list(row);
        fn.assign(curvature, add(curvature, mul(multiplier, sub(view.unconstrained, view.value))));
        fn.assign(multiplierSum, add(multiplierSum, mul(abs(multiplier), sqrt(abs(view.diagonal)))));
        fn.assign(sensitivity, add(sensitivity, abs(mul(multiplier, view.value))));
        const isPenalised = int.and(
          compare('lessEqual', constant(SATURATED), abs(view.place)),
          isLess(ZERO, mul(multiplier, iterate.offset(view))),
        );
        fn.when(
          isPenalised,
          () => fn.assign(gap, add(gap, mul(view.quadratic, mul(residual, residual)))),
          () => fn.assign(gap, add(gap, abs(mul(multiplier, residual)))),
        );
      });
    }
    const [cost, half] = [load(entryOf(problem.unconstrainedCost, 0)), mul(curvature, constant(0.5))];
    const [objective, magnitude] = [add(add(cost, half), penalties), add(add(abs(cost), abs(half)), penalties)];
    const results = { objective, magnitude, maxViolation, gap, sensitivity, multiplierSum };
    for (const [name, value] of Object.entries(results))
      fn.emit(store(iterate.number(name as keyof typeof results), value));
    fn.emit(int.store(itemOf(this.size, 0), count));
  }

  /**
   * (whether the multipliers have moved): the candidate whose multiplier most needs to move, in scaled units, or -1. Those
   * that are right stop being candidates.
   */
  emitWorst(fn: FunctionBuilder): void {
    const { iterate, candidates, tolerances } = this;
    const hasMoved = fn.parameter('i32');
    const [before, count, worst] = [int.load(itemOf(this.size, 0)), int.constant(0), int.constant(-1)].map((n) =>
      fn.variable(n),
    );
    fn.when(hasMoved, () => iterate.updateValues(fn, { list: candidates, count: before }));
    const root = sqrt(load(iterate.number('magnitude')));
    const scaledError = add(
      mul(constant(tolerances.optimality), root),
      mul(constant(ROUNDING), load(iterate.number('multiplierSum'))),
    );
    const [allowed, largest] = [fn.variable(scaledError), fn.variable(ZERO)];
    fn.loop(0, before, 1, (n) => {
      const row = fn.variable(int.load(itemOf(candidates, n)));
      const view = iterate.view(row);
      const { place, value, lower, upper, quadratic } = view;
      const [error, scale] = [fn.variable(ZERO), fn.variable(load(entryOf(this.problem.rowScale, row)))];
      fn.when(isEqual(place, ZERO), () => fn.assign(error, max(sub(lower, value), sub(value, upper))));
      fn.when(isAt(place, SATURATED), () => {
        const violation = fn.variable(mul(signOf(place), iterate.offset(view)));
        fn.assign(error, choose('less', ZERO, quadratic, abs(violation), neg(violation)));
      });
      const tolerance = min(
        constant(tolerances.feasibility),
        add(mul(allowed, scale), mul(constant(ROUNDING), abs(view.unconstrained))),
      );
      fn.when(isLess(tolerance, error), () => {
        fn.emit(int.store(itemOf(candidates, count), row));
        fn.assign(count, int.add(count, 1));
        fn.when(isLess(mul(largest, scale), error), () => {
          fn.assign(largest, div(error, scale));
          fn.assign(worst, row);
        });
      });
    });
    fn.emit(int.store(itemOf(this.size, 0), count));
    fn.returns(worst);
  }
}
