import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { COUPLED_LIMIT, SIMPLE_LIMIT } from '../../compile/row-kinds.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import { pseudoRandom } from '../../kernel/sequences.js';
import type { Table } from '../../kernel/table.js';
import { EQUALITY_WEIGHT } from '../../qp/active-set.js';
import type { Step } from './step.js';
import type { Subproblem } from './subproblem.js';

/** Added to each input's curvature, as a share of its typical value, so that a linear cost has gains too. */
export const CURVATURE_FLOOR = 1e-11;
/** A step longer than this has been cut short by the floor, if that took this share of its gain. */
const LONG_STEP = 1e-2;
const FLOOR_SHARE = 0.5;
/** Curvature below this share of the typical value is no guide to an input's scale. */
const NEGLIGIBLE = 1e-7;
const SAMPLED_NODES = 8;
const MOST_INFLATION = 1e4;
/**
 * A row that moves less than this has only the slope that rounding leaves, as in cos(pi / 2). It is no guide to a
 * scale.
 */
const LEAST_ROW_SCALE = 1e-12;

/**
 * The time-varying LQR gains of the subproblem (section 5 of Tenny, Wright and Rawlings), which keep roll-outs of an
 * unstable plant close to the plan. The same factorisation shows whether the QP is convex, and what its scale is.
 */
