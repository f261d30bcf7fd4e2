import { CompiledProblem } from '../compile/compiled-problem.js';
import { DelayLines } from '../compile/delay-lines.js';
import type { Dynamics } from '../compile/dynamics/dynamics.js';
import { type Sizes, sizesOf } from '../compile/sizes.js';
import { Forecasts } from '../control/forecasts.js';
import { LevelProjection } from '../control/integer/level-projection.js';
import type { Stay } from '../control/integer/stays.js';
import { ManualInputs } from '../control/manual-inputs.js';
import { NearestBranch } from '../control/nearest-branch.js';
import { ParameterSchedule } from '../control/parameter-schedule.js';
import type { PlanSnapshot } from '../control/plan-snapshot.js';
import { wrapAngle } from '../expression/periodic.js';
import type { Bounds } from '../kernel/bounds.js';
import type { Table } from '../kernel/table.js';
import { dot } from '../kernel/vectors.js';
import { ConstantPolicy } from '../nlp/plans/policies.js';
import { RollOut } from '../nlp/plans/roll-out.js';
import { nodesPassed } from '../ocp/grid.js';
import { type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, safeInputOf } from '../ocp/system.js';
import { firstInterval } from '../ocp/transforms/horizon.js';
import { inStandardForm } from '../ocp/transforms/standard-form.js';
import type { Model } from '../scenario/config.js';
import { Calendar } from '../scenario/dates/calendar.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { Shapes } from '../scenario/shapes.js';

const NO_DYNAMICS: Dynamics = { hasConstantJacobian: false, advance: () => undefined, linearise: () => undefined };

/**
 * The loop's own knowledge of the parameters and the input limits, so that a safe command never depends on the solver.
 */
export class Guard {
  private readonly problem: CompiledProblem;
  readonly schedule: ParameterSchedule;
  readonly forecasts: Forecasts;
  /** Counts the changes of tables. */
  tablesRevision = 0;
  /** The last plan received, in time or not. */
  plan: PlanSnapshot | undefined;
  /** Of the solver's plans. */
  readonly sizes: Sizes;
  /** Their `past` is the loop's to fill. */
  readonly delays: DelayLines | undefined;
  /** The horizon's last interval with the model, where parameters can leave the terminal weight with no solution. */
  private readonly terminal: CompiledProblem | undefined;
  private readonly manualInputs: ManualInputs;
  private readonly rollOut: RollOut;
  private readonly levels: LevelProjection | undefined;
  private readonly node: Table;
  private readonly nearest: NearestBranch;
  readonly safeInput: Float64Array;
  /** Each input's bounds at the last projection, as they were before any mode fixed it. */
  givenBounds: [lower: number, upper: number][] = [];
  /** The last time at which the parameters that are kept gave usable limits. */
  private goodTime = 0;

  constructor(
    private readonly ocp: Ocp,
    transcribed: Ocp,
    model: Model,
  ) {
    const problem = (this.problem = new CompiledProblem(firstInterval(transcribed), NO_DYNAMICS));
    this.sizes = sizesOf(inStandardForm(transcribed));
    this.delays = problem.delays && new DelayLines(problem.arena, transcribed, this.sizes);
    const { lqr, law } = transcribed;
    const isSettable = settableNamesOf(ocp).some((name) => !isAdded(name)) && ocp.steadyTargets.length === 0;
    this.terminal =
      lqr && isSettable && law.kind !== 'function'
        ? new CompiledProblem({ ...firstInterval(transcribed), lqr })
        : undefined;
    this.manualInputs = new ManualInputs(problem);
    this.schedule = new ParameterSchedule(ocp, new Shapes(model));
    this.forecasts = new Forecasts(ocp, Calendar.of(model));
    const inputScale = problem.arena.vector(problem.sizes.inputs);
    inputScale.data.fill(1);
    this.rollOut = new RollOut(problem, inputScale);
    this.levels = ocp.discrete.length > 0 ? new LevelProjection(problem, this.rollOut) : undefined;
    this.node = problem.arena.vector(problem.sizes.width);
    this.nearest = new NearestBranch(this.sizes, ocp.tree);
    this.safeInput = safeInputOf(ocp);
    this.load(0, undefined);
  }

  /** Before the first `moveTo`. */
  restore({ parameters, tables }: SavedContents, time: number): void {
    this.schedule.restore(parameters);
    this.forecasts.set(tables ?? {});
    this.tablesRevision++;
    this.goodTime = time;
    this.moveTo(time);
  }

