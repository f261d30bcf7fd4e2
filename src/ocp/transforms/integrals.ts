import { Derivatives } from '../../expression/derivatives.js';
import { dependsOn, type Node } from '../../expression/graph.js';
import { JUST_BEFORE, usesHeldSeries } from '../../expression/held-series.js';
import { kinkTest } from '../../expression/kinks.js';
import { linearCombination } from '../../expression/linear-combination.js';
import { hasExactFlow } from '../exact-flow.js';
import type { Ocp, Term } from '../ocp.js';
import { gaussPoints, rungeKuttaPoints } from '../quadrature.js';
import { createState, mapOutputs, outputsOf, withConstantStates } from '../system.js';

/** RK4 is written out for at most so many steps. */
const MOST_STEPS = 32;

/**
 * Replaces the integral terms. Where it can, it writes the quadrature out as a stage term: a linear-quadratic problem
 * then stays one QP, and kinks stay where they can be made exact. The rest is the rate of one more state, which starts at
 * zero and is charged at the last node.
 */
export function withIntegrals(ocp: Ocp): Ocp {
  const { graph, grid, states, law, switches } = ocp;
  const integrals = ocp.stage.filter(({ isIntegral }) => isIntegral);
  if (integrals.length === 0) return ocp;
  const usesStates = (node: Node): boolean => states.some((state) => dependsOn(node, state));
  const isRungeKutta = grid.integrator.method === 'rk4' && switches.length === 0 && !hasExactFlow(ocp);
  const isLinear =
    law.kind === 'expressions' && new Derivatives(graph).isAffine(law.outputs, [...ocp.inputs, ...states]);
  // Such a law has an exact flow too, which is within the integrator's error of its path.
  const canFollowFlow = isLinear && !isRungeKutta && !outputsOf(ocp).some(({ usesTime }) => usesTime);
  const canWriteOut = isRungeKutta && law.kind === 'expressions' && grid.integrator.steps <= MOST_STEPS;
  const hasKink = kinkTest();
  const [still, moving, accumulated]: Node[][] = [[], [], []];
  for (const [term, factor] of linearCombination(graph, graph.sum(integrals.map(({ value }) => value)), usesStates)) {
    const isWrittenOut =
      hasExactFlow(ocp) || (canWriteOut && isLinear) || ((canWriteOut || canFollowFlow) && hasKink(term));
    (!usesStates(term) ? still : isWrittenOut ? moving : accumulated).push(graph.mul(factor, term));
  }
  const integrate = (terms: Node[], movesStates: boolean): Node[] =>
    terms.length === 0
      ? []
      : (isRungeKutta ? rungeKuttaPoints : gaussPoints)(ocp, movesStates).map(({ weight, at }) =>
          graph.mul(weight, at(graph.sum(terms))),
        );
  const { name, path } = integrals[0];
  const written: Term = { name, path, value: graph.sum([...integrate(still, false), ...integrate(moving, true)]) };
  const rest = { ...ocp, stage: [...ocp.stage.filter(({ isIntegral }) => !isIntegral), written] };
  return accumulated.length > 0 ? withAccumulator(rest, { name, path, value: graph.sum(accumulated) }) : rest;
}

function withAccumulator(ocp: Ocp, integrand: Term): Ocp {
  const { graph, states, lqr } = ocp;
  const total = createState(graph, 'integral so far');
  const extended = withConstantStates(ocp, [total]);
  return {
    ...extended,
    law: mapOutputs(extended, (rate, i) => (i < states.length ? rate : integrand.value)),
    stepEnd: usesHeldSeries([integrand.value]) ? JUST_BEFORE : ocp.stepEnd,
    terminal: [...ocp.terminal, { ...integrand, value: total }],
    lqr: lqr && { ...lqr, states: [...lqr.states, graph.zero] },
  };
}
