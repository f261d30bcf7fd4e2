import { interpretInto } from '../../expression/interpreter.js';
import { InputError } from '../../input-error.js';
import type { Law, System } from '../../ocp/system.js';
import type { NodeData } from '../node-data.js';
import { Differences } from './differences.js';
import type { VectorField } from './vector-field.js';

type FunctionLaw = Extract<Law, { kind: 'function' }>;

/** Evaluates a law that calls a function, at `[inputs; states; time; parameters]`. */
export function lawEvaluator(
  { graph, inputs, states, parameters }: System,
  { call, outputs }: FunctionLaw,
): (values: ArrayLike<number>, out: Float64Array) => void {
  const leaves = [...inputs, ...states, graph.time, ...parameters];
  const argumentsAt = interpretInto(leaves, call.arguments);
  const outputsAt = interpretInto([...call.results, ...leaves], outputs);
  const [given, known] = [call.arguments.length, call.results.length + leaves.length].map((n) => new Float64Array(n));
  // Unless a transform has changed the law, its outputs are what the call returns.
  const isPlain = outputs.length === call.results.length && outputs.every((output, i) => output === call.results[i]);
  return (values, out) => {
    argumentsAt(values, given);
    if (isPlain) return call.evaluate(given, out);
    call.evaluate(given, known);
    for (let i = 0; i < values.length; i++) known[call.results.length + i] = values[i];
    outputsAt(known, out);
  };
}

/** A model written in TypeScript, differentiated numerically. Where it throws, it has no value. */
export class FunctionField implements VectorField {
  readonly hasConstantJacobian = false;
  private thrown: string | undefined = undefined;
  private readonly evaluate: ReturnType<typeof lawEvaluator>;
  private readonly values: Float64Array;
  private readonly slope: Float64Array;
  private readonly slopes: Float64Array;
  private readonly differences: Differences;

  constructor(
    system: System,
    law: FunctionLaw,
    private readonly data: NodeData,
  ) {
    const states = system.states.length;
    this.evaluate = lawEvaluator(system, law);
    this.values = new Float64Array(system.inputs.length + states + 1 + system.parameters.length);
    this.slope = new Float64Array(states);
    this.slopes = new Float64Array(states * (system.inputs.length + states));
    this.differences = new Differences(states);
  }

  /** What the function last threw, if it has since this was last asked. It explains a sample that found no plan. */
  takeThrown(): string | undefined {
    const { thrown } = this;
    this.thrown = undefined;
    return thrown;
  }

  value(node: number, time: number, point: Float64Array): Float64Array {
    const { values } = this;
    for (let i = 0; i < point.length; i++) values[i] = point[i];
    values[point.length] = time;
    for (let i = point.length + 1; i < values.length; i++)
      values[i] = this.data.parameterAt(node, i - point.length - 1);
    try {
      this.evaluate(values, this.slope);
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
