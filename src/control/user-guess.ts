import type { CompiledProblem } from '../compile/compiled-problem.js';
import { stageOf } from '../compile/sizes.js';
import { interpret } from '../expression/interpreter.js';
import type { Table } from '../kernel/table.js';
import type { VariableGuess } from '../ocp/ocp.js';

/** A variable's guessed value at a node. */
type Profile = (node: number) => number;

/** A problem's guesses, as values along the horizon in hand. */
export class UserGuess {
  hasInputs = false;
  hasStates = false;
  /** Whether anything is guessed by a list or an expression. */
  hasProfiles = false;
  /** Whether they came with the sample in hand. */
  isOfSample = false;
  /** By column of a trajectory. */
  private readonly profiles = new Map<number, Profile>();

  constructor(private readonly problem: CompiledProblem) {
    this.use(undefined);
  }

  /** Without any, it goes back to the problem's own. */
  use(given: readonly VariableGuess[] | undefined): void {
    const { problem, profiles } = this;
    const { lastStage, inputs } = problem.sizes;
    const guesses = given ?? problem.ocp.guesses;
    profiles.clear();
    for (const { variable, values } of guesses) {
      const column = problem.variables.indexOf(variable);
      profiles.set(column, this.profileOf(values, column < inputs ? lastStage - 1 : lastStage));
    }
    this.isOfSample = !!given;
    this.hasInputs = [...profiles.keys()].some((column) => column < inputs);
    this.hasStates = [...profiles.keys()].some((column) => column >= inputs);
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
    for (const [column, profile] of this.profiles) {
      if (column < fromColumn || column >= toColumn) continue;
      for (let node = firstNode; node < firstNode + this.problem.sizes.horizon; node++) {
        const stage = stageOf(this.problem.sizes, node);
        const value = stage >= firstNode ? profile(Math.min(stage, firstNode + this.problem.sizes.lastStage - 1)) : NaN;
        if (Number.isFinite(value)) data[node * stride + column] = value;
      }
    }
  }

  private profileOf(given: VariableGuess['values'], lastNode: number): Profile {
    if (typeof given === 'number') return () => given;
    if ('operation' in given) {
      const { data, ocp } = this.problem;
      const evaluate = interpret([ocp.graph.time, ...ocp.parameters], [given]);
      return (node) => evaluate([data.timeAt(node), ...ocp.parameters.map((_, i) => data.parameterAt(node, i))])[0];
    }
    return (node) => {
      const place = (node * (given.length - 1)) / (lastNode || 1);
      const below = Math.floor(place);
      return place === below ? given[below] : given[below] + (place - below) * (given[below + 1] - given[below]);
    };
  }
}
