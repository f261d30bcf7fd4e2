/**
 * Generates an explicit integrator with its first and second derivatives. The right-hand side appears once in each
 * kernel, inside loops over steps, stages and directions, so the code stays as small as the model.
 */
import type { FunctionBuilder, Variable } from '../../kernel/function-builder.js';
import {
  type Arithmetic,
  at,
  type Int,
  int,
  type NumericType,
  type Pair,
  pair,
  type Pointer,
  pointer,
  real,
  type Value,
} from '../../kernel/instructions.js';
import { type KernelGenerator } from '../../kernel/module.js';
import type { Entry } from '../expression/derivatives.js';
import { emitGraph, type Given } from '../expression/emit.js';
import type { Node } from '../expression/graph.js';
import { nodeRoutine, type RowPair } from '../node-routine.js';
import { type DynamicsContext, RK4 } from './dynamics.js';
import type { SymbolicField } from './symbolic-field.js';

/** The columns of the stage table, all in units of time. */
const [STAGE_TIME, STAGE_LEAD, STAGE_WEIGHT, STAGE_COLUMNS] = [0, 1, 2, 3];

const pairAt = (start: Pointer, index: number | Int): Pointer =>
  at(start, typeof index === 'number' ? 2 * index : int.mul(index, 2));

interface Stage<T extends NumericType> {
  readonly time: Value<T>;
  readonly lead: Value<T>;
  readonly weight: Value<T>;
}

/** What to do beside integrating the state. */
interface Alongside<T extends NumericType> {
  readonly nodes: Node[];
  beginStep(): void;
  stage(stage: Stage<T>, point: Value<T>[], values: Value<T>[]): void;
}

export class ExplicitKernels {
  private readonly inputs: number;
  private readonly states: number;
  /** Inputs and states: the directions of differentiation. */
  private readonly size: number;
  private readonly steps: number;
  private readonly stages: number;
  private readonly stageTable: Pointer;
  /** For each stage: its point's sensitivity in every direction (size by size), its point, and its time. */
  private readonly tape: Pointer;
  private readonly tapeRecord: number;
  /** The state's sensitivity at the start of the step, and as far as it has been summed for the end. Both by directions. */
  private readonly stepStart: Pointer;
  private readonly stepEnd: Pointer;
  private readonly hessian: Pointer;

  /** A `discrete` model is one stage whose value replaces the state. */
  constructor(
    private readonly context: DynamicsContext,
    private readonly field: SymbolicField,
    private readonly discrete: boolean,
  ) {
    const { arena, equations } = context;
    this.inputs = equations.inputs.length;
    this.states = equations.states.length;
    const size = (this.size = this.inputs + this.states);
    this.steps = discrete ? 1 : context.steps;
    this.stages = discrete ? 1 : RK4.length;
    const h = context.sampleTime / this.steps;
    const schedule = discrete
      ? [0, 0, 1]
      : Array.from({ length: this.steps }, (_, step) =>
          RK4.map((s) => [(step + s.at) * h, s.lead * h, s.weight * h]),
        ).flat(2);
    const stageTable = arena.vector(schedule.length);
    stageTable.data.set(schedule);
    this.stageTable = pointer(stageTable.address);

    this.tapeRecord = size * size + size + 1;
    const tape = arena.table(this.steps * this.stages + 1, 2 * this.tapeRecord);
    for (let record = 0; record < tape.rows; record++) {
      for (let i = 0; i < this.inputs; i++) {
        const diagonal = record * tape.stride + 2 * (i * size + i);
        tape.data.fill(1, diagonal, diagonal + 2);
      }
    }
    this.tape = pointer(tape.address);
    [this.stepStart, this.stepEnd, this.hessian] = [0, 1, 2].map(() => pointer(arena.table(size, 2 * size).address));
  }

  /** (trajectory row, coefficient row): writes the states of the next row. */
  readonly advance: KernelGenerator = (fn) => {
    const [row, coefficients] = [fn.pointerParameter(), fn.pointerParameter()];
    const start = this.field.variables.map((_, i) => real.load(at(row, i)));
    const fixed = this.context.data.provide((column) => real.load(at(coefficients, column)));
    const end = this.integrate(fn, real, start, fixed);
    end.forEach((value, i) => fn.emit(real.store(at(row, this.context.width + this.inputs + i), value)));
  };

