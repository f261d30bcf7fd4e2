import { Derivatives } from '../../expression/derivatives.js';
import { dependsOn, isConstant, isFixed, type Node } from '../../expression/graph.js';
import { atMost, type Constraint, type Ocp, type Range } from '../ocp.js';
import { previousInputsOf } from '../system.js';
import { usesVariables } from './variables.js';

type Limit = Range & Pick<Constraint, 'limit'>;

/** Marks the hard constraints on the controls alone, which a plant's actuators cannot break whatever else is at stake. */
export function withActuatorLimits(ocp: Ocp): Ocp {
  const controls = ocp.inputs
    .filter(({ role }) => role === 'control')
    .reduce((bits, { variables, previous }) => bits | variables | previous.variables, 0n);
  const isOfActuators = ({ lower, body, upper, holdsAt, soft }: Constraint): boolean =>
    holdsAt === 'inputs' &&
    !soft &&
    !usesVariables({ lower, body, upper }) &&
    [lower, body, upper].every(({ variables }) => (variables & ~controls) === 0n);
  return {
    ...ocp,
    constraints: ocp.constraints.map((row) => (isOfActuators(row) ? { ...row, isOfActuators: true } : row)),
  };
}

/**
 * Makes limits of those, and of any hard constraint that is linear in the controls alone. One that is linear in one
 * control is solved for it.
 */
export function withInputLimits(ocp: Ocp): Ocp {
  const derivatives = new Derivatives(ocp.graph);
  const constraints = ocp.constraints.flatMap((given) => {
    const { holdsAt, soft, throughout } = given;
    if (holdsAt !== 'inputs' || soft || throughout?.isRange) return given;
    const limits = asLimits(ocp, derivatives, given).map((limit) => ({ ...given, ...limit }));
    // A limit whose coefficient can vanish has no finite excess to follow between the nodes.
    if (throughout && limits.length > 1) return [{ ...limits[0], throughout: undefined }, given];
    if (limits.length > 0) return limits;
    return given.isOfActuators && !isFixed(given.body) ? { ...given, limit: { kind: 'coupled' as const } } : given;
  });
  return { ...ocp, constraints };
}

/**
 * The ranges that stand for a limit, and none for any other range. A coefficient that is not constant may change its
 * sign, and where it is zero the input is free: a second range then holds what is left.
 */
function asLimits(ocp: Ocp, derivatives: Derivatives, { lower, body, upper }: Range): Limit[] {
  const { graph, states, inputs } = ocp;
  // abs(u) <= b is how many people write a symmetric limit.
  if (body.operation === 'abs' && lower.value === -Infinity)
    return asLimits(ocp, derivatives, { lower: graph.neg(upper), body: body.operands[0], upper });
  const variables = [...inputs, ...previousInputsOf(ocp)];
  const others = [...states, ...inputs.filter(({ role }) => role !== 'control')];
  if (others.some((other) => dependsOn(body, other)) || !derivatives.isAffine([body], variables)) return [];
  const slopes = derivatives.jacobian([body], variables);
  const [own, previous] = slopes;
  if (!own || own.column >= inputs.length) return [];
  const { column: input, node: slope } = own;
  const isRate =
    slopes.length === 2 && previous.column === inputs.length + input && graph.add(slope, previous.node) === graph.zero;
  if (slopes.length > 1 && !isRate) return [{ lower, body, upper, limit: { kind: 'coupled' } }];

  const offset = graph.substitution(variables.map((variable) => [variable, graph.zero]))(body);
  const [from, to] = [lower, upper].map((bound) =>
    graph.div(isConstant(bound) && !Number.isFinite(bound.value) ? bound : graph.sub(bound, offset), slope),
  );
  const ifZero = (then: Node, otherwise: Node): Node => graph.apply('equal', slope, graph.zero, then, otherwise);
  const limit: Limit = {
    lower: ifZero(graph.constant(-Infinity), graph.apply('less', slope, graph.zero, to, from)),
    body: isRate ? graph.sub(inputs[input], inputs[input].previous) : inputs[input],
    upper: ifZero(graph.constant(Infinity), graph.apply('less', slope, graph.zero, from, to)),
    limit: { kind: isRate ? 'rate' : 'bound', input, slope },
  };
  if (isConstant(slope)) return [limit];
  const excess = graph.apply('max', graph.sub(lower, offset), graph.sub(offset, upper));
  return [limit, atMost(graph, ifZero(excess, graph.zero), graph.zero)];
}
