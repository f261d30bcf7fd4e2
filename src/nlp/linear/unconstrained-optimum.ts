import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import { Compiled } from '../../kernel/compiled.js';
import { IndexList } from '../../kernel/index-list.js';
import type { IntList, Table } from '../../kernel/table.js';
import { copyRange, dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import { TrackingPolicy } from '../plans/policies.js';
import type { RollOut } from '../plans/roll-out.js';
import { type CondensedQp, sweepWork } from './condensed-qp.js';

/** A cost below this share of the terms that it is summed from has lost too many digits. */
const CANCELLED = 1e-4;
/** S is worked out within a sample only if that takes fewer multiplications than this, which is about a millisecond. */
const MOST_SLOPE_WORK = 2e6;

/**
 * Gives the dual problem its r* and f*. A Newton step from any roll-out finds them, in time linear in the horizon.
 * While nothing changes but the first state, by e from that of such a base, they follow from a few products:
 *
 *     r* = r + Se,    f* = f + p'e + e'Pe / 2.
 */
export class UnconstrainedOptimum extends Compiled {
  static override compiledAs = 'UnconstrainedOptimum';
  private readonly base: Plan;
  private readonly baseRows: Table;
  /** p, by the first node's variables. */
  private readonly costate: Table;
  /** What the base is for: its first node, and the problem's coefficients. */
  private readonly baseStart: Table;
  private readonly coefficients: Table;
  private hasBase = false;
  /** False if the base is yet to be worked out from those. It then comes out the same to the bit. */
  private isSolved = false;
  private dataRevision = -1;
  /** The columns of S, once they have been needed, with their starts and the weights -e. Without them, Se is a sweep. */
  private readonly slopes: Table;
  private hasSlopes = false;
  private readonly areSlopesCheap: boolean;
  private readonly slopeStarts: IntList;
  private readonly weights: Table;
  private readonly kernels: ActiveSetKernels;
  private readonly change: Table;
  private readonly keptChange: Table;
  private readonly keptBase: Table;
  private isBaseKept = false;
  /** It tries to stand still. Its reference is also work space. */
  private readonly policy: TrackingPolicy;
  private readonly differences: IndexList;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly backend: StagewiseBackend,
    private readonly qp: CondensedQp,
    private readonly rollOut: RollOut,
  ) {
    const { arena, sizes, data, delays } = problem;
    super(arena);
    this.base = problem.createPlan();
    this.baseRows = arena.vector(qp.dual.length);
    [this.baseStart, this.keptChange, this.costate, this.change] = [0, 1, 2, 3].map(() => arena.vector(sizes.width));
    this.coefficients = arena.vector(delays ? 0 : data.coefficients.length);
    this.differences = new IndexList(arena, this.coefficients.length);
    this.areSlopesCheap = sizes.states * sweepWork(problem) <= MOST_SLOPE_WORK;
    this.slopes = arena.table(delays ? 0 : sizes.states, qp.dual.length);
    this.slopeStarts = arena.list(Array.from({ length: this.slopes.rows }, (_, i) => i * this.slopes.stride));
    this.weights = arena.vector(sizes.states);
    this.kernels = attachActiveSetKernels(arena);
    this.keptBase = backend.createVector();
    this.policy = new TrackingPolicy(backend, qp.condensing.gains);
  }

  get remembered(): string[] {
    return ['hasBase', 'baseStart', 'coefficients'];
  }

  noteRecall(): void {
    this.isSolved = false;
    this.dataRevision = -1;
  }

  forget(): void {
    this.hasBase = false;
  }

  noteNewMatrices(): void {
    this.hasSlopes = this.isSolved = false;
  }

  writeSlopes(): void {
    const { slopes } = this;
    for (let i = 0; i < slopes.rows; i++) this.qp.condensing.writeStateColumn(this.problem.sizes.inputs + i, slopes, i);
    this.hasSlopes = true;
  }

  /** Returns false if the numbers overflow, or there is no time for a new base. A first sample always gets one. */
  update(start: Table, isWarm: boolean, budget: Budget): boolean {
    this.hasBase = this.keepsData() && this.hasBase;
    if (this.hasBase && (this.isSolved || this.solve()) && this.extrapolate(start)) return true;
    const { hasLongSweeps } = this.qp;
    if (hasLongSweeps && isWarm && !budget.affords('sweeps')) return false;
    if (hasLongSweeps && !isWarm) budget.begin('sweeps');
    this.baseStart.data.set(start.data);
    this.change.data.fill(0);
    this.hasBase = this.solve();
    if (hasLongSweeps) budget.begin('activeSet');
    this.qp.dual.unconstrained.data.set(this.baseRows.data);
    this.qp.dual.unconstrainedCost = this.base.objective;
    return this.hasBase;
  }

  /** Remembers the last `update`, so that later ones leave `addKept` as it is. */
  keep(): void {
    if (!this.isBaseKept) this.keptBase.data.set(this.base.trajectory.data);
    this.isBaseKept = true;
    this.keptChange.data.set(this.change.data);
  }

  /** Adds the trajectory that was kept. It needs the matrices of then, but none of the problem's coefficients. */
  addKept(out: Table): void {
    const { vectors } = this.problem.arena;
    const step = this.policy.reference;
    step.data.fill(0).set(this.keptChange.data);
    if (!this.problem.delays) this.qp.condensing.respondToStart(step);
    vectors.add(out, step);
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
    const { problem, base, policy, baseStart } = this;
    const { riccati, rowSlopes } = this.backend;
    const { gains, reference: step } = policy;
    const { moves, width } = problem.sizes;
    this.isSolved = this.isBaseKept = false;
    step.data.set(baseStart.data);
    for (let done = width; done < step.length; done *= 2)
      step.data.copyWithin(done, 0, Math.min(done, step.length - done));
    base.trajectory.data.set(baseStart.data);
    if (!this.rollOut.simulate(policy, undefined, base.trajectory, false)) return false;

    problem.differentiate(base.trajectory, step, rowSlopes);
    riccati.sweepBack(gains, step);
    copyRange(this.costate.data, 0, step.data, 0, width);
    riccati.kernels.feedForward(gains.address, step.address, moves);
    riccati.sweepForward(gains, step);
    problem.arena.vectors.add(base.trajectory, step);
    problem.evaluate(base);
    base.objective = problem.arena.vectors.sum(base.nodeCosts);
    this.qp.rows.gather(this.baseRows, 0, base.rows, base.trajectory);
    return (this.isSolved = Number.isFinite(base.objective));
  }

  /** Returns whether that is accurate. */
  private extrapolate(start: Table): boolean {
    const { inputs, states, width } = this.problem.sizes;
    const [change, costate, costToGo] = [this.change.data, this.costate.data, this.qp.condensing.costToGo.data];
    let [cost, size] = [this.base.objective, Math.abs(this.base.objective)];
    for (let i = inputs; i < width; i++) change[i] = start.data[i] - this.baseStart.data[i];
    for (let i = inputs; i < width; i++) {
      cost += (costate[i] + dot(costToGo, i * width + inputs, change, inputs, states) / 2) * change[i];
      size += (Math.abs(costate[i]) + Math.abs(costToGo[i * (width + 1)] * change[i])) * Math.abs(change[i]);
    }
    if (!(Math.abs(cost) >= CANCELLED * size && size < Infinity)) return false;
    this.qp.dual.unconstrainedCost = cost;
    this.extrapolateRows();
    return true;
  }

  private extrapolateRows(): void {
    const { weights, change, baseRows } = this;
    const { condensing, dual } = this.qp;
    const { inputs, states } = this.problem.sizes;
    if (!this.hasSlopes && this.areSlopesCheap) this.writeSlopes();
    if (!this.hasSlopes) {
      condensing.writeResponse(change, dual.unconstrained, 0);
      return this.problem.arena.vectors.add(dual.unconstrained, baseRows);
    }
    for (let i = 0; i < states; i++) weights.data[i] = -change.data[inputs + i];
    const { address, length } = dual.unconstrained;
    this.kernels.subtractColumns(
      address,
      baseRows.address,
      this.slopes.address,
      this.slopeStarts.address,
      weights.address,
      states,
      length,
    );
  }
}
