import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import { InputProjection } from './input-projection.js';
import { type Policy, TrackingPolicy } from './policies.js';

/** Makes plans that are true roll-outs of the model from the current state, with every input inside its limits. */
export class RollOut extends Compiled {
  static override compiledAs = 'RollOut';
  /** The first node's variables. Its inputs are the last ones applied. */
  readonly start: Table;
  private readonly projection: InputProjection;

  /** A coupled limit is met by the least change of the inputs in units of their `inputScale`. */
  constructor(
    private readonly problem: CompiledProblem,
    inputScale: Table,
  ) {
    super(problem.arena);
    this.start = problem.arena.vector(problem.sizes.width);
    this.projection = new InputProjection(problem, inputScale, this.start);
  }

  /** Both may leave out what transcription added. */
  startFrom(state: Float64Array, lastInput: Float64Array): void {
    const { inputs, modelStates, carried } = this.problem.sizes;
    const start = this.start.data;
    copyRange(start, 0, lastInput, 0, lastInput.length);
    copyRange(start, inputs, state, 0, state.length);
    for (let i = 0; i < carried.length; i++) start[inputs + modelStates + i] = start[carried[i]];
    this.problem.delays?.writeTaps(start, 0);
    this.problem.dynamics.forget?.();
  }

  /** Only the first node: what the policy would apply now. Returns whether that meets the coupled limits. */
  first(policy: Policy, trajectory: Table): boolean {
    trajectory.data.set(this.start.data);
    policy.choose(trajectory, 0);
    return this.projection.project(trajectory, 0);
  }

  /** The plan does not exist afterwards if the model overflowed or left its domain. */
  run(policy: Policy, plan: Plan, projects: boolean = true): void {
    this.make(policy instanceof TrackingPolicy ? policy : undefined, policy, plan, projects);
  }

  /** The same under a `tracking` policy, which is compiled, or else under any `other`. @compiled */
  make(tracking: TrackingPolicy | undefined, other: Policy | undefined, plan: Plan, projects: boolean): void {
    plan.trajectory.data.set(this.start.data);
    if (this.simulate(tracking, other, plan.trajectory, projects)) this.problem.assess(plan, projects);
    else plan.discard();
  }

  /** From the trajectory's own first node. Returns whether it stayed finite. */
  simulate(
    tracking: TrackingPolicy | undefined,
    other: Policy | undefined,
    trajectory: Table,
    projects: boolean,
  ): boolean {
    const { problem, projection } = this;
    const { horizon, blockStarts, inputs, width } = problem.sizes;
    const { data } = trajectory;
    for (let node = 0; node < horizon; node++) {
      if (blockStarts[node] === node) {
        if (tracking) tracking.choose(trajectory, node);
        else (other as Policy).choose(trajectory, node);
        if (projects) projection.project(trajectory, node);
      } else {
        copyRange(data, node * width, data, blockStarts[node] * width, inputs);
      }
      if (projects && problem.epigraphs?.driveStates) problem.epigraphs.tighten(trajectory, node, node + 1);
      if (!problem.advance(trajectory, node)) return false;
    }
    return true;
  }
}
