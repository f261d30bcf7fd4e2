import { type Graph, isConstant, type Node } from './graph.js';

/**
 * Gaussian elimination with partial pivoting, as expressions. Rows are exchanged by conditions, so the pivots suit the
 * values at run time. Returns a function from b to the x of `matrix * x = b`, which is not finite if that is singular.
 */
export function factorise(graph: Graph, matrix: readonly (readonly Node[])[]): (b: readonly Node[]) => Node[] {
  const { zero } = graph;
  const rows = matrix.map((row) => [...row]);
  /** The row operations, on a column. */
  const steps: ((column: Node[]) => void)[] = [];
  const perform = (from: number, step: (column: Node[]) => void): void => {
    steps.push(step);
    for (let j = from; j < rows.length; j++) {
      const column = rows.map((row) => row[j]);
      step(column);
      rows.forEach((row, i) => (row[j] = column[i]));
    }
  };
  for (let k = 0; k < rows.length; k++) {
    for (let i = k + 1; i < rows.length; i++) {
      if (rows[i][k] === zero) continue;
      const [pivot, rival] = [rows[k][k], rows[i][k]].map((entry) => graph.apply('abs', entry));
      const pick = (kept: Node, other: Node): Node =>
        pivot === zero ? other : graph.apply('less', pivot, rival, other, kept);
      perform(k, (column) => ([column[k], column[i]] = [pick(column[k], column[i]), pick(column[i], column[k])]));
    }
    for (let i = k + 1; i < rows.length; i++) {
      const multiplier = graph.div(rows[i][k], rows[k][k]);
      perform(k + 1, (column) => (column[i] = graph.sub(column[i], graph.mul(multiplier, column[k]))));
    }
  }
  const divide = (value: Node, pivot: Node): Node =>
    isConstant(pivot) ? graph.div(value, pivot) : graph.mul(value, graph.div(graph.one, pivot));
  return (b) => {
    const x = [...b];
    for (const step of steps) step(x);
    for (let i = x.length - 1; i >= 0; i--)
      x[i] = divide(graph.sub(x[i], graph.dot(rows[i].slice(i + 1), x.slice(i + 1))), rows[i][i]);
    return x;
  };
}
