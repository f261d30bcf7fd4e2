import { isFixed, type Node, zip } from '../../src/expression/graph.js';
import { atNode } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Model } from '../../src/index.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { previousInputsOf } from '../../src/ocp/system.js';

/** What a plan or an estimate tells of the plant: the model's own states, or a transfer model's outputs. */
export interface KnownValues {
  readonly leaves: Node[];
  /** An expression in terms of them. One that needs a hidden state then evaluates to NaN. */
  rewrite(node: Node): Node;
}

export function knownValuesOf({ graph, states, inputs, outputs }: Ocp, model: Model): KnownValues {
  if (!model.transfer) return { leaves: states.slice(0, model.states.length), rewrite: (node) => node };
  const values = outputs.flatMap(({ value, standsForStates }) => (standsForStates ? value : []));
  const leaves = values.map(() => graph.variable());
  const isDerived = ([value]: Node[]): boolean => !isFixed(value) && !inputs.some((input) => input === value);
  return { leaves, rewrite: graph.substitution(zip(values, leaves).filter(isDerived)) };
}

/** The outputs from the known values, the inputs, the inputs before, the time and the parameters, in that order. */
export function outputsFromKnown(ocp: Ocp, model: Model): (values: ArrayLike<number>) => number[] {
  const { graph, grid, inputs, parameters, outputs } = ocp;
  const { leaves, rewrite } = knownValuesOf(ocp, model);
  const values = outputs.map(({ value }) => rewrite(value));
  return interpret(
    [...leaves, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters],
    atNode(graph, values, grid.interval),
  );
}
