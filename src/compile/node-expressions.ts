import type { Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import { type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import type { NodeData } from './node-data.js';
import { inSequence, nodeRoutine, runOnNodes, writeCells } from './node-routine.js';

/** Evaluates expressions at every node of a trajectory. Build it before the node data are compiled. */
export class NodeExpressions {
  private readonly values: Table;
  private readonly kernel: Kernel;

  constructor(
    arena: Arena,
    nodes: number,
    variables: readonly Node[],
    private readonly data: NodeData,
    expressions: readonly Node[],
  ) {
    this.values = arena.table(nodes, expressions.length);
    const evaluate = nodeRoutine((fn, [coefficients, trajectory, values]) =>
      writeCells(
        fn,
        [[values, inSequence(expressions)]],
        trajectory.provide(variables, data.providePairs(coefficients)),
        'store',
      ),
    );
    this.kernel = new KernelModule({ evaluate }).attach(arena).evaluate;
  }

  /** A row for each node. Read it before the next call. */
  along(trajectory: Table, from: Integer = 0, to: Integer = this.values.rows): Table {
    runOnNodes(this.kernel, from, to, this.data.coefficients, trajectory, this.values);
    return this.values;
  }
}
