import { CompiledProblem } from '../compile/compiled-problem.js';
import type { Dynamics } from '../compile/dynamics/dynamics.js';
import { ParameterSchedule } from '../control/parameter-schedule.js';
import type { PlanSnapshot } from '../control/plan-snapshot.js';
import type { Table } from '../kernel/table.js';
import { dot } from '../kernel/vectors.js';
import { ConstantPolicy, RollOut } from '../nlp/plans/roll-out.js';
import { nodesPassed } from '../ocp/grid.js';
import type { Ocp } from '../ocp/ocp.js';
import { safeInputOf } from '../ocp/system.js';
import { firstInterval } from '../ocp/transforms/horizon.js';
import type { SavedSeries } from '../scenario/saved-state.js';

const NO_DYNAMICS: Dynamics = { hasConstantJacobian: false, advance: () => undefined, linearise: () => undefined };

/**
 * The loop's own knowledge of the parameters and the input limits, so that a safe command never depends on the solver.
 */
export class Guard {
  private readonly problem: CompiledProblem;
  readonly schedule: ParameterSchedule;
  /** The last plan received, in time or not. */
  plan: PlanSnapshot | undefined;
  private readonly rollOut: RollOut;
  private readonly node: Table;
  private readonly safeInput: Float64Array;
  /** The last time at which the parameters that are kept gave usable limits. */
  private goodTime = 0;

  constructor(private readonly ocp: Ocp) {
    const problem = (this.problem = new CompiledProblem(firstInterval(ocp), NO_DYNAMICS));
    this.schedule = new ParameterSchedule(ocp);
    this.rollOut = new RollOut(problem, new Float64Array(problem.sizes.inputs).fill(1));
    this.node = problem.arena.vector(problem.sizes.width);
    this.safeInput = safeInputOf(ocp);
    this.schedule.propose(0, undefined);
    problem.moveTo(0, this.schedule.rows);
  }

  /** Before the first `moveTo`. */
  restore(parameters: SavedSeries, time: number): void {
    this.schedule.restore(parameters);
    this.goodTime = time;
    this.moveTo(time);
  }

  /** Moves to `time` with any changes of parameters. If it throws, the parameters and limits stay as they were. */
  moveTo(time: number, changes?: unknown): void {
    const { schedule, problem } = this;
    try {
      schedule.propose(time, changes);
      problem.moveTo(time, schedule.rows);
    } catch (error) {
      schedule.propose(this.goodTime, undefined);
      problem.moveTo(this.goodTime, schedule.rows);
      throw error;
    }
    schedule.keep();
    this.goodTime = time;
  }

  /** The nearest input that the limits allow. Where `wanted` is NaN, the last input stays. */
  project(wanted: Float64Array, lastInput: Float64Array): Float64Array {
    this.rollOut.startFrom(new Float64Array(this.problem.sizes.modelStates), lastInput);
    this.rollOut.first(new ConstantPolicy(wanted, lastInput), this.node);
    return this.node.data.slice(0, wanted.length);
  }

  /** The plan's feedback law while the plan lasts, and after that the safe input. Not yet projected. */
  fallback(time: number, state: readonly number[] | undefined, lastInput: Float64Array): Float64Array {
    const { plan } = this;
    const node = plan ? Math.max(0, nodesPassed(this.ocp.grid, time - plan.time)) : Infinity;
    if (!plan || node >= this.ocp.grid.horizon) return this.safeInput;
    const inputs = lastInput.length;
    const width = inputs + this.problem.sizes.modelStates + plan.carried.length;
    const actual = state ? [...state, ...plan.carried.map((input) => lastInput[input])] : [];
    const error = Float64Array.from(actual, (value, j) => value - plan.trajectory[node * width + inputs + j]);
    return lastInput.map((_, i) => {
      const planned = plan.trajectory[node * width + i];
      const corrected = planned + dot(plan.gains, (node * inputs + i) * width + inputs, error, 0, error.length);
      return Number.isFinite(corrected) ? corrected : planned;
    });
  }
}
