import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import { IntList } from '../../kernel/int-list.js';
import { IndexList } from '../../kernel/index-list.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { int, real } from '../../kernel/instructions.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { entryOf } from '../../kernel/entries.js';
import type { Table } from '../../kernel/table.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import type { Archive } from '../archive.js';
import type { CondensedQp } from './condensed-qp.js';

/** A cost below this share of the terms that it is summed from has lost too many digits. */
const CANCELLED = 1e-4;

/**
 * Gives the dual problem its r* and f*. A Newton step from any roll-out finds them, in time linear in the horizon.
 * While nothing changes but the first state, by e from that of such a base, they follow from a few products:
 *
 *     r* = r + Se,    f* = f + p'e + e'Pe / 2.
 */
export class UnconstrainedOptimum {
  private readonly base: Plan;
  private readonly baseRows: Table;
  /** p, by the first node's variables. */
  private readonly costate: Table;
  /** What the base is for: its first node, and the problem's coefficients. */
  private readonly baseStart: Float64Array;
  private readonly coefficients: Table;
  private hasBase = false;
  /** False if the base is yet to be worked out from those. It then comes out the same to the bit. */
  private isSolved = false;
  private dataRevision = -1;
  /** The columns of S, once they have been needed, with their addresses and the weights -e. */
  private readonly slopes: Table;
  private hasSlopes = false;
  private readonly slopeAddresses: IntList;
  private readonly weights: Table;
  private readonly subtractColumns: Kernel;
  private readonly change: Table;
  /** p'e + e'Pe / 2, and the size of its terms. */
  private readonly sums: Table;
  private readonly quadraticKernel: Kernel;
  private readonly keptChange: Float64Array;
  private readonly keptBase: Table;
  private isBaseKept = false;
  private readonly step: Table;
  private readonly derivatives: { readonly gradient: Table; readonly rowSlopes: Table };
  private readonly differences: IndexList;

  /** `rollOut` is a kernel from `compileRollOut` that does not project. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly backend: StagewiseBackend,
    private readonly qp: CondensedQp,
    private readonly rollOut: Kernel,
  ) {
    const { arena, sizes, data } = problem;
    this.base = problem.createPlan();
    this.baseRows = arena.vector(qp.dual.length);
    [this.baseStart, this.keptChange] = [0, 1].map(() => new Float64Array(sizes.width));
    [this.costate, this.change, this.sums] = [sizes.width, sizes.width, 2].map((length) => arena.vector(length));
    this.coefficients = arena.vector(problem.delays ? 0 : data.coefficients.length);
    this.differences = new IndexList(arena, this.coefficients.length);
    this.slopes = arena.table(problem.delays ? 0 : sizes.states, qp.dual.length);
    this.slopeAddresses = IntList.of(
      arena,
      Array.from({ length: this.slopes.rows }, (_, i) => this.slopes.rowAddress(i)),
    );
    this.weights = arena.vector(sizes.states);
    this.subtractColumns = attachActiveSetKernels(arena).subtractColumns;
    [this.step, this.keptBase] = [0, 1].map(() => backend.createVector());
    this.quadraticKernel = new KernelModule({ quadratic: (fn) => this.emitQuadratic(fn) }).attach(arena).quadratic;
    this.derivatives = { gradient: this.step, rowSlopes: backend.rowSlopes };
  }

  forget(): void {
    this.hasBase = false;
  }

  noteNewMatrices(): void {
    this.hasSlopes = this.isSolved = false;
  }

  transfer(archive: Archive): void {
    this.hasBase = archive.flag(this.hasBase);
    archive.numbers(this.baseStart);
    archive.numbers(this.coefficients.data);
    this.isSolved = false;
    this.dataRevision = -1;
  }

  /** Returns false if the numbers overflow. */
  update(start: Float64Array): boolean {
    if (this.keepsData() && this.hasBase && (this.isSolved || this.solve()) && this.extrapolate(start)) return true;
    this.baseStart.set(start);
    this.change.data.fill(0);
    this.hasBase = this.solve();
    this.qp.dual.unconstrained.data.set(this.baseRows.data);
    this.qp.dual.unconstrainedCost.data[0] = this.base.objective;
    return this.hasBase;
  }

  /** Remembers the last `update`, so that later ones leave `addKept` as it is. */
  keep(): void {
    if (!this.isBaseKept) this.keptBase.data.set(this.base.trajectory.data);
    this.isBaseKept = true;
    this.keptChange.set(this.change.data);
  }

