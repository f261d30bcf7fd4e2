import type { Table } from '../kernel/table.js';
import { dependsOn } from '../model/expression/graph.js';
import { interpret } from '../model/expression/interpreter.js';
import { checkKeys, InputError } from '../model/input-error.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerConfig, Guess } from '../model/scenario/types.js';

/** A variable's guessed value at a node. */
type Profile = (node: number) => number;

/** The `guess` of a configuration, as values along the horizon in hand. */
export class UserGuess {
  readonly hasInputs: boolean;
  readonly hasStates: boolean;
  /** Whether anything is guessed by a list or an expression. */
  readonly hasProfiles: boolean;
  /** By column of a trajectory. */
  private readonly profiles = new Map<number, Profile>();

  constructor(
    private readonly problem: StageProblem,
    private readonly config: Pick<ControllerConfig, 'model' | 'guess' | 'duration'>,
  ) {
    const { model, guess = {} } = config;
    const { horizon, inputs } = problem.sizes;
    checkKeys(guess, [...model.inputs, ...model.states], 'input or state', ['guess']);
    for (const [name, given] of Object.entries(guess) as [string, Guess | undefined][]) {
      if (given === undefined) continue;
      const input = model.inputs.indexOf(name);
      const column = input >= 0 ? input : inputs + model.states.indexOf(name);
      this.profiles.set(column, this.read(name, given, input >= 0 ? horizon - 1 : horizon));
    }
    this.hasInputs = [...this.profiles.keys()].some((column) => column < inputs);
    this.hasProfiles = Object.values(guess).some((given) => given !== undefined && typeof given !== 'number');
    this.hasStates = [...this.profiles.keys()].some((column) => column >= inputs);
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
        const value = profile(node);
        if (Number.isFinite(value)) data[node * stride + column] = value;
      }
    }
  }

  private read(name: string, given: Guess, lastNode: number): Profile {
    if (typeof given === 'number') return () => given;
    if (typeof given === 'string') return this.readExpression(given, ['guess', name]);
    return (node) => {
      const place = (node * (given.length - 1)) / (lastNode || 1);
      const below = Math.floor(place);
      return place === below ? given[below] : given[below] + (place - below) * (given[below + 1] - given[below]);
    };
  }

  private readExpression(text: string, path: string[]): Profile {
    const { equations, data } = this.problem;
    const { graph, scope, duration, parameters, states, inputs, previousInputs } = equations;
    const read = scope.read(text, path);
    const guessed = graph.constant(this.config.duration?.guess ?? NaN);
    const [expression] = duration ? graph.substitute([read], [[duration, guessed]]) : [read];
    if ([...states, ...inputs, ...previousInputs].some((variable) => dependsOn(expression, variable)))
      throw new InputError(path, 'may depend on parameters and t, but not on states or inputs');
    const evaluate = interpret([graph.time, ...parameters], [expression]);
    return (node) => evaluate([data.timeAt(node), ...parameters.map((_, i) => data.parameterAt(node, i))])[0];
  }
}
