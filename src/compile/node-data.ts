import { isFixed, type Node } from '../expression/graph.js';
import { HELD_MARGIN, withHeldTime } from '../expression/held-series.js';
import type { Arena } from '../kernel/arena.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { at, type NumericType, real, type Value } from '../kernel/instructions.js';
import { type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import { clamp, copyRange } from '../kernel/vectors.js';
import type { System } from '../ocp/system.js';
import type { Given } from './emit.js';
import { inSequence, nodeRoutine, type RowPair, runOnNodes, writeCells } from './node-routine.js';

/**
 * What each node knows before a solve: its time, its parameters, and the coefficients, which are the parts of
 * expressions that depend on nothing else. They are worked out once a sample, and kernels only load them.
 */
export class NodeData {
  /** For each node, the time, the parameters, and the time at which held series are read. */
  private readonly given: Table;
  /** Empty until `compile`. */
  coefficients: Table;
  /** After `compile`: whether any coefficient depends on the time. */
  usesTime = false;
  private readonly columns = new Map<Node, number>();
  /** Pairs of columns of `given`: a parameter, and its rise within an interval. */
  private readonly ramps: number[][];
  private compute: Kernel | undefined = undefined;
  private spaceTimes: Kernel | undefined = undefined;

  constructor(
    private readonly arena: Arena,
    private readonly system: System,
    private readonly nodes: number,
    /** The length of an interval. */
    private readonly interval: number = 0,
  ) {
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
  provide<T extends NumericType>(load: (column: number) => Value<T>): Given<T> {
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
    const spaceTimes = (fn: FunctionBuilder): void => this.emitSpacing(fn);
    ({ compute: this.compute, spaceTimes: this.spaceTimes } = new KernelModule({ compute, spaceTimes }).attach(
      this.arena,
    ));
  }

  private emitSpacing(fn: FunctionBuilder): void {
    const { add, mul, constant, store } = real;
    const { address, stride } = this.given;
    const row = fn.cursor(address);
    const [first, node] = [fn.variable(real.load(row)), fn.variable(constant(0))];
    fn.repeat(this.nodes, () => {
      const time = fn.variable(add(first, mul(node, constant(this.interval))));
      fn.emit([store(row, time), store(at(row, stride - 1), add(time, constant(HELD_MARGIN * this.interval)))]);
      fn.assign(node, add(node, constant(1)));
      fn.move(row, stride);
    });
  }

  /** Works out the coefficients of the first `count` nodes. */
  refresh(count: number): void {
    if (this.compute) runOnNodes(this.compute, 0, count, this.given, this.coefficients);
  }

  setTime(node: number, time: number): void {
    const { data, stride } = this.given;
    data[node * stride] = time;
    data[(node + 1) * stride - 1] = time + HELD_MARGIN * this.interval;
  }

  /** After `compile`. With only the first, the rest follow an interval apart. */
  setTimes(times: Float64Array): void {
    const { data, stride } = this.given;
    data[0] = times[0];
    if (times.length === 1) return void this.spaceTimes?.();
    for (let node = 0; node < times.length; node++) {
      data[node * stride] = times[node];
      data[(node + 1) * stride - 1] = times[node] + HELD_MARGIN * this.interval;
    }
  }

  /** Each of `rows` has the first `count` parameters. */
  setParameters(node: number, rows: Float64Array, row: number, count: number = this.given.stride - 2): void {
    copyRange(this.given.data, node * this.given.stride + 1, rows, row * count, count);
  }

  setParameter(node: number, parameter: number, value: number): void {
    this.given.data[node * this.given.stride + 1 + parameter] = value;
  }

  /** Makes this one node stand `delay` after a node of `other`, with the parameters as they are there. */
  follow(other: NodeData, node: number, delay: number): void {
    const { data, stride } = this.given;
    copyRange(data, 0, other.given.data, node * stride, stride);
    data[stride - 1] = data[0] + clamp(delay, HELD_MARGIN * other.interval, (1 - HELD_MARGIN) * other.interval);
    data[0] += delay;
    for (const ramp of this.ramps) data[ramp[0]] += (data[ramp[1]] * delay) / other.interval;
    this.refresh(1);
  }

  timeAt(node: number): number {
    return this.given.data[node * this.given.stride];
  }

  parameterAt(node: number, parameter: number): number {
    return this.given.data[node * this.given.stride + 1 + parameter];
  }

  coefficientAt(node: number, column: number): number {
    return this.coefficients.data[node * this.coefficients.stride + column];
  }
}
