import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { compileRollOut } from '../../compile/roll-out-kernel.js';
import type { Kernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import { InputProjection } from './input-projection.js';

/** Writes the inputs of one node of a trajectory, given its states. */
export interface Policy {
  choose(trajectory: Table, node: number): void;
}

/** The same inputs at every node: the preferred ones, and the last input where those are NaN. */
export class ConstantPolicy implements Policy {
  constructor(
    private readonly preferred: Float64Array,
    private readonly lastInput: Float64Array,
  ) {}

  choose({ data, stride }: Table, node: number): void {
    const { preferred, lastInput } = this;
    for (let i = 0; i < preferred.length; i++)
      data[node * stride + i] = Number.isNaN(preferred[i]) ? lastInput[i] : preferred[i];
  }
}

/**
 * Follows a reference trajectory with linear feedback: (5.4) of Tenny, Wright and Rawlings. Past the reference's end it
 * keeps to the law of the last stage.
 */
export class TrackingPolicy implements Policy {
  /** How many nodes of the reference lie in the past: at most the horizon. */
  shift = 0;

  readonly reference: Table;

  constructor(
    private readonly backend: StagewiseBackend,
    public gains: Table,
  ) {
    this.reference = backend.createVector();
  }

  clearGains(): void {
    this.backend.riccati.clearGains(this.gains);
  }

  choose(trajectory: Table, node: number): void {
    const { sizes, riccati, delays } = this.backend;
    const source = node + this.shift < sizes.horizon ? node + this.shift : sizes.horizon - 1;
    riccati.kernels.track(
      this.gains.rowAddress(source),
      this.reference.rowAddress(source),
      trajectory.rowAddress(node),
    );
    if (delays) delays.addFeedback(this.gains.data, this.reference.data, source, trajectory.data, node);
  }
}

/** Makes plans that are true roll-outs of the model from the current state, with every input inside its limits. */
export class RollOut {
  private readonly projection: InputProjection;
  /** The first node's variables. Its inputs are the last ones applied. */
  readonly start: Float64Array;
  private readonly compiled: Kernel | undefined;

  constructor(
    private readonly problem: CompiledProblem,
    inputScale: Float64Array,
    /** The kernel of a `TrackingPolicy`, if any is to be rolled out. */
    track?: Kernel,
  ) {
    this.compiled = track && compileRollOut(problem, track);
    this.start = new Float64Array(problem.sizes.width);
    this.projection = new InputProjection(problem, inputScale, this.start);
  }

  /** Both may leave out what transcription added. */
  startFrom(state: Float64Array, lastInput: Float64Array): void {
    const { inputs, modelStates, carried } = this.problem.sizes;
    this.start.set(lastInput);
    this.start.set(state, inputs);
    for (let i = 0; i < carried.length; i++) this.start[inputs + modelStates + i] = this.start[carried[i]];
    this.problem.delays?.writeTaps(this.start, 0);
  }

  /** Only the first node: what the policy would apply now. Returns whether that meets the coupled limits. */
  first(policy: Policy, trajectory: Table): boolean {
    trajectory.data.set(this.start);
    policy.choose(trajectory, 0);
    return this.projection.project(trajectory, 0);
  }

  /** The plan does not exist afterwards if the model overflowed or left its domain. */
  run(policy: Policy, plan: Plan, projects: boolean = true): void {
    const { problem, compiled } = this;
    const { trajectory } = plan;
    trajectory.data.set(this.start);
    const isCompiled = !!compiled && projects && policy instanceof TrackingPolicy;
    let exists =
      isCompiled && !!compiled(policy.gains.address, policy.reference.address, trajectory.address, policy.shift);
    // The kernel's plan stands as far as it meets the coupled limits.
    if (!isCompiled || problem.coupledLimits)
      exists = this.runByNodes(policy, trajectory, projects, exists ? this.projection.firstToMove(trajectory) : 0);
    if (exists) problem.assess(plan, projects);
    else plan.discard();
  }

  private runByNodes(policy: Policy, trajectory: Table, projects: boolean, from: number): boolean {
    const { problem } = this;
    const { horizon, blockStarts, inputs, width } = problem.sizes;
    for (let node = from; node < horizon; node++) {
      if (blockStarts[node] === node) {
        policy.choose(trajectory, node);
        if (projects) this.projection.project(trajectory, node);
      } else {
        copyRange(trajectory.data, node * width, trajectory.data, (node - 1) * width, inputs);
      }
      if (projects && problem.epigraphs?.driveStates) problem.epigraphs.tighten(trajectory, node, node + 1);
      if (!problem.advance(trajectory, node)) return false;
    }
    return true;
  }
}
