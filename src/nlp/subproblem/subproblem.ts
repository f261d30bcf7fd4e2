import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import { Condenser } from '../../qp/condenser.js';
import { QpSolver } from '../../qp/qp-solver.js';
import type { Position } from '../../qp/stage-rows.js';
import { StagewiseBackend } from '../../qp/stagewise-backend.js';
import type { QpState, Tolerances } from '../../qp/state.js';
import type { Strategy } from '../options.js';
import { MultiplierShift } from './multiplier-shift.js';
import { PredictedReduction } from './predicted-reduction.js';
import { RowBounds } from './row-bounds.js';
import { Step } from './step.js';

/** As a share of the typical curvature: too little to move a vertex, and enough to factor. */
const TIE_BREAKING = 1e-3;

/**
 * The QP about one plan, (4.2) and (4.3) of Tenny, Wright and Rawlings, in the steps d[k] = (du[k], dx[k]):
 *
 *     minimise    sum(k) d[k]'H[k]d[k] / 2 + g[k]'d[k] + penalties of the rows' violations
 *     subject to  dx[k+1] = F[k] d[k],  dx[0] = 0,  lower[k] <= c[k] + A[k] d[k] <= upper[k]
 */
export class Subproblem extends Compiled {
  static override compiledAs = 'Subproblem';
  readonly stagewise: StagewiseBackend;
  readonly qp: QpSolver;
  readonly state: QpState;
  /** The solution, with a row for each node. */
  readonly direction: Table;
  /** After `updateCostates`: in each node's row, the costate of the next node's state. */
  readonly costates: Table;
  /** The rows' multipliers, likewise. */
  readonly multipliers: Table;
  readonly bounds: RowBounds;
  readonly multiplierShift: MultiplierShift;
  readonly step: Step;
  private readonly reduction: PredictedReduction;
  /** Curvature that was added across each row to make the Hessian convex. */
  readonly augmentation: Table;
  isAugmented = false;
  /** What that curvature adds to the objective, and takes from the multipliers, at rows that stayed active. */
  private augmentationCost = 0;
  private readonly augmentationMultipliers: Table;
  private readonly found: IndexList;
  private readonly condenser: Condenser | undefined;
  /** Whether the dense matrices are behind the stagewise ones. */
  private isStale = true;

  constructor(
    private readonly problem: CompiledProblem,
    tolerances: Tolerances,
    trustPattern: readonly Position[],
    { backend, qp }: Pick<Strategy, 'backend' | 'qp'>,
  ) {
    super(problem.arena);
    const { sizes, rowStride, rowPattern } = problem;
    this.stagewise = new StagewiseBackend(
      problem.arena,
      sizes,
      rowStride,
      [...rowPattern, ...trustPattern.filter(({ row }) => row < rowStride)],
      problem.jacobianPattern(),
      problem.delays,
      rowStride - problem.rows.length,
    );
    this.condenser = backend === 'dense' ? new Condenser(this.stagewise) : undefined;
    this.qp = new QpSolver(this.condenser?.dense ?? this.stagewise, tolerances, qp);
    this.state = this.qp.state;
    this.step = new Step(problem.arena);
    this.direction = this.condenser ? this.stagewise.createVector() : this.state.x;
    this.multipliers = this.state.multipliers;
    this.bounds = new RowBounds(problem, this.state);
    this.multiplierShift = new MultiplierShift(problem);
    this.reduction = new PredictedReduction(problem, this.state);
    this.augmentation = this.stagewise.createRowVector();
    this.found = new IndexList(problem.arena, this.stagewise.rows);
    this.augmentationMultipliers = this.stagewise.createRowVector();
    this.costates = this.stagewise.createVector();
  }

  /** Takes first derivatives along a trajectory. Returns whether they are all finite. */
  linearise(trajectory: Table, withDynamics: boolean): boolean {
    const { problem, stagewise } = this;
    const { jacobians } = stagewise.riccati;
    const slopes = stagewise.rowSlopes.data;
    if (withDynamics) problem.lineariseDynamics(trajectory, jacobians, 0, problem.sizes.horizon);
    problem.differentiate(trajectory, stagewise.gradient, stagewise.rowSlopes);
    // The first state is given, so a slope there that does not exist is never needed.
    for (let i = 0; i < stagewise.rowSlopes.stride; i++) if (!Number.isFinite(slopes[i])) slopes[i] = 0;
    const { vectors } = problem.arena;
    return (
      vectors.isFinite(stagewise.gradient) &&
      vectors.isFinite(stagewise.rowSlopes) &&
      (!withDynamics || vectors.isFinite(jacobians))
    );
  }

  /** Writes the curvature that needs only first derivatives. */
  writeGaussNewton(trajectory: Table): void {
    this.stagewise.hessians.data.fill(0);
    this.problem.addGaussNewton(trajectory, this.stagewise.hessians);
    this.problem.continuous?.addSliding(trajectory, this.multipliers, this.stagewise.hessians);
  }

