/** Reads the target and the weight of a `track` term, which becomes one square for each part. */
import { type Graph, isFixed, type Node } from '../expression/graph.js';
import { wrap } from '../expression/periodic.js';
import { nearerSign } from '../expression/quaternions.js';
import { isList, isSameShape, type Rows, shapeOf, type Tensor } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import { type Output, residualOf, type Term, type Weight } from '../ocp/ocp.js';
import type { Expression, TrackTerm } from './config.js';
import { isAngle, type NamedSystem } from './read-model.js';
import { asFixed } from './scope.js';

/** Reads the target of an output, which is a new parameter if it is `steady`. */
export type TargetReader = (given: Expression, output: Output, read: () => Node) => Node;
type Square = Term & Required<Pick<Term, 'square'>>;
type Part = Term & { readonly names: readonly string[] };

/** A pivot within this share of its diagonal entry is rounding, as in a weight that is singular by design. */
const ZERO_PIVOT = 1e-12;

export function readTracking(
  system: NamedSystem,
  { target = 0, weight = 1, track }: TrackTerm,
  whole: Tensor,
  parts: readonly Part[],
  readTarget: TargetReader,
  place: Path,
): Square[] {
  const { graph, scope } = system;
  const [shape, owner, path, weightPath] = [shapeOf(whole), `"${track}"`, [...place, 'target'], [...place, 'weight']];
  const given = scope.readWhole(weight, weightPath);
  const isMatrix = shape.length === 1 && isSameShape(shapeOf(given), [shape[0], shape[0]]);
  const weights = (isMatrix ? parts.map(() => graph.one) : scope.readParts(weight, weightPath, shape, owner)).map(
    (node) => ({
      node: asFixed(node, weightPath),
      path: weightPath,
    }),
  );
  const isInfinite = (end: Expression): boolean => end === Infinity || end === -Infinity;
  const isEnd = (end: Expression, i: number): boolean => isInfinite(end) || isList(scope.readWhole(end, [...path, i]));
  if (typeof target === 'object' && (shape.length === 0 || (shape.length === 1 && target.some(isEnd)))) {
    if (isMatrix) throw new InputError(weightPath, 'must be a scalar or a list for a zone, and not a matrix');
    const [lower, upper] = target.map((end, i) =>
      isInfinite(end)
        ? parts.map(() => graph.constant(Number(end)))
        : scope.readParts(end, [...path, i], shape, owner).map((node) => asFixed(node, [...path, i])),
    );
    return parts.map((part, i) => withZone(system, { ...part, path }, lower[i], upper[i], weights[i]));
  }
  const text = typeof target === 'object' ? `[${target.join(', ')}]` : target;
  let read: Node[] | undefined;
  const targets = parts.map((part, i) =>
    readTarget(text, part, () => (read ??= scope.readParts(text, path, shape, owner))[i]),
  );
  const values = parts.map(({ value }) => value);
  const isAttitude = scope.isAttitude(whole) || (!!read && scope.isAttitude(read));
  const signed = isAttitude ? nearerSign(graph, values, targets) : values;
  const squares = parts.map((part, i): Square => {
    const ofTarget = isFixed(targets[i])
      ? []
      : scope.partsBehind(scope.namesBehind(scope.parse(text, path)), [targets[i]]);
    const square = { target: targets[i], weight: weights[i] };
    return {
      ...part,
      value: signed[i],
      names: [...part.names, ...ofTarget],
      isAngle: isAngle(system, signed[i]),
      square,
    };
  });
  return isMatrix ? withMatrixWeight(graph, squares, given as Rows, weightPath) : squares;
}

/** With W = L D L', the cost e' W e is the sum of d[i] times the square of (L' e)[i]. */
function withMatrixWeight(graph: Graph, squares: readonly Square[], matrix: Rows, path: Path): Square[] {
  const { add, sub, mul, zero } = graph;
  const abs = (node: Node): Node => graph.apply('abs', node);
  const rest = matrix.map((row, i) =>
    row.map((entry, j) =>
      asFixed(entry === matrix[j][i] ? entry : mul(graph.constant(0.5), add(entry, matrix[j][i])), path),
    ),
  );
  const values = squares.map((term) => (term.isAngle ? add(term.square.target, residualOf(graph, term)) : term.value));
  return squares.map((term, i) => {
    const [later, noise] = [range(squares.length).slice(i + 1), mul(graph.constant(ZERO_PIVOT), abs(matrix[i][i]))];
    const ifZero = (then: Node, otherwise: Node): Node =>
      graph.apply('lessEqual', abs(rest[i][i]), noise, then, otherwise);
    const mixed = later.filter((j) => rest[i][j] !== zero);
    const factors = mixed.map((j) => ifZero(zero, graph.div(rest[i][j], rest[i][i])));
    // Beside a zero pivot, any other entry makes the matrix indefinite.
    const stray = mixed.map((j) => graph.apply('min', zero, sub(mul(noise, matrix[j][j]), graph.square(rest[i][j]))));
    const weight = {
      node: mixed.length === 0 && rest[i][i] === matrix[i][i] ? rest[i][i] : ifZero(graph.sum(stray), rest[i][i]),
      path,
      complaint: 'must be a positive semidefinite matrix',
    };
    mixed.forEach((j, n) => mixed.forEach((k) => (rest[j][k] = sub(rest[j][k], mul(factors[n], rest[i][k])))));
    if (mixed.length === 0) return { ...term, square: { ...term.square, weight } };
    const combined = (all: readonly Node[]): Node =>
      add(
        all[i],
        graph.dot(
          factors,
          mixed.map((j) => all[j]),
        ),
      );
    return {
      ...term,
      name: `${term.name}, mixed with later parts by its weight`,
      names: [i, ...mixed].flatMap((j) => squares[j].names ?? []),
      value: combined(values),
      isAngle: false,
      square: { target: combined(squares.map(({ square }) => square.target)), weight },
    };
  });
}

/** That of an angle runs anticlockwise from its first end to its second. */
function withZone(system: NamedSystem, term: Term & { path: Path }, lower: Node, given: Node, weight: Weight): Square {
  const { graph } = system;
  let [value, upper] = [term.value, given];
  if (isAngle(system, value)) {
    if ([lower, given].some((end) => Math.abs(end.value) === Infinity))
      throw new InputError(term.path, 'needs two finite ends, since the zone of an angle is an arc');
    upper = graph.apply('less', given, lower, graph.add(given, graph.constant(2 * Math.PI)), given);
    const middle = graph.mul(graph.add(lower, upper), graph.constant(0.5));
    value = graph.add(middle, wrap(graph, graph.sub(value, middle)));
  }
  if (lower.value > upper.value || lower.value === Infinity || upper.value === -Infinity)
    throw new InputError(term.path, `must have its lower end first, but is [${lower.value}, ${given.value}]`);
  const target = graph.apply('min', graph.apply('max', value, lower), upper);
  return { ...term, value, square: { target, weight }, zone: { lower, upper } };
}
