import { branchValuesOf, describeBranch } from '../compile/branch-values.js';
import type { CompiledProblem } from '../compile/compiled-problem.js';
import { atNode } from '../expression/held-series.js';
import { copyRange } from '../kernel/vectors.js';
import { Evaluation } from '../expression/interpreter.js';
import { range } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { namesOf, previousInputsOf } from '../ocp/system.js';
import { nominalBranchOf } from '../ocp/transforms/branches.js';
import type { Model } from '../scenario/config.js';
import { byName } from '../scenario/named-values.js';
import type { Prediction } from './controller-types.js';

/** Names the columns of a plan's trajectory, and works out its outputs. */
export class Predictor {
  private outputs: Evaluation | undefined = undefined;

  constructor(
    private readonly model: Model,
    private readonly problem: CompiledProblem,
  ) {}

  /** Most controllers are never asked for their outputs, so this waits until one is. */
  prepareOutputs(): Evaluation {
    if (this.outputs) return this.outputs;
    const { ocp } = this.problem;
    const { graph, grid, parameters, outputs } = ocp;
    return (this.outputs = new Evaluation(
      [...ocp.inputs, ...ocp.states, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(
        graph,
        outputs.map(({ value }) => value),
        grid.interval,
      ),
    ));
  }

  /** `passed` of the plan's nodes lie before the horizon that the problem now holds. */
  describe(plan: Table, start: number, passed: number): Prediction {
    const { problem } = this;
    const { tree } = problem.ocp;
    if (!tree) return this.describeBranch(plan, 0, start, passed);
    const all = range(problem.sizes.branches).map((branch) => this.describeBranch(plan, branch, start, passed));
    const branches = all.map(({ time: _, ...own }, branch) => {
      const values = branchValuesOf(problem, branch);
      const parameters = Object.entries(values).map(([name, own]) => [name, tree.depth > 1 ? own : own[0]] as const);
      return { name: describeBranch(values), parameters: Object.fromEntries(parameters), ...own };
    });
    return { ...all[nominalBranchOf(tree)], branches };
  }

  private describeBranch(plan: Table, branch: number, start: number, passed: number): Prediction {
    const { model, problem } = this;
    const { lastStage: horizon, inputs } = problem.sizes;
    const first = branch * (horizon + 1);
    const [data, { stride }] = [plan.data.subarray(first * plan.stride), plan];
    const { grid, outputs } = problem.ocp;
    const interval = grid.duration ? data[model.inputs.length] / horizon : grid.interval;
    const column = (index: number, length: number): number[] =>
      Array.from({ length }, (_, node) => data[node * stride + index]);
    const time = Array.from({ length: horizon + 1 }, (_, node) => start + node * interval);
    const rows =
      outputs.length > 0
        ? time.map((instant, node) =>
            this.outputsAt(plan.data, first, node, grid.duration ? node / horizon : instant, passed).slice(),
          )
        : [];
    return {
      time,
      states: byName(model.states, (i) => column(inputs + i, horizon + 1)),
      inputs: byName(model.inputs, (i) => column(i, horizon)),
      ...(outputs.length > 0 && { outputs: byName(namesOf(outputs), (i) => rows.map((row) => row[i])) }),
    };
  }

  /** At a node of the branch that begins at `first`. At the last the inputs are those of the one before. Read them before the next call. */
  outputsAt(data: Float64Array, first: number, node: number, time: number, passed: number): Float64Array {
    const { lastStage: horizon, inputs, modelStates, carried, width } = this.problem.sizes;
    const outputs = this.prepareOutputs();
    const { values } = outputs;
    const [own, states, previous] = [
      (first + Math.min(node, horizon - 1)) * width,
      (first + node) * width + inputs,
      inputs + modelStates,
    ];
    copyRange(values, 0, data, own, inputs);
    copyRange(values, inputs, data, states, modelStates);
    copyRange(values, previous, data, own, inputs);
    for (let i = 0; i < carried.length; i++) values[previous + carried[i]] = data[states + modelStates + i];
    values[previous + inputs] = time;
    for (let i = 0; i < this.problem.ocp.parameters.length; i++)
      values[previous + inputs + 1 + i] = this.problem.data.parameterAt(first + Math.max(node - passed, 0), i);
    return outputs.run();
  }
}
