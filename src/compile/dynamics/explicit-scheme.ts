import type { Node } from '../../expression/graph.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import {
  type Arithmetic,
  at,
  type NumericType,
  type Pointer,
  pointer,
  real,
  type Value,
} from '../../kernel/instructions.js';
import type { KernelGenerator } from '../../kernel/module.js';
import { type ExplicitStage, RK4 } from '../../ocp/grid.js';
import { bind, emitGraph, type Given } from '../emit.js';
import type { DynamicsContext } from './dynamics.js';
import type { SymbolicField } from './symbolic-field.js';

/** The columns of the stage table, all in units of time. */
export const STAGE_TIME = 0;
export const STAGE_LEAD = 1;
export const STAGE_WEIGHT = 2;
export const STAGE_COLUMNS = 3;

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
  endStep?(): void;
}

/** Generates an explicit integrator. The right-hand side appears once, inside loops over steps and stages. */
export class ExplicitScheme {
  readonly inputs: number;
  readonly states: number;
  readonly steps: number;
  /** Of one step, in units of time. */
  readonly stages: readonly ExplicitStage[];
  /** Every stage of the interval. */
  readonly stageTable: Pointer;

  /** A `discrete` model is one stage whose value replaces the state. */
  constructor(
    readonly context: DynamicsContext,
    readonly field: SymbolicField,
    readonly discrete: boolean,
  ) {
    const { arena, system } = context;
    this.inputs = system.inputs.length;
    this.states = system.states.length;
    this.steps = discrete ? 1 : context.steps;
    const h = context.sampleTime / this.steps;
    this.stages = discrete
      ? [{ at: 0, lead: 0, weight: 1 }]
      : RK4.map((stage) => ({
          at: Math.min(stage.at, system.stepEnd) * h,
          lead: stage.lead * h,
          weight: stage.weight * h,
        }));
    const schedule = Array.from({ length: this.steps }, (_, step) =>
      this.stages.map((stage) => [step * h + stage.at, stage.lead, stage.weight]),
    ).flat(2);
    const stageTable = arena.vector(schedule.length);
    stageTable.data.set(schedule);
    this.stageTable = pointer(stageTable.address);
  }

  /** (trajectory row, coefficient row): writes the states of the next row. */
  readonly advance: KernelGenerator = (fn) => {
    const [row, coefficients] = [fn.pointerParameter(), fn.pointerParameter()];
    const start = this.field.variables.map((_, i) => real.load(at(row, i)));
    const fixed = this.context.data.provide((column) => real.load(at(coefficients, column)));
    const end = this.integrate(fn, real, start, fixed);
    end.forEach((value, i) => fn.emit(real.store(at(row, this.context.width + this.inputs + i), value)));
  };

  integrate<T extends NumericType>(
    fn: FunctionBuilder,
    math: Arithmetic<T>,
    start: Value<T>[],
    fixed: Given<T>,
    alongside?: Alongside<T>,
  ): Value<T>[] {
    const [startTime] = emitGraph(fn, math, [this.context.system.graph.time], fixed);
    const point = start.map((value) => fn.variable(value));
    const state = point.slice(this.inputs);
    const table = fn.cursor(this.stageTable);
    fn.repeat(this.steps, () => {
      const origin = state.map((value) => fn.variable(value));
      const sum = state.map((value) => fn.variable(this.discrete ? math.constant(0) : value));
      alongside?.beginStep();
      fn.repeat(this.stages.length, () => {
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
      alongside?.endStep?.();
    });
    return state;
  }
}

export function readStage<T extends NumericType>(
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
