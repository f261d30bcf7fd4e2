import { zip } from '../expression/graph.js';
import { interpret } from '../expression/interpreter.js';
import { type System, withoutDeadTime } from '../ocp/system.js';
import { ownValue } from './named-values.js';
import type { NamedSystem } from './read-model.js';

/** The inputs and parameters that a plant has rested under. */
export interface Rest {
  readonly input: ArrayLike<number>;
  parameterOf(name: string): number;
}

/** For an estimator's `plant`, whose last states are the parameters that it estimates. */
export function restOf(plant: System, input: ArrayLike<number>, parameters: Float64Array, states: Float64Array): Rest {
  const values = new Map([
    ...plant.parameters.map(({ name }, i) => [name, parameters[i]] as const),
    ...plant.states.map(({ name }, i) => [name, states[i]] as const),
  ]);
  return { input, parameterOf: (name) => values.get(name) ?? 0 };
}

/** Where the states behind a transfer model start. */
export class TransferStart {
  /** `outputs` are the first values of those that the user named. */
  constructor(
    private readonly system: NamedSystem,
    private readonly outputs: Readonly<Record<string, number>>,
  ) {}

  operatingValueOf(name: string): number {
    return ownValue(this.system.operatingPoint, name) ?? 0;
  }

  isAtOperatingPoint(input: ArrayLike<number>): boolean {
    return this.system.inputs.every(({ name }, i) => input[i] === this.operatingValueOf(name));
  }

  /** At `rest`, or else at the operating point. The first state of a named output is then moved to give its value. */
  statesAt(rest: Rest | undefined): Float64Array {
    const { graph, states, inputs, parameters, transfer } = this.system;
    const settled = withoutDeadTime(this.system);
    const values = new Float64Array(states.length);
    for (const { name, states: own, restingValues, deviation, resting } of transfer) {
      const nodes = [graph.substitution(zip(own, restingValues))(deviation), ...restingValues].map(settled);
      const [reached, ...start] = rest
        ? interpret(
            [...inputs, ...parameters],
            nodes,
          )([...Array.from(rest.input), ...parameters.map((given) => rest.parameterOf(given.name))])
        : nodes.map(() => 0);
      const given = ownValue(this.outputs, name);
      own.forEach(
        (state, i) =>
          (values[states.indexOf(state)] = start[i] + (i === 0 && given !== undefined ? given - resting - reached : 0)),
      );
    }
    return values;
  }
}
