import type { CompiledProblem } from '../compile/compiled-problem.js';
import { nearestTurn } from '../expression/periodic.js';
import { Compiled } from '../kernel/compiled.js';
import type { TrackingPolicy } from '../nlp/plans/policies.js';
import { nodesPassed } from '../ocp/grid.js';
import { layoutOf, type PlanSnapshot } from './plan-snapshot.js';

/** The last plan that was handed out, with its feedback gains. */
export class LastPlan extends Compiled {
  static override compiledAs = 'LastPlan';
  /** When it starts, or NaN if there is none. */
  time = NaN;

  constructor(
    private readonly problem: CompiledProblem,
    readonly policy: TrackingPolicy,
  ) {
    super(problem.arena);
  }

  /** After `moveOn`: whether any of it lies ahead. */
  get lasts(): boolean {
    return this.policy.shift < this.problem.sizes.lastStage;
  }

  /** To a sample whose nodes are at these times. */
  moveOn(times: Float64Array): void {
    const { lastStage } = this.problem.sizes;
    const elapsed = Math.max(0, nodesPassed(this.problem.ocp.grid, times[0] - this.time));
    this.policy.shift = elapsed < lastStage ? elapsed | 0 : lastStage;
  }

  snapshot(): PlanSnapshot {
    const { sizes } = this.problem;
    const { reference, gains } = this.policy;
    return {
      time: this.time,
      carried: sizes.carried,
      layout: layoutOf(sizes),
      trajectory: reference.data.slice(),
      gains: gains.data.slice(),
    };
  }

  adopt({ time, trajectory, gains }: PlanSnapshot): void {
    this.time = time;
    this.policy.reference.data.set(trajectory);
    this.policy.gains.data.set(gains);
  }
}

/** Moves a plan's angles by whole turns to where the state is, so that feedback goes the short way round. */
export function turnToStart(
  { reference: { data, stride }, shift }: TrackingPolicy,
  angles: readonly number[],
  start: Float64Array,
): void {
  for (const column of angles) {
    const planned = data[shift * stride + column];
    const turns = nearestTurn(planned, start[column]) - planned;
    for (let i = column; i < data.length && turns !== 0; i += stride) data[i] += turns;
  }
}
