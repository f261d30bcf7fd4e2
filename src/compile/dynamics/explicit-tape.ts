/**
 * Generates an explicit integrator's first and second derivatives from a tape of its stages. Every direction runs the
 * same code, which therefore stays as small as the model.
 */
import type { Entry } from '../../expression/derivatives.js';
import type { FunctionBuilder, Variable } from '../../kernel/function-builder.js';
import {
  at,
  int,
  type Int,
  INT_BYTES,
  intAt,
  pair,
  type Pair,
  pairAt,
  type Pointer,
  pointer,
} from '../../kernel/instructions.js';
import { bind, emitGraph } from '../emit.js';
import { nodeRoutine, type RowPair } from '../node-routine.js';
import type { Couplings } from './dynamics.js';
import { type ExplicitScheme, readStage, STAGE_COLUMNS } from './explicit-scheme.js';

/** A product from a list costs about as much as so many in a dense loop. */
const LISTED_PRODUCT_COST = 3;
/** A longer list would take seconds to make. */
const MOST_LISTED = 2e6;

export class ExplicitTape {
  /** Inputs and states: the directions of differentiation. */
  private readonly size: number;
  /** For each stage: its point's sensitivity in every direction (size by size), its point, and its time. */
  private readonly tape: Pointer;
  private readonly tapeRecord: number;
  /**
   * The state's sensitivity at the start of the step, and as far as it has been summed for the end. Both by directions.
   */
  private readonly stepStart: Pointer;
  private readonly stepEnd: Pointer;
  private readonly hessian: Pointer;

  /** With `couplings`, second derivatives leave out the products that they show to be zero, if those are most. */
  constructor(
    private readonly scheme: ExplicitScheme,
    private readonly couplings?: Couplings,
  ) {
    const { arena } = scheme.context;
    const size = (this.size = scheme.inputs + scheme.states);
    this.tapeRecord = size * size + size + 1;
    const tape = arena.table(scheme.steps * scheme.stages.length + 1, 2 * this.tapeRecord);
    for (let record = 0; record < tape.rows; record++) {
      for (let i = 0; i < scheme.inputs; i++) {
        const diagonal = record * tape.stride + 2 * (i * size + i);
        tape.data.fill(1, diagonal, diagonal + 2);
      }
    }
    this.tape = pointer(tape.address);
    [this.stepStart, this.stepEnd, this.hessian] = [0, 1, 2].map(() => pointer(arena.table(size, 2 * size).address));
  }

  /** A node routine on (coefficients, trajectory, jacobians). */
  readonly linearise = nodeRoutine((fn, [coefficients, trajectory, jacobians]) => {
    this.recordTape(fn, coefficients, trajectory);
    this.eachDirection(fn, [this.stepEnd], ([column], direction) => {
      const out = jacobians.from(direction);
      for (let i = 0; i < this.scheme.states; i++)
        out.store(i * this.scheme.context.width, fn.variable(pair.load(pairAt(column, this.scheme.inputs + i))));
    });
  });

  /** A node routine on (coefficients, trajectory, costates, hessians). */
  readonly addCurvature = nodeRoutine((fn, [coefficients, trajectory, costates, hessians]) => {
    const { size, hessian } = this;
    this.recordTape(fn, coefficients, trajectory);
    fn.loop(0, size * size, 1, (i) => fn.emit(pair.store(pairAt(hessian, i), pair.constant(0))));
    this.sweepTapeBack(fn, coefficients, costates);
    this.eachDirection(fn, [hessian], ([row], i) =>
      fn.loop(0, int.add(i, 1), 1, (j) => {
        const value = fn.variable(pair.load(pairAt(row, j)));
        hessians.from(int.add(int.mul(i, this.scheme.context.width), j)).add(0, value);
        fn.when(int.less(j, i), () => hessians.from(int.add(int.mul(j, this.scheme.context.width), i)).add(0, value));
      }),
    );
  });

