import { Derivatives, type Entry } from '../../expression/derivatives.js';
import type { Node } from '../../expression/graph.js';
import { Arena } from '../../kernel/arena.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Ocp } from '../../ocp/ocp.js';
import { NodeData } from '../node-data.js';
import { NodeFunctions } from '../node-functions.js';
import type { DenseOutput } from './dense-output.js';

/** The horizon that a probe looks into. */
export interface Intervals {
  readonly ocp: Ocp;
  readonly data: NodeData;
  readonly variables: readonly Node[];
  /** Absent if the states do not move between nodes. */
  readonly output: DenseOutput | undefined;
}

/** Expressions at any instant of a trajectory, with their derivatives by the variables of the node before it. */
export class Probe {
  /** At the last instant visited. */
  readonly values: Table;
  private readonly data: NodeData;
  private readonly functions: NodeFunctions;
  /** For each expression, its entries of `slopes`. */
  private readonly entries: (Entry & { place: number })[][];
  private readonly point: Table;
  private readonly slopes: Table;
  private readonly unused: Table;
  private readonly weights: Table;
  private readonly hessian: Table;
  private readonly row: Float64Array;
  private isDifferentiated = false;
  private output: DenseOutput | undefined = undefined;

  constructor(
    private readonly intervals: Intervals,
    bodies: Node[],
  ) {
    const { graph } = intervals.ocp;
    const [arena, variables] = [new Arena(), [...intervals.variables]];
    const data = (this.data = new NodeData(arena, intervals.ocp, 1));
    const pattern = new Derivatives(graph).jacobian(bodies, variables);
    this.functions = new NodeFunctions({ arena, graph, data, variables, terms: [], bodies, pattern });
    data.compile();
    this.entries = bodies.map(() => []);
    pattern.forEach((entry, place) => this.entries[entry.row].push({ ...entry, place }));
    [this.point, this.unused] = [0, 1].map(() => arena.vector(variables.length));
    [this.values, this.weights] = [0, 1].map(() => arena.vector(bodies.length));
    this.slopes = arena.vector(pattern.length);
    this.hessian = arena.vector(variables.length ** 2);
    this.row = new Float64Array(variables.length);
  }

  /** Goes `share` of the way through the interval that starts at `node`. */
  visit(trajectory: Table, node: number, share: number): void {
    const { intervals, point } = this;
    copyRange(point.data, 0, trajectory.data, node * trajectory.stride, trajectory.stride);
    this.output = share > 0 ? intervals.output : undefined;
    this.output?.advance(point.data, node, share);
    this.data.follow(intervals.data, node, share * intervals.ocp.grid.interval);
    this.functions.evaluate(0, 1, point, this.unused, this.values);
    this.isDifferentiated = false;
  }

  /** Writes one expression's gradient. */
  differentiate(expression: number, out: Float64Array, offset: number): void {
    const row = this.localGradient(expression, 1);
    this.output?.pullBack(row);
    copyRange(out, offset, row, 0, row.length);
  }

  /** Adds `weight` times one expression's Hessian. */
  addCurvature(expression: number, weight: number, out: Float64Array, offset: number): void {
    const { row, output } = this;
    const [hessian, size] = [this.hessian.data.fill(0), row.length];
    this.weights.data.fill(0)[expression] = weight;
    this.functions.addCurvature(0, 1, this.point, this.weights, this.hessian);
    // J'HJ, by rows and then by columns.
    for (let i = 0; i < size; i++) {
      copyRange(row, 0, hessian, i * size, size);
      output?.pullBack(row);
      copyRange(hessian, i * size, row, 0, size);
    }
    for (let j = 0; j < size; j++) {
      for (let i = 0; i < size; i++) row[i] = hessian[i * size + j];
      output?.pullBack(row);
      for (let i = 0; i < size; i++) out[offset + i * size + j] += row[i];
    }
    output?.addCurvature?.(this.localGradient(expression, weight), out, offset, size);
  }

  private localGradient(expression: number, weight: number): Float64Array {
    if (!this.isDifferentiated) this.functions.differentiate(0, 1, this.point, this.unused, this.slopes);
    this.isDifferentiated = true;
    const row = this.row.fill(0);
    for (const { column, place } of this.entries[expression]) row[column] = weight * this.slopes.data[place];
    return row;
  }
}
