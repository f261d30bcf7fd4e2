import type { Equations, Law } from '../equations.js';
import { byName, describe, InputError } from '../input-error.js';
import type { NodeData } from '../node-data.js';
import { Differences } from './differences.js';
import type { VectorField } from './vector-field.js';

export type FunctionLaw = Extract<Law, { kind: 'function' }>;

/** Calls a user's model function at `point = [inputs; states]`, and checks that it returned every state. */
export function callModel(
  { stateNames, inputNames }: Equations,
  law: FunctionLaw,
  point: ArrayLike<number>,
  parameters: Record<string, number>,
  time: number,
  out: Float64Array,
): void {
  const state = byName(stateNames, (i) => point[inputNames.length + i]);
  const result: Partial<Record<string, unknown>> | undefined = law.evaluate(
    state,
    byName(inputNames, (i) => point[i]),
    parameters,
    time,
  );
  for (let i = 0; i < stateNames.length; i++) {
    const value = result?.[stateNames[i]];
    if (typeof value !== 'number') {
      throw new InputError(
        law.path,
        `the function must return a number for the state "${stateNames[i]}", got ${describe(value)}`,
      );
    }
    out[i] = value;
  }
}

/** A model written in TypeScript, differentiated numerically. Where it throws, it has no value. */
export class FunctionField implements VectorField {
  readonly hasConstantJacobian = false;
  private thrown: string | undefined = undefined;
  private readonly slope: Float64Array;
  private readonly slopes: Float64Array;
  private readonly differences: Differences;

  constructor(
    private readonly equations: Equations,
    private readonly law: FunctionLaw,
    private readonly data: NodeData,
  ) {
    const states = equations.states.length;
    this.slope = new Float64Array(states);
    this.slopes = new Float64Array(states * (equations.inputs.length + states));
    this.differences = new Differences(states);
  }

  /** What the function last threw, if it has since this was last asked. It explains a sample that found no plan. */
  takeThrown(): string | undefined {
    const { thrown } = this;
    this.thrown = undefined;
    return thrown;
  }

  value(node: number, time: number, point: Float64Array): Float64Array {
    const parameters = byName(this.equations.parameterNames, (i) => this.data.parameterAt(node, i));
    try {
      callModel(this.equations, this.law, point, parameters, time, this.slope);
    } catch (error) {
      if (error instanceof InputError) throw error;
      this.thrown = error instanceof Error ? error.message : String(error);
      this.slope.fill(NaN);
    }
    return this.slope;
  }

  jacobian(node: number, time: number, point: Float64Array): Float64Array {
    this.differences.jacobian(() => this.value(node, time, point), point, this.slopes, 0, point.length);
    return this.slopes;
  }
}
