/** Scalars, vectors and matrices of expressions. They exist only while text is read: a solver sees their entries. */
import { range } from '../kernel/small-matrix.js';
import type { Graph, Node } from './graph.js';
import { solveEquations } from './implicit-function.js';

/** A matrix is a list of its rows. */
export type Tensor = Node | readonly Tensor[];
export type Vector = readonly Node[];
export type Rows = readonly Vector[];
/** Empty for a scalar. */
export type Shape = readonly number[];

/** Thrown with what is wrong. Whoever reads the text adds where. */
export class ShapeError extends Error {}

/** Beyond these, a slip would take the memory or minutes before anything refused it. */
const MOST_ENTRIES = 10_000;
const MOST_PRODUCTS = 250_000;
const MOST_UNKNOWNS = 30;

export const isList = (value: Tensor): value is readonly Tensor[] => Array.isArray(value);
export const shapeOf = (value: Tensor): Shape => (isList(value) ? [value.length, ...shapeOf(value[0])] : []);
export const entriesOf = (value: Tensor): Node[] => (isList(value) ? value.flatMap(entriesOf) : [value]);
export const isSameShape = (a: Shape, b: Shape): boolean => String(a) === String(b);

export function describeShape([rows, columns]: Shape): string {
  if (rows === undefined) return 'a scalar';
  return columns === undefined ? `a vector of ${rows}` : `a ${rows} by ${columns} matrix`;
}

const describeAll = (values: readonly Tensor[]): string => values.map(shapeOf).map(describeShape).join(' and ');

/** The names of the entries, by rows, as in `M[0][1]`. */
export function partNames(name: string, [length, ...rest]: Shape): string[] {
  return length === undefined ? [name] : range(length).flatMap((i) => partNames(`${name}[${i}]`, rest));
}

/** From its entries by rows. */
export function withShape<Entry>(entries: readonly Entry[], [rows, columns]: Shape): Entry | Entry[] | Entry[][] {
  if (rows === undefined) return entries[0];
  return columns === undefined ? [...entries] : range(rows).map((i) => entries.slice(i * columns, (i + 1) * columns));
}

function checkSize(shape: Shape): void {
  if (shape.length > 2) throw new ShapeError('lists nest at most two deep, as a matrix');
  if (shape.reduce((product, length) => product * length, 1) > MOST_ENTRIES)
    throw new ShapeError(`${describeShape(shape)} has more than the ${MOST_ENTRIES} entries that a value may have`);
}

export function listOf(items: readonly Tensor[]): Tensor {
  const odd = items.find((item) => !isSameShape(shapeOf(item), shapeOf(items[0])));
  if (odd) throw new ShapeError(`the items of a list must have one shape, but are ${describeAll([items[0], odd])}`);
  checkSize(shapeOf(items));
  return items;
}

/** The shape of those that are not scalars, which must be one. `what` is being done with them. */
export function commonShape(values: readonly Tensor[], what: string): Shape {
  const lists = values.filter(isList);
  const odd = lists.find((value) => !isSameShape(shapeOf(value), shapeOf(lists[0])));
  if (odd) throw new ShapeError(`${what} works part by part, but has ${describeAll([lists[0], odd])}`);
  return lists.length > 0 ? shapeOf(lists[0]) : [];
}

/** A scalar is spread over the shape of the others. */
export function partByPart(values: readonly Tensor[], what: string, apply: (parts: Node[]) => Node): Tensor {
  const [length] = commonShape(values, what);
  if (length === undefined) return apply(values as Node[]);
  const at = (i: number): Tensor[] => values.map((value) => (isList(value) ? value[i] : value));
  return range(length).map((i) => partByPart(at(i), what, apply));
}

/** A scalar has the one part 0. */
export function partOf(whole: Tensor, from: number, to?: number): Tensor {
  const items = isList(whole) ? whole : [whole];
  const place = to === undefined ? String(from) : `${from}:${to}`;
  if (!(from >= 0 && from < (to ?? Infinity) && (to ?? from + 1) <= items.length))
    throw new ShapeError(`[${place}] is not within ${describeAll([whole])}, whose parts are counted from 0`);
  return to === undefined ? items[from] : items.slice(from, to);
}