  /** A node routine on (coefficients, trajectory, jacobians). */
  readonly linearise = nodeRoutine((fn, [coefficients, trajectory, jacobians]) => {
    this.recordTape(fn, coefficients, trajectory);
    this.eachDirection(fn, [this.stepEnd], ([column], direction) => {
      const out = jacobians.from(direction);
      for (let i = 0; i < this.states; i++)
        out.store(i * this.context.width, fn.variable(pair.load(pairAt(column, this.inputs + i))));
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
        hessians.from(int.add(int.mul(i, this.context.width), j)).add(0, value);
        fn.when(int.less(j, i), () => hessians.from(int.add(int.mul(j, this.context.width), i)).add(0, value));
      }),
    );
  });

  private integrate<T extends NumericType>(
    fn: FunctionBuilder,
    math: Arithmetic<T>,
    start: Value<T>[],
    fixed: Given<T>,
    alongside?: Alongside<T>,
  ): Value<T>[] {
    const [startTime] = emitGraph(fn, math, [this.context.equations.graph.time], fixed);
    const point = start.map((value) => fn.variable(value));
    const state = point.slice(this.inputs);
    const table = fn.cursor(this.stageTable);
    fn.repeat(this.steps, () => {
      const origin = state.map((value) => fn.variable(value));
      const sum = state.map((value) => fn.variable(this.discrete ? math.constant(0) : value));
      alongside?.beginStep();
      fn.repeat(this.stages, () => {
        const stage = readStage(fn, math, table, startTime);
        const outputs = [...this.field.values, ...(alongside?.nodes ?? [])];
        const values = emitGraph(
          fn,
          math,
          outputs,
          bind([...this.field.variables, this.field.instant], [...point, stage.time], fixed),
        );
        alongside?.stage(stage, point, values.slice(this.states));
        state.forEach((value, i) => {
          fn.assign(sum[i], math.add(sum[i], math.mul(stage.weight, values[i])));
          fn.assign(value, math.add(origin[i], math.mul(stage.lead, values[i])));
        });
        fn.move(table, STAGE_COLUMNS);
      });
      state.forEach((value, i) => fn.assign(value, sum[i]));
    });
    return state;
  }

  /** Integrates the state and its sensitivities, leaving every stage on the tape and the Jacobian in `stepEnd`. */
  private recordTape(fn: FunctionBuilder, coefficients: RowPair, trajectory: RowPair): void {
    const { size, inputs, field, stepStart, stepEnd } = this;
    const stateRows = Array.from({ length: this.states }, (_, i) => inputs + i);
    fn.loop(0, size * size, 1, (i) => fn.emit(pair.store(pairAt(stepEnd, i), pair.constant(0))));
    for (const row of stateRows) fn.emit(pair.store(pairAt(stepEnd, row * size + row), pair.constant(1)));
    const record = fn.cursor(this.tape);
    const start = field.variables.map((_, i) => trajectory.load(i));
    this.integrate(fn, pair, start, this.context.data.providePairs(coefficients), {
      nodes: field.jacobian.map(({ node }) => node),
      beginStep: () =>
        this.eachDirection(fn, [stepEnd, stepStart, record], ([end, ...copies]) => {
          for (const row of stateRows) {
            for (const copy of copies) fn.emit(pair.store(pairAt(copy, row), pair.load(pairAt(end, row))));
            if (this.discrete) fn.emit(pair.store(pairAt(end, row), pair.constant(0)));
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

  /** The discrete adjoint: the interval's Hessian is the sum over stages of Z'WZ, with W the Hessian of `multipliers' * f`. */
  private sweepTapeBack(fn: FunctionBuilder, coefficients: RowPair, costates: RowPair): void {
    const { size, inputs, field } = this;
    const { graph } = this.context.equations;
    const pulledBack = field.multipliers.map((_, i) =>
      graph.sum(
        field.jacobian
          .filter(({ column }) => column === inputs + i)
          .map(({ row, node }) => graph.mul(field.multipliers[row], node)),
      ),
    );
    const costate = field.multipliers.map((_, i) => fn.variable(costates.load(inputs + i)));
    const record = fn.cursor(pairAt(this.tape, this.steps * this.stages * this.tapeRecord));
    const table = fn.cursor(at(this.stageTable, this.steps * this.stages * STAGE_COLUMNS));
    fn.repeat(this.steps, () => {
      const atStepEnd = costate.map((value) => fn.variable(value));
      const ofLaterPoint = costate.map(() => fn.variable(pair.constant(0)));
      fn.repeat(this.stages, () => {
        fn.move(record, -2 * this.tapeRecord);
        fn.move(table, -STAGE_COLUMNS);
        const { lead, weight } = readStage(fn, pair, table, pair.constant(0));
        const multipliers = atStepEnd.map((value, i) =>
          pair.add(pair.mul(weight, value), pair.mul(lead, ofLaterPoint[i])),
        );
        const recorded = Array.from({ length: size + 1 }, (_, i) => pair.load(pairAt(record, size * size + i)));
        const leaves = [...field.variables, field.instant, ...field.multipliers];
        const given = bind(leaves, [...recorded, ...multipliers], this.context.data.providePairs(coefficients));
        const values = emitGraph(fn, pair, [...pulledBack, ...field.curvature.map(({ node }) => node)], given);
        this.addStageCurvature(fn, record, values.slice(this.states));
        costate.forEach((value, i) => {
          fn.assign(ofLaterPoint[i], values[i]);
          fn.assign(value, pair.add(value, values[i]));
        });
      });
    });
  }

  private addStageCurvature(fn: FunctionBuilder, record: Pointer, upperValues: Pair[]): void {
    const entries = [...this.field.curvature];
    const values = [...upperValues];
    this.field.curvature.forEach(({ row, column, node }, i) => {
      if (row === column) return;
      entries.push({ row: column, column: row, node });
      values.push(upperValues[i]);
    });
    this.eachDirection(fn, [record, this.hessian], ([direction, hessianRow], i) => {
      const curved = sparseProduct(fn, entries, values, (column) => pair.load(pairAt(direction, column)));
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

function readStage<T extends NumericType>(
  fn: FunctionBuilder,
  math: Arithmetic<T>,
  table: Pointer,
  startTime: Value<T>,
): Stage<T> {
  const [offset, lead, weight] = [STAGE_TIME, STAGE_LEAD, STAGE_WEIGHT].map((column) =>
    fn.variable(math.broadcast(at(table, column))),
  );
  return { time: math.add(startTime, offset), lead, weight };
}

function bind<T extends NumericType>(leaves: Node[], values: Value<T>[], otherwise: Given<T>): Given<T> {
  const bound = new Map(leaves.map((leaf, i) => [leaf, values[i]]));
  return (node) => bound.get(node) ?? otherwise(node);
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
