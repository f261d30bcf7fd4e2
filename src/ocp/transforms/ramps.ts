import { leavesOf } from '../../expression/graph.js';
import { type Ocp, withMoreParameters } from '../ocp.js';
import { createParameter, isAdded, mapLaw } from '../system.js';

/**
 * Lets a parameter p move along a straight line within each interval, by a second parameter r for its rise there. The
 * law and the integrals take its mean, p + r / 2, which costs a solve nothing. A continuous constraint follows the line.
 */
export function withRamps(ocp: Ocp): Ocp {
  const { graph, law, stage, constraints } = ocp;
  if (law.discrete) return ocp;
  const used = leavesOf([
    ...(law.kind === 'linear' ? [] : law.outputs),
    ...(law.kind === 'function' ? law.call.arguments : []),
    ...stage.flatMap(({ value, isIntegral }) => (isIntegral ? value : [])),
    ...constraints.flatMap(({ lower, body, upper, throughout }) => (throughout ? [lower, body, upper] : [])),
  ]);
  const rises = ocp.parameters
    .filter((parameter) => used.has(parameter) && !isAdded(parameter.name))
    .map((parameter) => ({ ...createParameter(graph, `rise of ${parameter.name}`), riseOf: parameter }));
  const mean = graph.substitution(
    rises.map((rise) => [rise.riseOf, graph.add(rise.riseOf, graph.mul(rise, graph.constant(0.5)))]),
  );
  const averaged = stage.map((term) => (term.isIntegral ? { ...term, value: mean(term.value) } : term));
  return withMoreParameters({ ...ocp, law: mapLaw(law, mean), stage: averaged }, rises);
}