  /** Integrates the state and its sensitivities, leaving every stage on the tape and the Jacobian in `stepEnd`. */
  private recordTape(fn: FunctionBuilder, coefficients: RowPair, trajectory: RowPair): void {
    const { size, stepStart, stepEnd } = this;
    const { inputs, field } = this.scheme;
    const stateRows = Array.from({ length: this.scheme.states }, (_, i) => inputs + i);
    fn.loop(0, size * size, 1, (i) => fn.emit(pair.store(pairAt(stepEnd, i), pair.constant(0))));
    for (const row of stateRows) fn.emit(pair.store(pairAt(stepEnd, row * size + row), pair.constant(1)));
    const record = fn.cursor(this.tape);
    const start = field.variables.map((_, i) => trajectory.load(i));
    this.scheme.integrate(fn, pair, start, this.scheme.context.data.providePairs(coefficients), {
      nodes: field.jacobian.map(({ node }) => node),
      beginStep: () =>
        this.eachDirection(fn, [stepEnd, stepStart, record], ([end, ...copies]) => {
          for (const row of stateRows) {
            for (const copy of copies) fn.emit(pair.store(pairAt(copy, row), pair.load(pairAt(end, row))));
            if (this.scheme.discrete) fn.emit(pair.store(pairAt(end, row), pair.constant(0)));
          }
        }),
      stage: ({ time, lead, weight }, point, slopes) => {
        [...point, time].forEach((value, i) => fn.emit(pair.store(pairAt(record, size * size + i), value)));
        this.eachDirection(fn, [record, stepStart, stepEnd], ([current, origin, end]) => {
          const tangent = sparseProduct(fn, field.jacobian, slopes, (column) => pair.load(pairAt(current, column)));
          for (const row of stateRows) {
            const change = tangent.get(row - inputs) ?? pair.constant(0);
            fn.emit(pair.store(pairAt(end, row), pair.add(pair.load(pairAt(end, row)), pair.mul(weight, change))));
            fn.emit(
              pair.store(
                pairAt(current, this.tapeRecord + row),
                pair.add(pair.load(pairAt(origin, row)), pair.mul(lead, change)),
              ),
            );
          }
        });
        fn.move(record, 2 * this.tapeRecord);
      },
    });
  }

  /**
   * The discrete adjoint: the interval's Hessian is the sum over stages of Z'WZ, with W the Hessian of
   * `multipliers' * f`.
   */
  private sweepTapeBack(fn: FunctionBuilder, coefficients: RowPair, costates: RowPair): void {
    const { size } = this;
    const { inputs, field } = this.scheme;
    const { graph } = this.scheme.context.system;
    const pulledBack = field.multipliers.map((_, i) =>
      graph.sum(
        field.jacobian
          .filter(({ column }) => column === inputs + i)
          .map(({ row, node }) => graph.mul(field.multipliers[row], node)),
      ),
    );
    const costate = field.multipliers.map((_, i) => fn.variable(costates.load(inputs + i)));
    const record = fn.cursor(pairAt(this.tape, this.scheme.steps * this.scheme.stages.length * this.tapeRecord));
    const table = fn.cursor(at(this.scheme.stageTable, this.scheme.steps * this.scheme.stages.length * STAGE_COLUMNS));
    fn.repeat(this.scheme.steps, () => {
      const atStepEnd = costate.map((value) => fn.variable(value));
      const ofLaterPoint = costate.map(() => fn.variable(pair.constant(0)));
      fn.repeat(this.scheme.stages.length, () => {
        fn.move(record, -2 * this.tapeRecord);
        fn.move(table, -STAGE_COLUMNS);
        const { lead, weight } = readStage(fn, pair, table, pair.constant(0));
        const multipliers = atStepEnd.map((value, i) =>
          pair.add(pair.mul(weight, value), pair.mul(lead, ofLaterPoint[i])),
        );
        const recorded = Array.from({ length: size + 1 }, (_, i) => pair.load(pairAt(record, size * size + i)));
        const leaves = [...field.variables, field.instant, ...field.multipliers];
        const given = bind(leaves, [...recorded, ...multipliers], this.scheme.context.data.providePairs(coefficients));
        const values = emitGraph(fn, pair, [...pulledBack, ...field.curvature.map(({ node }) => node)], given);
        this.addStageCurvature(fn, record, values.slice(this.scheme.states));
        costate.forEach((value, i) => {
          fn.assign(ofLaterPoint[i], values[i]);
          fn.assign(value, pair.add(value, values[i]));
        });
      });
    });
  }

