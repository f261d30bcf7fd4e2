import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import { attachDenseKernels, DENSE_PADDING, type DenseKernels } from '../kernel/dense-kernels.js';
import { IndexList } from '../kernel/index-list.js';
import { DOUBLE_BYTES } from '../kernel/instructions.js';
import type { Kernel } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import { QpBackend } from './backend.js';

/** Rows gathered for one pass over the normal matrix: few enough to stay in the first-level cache. */
const PANEL_ROWS = 32;
/** A row no wider than this is added on its own, so that it does not widen a panel's work or wait in one. */
const NARROW = 2 * DENSE_PADDING;
const LEAST_BATCH = 16;
const LEAST_REGULARISATION = 1e-13;

const roundUp = (count: number): number => Math.ceil(count / DENSE_PADDING) * DENSE_PADDING;

/** Dense H and A. Fill `hessian`, `matrix`, `gradient` and the scales, and call `findSpans` when A changes. */
export class DenseBackend extends QpBackend {
  static override compiledAs = 'DenseBackend';
  readonly stride: Integer;
  readonly hessian: Table;
  readonly matrix: Table;
  /** A variable divided by this is a scaled variable. */
  readonly variableScales: Table;
  private readonly hessianSpans: Table;
  readonly spans: Table;
  private readonly normal: Table;
  /** The panel, and after it one row for a narrow row. */
  private readonly panel: Table;
  private readonly allVariables: IndexList;
  private readonly allRows: IndexList;
  /** The rows in the last factorisation, and those that have a multiplier. */
  private readonly weighted: IndexList;
  private readonly active: IndexList;
  private readonly kernels: DenseKernels;

  constructor(
    arena: Arena,
    readonly variables: Integer,
    rows: number,
    /** Row vectors are cut into this many table rows, for kernels that read them node by node. */
    private readonly nodes: number = 1,
  ) {
    const stride = roundUp(variables);
    super(arena, rows, Math.max(LEAST_BATCH, 2 * variables), arena.vector(stride));
    this.stride = stride;
    this.hessian = arena.table(stride, stride);
    this.normal = arena.table(stride, stride);
    this.matrix = arena.table(rows, stride);
    this.hessianSpans = arena.table(variables, 2);
    this.spans = arena.table(rows, 2);
    this.panel = arena.table(PANEL_ROWS + 1, stride);
    this.variableScales = arena.vector(variables);
    this.variableScale.fill(1);
    this.allVariables = new IndexList(arena, variables).all();
    [this.allRows, this.weighted, this.active] = [0, 1, 2].map(() => new IndexList(arena, rows).all());
    this.kernels = attachDenseKernels(arena);
  }

  get variableScale(): Float64Array {
    return this.variableScales.data;
  }

  /** Finds where each row of H and A is not zero, so that bounds and banded rows cost only their width. */
  findSpans(): void {
    writeSpans(this.hessian, this.hessianSpans, this.variables);
    writeSpans(this.matrix, this.spans, this.variables);
  }

  createVector(): Table {
    return this.arena.vector(this.stride);
  }

  createRowVector(): Table {
    return this.arena.table(this.nodes, this.rows / this.nodes);
  }

  multiplyHessian(x: Table, out: Table): void {
    this.onRows(this.kernels.multiply, this.hessian, this.hessianSpans, this.allVariables, x, out);
  }

  multiplyRows(x: Table, out: Table, onlyWeighted: boolean = false): void {
    this.onRows(this.kernels.multiply, this.matrix, this.spans, onlyWeighted ? this.weighted : this.allRows, x, out);
  }

  addRowsTransposed(multipliers: Table, out: Table): void {
    this.onRows(
      this.kernels.addTransposed,
      this.matrix,
      this.spans,
      this.active.nonZero(multipliers),
      multipliers,
      out,
    );
  }

  /** @compiled */
  factor(weights: Table, regularisation: number = 0): boolean {
    const added = regularisation === 0 ? LEAST_REGULARISATION : regularisation;
    const { stride, variables, variableScale } = this;
    const normal = this.normal.data;
    normal.set(this.hessian.data);
    for (let i = 0; i < stride; i++) normal[i * stride + i] += i < variables ? added / variableScale[i] ** 2 : 1;
    this.addWeightedRows(weights);
    return this.kernels.cholesky(this.normal.address, stride) === 1;
  }

  solve(vector: Table): void {
    this.kernels.solveFactored(this.normal.address, vector.address, this.stride);
  }

  gradientSize({ data }: Table): number {
    let size = 0;
    for (let i = 0; i < this.variables; i++) size = Math.max(size, Math.abs(data[i]) * this.variableScale[i]);
    return size;
  }

  stepSize({ data }: Table): number {
    let size = 0;
    for (let i = 0; i < this.variables; i++) size = Math.max(size, Math.abs(data[i]) / this.variableScale[i]);
    return size;
  }

  private onRows(kernel: Kernel, matrix: Table, spans: Table, rows: IndexList, vector: Table, out: Table): void {
    kernel(matrix.address, spans.address, vector.address, out.address, rows.count, this.stride, rows.list.address);
  }

  private addWeightedRows(weights: Table): void {
    const { kernels, normal, panel, stride } = this;
    const spans = this.spans.data;
    let depth = 0;
    let from = stride;
    let to = 0;
    const { indices, count } = this.weighted.nonZero(weights);
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      const start = Math.trunc(spans[2 * row]);
      const end = Math.trunc(spans[2 * row + 1]);
      const slot = panel.rowAddress(end - start <= NARROW ? PANEL_ROWS : depth);
      kernels.weighRow(slot, this.matrix.rowAddress(row), stride, weights.address + row * DOUBLE_BYTES);
      if (end - start <= NARROW) {
        kernels.addGram(normal.address, slot, 1, start, end, stride);
        continue;
      }
      from = Math.min(from, start);
      to = Math.max(to, end);
      if (++depth < PANEL_ROWS) continue;
      kernels.addGram(normal.address, panel.address, depth, from, to, stride);
      depth = to = 0;
      from = stride;
    }
    if (depth > 0) kernels.addGram(normal.address, panel.address, depth, from, to, stride);
  }
}

function writeSpans({ data, stride }: Table, spans: Table, columns: number): void {
  for (let row = 0; row < spans.rows; row++) {
    let [from, to] = [0, columns];
    while (to > 0 && data[row * stride + to - 1] === 0) to--;
    while (from < to && data[row * stride + from] === 0) from++;
    spans.data[2 * row] = from - (from % DENSE_PADDING);
    spans.data[2 * row + 1] = roundUp(to);
  }
}
