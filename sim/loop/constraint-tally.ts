import type { Node } from '../../src/expression/graph.js';
import { type Constraint, FEASIBILITY_TOLERANCE, type Ocp } from '../../src/ocp/ocp.js';

/** The violation of a constraint that is switched off. The search for peaks needs it to be finite. */
export const FAR_INSIDE = -1e100;
/** A plant is never exactly where its plan put it. Within this share of a constraint's range, it is at the limit. */
const NEAR = 1e-3;

export interface ConstraintUse {
  /** Its name, or else its text. */
  readonly name: string;
  /** The samples at which it applied. */
  readonly samples: number;
  /** Those at which the plant was at its limit, or beyond. */
  readonly active: number;
  /** Those at which it was beyond, by more than 1e-6. */
  readonly broken: number;
  readonly maxViolation: number;
  /** What it charged. Only a soft constraint has one. */
  readonly penalty?: number;
}

type Evaluate = (values: ArrayLike<number>) => number[];

/** The rows that one of the user's constraints became, and how they stand in the sample that is open. */
interface Group {
  readonly use: { -readonly [Key in keyof ConstraintUse]: ConstraintUse[Key] };
  readonly isScheduled: boolean;
  applies: boolean;
  isActive: boolean;
  violation: number;
}

/** Counts the samples at which each constraint was active, and broken. */
export class ConstraintTally {
  private readonly groups: Group[];
  private readonly groupOfRow: Group[];
  /** For each row: its condition, the distance between its bounds, and its two prices. */
  private readonly evaluate: Evaluate;
  /** That distance or, with one bound, the farthest that the plant has been from it so far. */
  private readonly ranges: Float64Array;

  /** `rows` are the constraints of `written` in standard form, where each has kept its path. */
  constructor(
    written: Ocp,
    private readonly rows: readonly Constraint[],
    evaluatorOf: (nodes: Node[]) => Evaluate,
  ) {
    const { graph, constraints } = written;
    const keyOf = ({ path, name }: Constraint): string => `${path.join()} ${name}`;
    const byKey = new Map(constraints.map((row) => [keyOf(row), row]));
    // One that holds at a time has a row for the nodes and another for the intervals.
    const byKind = new Map(constraints.map((row) => [`${keyOf(row)} ${row.holdsAt}`, row]));
    const sources = rows.map((row) => byKind.get(`${keyOf(row)} ${row.holdsAt}`) ?? byKey.get(keyOf(row)) ?? row);
    this.groups = [...byKey.values()].map(({ name, soft, when, holdsAt, isRepeated }) => ({
      use: { name, samples: 0, active: 0, broken: 0, maxViolation: 0, ...(soft && { penalty: 0 }) },
      isScheduled: !!when && !isRepeated && holdsAt !== 'terminal',
      applies: false,
      isActive: false,
      violation: 0,
    }));
    const groups = new Map([...byKey.keys()].map((key, i) => [key, this.groups[i]]));
    this.groupOfRow = sources.map((source) => groups.get(keyOf(source)) as Group);
    this.ranges = new Float64Array(rows.length);
    this.evaluate = evaluatorOf(
      rows.flatMap(({ lower, upper, soft }, i) => [
        sources[i].when ?? graph.one,
        graph.sub(upper, lower),
        soft?.linear.node ?? graph.zero,
        soft?.quadratic.node ?? graph.zero,
      ]),
    );
  }

  /** `violations` has every row's at `values`, and is negative inside. */
  add(holdsAt: Constraint['holdsAt'], values: number[], violations: number[]): void {
    const results = this.evaluate(values);
    this.rows.forEach((row, i) => {
      if (row.holdsAt !== holdsAt || results[4 * i] === 0) return;
      const [, width, linear, quadratic] = results.slice(4 * i, 4 * i + 4);
      const [group, violation] = [this.groupOfRow[i], violations[i]];
      if (Number.isFinite(width)) this.ranges[i] = width;
      else if (violation > FAR_INSIDE) this.ranges[i] = Math.max(this.ranges[i], -violation);
      if (row.soft && violation > 0)
        group.use.penalty = (group.use.penalty ?? 0) + (linear + quadratic * violation) * violation;
      group.applies = true;
      this.addPeak(i, violation);
    });
  }

  /** A row's violation somewhere in the open sample. */
  addPeak(row: number, violation: number): void {
    const group = this.groupOfRow[row];
    group.isActive ||= violation >= -(NEAR * this.ranges[row] + FEASIBILITY_TOLERANCE);
    if (violation > group.violation) group.violation = violation;
  }

  closeSample(): void {
    for (const group of this.groups) {
      const { use, applies, isActive, violation } = group;
      [group.applies, group.isActive, group.violation] = [false, false, 0];
      if (!applies) continue;
      use.samples++;
      use.active += Number(isActive);
      use.broken += Number(violation > FEASIBILITY_TOLERANCE);
      use.maxViolation = Math.max(use.maxViolation, violation);
    }
  }

  /** Only those that applied at some sample, or would have if their condition had held. */
  finish(): ConstraintUse[] {
    this.closeSample();
    return this.groups.filter(({ use, isScheduled }) => use.samples > 0 || isScheduled).map(({ use }) => ({ ...use }));
  }
}
