import type { CompiledProblem } from '../compile/compiled-problem.js';
import { atNode } from '../expression/held-series.js';
import { interpret } from '../expression/interpreter.js';
import type { Table } from '../kernel/table.js';
import { namesOf, previousInputsOf } from '../ocp/system.js';
import { byName } from '../scenario/named-values.js';
import type { Model } from '../scenario/config.js';
import type { Prediction } from './controller-types.js';

/** Names the columns of a plan's trajectory, and works out its outputs. */
export class Predictor {
  private evaluate: ReturnType<typeof interpret> | undefined;

  constructor(
    private readonly model: Model,
    private readonly problem: CompiledProblem,
  ) {}

  /** `passed` of the plan's nodes lie before the horizon that the problem now holds. */
  describe({ data, stride }: Table, start: number, passed: number): Prediction {
    const { model, problem } = this;
    const { horizon, inputs } = problem.sizes;
    const { grid, outputs } = problem.ocp;
    const interval = grid.duration ? data[model.inputs.length] / horizon : grid.interval;
    const column = (index: number, length: number): number[] =>
      Array.from({ length }, (_, node) => data[node * stride + index]);
    const time = Array.from({ length: horizon + 1 }, (_, node) => start + node * interval);
    const rows =
      outputs.length > 0
        ? time.map((instant, node) => this.outputsAt(data, node, grid.duration ? node / horizon : instant, passed))
        : [];
    return {
      time,
      states: byName(model.states, (i) => column(inputs + i, horizon + 1)),
      inputs: byName(model.inputs, (i) => column(i, horizon)),
      ...(outputs.length > 0 && { outputs: byName(namesOf(outputs), (i) => rows.map((row) => row[i])) }),
    };
  }

  /** At the last node the inputs are those of the one before. */
  private outputsAt(data: Float64Array, node: number, time: number, passed: number): number[] {
    const { ocp, sizes } = this.problem;
    const { graph, grid, parameters, outputs } = ocp;
    const { horizon, inputs, modelStates, carried, width } = sizes;
    this.evaluate ??= interpret(
      [...ocp.inputs, ...ocp.states, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(
        graph,
        outputs.map(({ value }) => value),
        grid.interval,
      ),
    );
    const [own, states] = [Math.min(node, horizon - 1) * width, node * width + inputs];
    return this.evaluate([
      ...data.subarray(own, own + inputs),
      ...data.subarray(states, states + modelStates),
      ...ocp.inputs.map((_, i) =>
        carried.includes(i) ? data[states + modelStates + carried.indexOf(i)] : data[own + i],
      ),
      time,
      ...parameters.map((_, i) => this.problem.data.parameterAt(Math.max(node - passed, 0), i)),
    ]);
  }
}
