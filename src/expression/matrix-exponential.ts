/** Both by scaling and squaring. The identity is added last, so that slow modes beside fast ones keep their digits. */
import { Matrix } from 'ml-matrix';
import { addScaled } from '../kernel/vectors.js';
import { type Graph, isConstant, type Node } from './graph.js';

/** Terms of the Taylor series that reach rounding error at a norm of one half. */
const TAYLOR_TERMS = 15;
/** For entries that are not known yet. They reach rounding error up to a norm of 400,000. */
const SYMBOLIC_TERMS = 9;
const SYMBOLIC_SQUARINGS = 22;
/** Below this, exp(x) - 1 would lose digits that the series keeps. */
const SMALL_EXPONENT = 0.1;

/**
 * No choice of units makes an entry this small matter. Dropping it leaves a long chain's exponential banded, and spares the
 * processor numbers near underflow, on which it is a hundred times slower.
 */
const NEGLIGIBLE = 1e-45;

type Entries = readonly (readonly Node[])[];

export function exponential(generator: Matrix): Matrix {
  const squarings = Math.min(1024, Math.max(0, Math.ceil(Math.log2(generator.norm('frobenius'))) + 1));
  const scaled = Matrix.div(generator, 2 ** squarings);
  let growth = Matrix.div(scaled, TAYLOR_TERMS);
  for (let term = TAYLOR_TERMS - 1; term >= 1; term--) growth = sparseProduct(scaled, growth).add(scaled).div(term);
  for (let i = 0; i < squarings; i++) growth = sparseProduct(growth, growth).add(Matrix.mul(growth, 2));
  return growth.add(Matrix.eye(generator.rows));
}

function sparseProduct(left: Matrix, right: Matrix): Matrix {
  const rows = right.to2DArray().map((row) => Float64Array.from(row));
  return new Matrix(
    left.to2DArray().map((factors) => {
      const sum = new Float64Array(right.columns);
      factors.forEach((factor, k) => factor === 0 || addScaled(sum, factor, rows[k]));
      return Array.from(sum, (value) => (Math.abs(value) < NEGLIGIBLE ? 0 : value));
    }),
  );
}

/** The integral of exp(A s) over s from 0 to `length`, as expressions. */
export function exponentialIntegral(graph: Graph, A: Entries, length: Node): Entries {
  const exponent = A.map((row) => row.map((entry) => graph.mul(entry, length)));
  const mean = exponent.flat().every(isConstant) ? numericMean(graph, exponent) : symbolicMean(graph, exponent);
  return mean.map((row) => row.map((entry) => graph.mul(entry, length)));
}

/** The mean of exp(X s) over s from 0 to 1 is the upper right block of the exponential of [X I; 0 0]. */
function numericMean(graph: Graph, exponent: Entries): Entries {
  const size = exponent.length;
  const generator = Matrix.zeros(2 * size, 2 * size).setSubMatrix(Matrix.eye(size), 0, size);
  exponent.forEach((row, i) => row.forEach(({ value }, j) => generator.set(i, j, value)));
  const whole = exponential(generator);
  return exponent.map((row, i) => row.map((_, j) => graph.constant(whole.get(i, size + j))));
}

function symbolicMean(graph: Graph, exponent: Entries): Entries {
  const { add, mul, one } = graph;
  const map = (matrix: Entries, entry: (node: Node, i: number, j: number) => Node): Entries =>
    matrix.map((row, i) => row.map((node, j) => entry(node, i, j)));
  const times = (a: Entries, b: Entries): Entries =>
    map(a, (_, i, j) =>
      graph.dot(
        a[i],
        b.map((row) => row[j]),
      ),
    );
  const scaled = (matrix: Entries, factor: number): Entries => map(matrix, (node) => mul(node, graph.constant(factor)));
  const series = (X: Entries): Entries => {
    let sum = map(X, (_, i, j) => (i === j ? one : graph.zero));
    for (let term = SYMBOLIC_TERMS; term > 1; term--)
      sum = map(scaled(times(X, sum), 1 / term), (node, i, j) => (i === j ? add(one, node) : node));
    return sum;
  };
  if (exponent.length === 1) {
    const [[x]] = exponent;
    const closed = graph.div(graph.sub(graph.apply('exp', x), one), x);
    return [
      [graph.apply('less', graph.apply('abs', x), graph.constant(SMALL_EXPONENT), series(exponent)[0][0], closed)],
    ];
  }
  const small = scaled(exponent, 2 ** -SYMBOLIC_SQUARINGS);
  let mean = series(small);
  let growth = times(small, mean);
  for (let n = 0; n < SYMBOLIC_SQUARINGS; n++) {
    const [last, square] = [mean, times(growth, growth)];
    mean = map(scaled(times(last, growth), 0.5), (node, i, j) => add(last[i][j], node));
    growth = map(growth, (node, i, j) => add(add(node, node), square[i][j]));
  }
  return mean;
}
