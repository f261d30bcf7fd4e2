import { isFixed, type Node } from '../expression/graph.js';
import { HELD_MARGIN, withHeldTime } from '../expression/held-series.js';
import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import type { NumericType, Value } from '../kernel/instructions.js';
import { type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import { clamp, copyBlock, copyRange } from '../kernel/vectors.js';
import type { System } from '../ocp/system.js';
import type { Given } from './emit.js';
import { inSequence, nodeRoutine, type RowPair, runOnNodes, writeCells } from './node-routine.js';

/**
 * What each node knows before a solve: its time, its parameters, and the coefficients, which are the parts of
 * expressions that depend on nothing else. They are worked out once a sample, and kernels only load them.
 */
export class NodeData extends Compiled {
  static override compiledAs = 'NodeData';
  /** For each node, the time, the parameters, and the time at which held series are read. */
  private readonly given: Table;
  /** Empty until `compile`. */
  coefficients: Table;
  /** After `compile`: whether any coefficient depends on the time. */
  usesTime = false;
  /** Counts the times that the coefficients were worked out. */
  revision = 0;
  private readonly columns = new Map<Node, number>();
  /** Pairs of columns of `given`: a parameter, and its rise within an interval. */
  private readonly ramps: number[][];
  private compute: Kernel | undefined = undefined;

  constructor(
    private readonly arena: Arena,
    private readonly system: System,
    readonly nodes: Integer,
    /** The length of an interval. */
    private readonly interval: number = 0,
    /** The nodes of one branch. */
    private readonly stages: Integer = nodes,
  ) {
    super(arena);
    this.given = arena.table(nodes, 2 + system.parameters.length);
    this.coefficients = arena.table(nodes, 0);
    this.ramps = system.parameters.flatMap(({ riseOf }, i) =>
      riseOf ? [[1 + system.parameters.indexOf(riseOf), 1 + i]] : [],
    );
  }

  /** Call it first. Kernels that were made for `other` can then run on these data. */
  adoptColumns(other: NodeData): void {
    for (const node of other.columns.keys()) this.columnOf(node);
  }

  /** Lets a kernel under construction load its fixed nodes from a row of `coefficients`. */
  provide<T extends NumericType>(load: (column: Integer) => Value<T>): Given<T> {
    return (node) => (isFixed(node) ? load(this.columnOf(node)) : undefined);
  }

  providePairs(coefficients: RowPair): Given<'v128'> {
    return this.provide((column) => coefficients.load(column));
  }

  columnOf(node: Node): number {
    const column = this.columns.get(node) ?? this.columns.size;
    if (this.compute && column === this.columns.size) throw new Error('a coefficient was asked for too late');
    this.columns.set(node, column);
    return column;
  }

  /** Call once, when every kernel that loads coefficients has been generated. */
  compile(): void {
    const { graph, parameters } = this.system;
    const heldTime = graph.parameter();
    const leaves = [graph.time, ...parameters, heldTime];
    const cells = inSequence(withHeldTime(graph, [...this.columns.keys()], heldTime));
    const compute = nodeRoutine((fn, [given, coefficients]) =>
      writeCells(fn, [[coefficients, cells]], given.provide(leaves), 'store'),
    );
    this.usesTime = [...this.columns.keys()].some((node) => node.usesTime);
    this.coefficients = this.arena.table(this.nodes, cells.length);
    ({ compute: this.compute } = new KernelModule({ compute }).attach(this.arena));
  }

  /** Works out the coefficients of the first `count` nodes. */
  refresh(count: number): void {
    this.revision++;
    if (this.compute) runOnNodes(this.compute, 0, count, this.given, this.coefficients);
  }

  setTime(node: Integer, time: number): void {
    const { data, stride } = this.given;
    data[node * stride] = time;
    data[(node + 1) * stride - 1] = time + HELD_MARGIN * this.interval;
  }

  /** With only the first, the rest follow an interval apart. */
  setTimes(times: Float64Array): void {
    if (times.length === 1) this.spaceTimesFrom(times[0]);
    else for (let node = 0; node < this.nodes; node++) this.setTime(node, times[node % this.stages]);
  }

  /** @compiled */
  spaceTimesFrom(first: number): void {
    for (let node = 0; node < this.nodes; node++) this.setTime(node, first + (node % this.stages) * this.interval);
  }

  /** Each of `rows` has the first `count` parameters. */
  setParameters(node: Integer, rows: Float64Array, row: number, count: number = this.given.stride - 2): void {
    const { data, stride } = this.given;
    copyBlock(data, node * stride + 1, rows, row * count, count);
  }

  setParameter(node: Integer, parameter: Integer, value: number): void {
    this.given.data[node * this.given.stride + 1 + parameter] = value;
  }

  /** Makes this one node stand `delay` after a node of `other`, with the parameters as they are there. */
  follow(other: NodeData, node: Integer, delay: number): void {
    const { data, stride } = this.given;
    copyRange(data, 0, other.given.data, node * stride, stride);
    data[stride - 1] = data[0] + clamp(delay, HELD_MARGIN * other.interval, (1 - HELD_MARGIN) * other.interval);
    data[0] += delay;
    for (const ramp of this.ramps) data[ramp[0]] += (data[ramp[1]] * delay) / other.interval;
    this.refresh(1);
  }

  timeAt(node: Integer): number {
    return this.given.data[node * this.given.stride];
  }

  parameterAt(node: Integer, parameter: Integer): number {
    return this.given.data[node * this.given.stride + 1 + parameter];
  }

  coefficientAt(node: Integer, column: Integer): number {
    return this.coefficients.data[node * this.coefficients.stride + column];
  }
}
