import { curvatureOf } from '../expression/curvature.js';
import { Derivatives, type Entry } from '../expression/derivatives.js';
import type { Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { Ocp } from '../ocp/ocp.js';
import type { Row } from './continuous/inequalities.js';
import type { Limits } from './limits.js';
import type { NodeData } from './node-data.js';
import { NodeExpressions } from './node-expressions.js';

interface Source {
  readonly arena: Arena;
  readonly ocp: Ocp;
  readonly rows: readonly Row[];
  readonly rowStride: Integer;
  readonly variables: readonly Node[];
  readonly data: NodeData;
  readonly limits: Limits;
}

const isCoupled = ({ limit, isOfEpigraph }: Row): boolean => limit?.kind === 'coupled' && !isOfEpigraph;

/** The limits that are neither bounds nor rate limits, as functions of a node's controls with no epigraphs in them. */
export class CoupledLimits {
  readonly rows: readonly Integer[];
  /** For each, whether it is linear, and whether its form shows that its set is convex. */
  readonly shapes: readonly { readonly isLinear: boolean; readonly isConvex: boolean }[];
  /** The entries of their Jacobian by the inputs that are not zero. */
  readonly pattern: readonly Entry[];
  /** Inputs that are known to meet them at the first node, or NaN. */
  readonly anchor: Float64Array;
  private readonly bodies: NodeExpressions;
  private readonly slopes: NodeExpressions;

  /** Undefined if there are none. Call it before the node data are compiled. */
  static of(source: Source): CoupledLimits | undefined {
    return source.rows.some(isCoupled) ? new CoupledLimits(source) : undefined;
  }

  private constructor(private readonly source: Source) {
    const { arena, ocp, rows, variables, data } = source;
    const { graph, epigraphs, inputs } = ocp;
    const tightened = graph.substitution(epigraphs.map(({ input, value }) => [input, value]));
    this.rows = rows.flatMap((row, i) => (isCoupled(row) ? i : []));
    const bodies = this.rows.map((row) => tightened(rows[row].body));
    this.shapes = this.rows.map((row, n) => {
      const [{ lower, upper }, { isConvex, isConcave }] = [rows[row], curvatureOf(bodies[n])];
      return {
        isLinear: isConvex && isConcave,
        isConvex: (isConvex || upper.value === Infinity) && (isConcave || lower.value === -Infinity),
      };
    });
    this.anchor = new Float64Array(inputs.length).fill(NaN);
    this.pattern = new Derivatives(graph).jacobian(bodies, [...inputs]);
    [this.bodies, this.slopes] = [bodies, this.pattern.map(({ node }) => node)].map(
      (expressions) => new NodeExpressions(arena, data.nodes - 1, variables, data, expressions),
    );
  }

  /** A row for each node, of which those from `from` to `to - 1` are worked out. */
  valuesAlong(trajectory: Table, from: Integer, to: Integer): Table {
    return this.bodies.along(trajectory, from, to);
  }

  /** A row for each node, with the entries of `pattern`. */
  slopesAt(trajectory: Table, node: Integer): Table {
    return this.slopes.along(trajectory, node, node + 1);
  }

  /** Where one of them has its bounds at a node, among the problem's. */
  placeOf(node: Integer, limit: Integer): Integer {
    return node * this.source.rowStride + this.rows[limit];
  }

  /** The first node before `to` at which one is broken by more than `tolerance`, or has no value. `to` if there is none. */
  firstBroken(trajectory: Table, from: Integer, to: Integer, tolerance: number): Integer {
    const { data, stride } = this.valuesAlong(trajectory, from, to);
    const { lower, upper } = this.source.limits.bounds;
    for (let node = from; node < to; node++) {
      for (let n = 0; n < this.rows.length; n++) {
        const place = this.placeOf(node, n);
        const value = data[node * stride + n];
        const isOpen = lower[place] === -Infinity && upper[place] === Infinity;
        if (!isOpen && !(lower[place] - value <= tolerance && value - upper[place] <= tolerance)) return node;
      }
    }
    return to;
  }
}