export class Feedback extends Compiled {
  static override compiledAs = 'Feedback';
  /** The gains with no input limit active. */
  readonly gains: Table;
  private readonly pinnedGains: Table;
  readonly typicalCurvature: Table;
  /** As last measured on a Hessian that was convex by itself. */
  private readonly ownCurvature: Table;
  private readonly weights: Table;
  private readonly noWeights: Table;
  private readonly active: IndexList;
  private readonly perturbations: Table;
  /** For each row, at how many nodes it holds, roughly. */
  private readonly nodeCounts: readonly Integer[];
  private readonly probe: Table;
  private readonly probeRows: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
  ) {
    super(problem.arena);
    const { stagewise } = subproblem;
    this.gains = stagewise.riccati.createGains();
    this.pinnedGains = stagewise.riccati.createGains();
    this.typicalCurvature = problem.arena.vector(problem.sizes.inputs);
    this.ownCurvature = problem.arena.vector(problem.sizes.inputs);
    [this.weights, this.noWeights] = [0, 1].map(() => stagewise.createRowVector());
    this.active = new IndexList(problem.arena, stagewise.rows);
    const { moves, inputs, width } = problem.sizes;
    this.perturbations = problem.arena.table(moves, width);
    for (let node = 0; node < moves; node++)
      for (let i = 0; i < inputs; i++) this.perturbations.data[node * width + i] = pseudoRandom(node * inputs + i);
    this.nodeCounts = problem.rows.map(({ holdsAt }) =>
      holdsAt === 'terminal' ? problem.sizes.branches : problem.sizes.horizon,
    );
    this.probe = stagewise.createVector();
    this.probeRows = stagewise.createRowVector();
  }

  /**
   * Notes what curvature would be ordinary for each input: a node's cost over the square of the input's range. It
   * stands in for the scale until that has been measured.
   */
  noteTypicalCurvature(plan: Plan, isUnscaled: boolean): void {
    const { sizes } = this.problem;
    const ranges = this.problem.inputSizes(plan);
    for (let i = 0; i < sizes.inputs; i++) {
      this.typicalCurvature.data[i] =
        (plan.magnitude > 0 ? Math.min(plan.magnitude / sizes.horizon, 1e100) : 1) / ranges[i] ** 2;
      if (!isUnscaled) continue;
      this.ownCurvature.data[i] = this.typicalCurvature.data[i];
      this.subproblem.stagewise.inputScale.data[i] = 1 / Math.sqrt(this.typicalCurvature.data[i]);
    }
  }

  /** The gains and the scales. */
  get remembered(): string[] {
    return [
      'gains',
      'ownCurvature',
      ...['gains', 'inputScale', 'rowScale'].map((name) => `subproblem.stagewise.${name}`),
    ];
  }

  /** Factors the current Hessian, with any weights on the rows. False if that is not convex along the dynamics. */
  update(rowWeights: Table = this.noWeights): boolean {
    const { stagewise } = this.subproblem;
    for (let i = 0; i < stagewise.floor.length; i++)
      stagewise.floor.data[i] = CURVATURE_FLOOR * Math.min(this.typicalCurvature.data[i], this.ownCurvature.data[i]);
    stagewise.noteNewMatrices();
    return this.factor(rowWeights, this.gains);
  }

  /** The same with no weights, and with no floor beyond what the Hessian has. The gains change only if it succeeds. */
  updateAsItIs(): boolean {
    const { stagewise } = this.subproblem;
    stagewise.floor.data.fill(0);
    stagewise.noteNewMatrices();
    const isConvex = stagewise.factor(this.noWeights);
    if (isConvex) this.gains.data.set(stagewise.gains.data);
    return isConvex;
  }

  /**
   * Whether a step in inputs with no bounds owes its length to the floor, and not to the problem. That
   * happens when such an input is in units so small that its optimum lies beyond about 1e9.
   */
  hasFloorLimited(step: Step): boolean {
    const { moves, inputs, width } = this.problem.sizes;
    const { lower, upper } = this.problem.limits.inputBounds;
    const { direction, stagewise } = this.subproblem;
    let energy = 0;
    for (let i = 0; i < inputs; i++) {
      for (let node = 0; node < moves && upper[i] - lower[i] === Infinity; node++) {
        const change = direction.data[node * width + i];
        if (Math.abs(change) > LONG_STEP) energy += (stagewise.floor.data[i] * change ** 2) / 2;
      }
    }
    return energy > FLOOR_SHARE * Math.abs(step.objectiveReduction) && step.violationReduction <= 0;
  }

  /** The gains to follow the last QP step with. An input that it puts at a limit stays there. @compiled */
  forStep(): Table {
    const { rowKinds, rowStride, sizes } = this.problem;
    const { stagewise, multipliers } = this.subproblem;
    const { indices, count } = this.active.nonZero(multipliers);
    let isAnyPinned = false;
    for (let n = 0; n < count && indices[n] < sizes.moves * rowStride; n++) {
      const kind = rowKinds[indices[n] % rowStride];
      if (kind !== SIMPLE_LIMIT && kind !== COUPLED_LIMIT) continue;
      if (!isAnyPinned) this.weights.data.fill(0);
      isAnyPinned = true;
      this.weights.data[indices[n]] = EQUALITY_WEIGHT / stagewise.rowScale[indices[n]] ** 2;
    }
    return isAnyPinned && this.factor(this.weights, this.pinnedGains) ? this.pinnedGains : this.gains;
  }

  /**
   * After `update`: scales each input by its curvature, and each row by how far it moves when the inputs are perturbed by
   * that much under feedback. That estimates a'H^-1 a with one sweep, whatever units the model uses. Curvature that
   * was added for convexity is sized in these scales, so its part in them is capped or it would feed on itself.
   * @compiled
   */
  measureScales(plan: Plan, isConvexified: boolean): void {
    const { probe, probeRows } = this;
    const { moves, inputs, width } = this.problem.sizes;
    const { stagewise } = this.subproblem;
    for (let i = 0; i < inputs; i++) {
      const curvature = Math.min(
        this.meanCurvatureOf(i),
        isConvexified ? MOST_INFLATION * this.ownCurvature.data[i] : Infinity,
      );
      if (!isConvexified) this.ownCurvature.data[i] = curvature;
      stagewise.inputScale.data[i] = 1 / Math.sqrt(curvature);
    }
    for (let start = 0; start < moves * width; start += width)
      for (let i = 0; i < inputs; i++)
        probe.data[start + i] = this.perturbations.data[start + i] * stagewise.inputScale.data[i];
    stagewise.riccati.sweepForward(this.gains, probe);
    stagewise.multiplyRows(probe, probeRows);
    this.scaleRows(plan);
    stagewise.repeatRowScales();
  }

  private scaleRows({ magnitude }: Plan): void {
    const { probeRows } = this;
    const { stagewise } = this.subproblem;
    for (let row = 0; row < this.nodeCounts.length; row++) {
      const nodes = this.nodeCounts[row];
      let sum = 0;
      for (let i = row; i < probeRows.length; i += probeRows.stride) sum += probeRows.data[i] ** 2;
      // Over a short horizon the perturbations of several inputs can cancel.
      const squares = Math.max(sum, nodes * stagewise.stageRows.directVariance(row, stagewise.inputScale.data));
      const scale =
        (squares / nodes) * Math.max(1, magnitude) > LEAST_ROW_SCALE ** 2 && squares < Infinity
          ? Math.sqrt(squares / nodes)
          : 1;
      stagewise.rowScale[row] = scale;
    }
    for (let row = this.nodeCounts.length; row < probeRows.stride; row++) stagewise.rowScale[row] = 1;
  }

  private factor(weights: Table, gains: Table): boolean {
    const { stagewise } = this.subproblem;
    const isConvex = stagewise.factor(weights);
    gains.data.set(stagewise.gains.data);
    return isConvex;
  }

  /** The geometric mean of R + B'PB over a few nodes. */
  private meanCurvatureOf(input: Integer): number {
    const { freeNodes, width } = this.problem.sizes;
    const { data, stride } = this.subproblem.stagewise.riccati.values;
    const typical = this.typicalCurvature.data[input];
    let [logSum, count] = [0, 0];
    for (let n = 0; n < freeNodes.length; n += Math.trunc(Math.ceil(freeNodes.length / SAMPLED_NODES))) {
      const curvature = data[freeNodes[n] * stride + input * (width + 1)];
      if (!(curvature > NEGLIGIBLE * typical && curvature < Infinity)) continue;
      logSum += Math.log(curvature);
      count++;
    }
    return count > 0 ? Math.exp(logSum / count) : typical;
  }
}