  /** Adds the trajectory that was kept. It needs the matrices of then, but none of the problem's coefficients. */
  addKept(out: Table): void {
    const { vectors } = this.problem.arena;
    this.step.data.fill(0).set(this.keptChange);
    if (!this.problem.delays) this.qp.condensing.respondToStart(this.step);
    vectors.add(out, this.step);
    vectors.add(out, this.keptBase);
  }

  /** Whether the coefficients are those of the last call. The past of a delay line is always new. */
  private keepsData(): boolean {
    const { problem, coefficients } = this;
    if (problem.delays) return false;
    if (problem.dataRevision === this.dataRevision) return true;
    this.dataRevision = problem.dataRevision;
    if (this.differences.differing(coefficients, problem.data.coefficients).count === 0) return true;
    coefficients.data.set(problem.data.coefficients.data);
    return false;
  }

  /** From the roll-out that tries to stand still, whose numbers are of the size of the start's. */
  private solve(): boolean {
    const { problem, base, step, baseStart } = this;
    const { riccati } = this.backend;
    const { gains } = this.qp.condensing;
    const { moves, width } = problem.sizes;
    this.isSolved = this.isBaseKept = false;
    step.data.set(baseStart);
    for (let done = width; done < step.length; done *= 2) step.data.copyWithin(done, 0, done);
    base.trajectory.data.set(baseStart);
    if (!this.rollOut(gains.address, step.address, base.trajectory.address, 0)) return false;
    problem.differentiate(base.trajectory, this.derivatives);
    riccati.sweepBack(gains, step);
    problem.arena.copy(this.costate, step, width);
    riccati.kernels.feedForward(gains.address, step.address, moves);
    riccati.sweepForward(gains, step);
    problem.arena.vectors.add(base.trajectory, step);
    problem.evaluate(base);
    base.objective = problem.arena.vectors.sum(base.nodeCosts).value;
    this.qp.rows.gather(this.baseRows, 0, base.rows, base.trajectory);
    return (this.isSolved = Number.isFinite(base.objective));
  }

  /** Returns whether that is accurate. */
  private extrapolate(start: Float64Array): boolean {
    const { slopes } = this;
    const change = this.change.data;
    const { inputs, states, width } = this.problem.sizes;
    for (let i = inputs; i < width; i++) change[i] = start[i] - this.baseStart[i];
    this.quadraticKernel();
    const cost = this.base.objective + this.sums.data[0];
    const size = Math.abs(this.base.objective) + this.sums.data[1];
    if (!(Math.abs(cost) >= CANCELLED * size && size < Infinity)) return false;
    for (let i = 0; i < states && !this.hasSlopes; i++) this.qp.condensing.writeStateColumn(inputs + i, slopes, i);
    this.hasSlopes = true;
    const { address, length } = this.qp.dual.unconstrained;
    this.subtractColumns(
      address,
      this.baseRows.address,
      this.slopeAddresses.address,
      this.weights.address,
      states,
      length,
    );
    this.qp.dual.unconstrainedCost.data[0] = cost;
    return true;
  }

  /** Writes `sums`, and the weights. */
  private emitQuadratic(fn: FunctionBuilder): void {
    const { add, mul, abs, neg, constant, load, store } = real;
    const { inputs, width } = this.problem.sizes;
    const { costToGo } = this.qp.condensing;
    const [sum, size] = [0, 1].map(() => fn.variable(constant(0)));
    fn.loop(inputs, width, 1, (i) => {
      const [change, slope] = [this.change, this.costate].map((table) => fn.variable(load(entryOf(table, i))));
      const curved = fn.variable(constant(0));
      fn.loop(inputs, width, 1, (j) =>
        fn.assign(
          curved,
          add(curved, mul(load(entryOf(costToGo, int.add(int.mul(i, width), j))), load(entryOf(this.change, j)))),
        ),
      );
      const own = mul(abs(load(entryOf(costToGo, int.mul(i, width + 1)))), abs(change));
      fn.assign(sum, add(sum, mul(add(slope, mul(curved, constant(0.5))), change)));
      fn.assign(size, add(size, mul(add(abs(slope), own), abs(change))));
      fn.emit(store(entryOf(this.weights, int.sub(i, inputs)), neg(change)));
    });
    fn.emit([store(entryOf(this.sums, 0), sum), store(entryOf(this.sums, 1), size)]);
  }
}
