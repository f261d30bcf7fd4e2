import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Row } from '../../compile/continuous/inequalities.js';
import { Probe } from '../../compile/continuous/probe.js';
import type { Plan } from '../../compile/plan.js';
import { coneOf } from '../../expression/curvature.js';
import type { Node } from '../../expression/graph.js';
import { InputError } from '../../input-error.js';
import type { Table } from '../../kernel/table.js';
import { dot } from '../../kernel/vectors.js';
import { excessesOf, isEquality } from '../../ocp/ocp.js';
import type { Budget } from '../../qp/backend.js';
import { ConeConstraint, ConeProgram } from '../../qp/cone-program.js';
import type { Step } from './step.js';
import type { Subproblem } from './subproblem.js';

/** An equality is given this much room on each side, so that it has an inside. */
const EQUALITY_ROOM = 1e-11;

/** One side of a row at one node. */
interface Place {
  readonly row: number;
  readonly cone: ConeConstraint;
  /** Where the cone's entries begin among the probe's expressions. */
  readonly firstEntry: number;
}

/** The problem itself, with its cones kept as cones, at the nodes and at the working instants. */
export class ConeSubproblem {
  private readonly program: ConeProgram;
  private readonly probe: Probe;
  private readonly curved: Table;
  private readonly places: Place[] = [];

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
  ) {
    const { rows, nodeRows, continuous, sizes, ocp } = problem;
    const entries: Node[] = [];
    const add = (source: Row, excess: Node, from: number, count: number): void => {
      const parts = source.soft ? undefined : coneOf(ocp.graph, excess);
      if (!parts)
        throw new InputError(
          source.path,
          'must be hard, and linear or of the form norm(linear, ...) <= linear, for the exchange method',
        );
      for (let row = from; row < from + count; row++) {
        for (let node = 0; node <= sizes.horizon; node++) {
          if (
            !problem.limits.holds.data[node * problem.rowStride + row] ||
            (sizes.blockStarts[node] !== node && rows[row].limit?.kind === 'rate')
          )
            continue;
          this.places.push({
            row,
            cone: Object.assign(new ConeConstraint(parts.length, sizes.width), { node }),
            firstEntry: entries.length,
          });
        }
      }
      entries.push(...parts);
    };
    rows.slice(0, nodeRows).forEach((row, i) => excessesOf(ocp.graph, row).forEach((excess) => add(row, excess, i, 1)));
    continuous?.inequalities.forEach(({ source, excess, firstSlot, slots }) => add(source, excess, firstSlot, slots));
    this.probe = new Probe(problem.intervals, entries);
    this.curved = subproblem.stagewise.createVector();
    this.program = new ConeProgram(subproblem.stagewise);
  }

  /** Leaves multipliers on the instants that bind. If it was solved, it returns the step d, with g'd and d'Hd. */
  solve(plan: Plan, budget: Budget): { step: Step; slope: number; curvature: number } | undefined {
    const { subproblem, program } = this;
    const { stagewise, multipliers } = subproblem;
    const places = this.places.filter((place) => this.load(plan, place));
    const size = Math.sqrt(plan.magnitude) || 1;
    const isSolved = program.solve(
      places.map(({ cone }) => cone),
      size,
      subproblem.state.tolerances.optimality,
      budget,
    );
    subproblem.direction.data.set(program.step.data);
    multipliers.data.fill(0);
    for (const { row, cone } of places) {
      const room = cone.slack[0] - Math.hypot(...cone.slack.subarray(1));
      const index = cone.node * multipliers.stride + row;
      if (isSolved && this.problem.rows[row].isSlot && cone.multiplier[0] > room)
        multipliers.data[index] = cone.multiplier[0] / stagewise.rowScale[index];
    }
    if (!isSolved) return undefined;
    stagewise.multiplyHessian(program.step, this.curved);
    const [slope, curvature] = [stagewise.gradient, this.curved].map(({ data }) =>
      dot(data, 0, program.step.data, 0, data.length),
    );
    return { step: subproblem.step, slope, curvature };
  }

  /** Returns false if the place is not in use. */
  private load(plan: Plan, { row, cone, firstEntry }: Place): boolean {
    const { probe } = this;
    const { rows, continuous, sizes } = this.problem;
    const instant = continuous && rows[row].isSlot ? continuous.instants[cone.node * continuous.stride + row] : 0;
    if (Number.isNaN(instant)) return false;
    const scale = this.subproblem.stagewise.rowScale[row];
    probe.visit(plan.trajectory, cone.node, instant);
    for (let i = 0; i < cone.size; i++) {
      cone.values[i] = (probe.values.data[firstEntry + i] + (isEquality(rows[row]) ? EQUALITY_ROOM : 0)) / scale;
      probe.differentiate(firstEntry + i, cone.slopes, i * sizes.width);
    }
    for (let i = 0; i < cone.slopes.length; i++) cone.slopes[i] /= scale;
    return true;
  }
}
