import { Derivatives } from '../expression/derivatives.js';
import { dependsOn, type Node } from '../expression/graph.js';
import { exponentialIntegral } from '../expression/matrix-exponential.js';
import { connectedComponents } from '../kernel/connected-components.js';
import { outputsOf, type System } from './system.js';

export const hasExactFlow = ({ law }: System): boolean =>
  !law.discrete && (law.kind === 'linear' || (law.kind === 'expressions' && !!law.isExact));

/**
 * The states a share of the way through an interval, for a law f = Ax + b. With P(h) the integral of exp(As) up to h,
 * they are x + P(h) f(x). A switch that adds c to the rates adds P c, over the time since it was made.
 */
export function exactFlow(system: System, interval: number): (share: Node) => Node[] {
  const { graph, states, switches } = system;
  const ratesAfter = (made: number): Node[] =>
    outputsOf(system).map(
      graph.substitution(switches.map(({ isMade }, i) => [isMade, i === made ? graph.one : graph.zero])),
    );
  const rates = ratesAfter(-1);
  const jumps = switches.map((_, made) => ratesAfter(made).map((rate, i) => graph.sub(rate, rates[i])));
  const derivatives = new Derivatives(graph);
  const moving = states.flatMap((_, i) => (rates[i] === graph.zero ? [] : i));
  const blocks = connectedComponents(moving.length, (a, b) => dependsOn(rates[moving[a]], states[moving[b]])).map(
    (members) => members.map((member) => moving[member]),
  );
  return (share) => {
    const reached: Node[] = [...states];
    const addResponse = (forcing: readonly Node[], elapsed: Node): void => {
      for (const block of blocks.filter((members) => members.some((i) => forcing[i] !== graph.zero))) {
        const A = block.map((i) => block.map((j) => derivatives.of(rates[i], states[j])));
        const integral = exponentialIntegral(graph, A, graph.mul(elapsed, graph.constant(interval)));
        const own = block.map((i) => forcing[i]);
        block.forEach((i, row) => (reached[i] = graph.add(reached[i], graph.dot(integral[row], own))));
      }
    };
    addResponse(rates, share);
    switches.forEach((made, i) => addResponse(jumps[i], graph.apply('max', graph.sub(share, made.share), graph.zero)));
    return reached;
  };
}
