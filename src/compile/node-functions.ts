import { Derivatives, type Entry } from '../expression/derivatives.js';
import { type Graph, isFixed, type Node, zip } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import { bits, pair } from '../kernel/instructions.js';
import { type Kernel, type KernelGenerator, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import { residualOf, type Term } from '../ocp/ocp.js';
import type { NodeData } from './node-data.js';
import { type Cell, inSequence, nodeRoutine, runOnNodes, symmetricCells, writeCells } from './node-routine.js';

/** The cost of one node: weighted squares, and whatever else is to be minimised. */
export interface NodeCost {
  readonly squares: { readonly residual: Node; readonly weight: Node }[];
  readonly rest: Node;
}

export function nodeCost(graph: Graph, terms: readonly Term[]): NodeCost {
  return {
    squares: terms.flatMap((term) =>
      term.square ? { residual: residualOf(graph, term), weight: term.square.weight.node } : [],
    ),
    rest: graph.sum(terms.flatMap(({ value, square }) => (square ? [] : value))),
  };
}

type NodeFunctionName = 'evaluate' | 'differentiate' | 'squares' | 'gaussNewton' | 'curvature';

export interface NodeFunctionSource {
  readonly arena: Arena;
  readonly graph: Graph;
  readonly data: NodeData;
  readonly variables: Node[];
  readonly terms: readonly Term[];
  /** Every row's body, with zero for the rows that do not hold at these nodes. */
  readonly bodies: Node[];
  /** The rows that are seldom active. Each one's curvature is worked out only where it has a multiplier. */
  readonly seldomActive?: readonly number[];
  /** The entries that the rows' Jacobian stores, in order. */
  readonly pattern: readonly Entry[];
  /** Gives expressions as they are taken to be in `isQuadratic` and `matrixEntries`. */
  readonly assume?: (node: Node) => Node;
}

/**
 * The cost and the constraint rows of one kind of node, with their derivatives.
 * Each method covers nodes `from` to `to - 1`.
 */
export class NodeFunctions {
  /** Whether the cost is quadratic and the rows are linear. */
  readonly isQuadratic: boolean;
  /** The entries of the Hessian and of the rows' Jacobian. */
  readonly matrixEntries: readonly Node[];
  private readonly data: NodeData;
  private readonly kernels: Record<NodeFunctionName, Kernel>;

  constructor({
    arena,
    graph,
    data,
    variables,
    terms,
    bodies,
    pattern,
    seldomActive = [],
    assume = (node): Node => node,
  }: NodeFunctionSource) {
    const cost = nodeCost(graph, terms);
    const derivatives = new Derivatives(graph);
    const hessianCells = (output: Node): Cell[] =>
      symmetricCells(derivatives.hessian(output, variables), variables.length);
    const gradientCells = (output: Node): Cell[] =>
      inSequence(variables.map((variable) => derivatives.of(output, variable)));
    const tracking = graph.sum(cost.squares.map(({ residual, weight }) => graph.mul(weight, graph.square(residual))));
    const total = graph.add(tracking, cost.rest);
    const rowSlopes = inSequence(pattern.map(({ row, column }) => derivatives.of(bodies[row], variables[column])));
    const squares = symmetricCells(outerProducts(graph, derivatives, cost, variables), variables.length);
    const rest = hessianCells(cost.rest);

    // What Gauss-Newton leaves out is the Hessian of sum(y * body) + sum(2 * weight * residual * r), with r frozen.
    const multipliers = bodies.map(() => graph.variable());
    const frozen = cost.squares.map(() => graph.variable());
    const residuals = cost.squares.map(({ residual }) => residual);
    const [isSeldom, ofSeldom] = [
      new Set(seldomActive),
      seldomActive.map((row) => hessianCells(graph.mul(multipliers[row], bodies[row]))),
    ];
    const usual = bodies.map((body, row) => (isSeldom.has(row) ? graph.zero : body));
    const omitted = hessianCells(graph.add(graph.dot(multipliers, usual), graph.dot(frozen, residuals)));
    const slopes = cost.squares.map(({ residual, weight }) => graph.mul(graph.add(weight, weight), residual));
    const withSlopes = graph.substitution(zip(frozen, slopes));
    const curvature = omitted.map(({ column, node }) => ({ column, node: withSlopes(node) }));

    this.isQuadratic =
      derivatives.isAffine([...bodies, ...residuals].map(assume), variables) &&
      !derivatives.switches([assume(cost.rest)]) &&
      rest.every(({ node }) => isFixed(assume(node)));
    this.matrixEntries = [...rowSlopes, ...squares, ...rest].map(({ node }) => assume(node));

    const writer = (first: Cell[], second: Cell[], mode: 'store' | 'add'): KernelGenerator =>
      nodeRoutine((fn, [coefficients, trajectory, a, b]) =>
        writeCells(
          fn,
          [
            [a, first],
            [b, second],
          ],
          trajectory.provide(variables, data.providePairs(coefficients)),
          mode,
        ),
      );
    this.data = data;
    this.kernels = new KernelModule({
      evaluate: writer(inSequence([total]), inSequence(bodies), 'store'),
      differentiate: writer(gradientCells(total), rowSlopes, 'store'),
      squares: writer(squares, gradientCells(tracking), 'add'),
      gaussNewton: writer(squares, rest, 'add'),
      curvature: nodeRoutine((fn, [coefficients, trajectory, rowMultipliers, hessians]) => {
        const given = rowMultipliers.provide(
          multipliers,
          trajectory.provide(variables, data.providePairs(coefficients)),
        );
        writeCells(fn, [[hessians, curvature]], given, 'add');
        seldomActive.forEach((row, n) => {
          const isActive = bits.signs(bits.not(bits.equal(rowMultipliers.load(row), pair.constant(0))));
          if (ofSeldom[n].length > 0) fn.when(isActive, () => writeCells(fn, [[hessians, ofSeldom[n]]], given, 'add'));
        });
      }),
    }).attach(arena);
  }

  evaluate(from: Integer, to: Integer, trajectory: Table, costs: Table, rows: Table): void {
    runOnNodes(this.kernels.evaluate, from, to, this.data.coefficients, trajectory, costs, rows);
  }

  differentiate(from: Integer, to: Integer, trajectory: Table, gradients: Table, rowSlopes: Table): void {
    runOnNodes(this.kernels.differentiate, from, to, this.data.coefficients, trajectory, gradients, rowSlopes);
  }

  /** Adds the Gauss-Newton Hessian and the gradient of the `track` terms. */
  addSquares(from: Integer, to: Integer, trajectory: Table, hessians: Table, gradients: Table): void {
    runOnNodes(this.kernels.squares, from, to, this.data.coefficients, trajectory, hessians, gradients);
  }

  /** Adds that Hessian, and the exact Hessian of the `minimize` terms. */
  addGaussNewton(from: Integer, to: Integer, trajectory: Table, hessians: Table): void {
    runOnNodes(this.kernels.gaussNewton, from, to, this.data.coefficients, trajectory, hessians);
  }

  /** Adds what separates `addGaussNewton` from the Hessian of the cost plus the rows times their multipliers. */
  addCurvature(from: Integer, to: Integer, trajectory: Table, multipliers: Table, hessians: Table): void {
    runOnNodes(this.kernels.curvature, from, to, this.data.coefficients, trajectory, multipliers, hessians);
  }
}

/** The upper triangle of the sum of 2 * weight * g g', over the residuals' gradients g. */
function outerProducts(graph: Graph, derivatives: Derivatives, cost: NodeCost, variables: Node[]): Entry[] {
  const sums = new Map<number, Entry>();
  for (const { residual, weight } of cost.squares) {
    const slopes = derivatives.jacobian([residual], variables);
    slopes.forEach((a, i) => {
      const scaled = graph.mul(graph.add(weight, weight), a.node);
      for (const b of slopes.slice(i)) {
        const key = a.column * variables.length + b.column;
        sums.set(key, {
          row: a.column,
          column: b.column,
          node: graph.add(sums.get(key)?.node ?? graph.zero, graph.mul(scaled, b.node)),
        });
      }
    });
  }
  return [...sums.values()];
}
