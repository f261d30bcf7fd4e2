import type { Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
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
  /** For each hinge, the parameter that biases its argument. */
  private readonly biases: number[];
  /** The node, the parameter and the size of the bias of each that was found. */
  private readonly met: Float64Array;
  private count = 0;

  /** Call before the node data are compiled. */
  constructor(
    arena: Arena,
    private readonly ocp: Ocp,
    variables: readonly Node[],
    private readonly data: NodeData,
  ) {
    const expressions = ocp.concaveHinges.flatMap(({ argument, slope }) => [argument, slope]);
    this.values = new NodeExpressions(arena, data.nodes, variables, data, expressions);
    this.biases = ocp.concaveHinges.map(({ bias }) => ocp.parameters.indexOf(bias));
    this.met = new Float64Array(3 * data.nodes * this.biases.length);
  }

  /** Returns how many there are. */
  findOn(trajectory: Table): number {
    const [{ concaveHinges, grid }, { met }] = [this.ocp, this];
    const { data, stride } = this.values.along(trajectory);
    this.count = 0;
    concaveHinges.forEach(({ holdsAt }, i) => {
      const holds = (node: number): boolean =>
        (node % (grid.horizon + 1) === grid.horizon) === (holdsAt === 'terminal');
      const sizeAt = (node: number): number => Math.abs(data[node * stride + 2 * i]);
      let largest = 1;
      for (let node = 0; node < this.data.nodes; node++) if (holds(node)) largest = Math.max(largest, sizeAt(node));
      for (let node = 0; node < this.data.nodes; node++) {
        if (!(holds(node) && sizeAt(node) <= ON_KINK * largest && data[node * stride + 2 * i + 1] < 0)) continue;
        const at = 3 * this.count++;
        [met[at], met[at + 1], met[at + 2]] = [node, this.biases[i], 2 * sizeAt(node) + LEAST_BIAS];
      }
    });
    return this.count;
  }

  /** `sideOf` gives 1 or -1 for each that was found, or 0 to leave it to its argument. */
  chooseSides(sideOf: (index: number) => number): void {
    const { met } = this;
    for (let n = 0; n < this.count; n++) this.data.setParameter(met[3 * n], met[3 * n + 1], sideOf(n) * met[3 * n + 2]);
    this.data.refresh(this.data.nodes);
  }
}
