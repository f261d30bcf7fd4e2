import { stageOf } from '../../compile/sizes.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';

/** Writes the inputs of one node of a trajectory, given its states. */
export interface Policy {
  choose(trajectory: Table, node: Integer): void;
}

/** The same inputs at every node: the preferred ones, and the last input where those are NaN. */
export class ConstantPolicy implements Policy {
  constructor(
    private readonly preferred: Float64Array,
    private readonly lastInput: Float64Array,
  ) {}

  choose({ data, stride }: Table, node: Integer): void {
    const { preferred, lastInput } = this;
    for (let i = 0; i < preferred.length; i++)
      data[node * stride + i] = Number.isNaN(preferred[i]) ? lastInput[i] : preferred[i];
  }
}

/**
 * Follows a reference trajectory with linear feedback: (5.4) of Tenny, Wright and Rawlings. Past the reference's end it
 * keeps to the law of the last stage.
 */
export class TrackingPolicy extends Compiled implements Policy {
  static override compiledAs = 'TrackingPolicy';
  /** How many nodes of the reference lie in the past: at most the horizon. */
  shift: Integer = 0;
  /** In a tree: the first node of the branch that the first input is taken from. */
  branchStart: Integer = 0;

  readonly reference: Table;

  constructor(
    private readonly backend: StagewiseBackend,
    public gains: Table,
  ) {
    super(backend.arena);
    this.reference = backend.createVector();
  }

  /** @host */
  clearGains(): void {
    this.backend.riccati.clearGains(this.gains);
  }

  choose(trajectory: Table, node: Integer): void {
    const { sizes, riccati, delays } = this.backend;
    const stage = stageOf(sizes, node);
    const first = node === 0 ? this.branchStart : node - stage;
    const source = first + (stage + this.shift < sizes.lastStage ? stage + this.shift : sizes.lastStage - 1);
    riccati.kernels.track(
      this.gains.rowAddress(source),
      this.reference.rowAddress(source),
      trajectory.rowAddress(node),
    );
    if (delays) delays.addFeedback(this.gains.data, this.reference.data, source, trajectory.data, node);
  }
}
