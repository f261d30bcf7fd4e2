import { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { forEachViolation } from '../../compile/violations.js';
import type { Path } from '../../input-error.js';
import { copyRange } from '../../kernel/vectors.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import { type LeastViolation, PRIORITY_PARAMETERS } from '../../ocp/transforms/priorities.js';
import { transcribe } from '../../ocp/transforms/transcription.js';
import { createPlanner } from '../create-planner.js';
import type { PlanSnapshot } from '../plan-snapshot.js';
import type { Planner } from '../planner.js';

/** How far one plan breaks the constraints of one priority. */
export interface Shortfall {
  /** For each constraint, in each interval. */
  readonly amounts: readonly Float64Array[];
  readonly total: number;
  readonly isMet: boolean;
}

/** Poses the problem of making one priority's violation least, for the sample that the controller's own problem holds. */
export class LeastViolationPlanner {
  readonly problem: CompiledProblem;
  readonly planner: Planner;
  readonly paths: LeastViolation['paths'];
  /** The inputs that the two problems share, which come first in both. */
  readonly sharedInputs: number;
  private readonly rows: Float64Array;

  constructor(
    private readonly own: CompiledProblem,
    { ocp, paths }: LeastViolation,
  ) {
    const problem = (this.problem = new CompiledProblem(transcribe(ocp)));
    this.planner = createPlanner(problem, {}, 'helper');
    this.paths = paths;
    this.sharedInputs = ocp.inputs.length - paths.flat().length;
    this.rows = new Float64Array((ocp.grid.horizon + 1) * ocp.parameters.length);
  }

  /** For each priority from the highest down, of a plan of the controller's own problem. */
  measure(plan: Plan): Shortfall[] {
    const { horizon } = this.own.sizes;
    const byPath = new Map<Path, Float64Array>(this.paths.flat().map((path) => [path, new Float64Array(horizon)]));
    forEachViolation(this.own, plan, ({ path, holdsAt, throughout }, node, amount) => {
      const amounts = byPath.get(path);
      // A node ends one interval and begins the next.
      const intervals = throughout ? [Math.ceil(node) - 1, Math.floor(node)] : [holdsAt === 'inputs' ? node : node - 1];
      for (const interval of intervals) if (amounts && amount > amounts[interval]) amounts[interval] = amount;
    });
    return this.paths.map((paths) => {
      const amounts = paths.map((path) => byPath.get(path) as Float64Array);
      const all = amounts.flatMap((own) => Array.from(own));
      const total = all.reduce((sum, amount) => sum + amount, 0);
      return { amounts, total, isMet: all.every((amount) => amount <= FEASIBILITY_TOLERANCE) };
    });
  }

  /**
   * Starts from `plan`, which is feasible here, with each priority's slacks in units of its `shortfalls`. Those above
   * `level` may not grow beyond `least`, and those below it play no part.
   */
  pose(
    level: number,
    plan: PlanSnapshot,
    shortfalls: readonly Shortfall[],
    least: readonly number[],
    times: Float64Array,
  ): void {
    const { problem, planner, rows, own } = this;
    const { lastStage, width } = problem.sizes;
    const mayBreak = shortfalls.map(({ isMet }, i) => i <= level && !isMet);
    const added = shortfalls.flatMap(({ total }, i) => {
      const values = {
        isInForce: Number(i <= level),
        mayBreak: Number(mayBreak[i]),
        unit: mayBreak[i] ? total : 1,
        weight: Number(i === level),
        most: mayBreak[i] && i < level ? Math.max(least[i] / total, 1 - FEASIBILITY_TOLERANCE / 2) : -1,
      };
      return PRIORITY_PARAMETERS.map((name) => values[name]);
    });
    const stride = rows.length / (lastStage + 1);
    for (let node = 0; node <= lastStage; node++) {
      for (let i = 0; i < stride - added.length; i++) rows[node * stride + i] = own.data.parameterAt(node, i);
      rows.set(added, (node + 1) * stride - added.length);
    }
    if (problem.delays && own.delays) problem.delays.past.set(own.delays.past.subarray(0, problem.delays.past.length));
    problem.moveTo(times, rows);
    problem.limits.refresh();

    planner.forget();
    const start = withInputsOf(planner.last.snapshot(), plan, this.sharedInputs);
    shortfalls
      .flatMap(({ amounts, total }, i) => amounts.map((own) => own.map((amount) => (mayBreak[i] ? amount / total : 0))))
      .forEach((slacks, n) =>
        slacks.forEach((slack, node) => (start.trajectory[node * width + this.sharedInputs + n] = slack)),
      );
    planner.adopt(start);
  }
}

/** A plan with no feedback in the layout of `blank`, which it overwrites, whose first inputs are those of `source`. */
export function withInputsOf(blank: PlanSnapshot, source: PlanSnapshot, inputs: number): PlanSnapshot {
  const [[, width], [, sourceWidth]] = [blank.layout, source.layout];
  blank.gains.fill(0);
  blank.trajectory.fill(0);
  for (let node = 0; node * width < blank.trajectory.length; node++)
    copyRange(blank.trajectory, node * width, source.trajectory, node * sourceWidth, inputs);
  return { ...blank, time: source.time };
}
