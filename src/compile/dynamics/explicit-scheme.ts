import { at, real } from '../../kernel/instructions.js';
import type { KernelGenerator } from '../../kernel/module.js';
import { type ExplicitStage, RK4 } from '../../ocp/grid.js';
import { bind, emitGraph } from '../emit.js';
import type { DynamicsContext } from './dynamics.js';
import type { SymbolicField } from './symbolic-field.js';

/** An explicit integrator's steps and stages, in units of time. A discrete model is one stage whose value replaces the state. */
export class ExplicitScheme {
  readonly inputs: number;
  readonly states: number;
  readonly steps: number;
  readonly stepLength: number;
  /** Of one step. */
  readonly stages: readonly ExplicitStage[];

  constructor(
    readonly context: DynamicsContext,
    readonly field: SymbolicField,
    readonly discrete: boolean,
  ) {
    const { system } = context;
    this.inputs = system.inputs.length;
    this.states = system.states.length;
    this.steps = discrete ? 1 : context.steps;
    const h = (this.stepLength = context.sampleTime / this.steps);
    this.stages = discrete
      ? [{ at: 0, lead: 0, weight: 1 }]
      : RK4.map((stage) => ({
          at: Math.min(stage.at, system.stepEnd) * h,
          lead: stage.lead * h,
          weight: stage.weight * h,
        }));
  }

  /** (trajectory row, coefficient row): writes the states of the next row. The model appears once, inside its loops. */
  readonly advance: KernelGenerator = (fn) => {
    const { context, field, stages, steps } = this;
    const { add, mul, load } = real;
    const schedule = context.arena.table(steps * stages.length, 3);
    for (let step = 0; step < steps; step++)
      stages.forEach((stage, n) =>
        schedule.data.set(
          [step * this.stepLength + stage.at, stage.lead, stage.weight],
          3 * (step * stages.length + n),
        ),
      );
    const [row, coefficients] = [fn.pointerParameter(), fn.pointerParameter()];
    const fixed = context.data.provide((column) => load(at(coefficients, column)));
    const [startTime] = emitGraph(fn, real, [context.system.graph.time], fixed);
    const point = field.variables.map((_, i) => fn.variable(load(at(row, i))));
    const [state, stage] = [point.slice(this.inputs), fn.cursor(schedule.address)];
    fn.repeat(steps, () => {
      const origin = state.map((value) => fn.variable(value));
      const sum = state.map((value) => fn.variable(this.discrete ? real.constant(0) : value));
      fn.repeat(stages.length, () => {
        const [offset, lead, weight] = [0, 1, 2].map((column) => fn.variable(load(at(stage, column))));
        const given = bind([...field.variables, field.instant], [...point, add(startTime, offset)], fixed);
        emitGraph(fn, real, field.values, given).forEach((rate, i) => {
          fn.assign(sum[i], add(sum[i], mul(weight, rate)));
          fn.assign(state[i], add(origin[i], mul(lead, rate)));
        });
        fn.move(stage, schedule.stride);
      });
      state.forEach((value, i) => fn.assign(value, sum[i]));
    });
    state.forEach((value, i) => fn.emit(real.store(at(row, context.width + this.inputs + i), value)));
  };
}
