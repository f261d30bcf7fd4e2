import { dependsOn, inOrder, type Node } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { namesOf, nominalParametersOf } from '../../src/ocp/system.js';
import type { Solution } from '../scenario/first-problem.js';

/** An argument is at the edge when it has fallen to this share of its largest value. */
const NEAR = 0.02;

/** A length such as `norm(a, b)` may be zero, and is never negative. */
const isSumOfSquares = ({ operation, operands: [a, b], value }: Node): boolean =>
  value >= 0 || (operation === 'mul' && a === b) || (operation === 'add' && isSumOfSquares(a) && isSumOfSquares(b));

/**
 * The states under each root, logarithm or fractional power of the model whose argument a plan takes nearly to zero.
 */
export function edgesReached(ocp: Ocp, { time, states, inputs }: Solution): string[][] {
  const { graph, law, parameters } = ocp;
  const [stateNames, inputNames, parameterValues] = [
    namesOf(ocp.states),
    namesOf(ocp.inputs),
    nominalParametersOf(ocp),
  ];
  if (law.kind !== 'expressions' || law.isExact || ocp.grid.duration) return [];
  const exposed = inOrder(law.outputs).flatMap(({ operation, operands: [argument, power] }) => {
    const isPartial =
      operation === 'sqrt' || operation === 'log' || (operation === 'pow' && !Number.isInteger(power.value));
    const isGuarded = inOrder([argument]).some((node) => node.operation === 'max' || node.operation === 'abs');
    return isPartial && !isGuarded && !isSumOfSquares(argument) ? [argument] : [];
  });
  const evaluate = interpret([...ocp.states, ...ocp.inputs, graph.time, ...parameters], exposed);
  const path = time.map((instant, node) =>
    evaluate([
      ...stateNames.map((name) => states[name][node]),
      ...inputNames.map((name) => inputs[name][node] ?? inputs[name][node - 1]),
      instant,
      ...parameterValues,
    ]),
  );
  return exposed
    .filter((_, n) => {
      let largest = -Infinity;
      // A tank that starts empty and fills is in no danger.
      for (const row of path) {
        if (row[n] < NEAR * largest) return true;
        largest = Math.max(largest, row[n]);
      }
      return false;
    })
    .map((argument) => stateNames.filter((_, i) => dependsOn(argument, ocp.states[i])))
    .filter(({ length }) => length > 0);
}
