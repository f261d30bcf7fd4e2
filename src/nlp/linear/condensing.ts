import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { ColumnSource } from '../../qp/dual/column-cache.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import type { CondensedRows } from './condensed-rows.js';

/** A pivot below this share of its input's largest curvature may be rounding. */
const LEAST_PIVOT = 1e-9;

/**
 * Eliminates the states of a linear-quadratic problem under its own optimal feedback u = Kx + v. The closed loop is
 * stable where the plant is not, and the Hessian in v is block diagonal, so one Riccati factorisation is all it takes.
 * The matrices are the back end's, and must stay as they were when it was factored.
 */
export class Condensing extends Compiled implements ColumnSource {
  static override compiledAs = 'Condensing';
  readonly gains: Table;
  /** The Hessian of the optimal cost by the first node's variables, of which only the states count. */
  readonly costToGo: Table;
  /** For each of a node's variables, the root of its largest curvature: what a unit of it is in scaled units. */
  readonly variableScale: Table;
  private readonly vector: Table;
  private readonly values: Table;

  constructor(
    private readonly backend: StagewiseBackend,
    private readonly rows: CondensedRows,
  ) {
    super(backend.arena);
    this.gains = backend.riccati.createGains();
    this.costToGo = backend.arena.vector(backend.sizes.width ** 2);
    this.variableScale = backend.arena.vector(backend.sizes.width);
    this.vector = backend.createVector();
    this.values = backend.createRowVector();
  }

  /** Returns whether the cost is strictly convex in the inputs, by a margin that rounding cannot explain. */
  factor(): boolean {
    const { backend, gains } = this;
    const variableScale = this.variableScale.data;
    const { horizon, freeNodes, inputs, width } = backend.sizes;
    backend.loadValues();
    if (!backend.riccati.optimise(gains)) return false;
    const { data, stride } = backend.riccati.values;
    copyRange(this.costToGo.data, 0, data, 0, stride);
    variableScale.fill(0);
    for (let node = 0; node <= horizon; node++)
      for (let i = 0; i < width; i++)
        variableScale[i] = Math.max(variableScale[i], Math.sqrt(Math.abs(data[node * stride + i * (width + 1)])));
    for (const node of freeNodes)
      for (let i = 0; i < inputs; i++)
        if (!(gains.data[node * gains.stride + i * (width + 1)] * variableScale[i] ** 2 < 1 / LEAST_PIVOT))
          return false;
    return true;
  }

  /** Writes one column of A H^-1 A' to a row of `out`. @compiled */
  writeColumn(place: Integer, out: Table, row: Integer): void {
    this.values.data.fill(0);
    this.values.data[this.rows.indices.data[place]] = -1;
    this.respondToMultipliers(this.values, this.vector);
    this.writeRows(out, row);
  }

  /** Writes how the rows at the unconstrained optimum depend on one of the first node's variables. @compiled */
  writeStateColumn(column: Integer, out: Table, row: Integer): void {
    this.vector.data.fill(0)[column] = 1;
    this.respondToStart(this.vector);
    this.writeRows(out, row);
  }

  /** The same for any change of that node's states. */
  writeResponse(change: Table, out: Table, row: Integer): void {
    this.vector.data.fill(0).set(change.data);
    this.respondToStart(this.vector);
    this.writeRows(out, row);
  }

  /** The change in the optimal trajectory that these multipliers cause: -H^-1 A'y. */
  respondToMultipliers(multipliers: Table, out: Table): void {
    out.data.fill(0);
    this.backend.addRowsTransposed(multipliers, out);
    this.backend.riccati.solve(this.gains, out);
  }

  /** Completes a vector that is zero but for a change of the first states. It does not follow delay lines. */
  respondToStart(vector: Table): void {
    const { kernels, jacobians } = this.backend.riccati;
    kernels.sweepForward(jacobians.address, this.gains.address, vector.address, this.backend.sizes.horizon);
  }

  private writeRows(out: Table, row: Integer): void {
    this.backend.multiplyRows(this.vector, this.values);
    this.rows.gather(out, row, this.values, this.vector);
  }
}