  /** Moves to `time` with any changes of parameters. If it throws, the parameters and limits stay as they were. */
  moveTo(time: number, changes?: unknown): void {
    try {
      this.load(time, changes);
    } catch (error) {
      this.load(this.goodTime, undefined);
      throw error;
    }
    this.schedule.keep();
    this.goodTime = time;
  }

  /** Likewise, but it also throws if the changes are unusable anywhere in the horizon, as the solver would find. */
  changeParameters(time: number, changes: unknown): void {
    const { schedule, goodTime, terminal } = this;
    const { kept } = schedule;
    this.moveTo(time, changes);
    try {
      const { horizon, interval } = this.ocp.grid;
      terminal?.moveTo(time + (horizon - 1) * interval, schedule.rows.subarray(-2 * this.ocp.parameters.length));
      if (schedule.lists().length > 0 || this.problem.limits.usesTime) this.checkHorizon(time);
    } catch (error) {
      [schedule.kept, this.goodTime] = [kept, goodTime];
      this.load(goodTime, undefined);
      throw error;
    }
  }

  /** Moves to `time` with new points for tables. If they give unusable limits anywhere in the horizon, it throws and keeps the old. */
  changeTables(time: number, changes: unknown): void {
    try {
      this.forecasts.update(changes, time, this.schedule.rows, () => this.checkHorizon(time));
      this.tablesRevision++;
      this.goodTime = time;
    } finally {
      this.load(this.goodTime, undefined);
    }
  }

  /** Of the sample that it is at. */
  get inputBounds(): Bounds {
    return this.problem.limits.inputBounds;
  }

  /** The nearest input that the limits, levels and dwell allow. Where `wanted` is NaN, the last input stays. `byMode` comes before both. */
  project(
    wanted: Float64Array,
    byMode: Float64Array | undefined,
    lastInput: Float64Array,
    stays: readonly Stay[],
  ): Float64Array {
    this.manualInputs.plan(byMode, lastInput, stays);
    const { lower, upper } = this.inputBounds;
    this.givenBounds = Array.from(wanted, (_, i) => [lower[i], upper[i]]);
    this.manualInputs.impose();
    this.rollOut.startFrom(new Float64Array(this.problem.sizes.modelStates), lastInput);
    if (this.levels) return this.levels.project(wanted, lastInput, stays).slice(0, wanted.length);
    this.rollOut.first(new ConstantPolicy(wanted, lastInput), this.node);
    return this.node.data.slice(0, wanted.length);
  }

  /** The plan's feedback law while the plan lasts, and after that the safe input. Not yet projected. */
  fallback(time: number, state: readonly number[] | undefined, lastInput: Float64Array): Float64Array {
    const { plan } = this;
    const stage = plan ? Math.max(0, nodesPassed(this.ocp.grid, time - plan.time)) : Infinity;
    if (!plan || stage >= this.ocp.grid.horizon) return this.safeInput;
    const { inputs, modelStates, carried, angles, width, gainStride } = this.sizes;
    const node = stage + this.nearest.startIn(plan.trajectory, plan.time, stage, state);
    const planned = plan.trajectory.subarray(node * width, (node + 1) * width);
    const actual = planned.slice();
    if (state) {
      actual.set(state, inputs);
      carried.forEach((input, i) => input < lastInput.length && (actual[inputs + modelStates + i] = lastInput[input]));
      this.delays?.writeTaps(actual, 0);
      this.delays?.addFeedback(plan.gains, plan.trajectory, node, actual, 0);
    }
    const error = actual.map((value, j) => (angles.includes(j) ? wrapAngle(value - planned[j]) : value - planned[j]));
    return lastInput.map((_, i) => {
      const corrected =
        actual[i] + dot(plan.gains, node * gainStride + i * width + inputs, error, inputs, width - inputs);
      return Number.isFinite(corrected) ? corrected : planned[i];
    });
  }

  /** It ends at the first node. */
  private checkHorizon(time: number): void {
    const { horizon, interval } = this.ocp.grid;
    for (let node = horizon - 1; node >= 0; node--) this.load(time + node * interval, undefined);
  }

  private load(time: number, changes: unknown): void {
    const { schedule, problem, delays } = this;
    schedule.propose(time, changes);
    delays?.setParameters(schedule.rows);
    if (delays) problem.delays?.past.set(delays.past.subarray(0, problem.delays.past.length));
    problem.moveTo(time, schedule.rows.subarray(0, 2 * this.ocp.parameters.length));
  }
}
