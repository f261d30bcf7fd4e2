import { type Node, zip } from '../../expression/graph.js';
import { atNode } from '../../expression/held-series.js';
import { mapExpressions, type Ocp } from '../ocp.js';
import { createInput, mapOutputs, type Parameter, previousInputsOf, withMoreInputs } from '../system.js';
import { withDelaysAsInputs } from './delays.js';
import { withParametersAsStates } from './estimation.js';

export interface FittingProblem extends Ocp {
  /** For each delay: the input that stands for it, its dead time, and which of the inputs it delays. */
  readonly lags: readonly { readonly signal: Node; readonly deadTime: Node; readonly source: number }[];
}

/**
 * The plant as a fit sees it, over one step of any length on a clock s that runs from 0 to 1:
 *
 *     dx/ds = length * f(x, u, p, start + length * s),    dp/ds = 0.
 *
 * Its states are the plant's and then the `free` parameters. Its inputs are the plant's, the `logged` parameters, the
 * delayed signals, the start and the length. A dead time moves the ends of steps, so those two carry its derivative.
 * Every other parameter becomes its value.
 */
export function fittingProblem(given: Ocp, free: readonly Parameter[], logged: readonly Parameter[]): FittingProblem {
  const { graph, outputs, delays } = given;
  const signals = logged.map(({ name }) => createInput(graph, name));
  const sources: Node[] = [...given.inputs, ...logged];
  const lagging = delays.filter(({ source }) => sources.includes(source));
  const [start, length] = ['start', 'length'].map((name) => createInput(graph, `step ${name}`));
  const fixed = given.parameters.filter((parameter) => !free.includes(parameter) && !logged.includes(parameter));
  const valueOf = graph.substitution([
    ...zip(logged, signals),
    ...zip(previousInputsOf(given), given.inputs),
    ...fixed.map((parameter): [Node, Node] => [parameter, graph.constant(parameter.nominal)]),
  ]);
  // A parameter that never changes is the same however long ago it is read.
  const undelayed = graph.substitution(
    delays.flatMap((delay) => (lagging.includes(delay) ? [] : [[delay, delay.source]])),
  );
  const atReadings = atNode(
    graph,
    outputs.map(({ value }) => value),
    given.grid.interval,
  ).map(graph.substitution([[graph.time, start]]));
  // The dead times travel with the outputs, so that every substitution reaches them.
  const carried = [
    ...outputs.map((output, i) => ({ ...output, value: atReadings[i] })),
    ...lagging.map(({ name, deadTime }) => ({ name, value: deadTime })),
  ];
  const onClock = graph.substitution([[graph.time, graph.add(start, graph.mul(length, graph.time))]]);
  const known = mapExpressions({ ...given, outputs: carried, delays: lagging, parameters: free }, (node) =>
    onClock(valueOf(undelayed(node))),
  );
  const plant = withDelaysAsInputs(withMoreInputs(known, signals));
  const law = mapOutputs(plant, (rate) => (plant.law.discrete ? rate : graph.mul(length, rate)));
  const timed = { ...plant, law: law.kind === 'expressions' ? { ...law, isExact: false } : law };
  const problem = withParametersAsStates(withMoreInputs(timed, [start, length]), free);
  return {
    ...problem,
    outputs: problem.outputs.slice(0, outputs.length),
    lags: lagging.map(({ source }, i) => ({
      signal: plant.inputs[sources.length + i],
      deadTime: problem.outputs[outputs.length + i].value,
      source: sources.indexOf(source),
    })),
  };
}