/** Of a vector, a matrix with one row. */
export function transpose(value: Tensor): Tensor {
  const [rows, columns] = shapeOf(value);
  if (columns === undefined) return rows === undefined ? value : [value];
  return range(columns).map((j) => (value as Rows).map((row) => row[j]));
}

/** Neither is a scalar. A vector on the left is a row, unless it meets a single row, with which it makes a matrix. */
export function matrixProduct(graph: Graph, a: Tensor, b: Tensor): Tensor {
  const [[rows, depth], [length, columns]] = [shapeOf(a), shapeOf(b)];
  const both = describeAll([a, b]);
  if (depth === undefined && columns === undefined)
    throw new ShapeError(
      `"*" does not multiply ${both}; write dot(a, b), cross(a, b), or diag(a) * b for part by part`,
    );
  if (depth === undefined && length === 1 && rows > 1) return matrixProduct(graph, transpose([a]), b);
  if ((depth ?? rows) !== length) throw new ShapeError(`"*" cannot multiply ${both}`);
  if (rows * (depth ?? 1) * (columns ?? 1) > MOST_PRODUCTS)
    throw new ShapeError(`the product of ${both} has more than the ${MOST_PRODUCTS} terms that one may have`);
  if (depth === undefined) return (transpose(b) as Rows).map((column) => graph.dot(a as Vector, column));
  if (columns !== undefined) return listOf((a as Rows).map((row) => matrixProduct(graph, row, b)));
  const product = (a as Rows).map((row) => graph.dot(row, b as Vector));
  return rows === 1 ? product[0] : product;
}

/** `lengths` has each one's, or undefined for one that all such must share. */
export function asVectors(name: string, values: readonly Tensor[], lengths: (number | undefined)[]): Vector[] {
  const wanted = lengths.map((length) => length ?? shapeOf(values[0])[0] ?? 1);
  const vectors = values.map((value) => (isList(value) ? value : [value]));
  if (vectors.every((vector, i) => isSameShape(shapeOf(vector), [wanted[i]]))) return vectors as Vector[];
  const needs = lengths[0] ? wanted.map((length) => describeShape([length])).join(' and ') : 'two vectors of one size';
  throw new ShapeError(`${name} takes ${needs}, got ${describeAll(values)}`);
}

export function cross(graph: Graph, a: Vector, b: Vector): Node[] {
  const next = (i: number, by: number): number => (i + by) % 3;
  return range(3).map((i) =>
    graph.sub(graph.mul(a[next(i, 1)], b[next(i, 2)]), graph.mul(a[next(i, 2)], b[next(i, 1)])),
  );
}

/** From a vector to a matrix, or the other way round. */
export function diagonal(graph: Graph, value: Tensor): Tensor {
  const [rows, columns] = shapeOf(value);
  if (rows === undefined) return value;
  if (columns === rows) return (value as Rows).map((row, i) => row[i]);
  if (columns !== undefined)
    throw new ShapeError(`diag takes a vector or a square matrix, got ${describeAll([value])}`);
  checkSize([rows, rows]);
  return (value as Vector).map((entry, i) => range(rows).map((j) => (i === j ? entry : graph.zero)));
}

/** The x of `matrix * x = right`, by elimination with pivoting. Its derivatives reuse the same factors. */
export function solve(graph: Graph, matrix: Tensor, right: Tensor): Tensor {
  const [[rows, columns], [length, count]] = [shapeOf(matrix), shapeOf(right)];
  if (rows === undefined) return partByPart([right], 'solve', ([entry]) => graph.div(entry, matrix as Node));
  if (rows !== columns || length !== rows)
    throw new ShapeError(`solve takes a square matrix and a vector of its size, got ${describeAll([matrix, right])}`);
  if (rows > MOST_UNKNOWNS) throw new ShapeError(`solve takes at most ${MOST_UNKNOWNS} unknowns, got ${rows}`);
  if (count !== undefined) return transpose((transpose(right) as Rows).map((column) => solve(graph, matrix, column)));
  const leaves = range(rows).map(() => graph.variable());
  const residuals = (matrix as Rows).map((row, i) => graph.sub(graph.dot(row, leaves), (right as Vector)[i]));
  const unknowns = leaves.map((leaf, i) => ({ name: `solve(...)[${i}]`, leaf, guess: graph.zero }));
  return solveEquations(graph, unknowns, residuals);
}