  private addStageCurvature(fn: FunctionBuilder, record: Pointer, upperValues: Pair[]): void {
    const entries = [...this.scheme.field.curvature];
    const values = [...upperValues];
    this.scheme.field.curvature.forEach(({ row, column, node }, i) => {
      if (row === column) return;
      entries.push({ row: column, column: row, node });
      values.push(upperValues[i]);
    });
    const list = this.listProducts(entries);
    const next = list === undefined ? undefined : fn.variable(int.constant(list));
    this.eachDirection(fn, [record, this.hessian], ([direction, hessianRow], i) => {
      const curved = sparseProduct(fn, entries, values, (column) => pair.load(pairAt(direction, column)));
      if (next) return this.addListedProducts(fn, next, curved, record, hessianRow);
      const [other, out] = [fn.cursor(record), fn.cursor(hessianRow)];
      fn.repeat(int.add(i, 1), () => {
        const terms = [...curved].map(([row, value]) => pair.mul(pair.load(pairAt(other, row)), value));
        fn.emit(
          pair.store(
            out,
            terms.reduce((a, b) => pair.add(a, b), pair.load(out)),
          ),
        );
        fn.move(other, 2 * this.size);
        fn.move(out, 2);
      });
    });
  }

  /**
   * The terms Z[j][row] * (WZ[i])[row] of Z'WZ that can be other than zero. For each direction i, the list has their
   * count and then j and the row of each. Returns its address, or undefined if a dense loop is quicker.
   */
  private listProducts(entries: Entry[]): number | undefined {
    const { size, couplings } = this;
    const { inputs, discrete, context } = this.scheme;
    const moved = couplings?.map(
      (states, j) => new Set([j, ...(discrete ? [] : states.map((state) => inputs + state))]),
    );
    if (!moved) return undefined;
    const dense = (new Set(entries.map(({ row }) => row)).size * size * (size + 1)) / 2;
    const list: number[] = [];
    for (let i = 0, count = 0; i < size; i++) {
      const rows = [...new Set(entries.flatMap(({ row, column }) => (moved[i].has(column) ? [row] : [])))];
      const terms = rows.flatMap((row) =>
        moved.slice(0, i + 1).flatMap((places, j) => (places.has(row) ? [j, row] : [])),
      );
      if (LISTED_PRODUCT_COST * (count += terms.length / 2) >= dense || count > MOST_LISTED) return undefined;
      for (const value of [terms.length / 2, ...terms]) list.push(value);
    }
    let isWritten = false;
    return context.arena.reserve(list.length * INT_BYTES, (buffer, address) => {
      if (!isWritten) new Int32Array(buffer, address).set(list);
      isWritten = true;
    });
  }

  private addListedProducts(
    fn: FunctionBuilder,
    next: Variable<'i32'>,
    curved: Map<number, Pair>,
    record: Pointer,
    hessianRow: Pointer,
  ): void {
    // The sensitivities at the step's start are not needed on the way back.
    const scratch = this.stepStart;
    const read = (): Int => {
      const value = fn.variable(int.load(intAt(next, int.constant(0))));
      fn.assign(next, int.add(next, INT_BYTES));
      return value;
    };
    for (const [row, value] of curved) fn.emit(pair.store(pairAt(scratch, row), value));
    fn.repeat(read(), () => {
      const [j, row] = [read(), read()];
      const term = pair.mul(
        pair.load(pairAt(record, int.add(int.mul(j, this.size), row))),
        pair.load(pairAt(scratch, row)),
      );
      fn.emit(pair.store(pairAt(hessianRow, j), pair.add(pair.load(pairAt(hessianRow, j)), term)));
    });
  }

  /** Visits matrices that hold one column of `size` pairs for each direction. */
  private eachDirection(
    fn: FunctionBuilder,
    matrices: Pointer[],
    body: (columns: Pointer[], direction: Int) => void,
  ): void {
    const columns = matrices.map((matrix) => fn.cursor(matrix));
    fn.loop(0, this.size, 1, (direction) => {
      body(columns, direction);
      for (const column of columns) fn.move(column, 2 * this.size);
    });
  }
}

/** A sparse matrix times a vector: the rows of the result that are not zero. */
function sparseProduct(
  fn: FunctionBuilder,
  entries: Entry[],
  values: Pair[],
  vector: (column: number) => Pair,
): Map<number, Pair> {
  const result = new Map<number, Variable<'v128'>>();
  entries.forEach(({ row, column, node }, i) => {
    const term = node.value === 1 ? vector(column) : pair.mul(values[i], vector(column));
    const sum = result.get(row);
    if (sum) fn.assign(sum, pair.add(sum, term));
    else result.set(row, fn.variable(term));
  });
  return result;
}