  /** Call when the Hessian, the Jacobians, the rows' slopes or the scales have changed. */
  noteNewMatrices(): void {
    this.isStale = true;
  }

  /** Makes it a linear program, but for a trace of curvature that picks the shortest of its solutions. */
  flatten(typicalCurvature: Table, share: number = TIE_BREAKING): void {
    this.stagewise.hessians.data.fill(0);
    this.isAugmented = false;
    this.damp(share, typicalCurvature);
  }

  /** Adds a share of each input's typical curvature to the Hessian. */
  damp(share: number, typicalCurvature: Table): void {
    const { stagewise } = this;
    stagewise.noteNewMatrices();
    stagewise.addToInputDiagonals(stagewise.hessians, share, typicalCurvature, this.problem.sizes.moves);
  }

  condense(): void {
    this.condenser?.condenseMatrices();
    this.isStale = false;
  }

  scaledMultiplierSum(): number {
    return this.multipliers.data.reduce(
      (sum, multiplier, i) => sum + Math.abs(multiplier) * this.stagewise.rowScale[i],
      0,
    );
  }

  /** Brings the back end that the QP runs on up to date with the stagewise data. */
  prepareBackend(): void {
    if (this.isStale) this.condense();
    this.condenser?.condenseGradient();
  }

  /** Makes `direction` the QP's point. */
  expandStep(): void {
    this.condenser?.expand(this.state.x, this.direction);
  }

  /** `penalty` is the penalty parameter of the hard rows. */
  solveAbout(plan: Plan, penalty: number, budget: Budget): Step {
    this.bounds.centreOn(plan, penalty);
    return this.solveAndPredict(budget);
  }

  solveAndPredict(budget: Budget): Step {
    this.step.isSolved = this.solve(budget);
    return this.predict(this.augmentationCost);
  }

  /** For the QP's point. `addedCost` is the part of its objective that is not the problem's. @compiled */
  predict(addedCost: number): Step {
    const { step } = this;
    step.objectiveReduction = addedCost - this.state.objective;
    this.reduction.addRows(step, this.bounds.centre);
    return step;
  }

  /** Solves from a zero step and the last multipliers. If it returns false, `direction` is as far as it got. */
  solve(budget: Budget): boolean {
    const { condenser, state } = this;
    if (!condenser || !this.isStale || budget.allows('condensing')) this.prepareBackend();
    state.moveToOrigin();
    const status = this.qp.solveWarm(budget);
    if (status === 'optimal') this.qp.polish(budget);
    this.qp.identifyActiveSet();
    this.expandStep();
    if (!this.problem.arena.vectors.isFinite(state.multipliers)) this.forgetMultipliers();
    this.augmentationCost = 0;
    if (this.isAugmented) this.discountAugmentation();
    return status === 'optimal';
  }

  /** At a row that stayed active, added curvature changed nothing but the multiplier and the objective. */
  private discountAugmentation(): void {
    const augmentation = this.augmentation.data;
    const multipliers = this.multipliers.data;
    const values = this.state.values.data;
    const corrections = this.augmentationMultipliers.data.fill(0);
    const { indices, count } = this.found.nonZero(this.augmentation);
    for (let n = 0; n < count; n++) {
      const i = indices[n];
      if (multipliers[i] === 0 || Math.abs(multipliers[i]) >= this.state.linearPenalty[i]) continue;
      const correction = augmentation[i] * values[i];
      if (
        this.state.bounds.lower[i] !== this.state.bounds.upper[i] &&
        (multipliers[i] + correction) * multipliers[i] <= 0
      )
        continue;
      multipliers[i] += correction;
      corrections[i] = -correction;
      this.augmentationCost += (correction * values[i]) / 2;
    }
  }

  /** Recovers the dynamics' multipliers at the solution. Any stabilising `gains` will do. */
  updateCostates(gains: Table): void {
    const { stagewise, costates } = this;
    stagewise.multiplyHessian(this.direction, costates);
    stagewise.arena.vectors.add(costates, stagewise.gradient);
    stagewise.addRowsTransposed(this.multipliers, costates);
    if (this.augmentationCost > 0) stagewise.addRowsTransposed(this.augmentationMultipliers, costates);
    this.sweepCostates(gains);
  }

  /** The same at the point that the QP is about. */
  updateCostatesAtOrigin(gains: Table): void {
    this.costates.data.set(this.stagewise.gradient.data);
    this.stagewise.addRowsTransposed(this.multipliers, this.costates);
    this.sweepCostates(gains);
  }

  private sweepCostates(gains: Table): void {
    const { costates } = this;
    this.stagewise.riccati.sweepBack(gains, costates);
    costates.data.copyWithin(0, costates.stride);
  }

  shiftMultipliers(samples: Integer): void {
    const { sizes } = this.problem;
    this.multiplierShift.apply(this.multipliers, samples);
    this.costates.data.copyWithin(0, samples * this.costates.stride, sizes.horizon * this.costates.stride);
  }

  forgetMultipliers(): void {
    this.multipliers.data.fill(0);
    this.costates.data.fill(0);
  }
}
