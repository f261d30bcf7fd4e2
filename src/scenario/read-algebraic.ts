import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { Derivatives } from '../expression/derivatives.js';
import { dependsOn, type Graph, isConstant, leavesOf, type Node } from '../expression/graph.js';
import { solveEquations, type Unknown } from '../expression/implicit-function.js';
import { interpret } from '../expression/interpreter.js';
import { InputError, type Path } from '../input-error.js';
import { evenlySpread } from '../kernel/sequences.js';
import type { Parameter } from '../ocp/system.js';
import { ownValue } from './named-values.js';
import type { Scope } from './scope.js';
import type { ControllerSettings } from './config.js';

/** The sizes of the values at which the equations are tried. */
const TRIAL_SIZES = [1, -1, 1e-3, 30, -30, 1e3, 1e6];
/** A singular value this far below the largest is rounding. */
const SINGULAR = 1e-13;

const pathOf = (name: string): Path => ['model', 'algebraic', name];

/** Declares the algebraic variables. The function that it returns solves for them, once the definitions are read. */
export function declareAlgebraic(
  scope: Scope,
  equations: Readonly<Record<string, string>>,
  guesses: NonNullable<ControllerSettings['guess']>,
): () => void {
  const { graph } = scope;
  const names = Object.keys(equations);
  const leaves = names.map((name) => scope.declareUnknown(name, 'an algebraic variable', pathOf(name)));
  return () => {
    let residuals = names.map((name) => readEquation(scope, equations[name], pathOf(name)));
    const unknowns = names.map((name, i): Unknown => {
      const [given = 0, path] = [ownValue(guesses, name), ['guess', name]];
      if (typeof given === 'object') throw new InputError(path, 'picks a root, and must be a number or an expression');
      const guess = scope.read(given, path);
      if (leaves.some((leaf) => dependsOn(guess, leaf)))
        throw new InputError(path, 'may not depend on an algebraic variable');
      return { name, leaf: leaves[i], guess };
    });
    const owners = matchUnknowns(names, leaves, residuals);
    for (const block of blocksOf(
      leaves,
      owners.map((equation) => residuals[equation]),
    )) {
      const [own, rows] = [block.map((i) => unknowns[i]), block.map((i) => owners[i])];
      const system = rows.map((row) => residuals[row]);
      refuseSingular(
        graph,
        own,
        system,
        rows.map((row) => names[row]),
      );
      const solved = solveEquations(graph, own, system).map((value, i) => [own[i].leaf, value] as const);
      residuals = residuals.map(graph.substitution(solved));
      scope.resolve(solved);
    }
  };
}

function readEquation(scope: Scope, text: string, path: Path): Node {
  const syntax = scope.parse(text, path);
  if (syntax.kind !== 'comparison' || String(syntax.relations) !== '==')
    throw new InputError(path, `must be one equation, as in ${path.at(-1)} + ${path.at(-1)}^3 == x`);
  return scope.graph.sub(scope.lower(syntax.operands[0], path), scope.lower(syntax.operands[1], path));
}

/** For each unknown, an equation of its own that has it: the one of its name, as far as that is possible. */
function matchUnknowns(names: readonly string[], leaves: readonly Node[], residuals: readonly Node[]): number[] {
  const owners = leaves.map((leaf, i) => (dependsOn(residuals[i], leaf) ? i : -1));
  const assign = (equation: number, visited: Set<number>): boolean =>
    leaves.some((leaf, i) => {
      if (!dependsOn(residuals[equation], leaf) || visited.has(i)) return false;
      visited.add(i);
      if (owners[i] >= 0 && !assign(owners[i], visited)) return false;
      owners[i] = equation;
      return true;
    });
  const left = names.find((_, equation) => !owners.includes(equation) && !assign(equation, new Set()));
  if (left === undefined) return owners;
  throw new InputError(
    pathOf(left),
    `makes the system singular, since it has no algebraic variable that the other equations leave open. If it ties states alone, its index is above 1: differentiate it until ${left} appears`,
  );
}

/** The smallest groups of unknowns that must be solved together, each after those that it needs. */
function blocksOf(leaves: readonly Node[], residuals: readonly Node[]): number[][] {
  const needs = residuals.map((_, first) => {
    const reached = new Set([first]);
    for (const i of reached) leaves.forEach((leaf, j) => dependsOn(residuals[i], leaf) && reached.add(j));
    return reached;
  });
  return needs
    .map((reached, i) => [...reached].filter((j) => needs[j].has(i)).sort((a, b) => a - b))
    .filter((block, i) => block[0] === i)
    .sort(([a], [b]) => needs[a].size - needs[b].size);
}

/** Refuses equations whose Jacobian is singular wherever it has a value, at the nominal parameters. */
function refuseSingular(graph: Graph, unknowns: readonly Unknown[], residuals: readonly Node[], names: string[]): void {
  const derivatives = new Derivatives(graph);
  const slopes = residuals.flatMap((residual) => unknowns.map(({ leaf }) => derivatives.of(residual, leaf)));
  const leaves = [...leavesOf(slopes)].filter((leaf) => !isConstant(leaf));
  const evaluate = interpret(leaves, slopes);
  const points = TRIAL_SIZES.flatMap((size) =>
    [0.1, -0.5].map((shift, n) =>
      leaves.map((leaf, i) => (leaf as Partial<Parameter>).nominal ?? size * (shift + evenlySpread(n + 1, i))),
    ),
  );
  const matrices = points.map(evaluate).filter((values) => values.every(Number.isFinite));
  if (
    matrices.length === 0 ||
    !matrices.every((values) => isSingular(Matrix.from1DArray(names.length, names.length, values)))
  )
    return;
  const subject = names.length > 1 ? `the equations of ${names.join(', ')} are` : `the equation of ${names[0]} is`;
  throw new InputError(
    pathOf(names[0]),
    `${subject} singular, and cannot determine ${unknowns.map(({ name }) => name).join(', ')}`,
  );
}

/** Whatever units the rows and the columns have. */
function isSingular(matrix: Matrix): boolean {
  const lengths = (lines: Matrix): number[] => lines.to2DArray().map((line) => Math.hypot(...line) || 1);
  matrix.divColumnVector(lengths(matrix)).divRowVector(lengths(matrix.transpose()));
  const { diagonal } = new SingularValueDecomposition(matrix);
  return !(diagonal[diagonal.length - 1] > SINGULAR * diagonal[0]);
}
