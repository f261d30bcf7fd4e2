import { createParameter, mapLaw, mapOutputs, type System } from '../system.js';

/**
 * The law on a clock s that starts at 0 and covers a share of an interval in a whole one: with t = start + share * s,
 * dx/ds = share * f(x, u, p, t). The start and the share are two more parameters. Switches are left to the caller.
 */
export function withScaledTime(system: System): System {
  const { graph } = system;
  const [start, share] = [createParameter(graph, 'start'), createParameter(graph, 'share', 1)];
  const law = mapLaw(system.law, graph.substitution([[graph.time, graph.add(start, graph.mul(share, graph.time))]]));
  const scaled = law.discrete ? law : mapOutputs({ ...system, law }, (rate) => graph.mul(share, rate));
  return { ...system, parameters: [...system.parameters, start, share], law: scaled, switches: [] };
}
