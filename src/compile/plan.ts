import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Table } from '../kernel/table.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import type { Sizes } from './sizes.js';

/** A plan whose violation can fall by no more than this share violates least. */
export const LEAST_VIOLATION_GAIN = 1e-6;

/** A hard constraint that a plan breaks. */
export interface Violation {
  /** Its name, or else its text. */
  readonly name: string;
  /** In a robust plan, the branch that breaks it, by its values of the uncertain parameters. */
  readonly branch?: string;
  /** Where it is broken, and by how much at each. An instant between two nodes is a fraction. */
  readonly nodes: number[];
  readonly amounts: number[];
}

/** Inputs, the states they lead to, and what that costs. */
export class Plan extends Compiled {
  static override compiledAs = 'Plan';
  /** Each node's variables. The last node's inputs are unused. */
  readonly trajectory: Table;
  readonly nodeCosts: Table;
  /** The value of each constraint row's body. */
  readonly rows: Table;
  /**
   * Laid out like `rows`, in the columns of each continuous constraint's slots: its peaks in the interval, highest
   * first.
   */
  readonly peakInstants: Float64Array;
  readonly peakValues: Float64Array;
  /** How far each continuous constraint is broken at the very start. */
  readonly startExcess: Float64Array;
  private readonly hasPeaks: boolean;
  /** The cost with the penalty of soft constraints. Infinite if the roll-out left the model's domain. */
  objective = Infinity;
  /** The sum of the absolute values of the objective's parts: the scale of its rounding error. */
  magnitude = 0;
  /** Of the hard constraints. */
  maxViolation = Infinity;
  totalViolation = Infinity;

  constructor(arena: Arena, { horizon, width }: Sizes, rowStride: number, inequalityCount: number) {
    super(arena);
    this.trajectory = arena.table(horizon + 1, width);
    this.nodeCosts = arena.table(horizon + 1, 1);
    this.rows = arena.table(horizon + 1, rowStride);
    [this.peakInstants, this.peakValues] = [0, 1].map(
      () => new Float64Array(inequalityCount > 0 ? horizon * rowStride : 0),
    );
    this.hasPeaks = inequalityCount > 0;
    this.startExcess = new Float64Array(inequalityCount);
  }

  get exists(): boolean {
    return this.objective < Infinity;
  }

  get feasible(): boolean {
    return this.maxViolation <= FEASIBILITY_TOLERANCE;
  }

  discard(): void {
    this.objective = this.maxViolation = this.totalViolation = Infinity;
  }

  /** Among feasible plans the cheaper, and otherwise the one that violates less. */
  isBetterThan(other: Plan): boolean {
    if (this.feasible || other.feasible) return this.feasible && (!other.feasible || this.objective <= other.objective);
    if (!this.exists || !other.exists) return this.exists;
    // Violations that differ by less than the tolerance count as equal, and then the cost decides.
    const gain = other.totalViolation - this.totalViolation;
    return Math.abs(gain) > FEASIBILITY_TOLERANCE ? gain > 0 : this.objective <= other.objective;
  }

  /**
   * Whether it disproves that `other` is a local minimum: by costing `gain` less even when any added violation is
   * charged at `penalty` or, if `other` is infeasible, by violating less.
   */
  improvesOn(other: Plan, penalty: number, gain: number): boolean {
    const rise = this.totalViolation - other.totalViolation;
    if (!other.feasible) return rise < -LEAST_VIOLATION_GAIN * other.totalViolation;
    return other.objective - this.objective - penalty * Math.max(rise, 0) > gain;
  }

  copyFrom(other: Plan): void {
    this.trajectory.data.set(other.trajectory.data);
    this.nodeCosts.data.set(other.nodeCosts.data);
    this.rows.data.set(other.rows.data);
    if (this.hasPeaks) this.copyPeaks(other);
    this.objective = other.objective;
    this.magnitude = other.magnitude;
    this.maxViolation = other.maxViolation;
    this.totalViolation = other.totalViolation;
  }

  /** @host */
  private copyPeaks(other: Plan): void {
    this.peakInstants.set(other.peakInstants);
    this.peakValues.set(other.peakValues);
    this.startExcess.set(other.startExcess);
  }
}
