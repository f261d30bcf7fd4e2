import type { CompiledProblem } from '../compile/compiled-problem.js';
import { stageOf } from '../compile/sizes.js';
import { Evaluation } from '../expression/interpreter.js';
import type { Table } from '../kernel/table.js';
import type { VariableGuess } from '../ocp/ocp.js';

/** What is guessed of one column of a trajectory: values that are spread evenly over the horizon, or an expression. */
interface Profile {
  readonly column: number;
  readonly values: Float64Array;
  readonly expression: Evaluation | undefined;
}

/** A problem's guesses, as values along the horizon in hand. */
export class UserGuess {
  hasInputs = false;
  hasStates = false;
  /** Whether anything is guessed by a list or an expression. */
  hasProfiles = false;
  /** Whether they came with the sample in hand. */
  isOfSample = false;
  private profiles: readonly Profile[] = [];

  constructor(private readonly problem: CompiledProblem) {
    this.use(undefined);
  }

  /** Without any, it goes back to the problem's own. */
  use(given: readonly VariableGuess[] | undefined): void {
    const { ocp, variables, sizes } = this.problem;
    const guesses = given ?? ocp.guesses;
    this.profiles = guesses.map(({ variable, values }) => {
      const isExpression = typeof values !== 'number' && 'operation' in values;
      return {
        column: variables.indexOf(variable),
        values: isExpression ? new Float64Array(0) : Float64Array.from([values].flat()),
        expression: isExpression ? new Evaluation([ocp.graph.time, ...ocp.parameters], [values]) : undefined,
      };
    });
    this.isOfSample = !!given;
    this.hasInputs = this.profiles.some(({ column }) => column < sizes.inputs);
    this.hasStates = this.profiles.some(({ column }) => column >= sizes.inputs);
    this.hasProfiles = guesses.some(({ values }) => typeof values !== 'number');
  }

  /** Overwrites the guessed inputs, except where an expression has no value. */
  writeInputs(trajectory: Table): void {
    this.write(trajectory, 0, this.problem.sizes.inputs, 0);
  }

  /** Likewise the states, of which the first is given. */
  writeStates(trajectory: Table): void {
    this.write(trajectory, this.problem.sizes.inputs, trajectory.stride, 1);
  }

  private write({ data, stride }: Table, fromColumn: number, toColumn: number, firstNode: number): void {
    for (const profile of this.profiles) {
      const { column } = profile;
      if (column < fromColumn || column >= toColumn) continue;
      for (let node = firstNode; node < firstNode + this.problem.sizes.horizon; node++) {
        const stage = stageOf(this.problem.sizes, node);
        const last = firstNode + this.problem.sizes.lastStage - 1;
        const value = stage >= firstNode ? this.valueAt(profile, Math.min(stage, last), last) : NaN;
        if (Number.isFinite(value)) data[node * stride + column] = value;
      }
    }
  }

  private valueAt({ values, expression }: Profile, node: number, lastNode: number): number {
    if (expression) {
      const { data } = this.problem;
      expression.values[0] = data.timeAt(node);
      for (let i = 1; i < expression.values.length; i++) expression.values[i] = data.parameterAt(node, i - 1);
      return expression.run()[0];
    }
    const place = (node * (values.length - 1)) / (lastNode || 1);
    const below = Math.floor(place);
    return place === below ? values[below] : values[below] + (place - below) * (values[below + 1] - values[below]);
  }
}
