import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { DualActiveSet } from '../../qp/dual/dual-active-set.js';
import { DualProblem } from '../../qp/dual/dual-problem.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { CondensedRows } from './condensed-rows.js';
import { Condensing } from './condensing.js';

/** So many columns of the Gram matrix are kept, however long they are. */
const LEAST_CACHED = 24;
/** The method gives up after the work of so many warm samples of the general path, which is about one cold one. */
const PATIENCE = 30;
/**
 * Reading the clock costs as much as a small problem's change of the active set, so the budget is asked once for so many.
 * A change may need a new column, which is two sweeps, so it is asked each time if a sweep takes more multiplications than this.
 */
const CHANGES_A_PIECE = 16;
const SHORT_SWEEP = 30_000;

/** The subproblem as the dual active-set method sees it. The caller factors it, and writes its unconstrained optimum. */
export class CondensedQp extends Compiled {
  static override compiledAs = 'CondensedQp';
  readonly rows: CondensedRows;
  readonly condensing: Condensing;
  readonly dual: DualProblem;
  readonly method: DualActiveSet;
  /** Whether a sweep over the horizon is a piece of work by itself. */
  readonly hasLongSweeps: boolean;
  private limitsRevision = -1;

  /** Columns of the Gram matrix are kept up to `cachedNumbers` in all. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    cachedNumbers: number,
  ) {
    super(problem.arena);
    const { stagewise, state } = subproblem;
    const rows = (this.rows = new CondensedRows(problem));
    const condensing = (this.condensing = new Condensing(stagewise, rows));
    const cached = clamp(Math.floor(cachedNumbers / rows.count), Math.min(LEAST_CACHED, rows.count), rows.count);
    this.dual = new DualProblem(problem.arena, rows.count, problem.sizes.inputs, cached, condensing);
    // Beyond this, factoring the active rows' matrix or summing their columns costs more than the general path.
    const work = generalWork(problem);
    const affordable = Math.floor(Math.min(Math.cbrt(6 * work), work / rows.count));
    const capacity = Math.min(affordable, this.dual.gram.fitsAll ? rows.count : cached - 1);
    this.hasLongSweeps = sweepWork(problem) > SHORT_SWEEP;
    const changesAPiece = this.hasLongSweeps ? 1 : CHANGES_A_PIECE;
    this.method = new DualActiveSet(this.dual, rows, state.tolerances, {
      capacity,
      mostWork: PATIENCE * work,
      changesAPiece,
    });
  }

  /** Call when the back end's matrices or scales have changed. */
  noteNewMatrices(): void {
    const { rows, dual } = this;
    dual.gram.clear();
    for (let place = 0; place < rows.count; place++)
      dual.rowScale.data[place] = this.subproblem.stagewise.rowScale[rows.indices.data[place]];
  }

  /** From these multipliers, if any. Returns whether it reached the optimum. */
  solve(guess: Table | undefined, budget: Budget): boolean {
    const { problem, method } = this;
    if (problem.limits.revision !== this.limitsRevision) this.rows.writeLimits(this.subproblem.bounds, this.dual);
    this.limitsRevision = problem.limits.revision;
    return method.solve(guess, budget);
  }
}

/** The multiplications in a warm sample of the general path, roughly. */
function generalWork({ sizes: { horizon, width }, rows }: CompiledProblem): number {
  return horizon * (width ** 3 + 20 * width ** 2 + 40 * rows.length + 400);
}

/** The multiplications in one sweep over the horizon. */
export const sweepWork = ({ sizes: { horizon, width } }: CompiledProblem): number => horizon * width ** 2;
