import { dependsOn, type Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { Ocp } from '../ocp/ocp.js';
import type { NodeData } from './node-data.js';
import { NodeExpressions } from './node-expressions.js';

/**
 * Lowers each epigraph of a trajectory onto the expression that it bounds. A plan's cost and violation are then those of
 * the problem as it was written, however early the solver stops.
 */
export class EpigraphValues {
  /** Whether the law has some of them, so that each node must be tightened before the next is worked out. */
  readonly driveStates: boolean;
  private readonly expressions: NodeExpressions;
  /** For each epigraph, its column and that in which the next node carries it, or -1. */
  private readonly columns: number[][];

  constructor(
    arena: Arena,
    private readonly ocp: Ocp,
    variables: readonly Node[],
    data: NodeData,
  ) {
    const { epigraphs, grid } = ocp;
    this.expressions = new NodeExpressions(
      arena,
      grid.horizon + 1,
      variables,
      data,
      epigraphs.map(({ value }) => value),
    );
    const outputs = ocp.law.kind === 'expressions' ? ocp.law.outputs : [];
    this.driveStates = epigraphs.some(({ input }) => outputs.some((output) => dependsOn(output, input)));
    this.columns = epigraphs.map(({ input }) => [input, input.previous].map((leaf) => variables.indexOf(leaf)));
  }

  /** Over the intervals `from` to `to - 1`. @host */
  tighten(trajectory: Table, from: Integer = 0, to: Integer = this.ocp.grid.horizon): void {
    const { epigraphs, grid } = this.ocp;
    const { data, stride } = trajectory;
    const values = this.expressions.along(trajectory, from, to + 1).data;
    for (let i = 0; i < epigraphs.length; i++) {
      const [{ holdsAt }, [column, carrier]] = [epigraphs[i], this.columns[i]];
      for (let node = from; node < to; node++) {
        const isUsed = holdsAt !== 'terminal' || node === grid.horizon - 1;
        const value = isUsed ? values[(holdsAt === 'inputs' ? node : node + 1) * epigraphs.length + i] : 0;
        data[node * stride + column] = value;
        if (carrier >= 0) data[(node + 1) * stride + carrier] = value;
      }
    }
  }
}
