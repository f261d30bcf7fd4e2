import type { Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import { range } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import type { Ocp } from '../ocp/ocp.js';
import { ON_KINK } from './kinks.js';
import type { NodeData } from './node-data.js';
import { NodeExpressions } from './node-expressions.js';

/** Enough to give a side to an argument that is exactly zero. */
const LEAST_BIAS = 1e-200;

/** Finds the concave hinges that a plan stands on, and lets a test choose the side whose slope each of them shows. */
export class ConcaveHinges {
  private readonly values: NodeExpressions;
  private met: { node: number; parameter: number; bias: number }[] = [];

  /** Call before the node data are compiled. */
  constructor(
    arena: Arena,
    private readonly ocp: Ocp,
    variables: readonly Node[],
    private readonly data: NodeData,
  ) {
    const expressions = ocp.concaveHinges.flatMap(({ argument, slope }) => [argument, slope]);
    this.values = new NodeExpressions(arena, data.nodes, variables, data, expressions);
  }

  /** Returns how many there are. */
  findOn(trajectory: Table): number {
    const { concaveHinges, parameters, grid } = this.ocp;
    const { data, stride } = this.values.along(trajectory);
    this.met = concaveHinges.flatMap(({ bias, holdsAt }, i) => {
      const nodes = range(this.data.nodes).filter(
        (node) => (node % (grid.horizon + 1) === grid.horizon) === (holdsAt === 'terminal'),
      );
      const sizeAt = (node: number): number => Math.abs(data[node * stride + 2 * i]);
      const largest = nodes.reduce((most, node) => Math.max(most, sizeAt(node)), 1);
      return nodes
        .filter((node) => sizeAt(node) <= ON_KINK * largest && data[node * stride + 2 * i + 1] < 0)
        .map((node) => ({ node, parameter: parameters.indexOf(bias), bias: 2 * sizeAt(node) + LEAST_BIAS }));
    });
    return this.met.length;
  }

  /** `sideOf` gives 1 or -1 for each that was found, or 0 to leave it to its argument. */
  chooseSides(sideOf: (index: number) => number): void {
    this.met.forEach(({ node, parameter, bias }, i) => this.data.setParameter(node, parameter, sideOf(i) * bias));
    this.data.refresh(this.data.nodes);
  }
}
