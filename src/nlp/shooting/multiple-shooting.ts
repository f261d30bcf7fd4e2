/**
 * A primal-dual interior-point method on the multiple-shooting form of the problem, after A. Wächter and L. T. Biegler
 * (2006). For a falling barrier parameter mu, with slacks s and violations v, it takes Newton steps on
 *
 *     minimise    f + sum(penalty * v - mu log s - mu log v)
 *     subject to  F(x[k], u[k]) - x[k+1] = 0,  excess + s - v = 0
 *
 * The states are variables, so it can start from any trajectory. A step of length a closes the share a of every gap in
 * the dynamics, through the Riccati recursion as in Crocoddyl's FDDP.
 *
 * Its iterates are not plans. After each step the model is rolled out along the iterate under feedback, and only that
 * can be handed back.
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import { addScaled, clamp, dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { type HessianModel, lagrangianGradient } from '../hessians/hessian-model.js';
import { TrackingPolicy } from '../plans/policies.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { Filter, type Measures } from './filter.js';
import { GapRiccati } from './gap-riccati.js';
import { InertiaCorrection } from './inertia-correction.js';
import { Scales } from './scales.js';
import { ShootingPoint } from './shooting-point.js';
import { Slacks } from './slacks.js';

/** The barrier parameter falls by this factor or to this power, once the error is within `CENTRED` times it. */
const BARRIER_FALL = 0.2;
const BARRIER_POWER = 1.5;
const CENTRED = 10;
/** Negative curvature shows that a small error is no minimum yet. The barrier waits so many iterations for one. */
const MOST_WAIT = 10;
/** The last barrier parameter leaves a duality gap of this share of the cost, within the limits that follow. */
const LAST_GAP = 1e-9;
const LAST_BARRIER = [1e-11, 1e-7] as const;
/** The penalty parameter, for each node of the horizon. */
const FIRST_PENALTY = 300;
const PENALTY_RISE = 30;
const MOST_PENALTY = 1e5;
/** How far inside its bounds an input starts, as a share of its scale. */
const FIRST_ROOM = 1e-2;
const MAX_CORRECTIONS = 3;
const MAX_HALVINGS = 12;
/** Shorter steps than these get no corrections, and call for damping. */
const CORRECTED_HALVINGS = 2;
/** A run has stalled when its steps, averaged over about so many, are shorter than this. */
const AVERAGED_STEPS = 10;
const LEAST_MEAN_STEP = 0.05;
const MAX_RESTORATIONS = 6;
/** Fixed inputs stay at their first values for at most so many iterations. */
const FIXED_ITERATIONS = 30;

export type ShootingOutcome = 'moved' | 'converged' | 'infeasible' | 'failed';

