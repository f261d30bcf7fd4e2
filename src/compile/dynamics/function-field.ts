import { interpretInto } from '../../expression/interpreter.js';
import { InputError } from '../../input-error.js';
import type { Arena } from '../../kernel/arena.js';
import type { Integer } from '../../kernel/core-types.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Law, System } from '../../ocp/system.js';
import { Differences } from './differences.js';
import type { DynamicsContext } from './dynamics.js';
import { VectorField } from './vector-field.js';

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

/**
 * A model written in TypeScript, differentiated numerically. Where it throws, it has no value.
 * @host
 */
export class FunctionField extends VectorField {
  static override compiledAs = 'FunctionField';
  private thrown: string | undefined = undefined;
  private readonly differences: Differences;

  /** `rates` is given `[inputs; states; time]`. */
  constructor(
    arena: Arena,
    states: number,
    size: number,
    private readonly rates: (node: number, argument: Float64Array, out: Float64Array) => void,
  ) {
    super(arena, states, size, false);
    this.differences = new Differences(states);
  }

  static of({ arena, system, data }: DynamicsContext, law: FunctionLaw): FunctionField {
    const [evaluate, size] = [lawEvaluator(system, law), system.inputs.length + system.states.length];
    const values = new Float64Array(size + 1 + system.parameters.length);
    return new FunctionField(arena, system.states.length, size, (node, argument, out) => {
      copyRange(values, 0, argument, 0, size + 1);
      for (let i = size + 1; i < values.length; i++) values[i] = data.parameterAt(node, i - size - 1);
      evaluate(values, out);
    });
  }

  /** What the function last threw, if it has since this was last asked. It explains a sample that found no plan. */
  takeThrown(): string | undefined {
    const { thrown } = this;
    this.thrown = undefined;
    return thrown;
  }

  evaluate(node: Integer): void {
    try {
      this.rates(node, this.argument.data, this.value.data);
    } catch (error) {
      if (error instanceof InputError) throw error;
      this.thrown = error instanceof Error ? error.message : String(error);
      this.value.data.fill(NaN);
    }
  }

  differentiate(node: Integer): void {
    const { argument, value, jacobian, size } = this;
    const valueNow = (): Float64Array => {
      this.evaluate(node);
      return value.data;
    };
    this.differences.jacobian(valueNow, argument.data.subarray(0, size), jacobian.data, 0, size);
  }
}
