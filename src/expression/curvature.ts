/**
 * Recognises convex expressions by the usual rules of composition. What it does not recognise may be convex all the
 * same.
 */
import { type Graph, inOrder, isConstant, isFixed, type Node } from './graph.js';

export interface Curvature {
  readonly isConvex: boolean;
  readonly isConcave: boolean;
}

const of = (isConvex: boolean, isConcave: boolean): Curvature => ({ isConvex, isConcave });
const AFFINE = of(true, true);
const UNKNOWN = of(false, false);
const flip = ({ isConvex, isConcave }: Curvature): Curvature => of(isConcave, isConvex);
const isAffine = ({ isConvex, isConcave }: Curvature): boolean => isConvex && isConcave;

export const isLinear = (node: Node): boolean => isAffine(curvatureOf(node));

/** The parts whose Euclidean length `node` is, if it is written as one. */
function normParts(node: Node): Node[] | undefined {
  if (node.operation === 'abs') return [node.operands[0]];
  if (node.operation !== 'sqrt') return undefined;
  const parts: Node[] = [];
  for (const pending = [node.operands[0]]; pending.length > 0;) {
    const term = pending.pop() as Node;
    const [a, b] = term.operands;
    if (term.operation === 'add') pending.push(a, b);
    else if (term.operation === 'mul' && a === b) parts.push(a);
    else if (term.value >= 0) parts.push({ ...term, value: Math.sqrt(term.value) });
    else return undefined;
  }
  return parts;
}

/** The linear expressions that must lie in a second-order cone for `excess <= 0` to hold, if it has that form. */
export function coneOf(graph: Graph, excess: Node): Node[] | undefined {
  const [linear, curved]: Node[][] = [[], []];
  const collect = (node: Node, isPositive: boolean): boolean => {
    const [a, b] = node.operands;
    if (isLinear(node)) return linear.push(isPositive ? graph.neg(node) : node) > 0;
    if (node.operation === 'add' || node.operation === 'sub')
      return collect(a, isPositive) && collect(b, isPositive === (node.operation === 'add'));
    return node.operation === 'neg' ? collect(a, !isPositive) : isPositive && curved.push(node) > 0;
  };
  if (!collect(excess, true)) return undefined;
  const bound = graph.sum(linear);
  if (curved.length === 0) return [bound];
  const length = curved.length === 1 ? normParts(curved[0]) : undefined;
  // A sum of squares under a fixed bound is a length under that bound's root.
  const parts = length ?? (isFixed(bound) ? normParts(graph.apply('sqrt', graph.sum(curved))) : undefined);
  return parts?.every(isLinear)
    ? [
        length ? bound : graph.apply('sqrt', bound),
        ...parts.map((part) => (isConstant(part) ? graph.constant(part.value) : part)),
      ]
    : undefined;
}

export function curvatureOf(output: Node): Curvature {
  const known = new Map<Node, Curvature>();
  const lookUp = (node: Node): Curvature => known.get(node) ?? AFFINE;
  for (const node of inOrder([output], isFixed)) known.set(node, compose(node, lookUp));
  return lookUp(output);
}

function scaled(curvature: Curvature, factor: Node): Curvature {
  if (isAffine(curvature) || factor.value > 0) return curvature;
  return isConstant(factor) ? flip(curvature) : UNKNOWN;
}

function compose(node: Node, lookUp: (node: Node) => Curvature): Curvature {
  const [left, right] = node.operands;
  const [a, b] = node.operands.map(lookUp);
  if (normParts(node)?.every((part) => isAffine(lookUp(part)))) return of(true, false);
  switch (node.operation) {
    case 'add':
      return of(a.isConvex && b.isConvex, a.isConcave && b.isConcave);
    case 'sub':
      return of(a.isConvex && b.isConcave, a.isConcave && b.isConvex);
    case 'neg':
      return flip(a);
    case 'mul':
      if (left === right) return of(isAffine(a) || (a.isConvex && isNonNegative(left)), false);
      return isFixed(left) ? scaled(b, left) : isFixed(right) ? scaled(a, right) : UNKNOWN;
    case 'div':
      return isFixed(right) ? scaled(a, right) : UNKNOWN;
    case 'exp':
      return of(a.isConvex, false);
    case 'cosh':
      return of(isAffine(a), false);
    case 'log':
    case 'sqrt':
      return of(false, a.isConcave);
    case 'max':
      return of(a.isConvex && b.isConvex, false);
    case 'min':
      return of(false, a.isConcave && b.isConcave);
    default:
      return UNKNOWN;
  }
}

function isNonNegative({ operation, operands }: Node): boolean {
  return ['sqrt', 'abs', 'exp'].includes(operation) || (operation === 'mul' && operands[0] === operands[1]);
}