export class MultipleShooting {
  /** Follows the iterate. */
  readonly policy: TrackingPolicy;
  /** The share of its Newton step that the last iteration took. */
  stepLength = 0;
  private current: ShootingPoint;
  private trial: ShootingPoint;
  /** The gaps that the step is to close. */
  private readonly aimedGaps: Table;
  /** The gradient of the Lagrangian. */
  private readonly residual: Table;
  private readonly step: Table;
  private readonly costateStep: Table;
  private readonly rowWork: Table;
  private readonly riccati: GapRiccati;
  private readonly scales: Scales;
  private readonly slacks: Slacks;
  private readonly inertia: InertiaCorrection;
  private readonly filter = new Filter();
  /** The barrier parameter. */
  private mu = 0;
  private fixedFor = 0;
  /** A running mean of the steps' lengths. */
  private meanStep = 0;
  private restorations = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly hessian: HessianModel,
  ) {
    const { stagewise } = subproblem;
    [this.current, this.trial] = [0, 1].map(() => new ShootingPoint(problem, stagewise.createVector()));
    this.aimedGaps = stagewise.createVector();
    [this.residual, this.step, this.costateStep] = [0, 1, 2].map(() => stagewise.createVector());
    this.rowWork = stagewise.createRowVector();
    this.riccati = new GapRiccati(problem, stagewise);
    this.scales = new Scales(problem, stagewise);
    this.slacks = new Slacks(problem, this.scales);
    this.inertia = new InertiaCorrection(this.riccati, this.scales, () => this.writeGaussNewton());
    this.policy = new TrackingPolicy(stagewise, this.riccati.gains);
  }

  /** The iterate. Its objective leaves out the penalty of soft constraints. */
  get point(): Plan {
    return this.current.plan;
  }

  /** The penalty parameter, for a violation as large as a row's scale. */
  get penalty(): number {
    return this.slacks.penaltyParameter * this.scales.cost;
  }

  get largestMultiplier(): number {
    return this.slacks.largestMultiplier;
  }

  /** The iterate's largest gap, as a share of its state's scale. */
  get largestGap(): number {
    return this.largestScaled(this.current.gaps);
  }

  /** `mu` is the first barrier parameter. Returns false if the problem has no value or no slope along the path. */
  start(path: Table, mu: number, fixedInputs: readonly number[]): boolean {
    const { problem, subproblem, point, riccati } = this;
    riccati.readRoles();
    this.policy.reference.data.set(path.data);
    point.trajectory.data.set(path.data);
    this.current.moveInsideBounds(Math.min(FIRST_ROOM, mu));
    if (!this.current.evaluate() || !subproblem.linearise(point.trajectory, true)) return false;
    this.writeGaussNewton();
    this.scales.measure(point, this.current.gaps);
    subproblem.forgetMultipliers();
    subproblem.bounds.refresh();
    const penalty = FIRST_PENALTY * problem.sizes.horizon;
    this.slacks.start(subproblem.bounds, point.rows, riccati.isFree, mu, penalty);
    this.mu = mu;
    this.meanStep = 1;
    this.inertia.reset();
    this.restorations = this.stepLength = 0;
    this.fixedFor = fixedInputs.length > 0 ? FIXED_ITERATIONS : 0;
    for (const input of fixedInputs) riccati.fixFirst(input);
    this.filter.start(this.measure(this.current, 0));
    return true;
  }

  iterate(budget: Budget): ShootingOutcome {
    const { subproblem, slacks, point } = this;
    this.meanStep += (this.stepLength - this.meanStep) / AVERAGED_STEPS;
    if (this.meanStep < LEAST_MEAN_STEP) return 'failed';
    this.stepLength = 0;
    if (!subproblem.linearise(point.trajectory, true)) return 'failed';
    if (this.fixedFor > 0 && --this.fixedFor === 0) this.riccati.readRoles();
    if (this.scales.follow(point)) this.filter.clear();
    slacks.writeMultipliers(subproblem.multipliers);
    slacks.aimAt(point.rows);
    this.writeResidual();
    const ending = this.updateBarrier();
    if (ending) return ending;
    if (this.inertia.isGaussNewton) this.writeGaussNewton();
    else this.hessian.write(point.trajectory);
    slacks.writeWeights(this.rowWork);
    if (!this.inertia.factor(this.rowWork, this.mu, budget)) return 'failed';
    if (!this.searchLine(budget)) return budget.wasSpent ? 'failed' : this.restore();
    this.policy.reference.data.set(this.point.trajectory.data);
    return 'moved';
  }

  /** Leaves the multipliers of the active constraints in the subproblem, for a method that goes on from here. */
  handOverMultipliers(): void {
    this.slacks.writeActiveMultipliers(this.subproblem.multipliers);
  }

  private writeGaussNewton(): void {
    this.subproblem.stagewise.hessians.data.fill(0);
    this.problem.addGaussNewton(this.point.trajectory, this.subproblem.stagewise.hessians);
  }

  private measure({ plan, gaps }: ShootingPoint, length: number): Measures {
    const { slacks, scales } = this;
    let infeasibility = slacks.infeasibility(plan.rows, length);
    for (let i = 0; i < gaps.length; i++) infeasibility += Math.abs(gaps.data[i]) / scales.variables[i % gaps.stride];
    return { infeasibility, objective: plan.objective / scales.cost + slacks.cost(this.mu, length) };
  }

  private largestScaled({ data, stride }: Table): number {
    let largest = 0;
    for (let i = 0; i < data.length; i++)
      largest = Math.max(largest, Math.abs(data[i]) / this.scales.variables[i % stride]);
    return largest;
  }

  private writeResidual(): void {
    const { residual, subproblem } = this;
    const { horizon, inputs, modelStates, carried, width } = this.problem.sizes;
    const costates = subproblem.costates.data;
    lagrangianGradient(this.problem, subproblem, residual);
    for (let start = 0; start < horizon * width; start += width) {
      for (let i = 0; i < carried.length; i++)
        residual.data[start + carried[i]] += costates[start + inputs + modelStates + i];
      for (let i = inputs; i < width; i++) residual.data[start + width + i] -= costates[start + i];
    }
    this.riccati.addTapCostates(subproblem.costates, residual);
    this.riccati.reduce(residual);
    residual.data.fill(0, inputs, width);
  }

  /** How far the gaps are from closed and the gradient from zero, in scaled units. */
  private optimalityError(): number {
    const { scales, residual } = this;
    const { inputs, width } = this.problem.sizes;
    const costates = this.subproblem.costates.data;
    let [stationarity, costateSum] = [0, 0];
    for (let i = 0; i < residual.length; i++) {
      stationarity = Math.max(stationarity, Math.abs(residual.data[i]) * scales.variables[i % width]);
      if (i % width >= inputs) costateSum += Math.abs(costates[i]) * scales.variables[i % width];
    }
    // Large costates leave large errors in the gradient, and a large barrier is no excuse for a gap.
    const size = Math.max(scales.cost, costateSum / residual.length / 100);
    return Math.max(stationarity / size, this.largestGap * Math.max(1, CENTRED * this.mu));
  }

  /** For as long as the iterate solves the barrier problem: frees the fixed inputs, raises the penalty, or lowers mu. */
  private updateBarrier(): ShootingOutcome | undefined {
    const { slacks } = this;
    if (this.inertia.nonConvexRun > 0 && this.inertia.nonConvexRun < MOST_WAIT) return undefined;
    const error = this.optimalityError();
    const last = clamp((LAST_GAP * this.point.magnitude) / this.scales.cost / (slacks.count || 1), ...LAST_BARRIER);
    while (Math.max(error, slacks.optimalityError(this.mu)) <= CENTRED * this.mu) {
      this.filter.clear();
      this.inertia.nonConvexRun = 0;
      if (this.fixedFor > 0) return void (this.fixedFor = 1);
      if (slacks.isPenaltyReached) {
        if (slacks.penaltyParameter >= MOST_PENALTY * this.problem.sizes.horizon * Math.max(1, this.mu))
          return 'infeasible';
        return void slacks.raisePenalty(PENALTY_RISE);
      }
      if (this.mu <= last) return 'converged';
      this.mu = Math.max(last / 2, Math.min(BARRIER_FALL * this.mu, this.mu ** BARRIER_POWER));
    }
    return undefined;
  }

  private findStep(): void {
    const { step, slacks, rowWork } = this;
    const { stagewise } = this.subproblem;
    slacks.writeRowGradient(rowWork, this.mu);
    step.data.set(this.residual.data);
    stagewise.addRowsTransposed(rowWork, step);
    this.riccati.solve(step, this.aimedGaps, this.costateStep);
    stagewise.multiplyRows(step, rowWork);
    slacks.followRows(rowWork);
  }

  private get fractionToBoundary(): number {
    return Math.max(0.99, 1 - this.mu);
  }

  private searchLine(budget: Budget): boolean {
    const { slacks, step } = this;
    this.aimAtIterate();
    const from = this.measure(this.current, 0);
    const gradient = this.subproblem.stagewise.gradient.data;
    const slope = dot(gradient, 0, step.data, 0, step.length) / this.scales.cost + slacks.costSlope(this.mu);
    const longest = this.longestStep();
    for (let halvings = 0; halvings <= MAX_HALVINGS && budget.allows('rollOut'); halvings++) {
      const isShort = halvings >= CORRECTED_HALVINGS;
      if (!this.tryCorrectedStep(from, slope, longest / 2 ** halvings, isShort ? 0 : MAX_CORRECTIONS, budget)) continue;
      this.inertia.afterStep(this.stepLength, isShort);
      return true;
    }
    return false;
  }

  /** Takes a step of about this length if the filter accepts it, as it is or after second-order corrections. */
  private tryCorrectedStep(
    from: Measures,
    slope: number,
    length: number,
    maxCorrections: number,
    budget: Budget,
  ): boolean {
    let corrections = 0;
    for (let last = Infinity, taken = length; taken > length / 2; taken = Math.min(length, this.longestStep())) {
      const to = this.tryStep(taken);
      if (this.filter.accepts(from, to, slope, length)) return this.take(taken);
      if (corrections === maxCorrections || !(to.infeasibility < 0.9 * last) || !budget.allows('rollOut')) break;
      last = to.infeasibility;
      corrections++;
      this.correctStep(taken);
    }
    if (corrections > 0) this.aimAtIterate();
    return false;
  }

  /** It keeps inside the bounds, and moves no variable by more than its scale. */
  private longestStep(): number {
    return Math.min(1, this.fractionToBoundary * this.slacks.longestPrimalStep(), 1 / this.largestScaled(this.step));
  }

  private aimAtIterate(): void {
    this.aimedGaps.data.set(this.current.gaps.data);
    this.slacks.aimAt(this.point.rows);
    this.findStep();
  }

  /** The same matrix, aimed also at what curvature added to the trial's gaps and residuals. */
  private correctStep(length: number): void {
    const { aimedGaps } = this;
    const [gaps, trialGaps] = [this.current.gaps, this.trial.gaps];
    for (let i = 0; i < gaps.length; i++)
      aimedGaps.data[i] += (trialGaps.data[i] - (1 - length) * gaps.data[i]) / length;
    this.slacks.correctAim(this.point.rows, this.trial.plan.rows, length);
    this.findStep();
  }

  private tryStep(length: number): Measures {
    const { trial } = this;
    trial.plan.trajectory.data.set(this.point.trajectory.data);
    addScaled(trial.plan.trajectory.data, length, this.step.data);
    const measures = trial.evaluate() && this.measure(trial, length);
    return measures && measures.infeasibility < Infinity ? measures : { infeasibility: Infinity, objective: Infinity };
  }

  private take(length: number): true {
    [this.current, this.trial] = [this.trial, this.current];
    addScaled(this.subproblem.costates.data, length, this.costateStep.data);
    this.slacks.take(length, this.mu, this.fractionToBoundary);
    this.stepLength = length;
    return true;
  }

  /** After a line search that failed: the violations take up the residuals, and the next steps are damped. */
  private restore(): ShootingOutcome {
    if (++this.restorations > MAX_RESTORATIONS) return 'failed';
    this.slacks.absorbResiduals(this.point.rows, this.mu);
    this.filter.clear();
    this.inertia.afterFailedSearch();
    return 'moved';
  }
}
