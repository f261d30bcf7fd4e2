/** Turns equations g(z) = 0 into expressions for their unknowns. */
import { Derivatives } from './derivatives.js';
import { dependsOn, type Graph, type ImplicitFunction, inOrder, isConstant, isFixed, type Node, zip } from './graph.js';
import { factorise } from './linear-solve.js';

const MOST_PASSES = 200;
/** A step that does not lower the residuals is shortened by this factor. */
const BACKTRACKING = 0.25;
/** Newton's method squares the error, so after a step of this share of the unknown only rounding is left. */
const LAST_STEP = 1e-9;
/** For a root at zero, the share is of the largest value on the way. */
const LAST_STEP_TO_ZERO = 1e-30;
/** A residual is rounding at this share of the sizes of its terms. */
const ROUNDING = 4e-16;

export interface Unknown {
  readonly name: string;
  /** What stands for it in the residuals. */
  readonly leaf: Node;
  /** Where Newton's method starts. It may depend on anything but the unknowns that are solved with it. */
  readonly guess: Node;
}

/** The unknowns as functions of whatever else the residuals depend on. They are NaN where no root is found. */
export function solveEquations(graph: Graph, unknowns: readonly Unknown[], residuals: readonly Node[]): Node[] {
  const leaves = unknowns.map(({ leaf }) => leaf);
  const isKnown = (node: Node): boolean => !leaves.some((leaf) => dependsOn(node, leaf));
  const derivatives = new Derivatives(graph);
  const slopes = derivatives.jacobian(residuals, leaves).map(({ node }) => node);
  const known = [...new Set(inOrder(residuals, isKnown).flatMap(({ operands }) => operands))].filter(
    (node) => isKnown(node) && !isConstant(node),
  );
  // As parameters, the known parts hide their own kinks from the test.
  const isLinear = derivatives.isAffine(
    residuals.map(graph.substitution(known.map((node) => [node, graph.parameter()]))),
    leaves,
  );
  // Written out, a constant matrix keeps a linear model linear.
  if (isLinear && slopes.every(isFixed)) return solveLinear(graph, leaves, residuals);

  const operands = [...known, ...(isLinear ? [] : unknowns.map(({ guess }) => guess))];
  const parameters = operands.map(() => graph.variable());
  const own = residuals.map(graph.substitution(zip(known, parameters)));
  const of: ImplicitFunction = {
    names: unknowns.map(({ name }) => name),
    arguments: parameters,
    unknowns: leaves,
    residuals: own,
    ...(isLinear
      ? { solution: solveLinear(graph, leaves, own) }
      : dampedNewton(graph, leaves, own, parameters.slice(known.length))),
  };
  return leaves.map((_, index) => graph.root({ of, index }, operands));
}

function newtonStep(graph: Graph, unknowns: readonly Node[], residuals: readonly Node[]): Node[] {
  const derivatives = new Derivatives(graph);
  const jacobian = residuals.map((residual) => unknowns.map((unknown) => derivatives.of(residual, unknown)));
  return factorise(graph, jacobian)(residuals.map(graph.neg));
}

function solveLinear(graph: Graph, unknowns: readonly Node[], residuals: readonly Node[]): Node[] {
  return newtonStep(graph, unknowns, residuals).map(graph.substitution(unknowns.map((leaf) => [leaf, graph.zero])));
}

/**
 * Newton's method with backtracking on |g|^2. Each pass tries one point. The search always starts at the guess, so the
 * root is a function of the arguments alone. If the equations are singular or have no value there, it starts a unit on.
 */
function dampedNewton(
  graph: Graph,
  trial: readonly Node[],
  residuals: readonly Node[],
  guesses: readonly Node[],
): Pick<ImplicitFunction, 'iteration' | 'solution'> {
  const { add, mul, zero, one } = graph;
  const [infinity, abs] = [graph.constant(Infinity), (node: Node): Node => graph.apply('abs', node)];
  const times = (factor: number, node: Node): Node => mul(graph.constant(factor), node);
  const ifSet = (flag: Node, then: Node, otherwise: Node): Node => graph.apply('equal', flag, one, then, otherwise);
  const areAtMost = (values: readonly Node[], limits: readonly Node[]): Node =>
    values.reduce((all, value, i) => graph.apply('lessEqual', abs(value), limits[i], all, zero), one);

  const [isDone, merit, length] = [0, 1, 2].map(() => graph.variable());
  const [point, step, largest] = [0, 1, 2].map(() => trial.map(() => graph.variable()));
  const newStep = newtonStep(graph, trial, residuals);
  const newMerit = graph.sum(residuals.map(graph.square));
  const sizes = residuals.map((residual) => times(ROUNDING, sizeOfTerms(graph, residual)));
  const isRoot = graph.apply('less', graph.sum(sizes), infinity, areAtMost(residuals, sizes), zero);
  const isRegular = graph.apply('less', graph.sum(newStep.map(abs)), infinity, one, zero);
  const lastSteps = trial.map((value, i) => add(times(LAST_STEP, abs(value)), times(LAST_STEP_TO_ZERO, largest[i])));
  const ends = ifSet(isRoot, one, areAtMost(newStep, lastSteps));
  const isTaken = ifSet(ends, one, graph.apply('less', newMerit, merit, isRegular, zero));

  const nextLength = ifSet(isTaken, one, times(BACKTRACKING, length));
  const nextPoint = trial.map((value, i) => ifSet(isTaken, value, point[i]));
  const nextStep = newStep.map((value, i) => ifSet(isRoot, zero, ifSet(isTaken, value, step[i])));
  const columns: [leaf: Node, initial: Node, next: Node][] = [
    [isDone, zero, ends],
    [merit, infinity, ifSet(isTaken, newMerit, merit)],
    [length, graph.constant(1 / BACKTRACKING), nextLength],
    ...trial.flatMap((leaf, i): typeof columns => [
      [leaf, guesses[i], add(nextPoint[i], mul(nextLength, nextStep[i]))],
      [point[i], guesses[i], nextPoint[i]],
      // Unequal, or a start that is singular by symmetry would stay so.
      [step[i], graph.constant(1 / (1 + i / 7)), nextStep[i]],
      [largest[i], zero, graph.apply('max', largest[i], abs(nextPoint[i]))],
    ]),
  ];
  return {
    iteration: {
      state: columns.map(([leaf]) => leaf),
      initial: columns.map(([, initial]) => initial),
      // A kernel runs two searches side by side, and the one that ends first must keep its result.
      next: columns.map(([leaf, , next]) => ifSet(isDone, leaf, next)),
      mostPasses: MOST_PASSES,
    },
    solution: trial.map((value) => ifSet(isDone, value, graph.constant(NaN))),
  };
}

/** The rounding error of an expression is about this, times that of one operation. */
function sizeOfTerms(graph: Graph, output: Node): Node {
  const derivatives = new Derivatives(graph);
  const abs = (node: Node): Node => graph.apply('abs', node);
  const sizes = new Map<Node, Node>();
  for (const node of inOrder([output])) {
    const leaves = node.operands.map((operand) => (sizes.has(operand) ? graph.variable() : operand));
    const [alone, back] = [graph.reapply(node, [...leaves]), graph.substitution(zip(leaves, node.operands))];
    const inherited = node.operands.map((operand, i) =>
      sizes.has(operand)
        ? graph.mul(abs(back(derivatives.of(alone, leaves[i]))), sizes.get(operand) ?? graph.zero)
        : graph.zero,
    );
    sizes.set(node, graph.sum([abs(node), ...inherited]));
  }
  return sizes.get(output) ?? graph.zero;
}
