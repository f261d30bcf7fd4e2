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
 * Its iterates are not plans: after
 * each step the model is rolled out along the iterate under feedback, and only that can be handed back.
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import { addScaled, clamp, dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { type HessianModel, lagrangianGradient } from '../hessians/hessian-model.js';
import { TrackingPolicy } from '../plans/roll-out.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { Filter, type Measures } from './filter.js';
import { GapRiccati } from './gap-riccati.js';
import { Scales } from './scales.js';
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
/** Curvature that is added to every scaled variable until the Hessian is convex. */
const LEAST_SHIFT = 1e-12;
const FIRST_SHIFT = 1e-4;
const SHIFT_RISE = 8;
const SHIFT_FALL = 3;
const MOST_SHIFT = 1e20;
/**
 * A shift inflates the costates, which call for a larger one. Beyond this their curvature is left out, until a long
 * step.
 */
const GAUSS_NEWTON_SHIFT = 100;
const LONG_STEP = 0.5;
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
/** Held inputs stay at their first values for at most so many iterations. */
const HELD_ITERATIONS = 30;

export type ShootingOutcome = 'moved' | 'converged' | 'infeasible' | 'failed';

export class MultipleShooting {
  /** Follows the iterate. */
  readonly policy: TrackingPolicy;
  /** The share of its Newton step that the last iteration took. */
  stepLength = 0;
  /** Its objective leaves out the price of soft constraints. */
  point: Plan;
  private trial: Plan;
  private gaps: Table;
  private trialGaps: Table;
  /** The gaps that the step is to close. */
  private readonly aimedGaps: Table;
  /** The gradient of the Lagrangian. */
  private readonly residual: Table;
  private readonly step: Table;
  private readonly costateStep: Table;
  private readonly rowWork: Table;
  private readonly diagonal: Float64Array;
  private readonly riccati: GapRiccati;
  private readonly scales: Scales;
  private readonly slacks: Slacks;
  private readonly filter = new Filter();
  /** The barrier parameter. */
  private mu = 0;
  /** The last shift that was needed, and the least that short steps have called for. */
  private shift = 0;
  private damping = 0;
  /** Iterations in a row, at this barrier parameter, whose Hessian was not convex. */
  private nonConvexRun = 0;
  private isGaussNewton = false;
  private heldFor = 0;
  /** A running mean of the steps' lengths. */
  private meanStep = 0;
  private restorations = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly hessian: HessianModel,
  ) {
    const { stagewise } = subproblem;
    [this.point, this.trial] = [problem.createPlan(), problem.createPlan()];
    [this.gaps, this.trialGaps, this.aimedGaps] = [0, 1, 2].map(() => stagewise.createVector());
    [this.residual, this.step, this.costateStep] = [0, 1, 2].map(() => stagewise.createVector());
    this.rowWork = stagewise.createRowVector();
    this.diagonal = new Float64Array(problem.sizes.width);
    this.riccati = new GapRiccati(problem, stagewise);
    this.scales = new Scales(problem, stagewise);
    this.slacks = new Slacks(problem, this.scales);
    this.policy = new TrackingPolicy(stagewise, this.riccati.gains);
  }

  /** The penalty parameter, for a violation as large as a row's scale. */
  get penalty(): number {
    return this.slacks.penalty * this.scales.cost;
  }

  get largestMultiplier(): number {
    return this.slacks.largestMultiplier;
  }

  /** The iterate's largest gap, as a share of its state's scale. */
  get largestGap(): number {
    return this.largestScaled(this.gaps);
  }

  /** `mu` is the first barrier parameter. Returns false if the problem has no value or no slope along the path. */
  start(path: Table, mu: number, heldInputs: readonly number[]): boolean {
    const { problem, subproblem, point, riccati } = this;
    riccati.readRoles();
    this.policy.reference.data.set(path.data);
    point.trajectory.data.set(path.data);
    this.moveInsideBounds(Math.min(FIRST_ROOM, mu));
    if (!this.evaluate(point, this.gaps) || !subproblem.linearise(point.trajectory, true)) return false;
    problem.gaussNewton(point.trajectory, subproblem.stagewise.hessians);
    this.scales.measure(point, this.gaps);
    subproblem.forgetMultipliers();
    subproblem.bounds.refresh();
    const penalty = FIRST_PENALTY * problem.sizes.horizon;
    this.slacks.start(subproblem.bounds, point.rows, riccati.isFree, mu, penalty);
    this.mu = mu;
    this.meanStep = 1;
    this.isGaussNewton = false;
    this.shift = this.damping = this.restorations = this.nonConvexRun = this.stepLength = 0;
    this.heldFor = heldInputs.length > 0 ? HELD_ITERATIONS : 0;
    for (const input of heldInputs) riccati.fixFirst(input);
    this.filter.start(this.measure(point, this.gaps, 0));
    return true;
  }

  iterate(budget: Budget): ShootingOutcome {
    const { subproblem, slacks, point } = this;
    this.meanStep += (this.stepLength - this.meanStep) / AVERAGED_STEPS;
    if (this.meanStep < LEAST_MEAN_STEP) return 'failed';
    this.isGaussNewton &&= this.stepLength < LONG_STEP;
    this.stepLength = 0;
    if (!subproblem.linearise(point.trajectory, true)) return 'failed';
    if (this.heldFor > 0 && --this.heldFor === 0) this.riccati.readRoles();
    if (this.scales.follow(point)) this.filter.clear();
    slacks.writeMultipliers(subproblem.multipliers);
    slacks.aimAt(point.rows);
    this.writeResidual();
    const ending = this.updateBarrier();
    if (ending) return ending;
    if (this.isGaussNewton) this.problem.gaussNewton(point.trajectory, subproblem.stagewise.hessians);
    else this.hessian.write(point.trajectory);
    if (!this.factor(budget)) return 'failed';
    if (!this.searchLine(budget)) return budget.wasSpent ? 'failed' : this.restore();
    this.policy.reference.data.set(this.point.trajectory.data);
    return 'moved';
  }

  /** Leaves the multipliers of the active constraints in the subproblem, for a method that goes on from here. */
  handOverMultipliers(): void {
    this.slacks.writeActiveMultipliers(this.subproblem.multipliers);
  }

  private moveInsideBounds(share: number): void {
    const { problem, point } = this;
    const { horizon, inputs, modelStates, carried, width } = problem.sizes;
    const { inputBounds, inputRates } = problem.limits;
    const { data } = point.trajectory;
    const rooms = Array.from({ length: inputs }, (_, i) => share * problem.sizeOfInput(point, i).value);
    for (let node = 0; node < horizon; node++) {
      for (let i = 0; i < inputs; i++) {
        const [at, lower, upper] = [
          node * width + i,
          inputBounds.lower[node * inputs + i],
          inputBounds.upper[node * inputs + i],
        ];
        const room = Math.min(rooms[i], (upper - lower) / 4);
        const previous = data[node * width + inputs + modelStates + carried.indexOf(i)];
        if (node >= problem.sizes.moves) data[at] = previous;
        else if (inputRates.lower[node * inputs + i] === inputRates.upper[node * inputs + i])
          data[at] = problem.limits.clip(node, i, data[at], previous);
        else data[at] = clamp(data[at], lower + room, upper - room);
      }
      carried.forEach((input, i) => (data[(node + 1) * width + inputs + modelStates + i] = data[node * width + input]));
    }
  }

  /** Works out the cost without soft prices, the rows and the gaps. Returns whether they are finite. */
  private evaluate(point: Plan, gaps: Table): boolean {
    const { problem } = this;
    const { horizon, inputs, width } = problem.sizes;
    const { data } = point.trajectory;
    problem.evaluate(point);
    point.objective = point.nodeCosts.data.reduce((sum, cost) => sum + cost, 0);
    point.magnitude = point.nodeCosts.data.reduce((sum, cost) => sum + Math.abs(cost), 0);
    gaps.data.set(data);
    // Backwards, so that each interval starts from the iterate and not from the end of the one before.
    for (let node = horizon - 1; node >= 0; node--) if (!problem.advance(gaps, node)) return false;
    for (let i = 0; i < data.length; i++) gaps.data[i] = i < width || i % width < inputs ? 0 : gaps.data[i] - data[i];
    return Number.isFinite(point.objective);
  }

  private measure(point: Plan, gaps: Table, length: number): Measures {
    const { slacks, scales } = this;
    let infeasibility = slacks.infeasibility(point.rows, length);
    for (let i = 0; i < gaps.length; i++) infeasibility += Math.abs(gaps.data[i]) / scales.variables[i % gaps.stride];
    return { infeasibility, objective: point.objective / scales.cost + slacks.barrier(this.mu, length) };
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

  /** For as long as the iterate solves the barrier problem: frees the held inputs, raises the penalty, or lowers mu. */
  private updateBarrier(): ShootingOutcome | undefined {
    const { slacks } = this;
    if (this.nonConvexRun > 0 && this.nonConvexRun < MOST_WAIT) return undefined;
    const error = this.optimalityError();
    const last = clamp((LAST_GAP * this.point.magnitude) / this.scales.cost / (slacks.count || 1), ...LAST_BARRIER);
    while (Math.max(error, slacks.optimalityError(this.mu)) <= CENTRED * this.mu) {
      this.filter.clear();
      this.nonConvexRun = 0;
      if (this.heldFor > 0) return void (this.heldFor = 1);
      if (slacks.isPenaltyReached) {
        if (slacks.penalty >= MOST_PENALTY * this.problem.sizes.horizon * Math.max(1, this.mu)) return 'infeasible';
        return void slacks.raisePenalty(PENALTY_RISE);
      }
      if (this.mu <= last) return 'converged';
      this.mu = Math.max(last / 2, Math.min(BARRIER_FALL * this.mu, this.mu ** BARRIER_POWER));
    }
    return undefined;
  }

  /** With about the least shift that makes the Hessian convex along the dynamics. */
  private factor(budget: Budget): boolean {
    const { scales, diagonal } = this;
    const limit = GAUSS_NEWTON_SHIFT * Math.max(1, this.mu);
    const first = Math.max(this.isGaussNewton ? limit : LEAST_SHIFT, this.damping);
    this.slacks.writeWeights(this.rowWork);
    for (let shift = first, tries = 0; shift < MOST_SHIFT && budget.allows('factorisation'); tries++) {
      for (let i = 0; i < diagonal.length; i++) diagonal[i] = (shift * scales.cost) / scales.variables[i] ** 2;
      if (this.riccati.factor(this.rowWork, diagonal)) {
        this.nonConvexRun = tries > 0 ? this.nonConvexRun + 1 : 0;
        if (shift > LEAST_SHIFT) this.shift = shift;
        return true;
      }
      shift = Math.max(shift * SHIFT_RISE, this.shift / SHIFT_FALL || FIRST_SHIFT);
      if (shift <= limit || this.isGaussNewton) continue;
      this.problem.gaussNewton(this.point.trajectory, this.subproblem.stagewise.hessians);
      this.isGaussNewton = true;
      shift = Math.max(first, limit);
    }
    return false;
  }

  private findStep(): void {
    const { step, slacks, rowWork } = this;
    const { stagewise } = this.subproblem;
    slacks.writeForces(rowWork, this.mu);
    step.data.set(this.residual.data);
    stagewise.addRowsTransposed(rowWork, step);
    this.riccati.solve(step, this.aimedGaps, this.costateStep);
    stagewise.multiplyRows(step, rowWork);
    slacks.followRows(rowWork, this.mu);
  }

  private get fractionToBoundary(): number {
    return Math.max(0.99, 1 - this.mu);
  }

  private searchLine(budget: Budget): boolean {
    const { slacks, step } = this;
    this.aimAtIterate();
    const from = this.measure(this.point, this.gaps, 0);
    const gradient = this.subproblem.stagewise.gradient.data;
    const slope = dot(gradient, 0, step.data, 0, step.length) / this.scales.cost + slacks.barrierSlope(this.mu);
    const longest = this.longestStep();
    for (let halvings = 0; halvings <= MAX_HALVINGS && budget.allows('rollOut'); halvings++) {
      if (
        !this.tryCorrectedStep(
          from,
          slope,
          longest / 2 ** halvings,
          halvings < CORRECTED_HALVINGS ? MAX_CORRECTIONS : 0,
          budget,
        )
      )
        continue;
      this.damping =
        halvings < CORRECTED_HALVINGS ? this.damping / SHIFT_FALL : Math.max(4 * this.damping, this.shift, FIRST_SHIFT);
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
    return Math.min(this.slacks.longestStep(this.fractionToBoundary), 1 / this.largestScaled(this.step));
  }

  private aimAtIterate(): void {
    this.aimedGaps.data.set(this.gaps.data);
    this.slacks.aimAt(this.point.rows);
    this.findStep();
  }

  /** The same matrix, aimed also at what curvature added to the trial's gaps and residuals. */
  private correctStep(length: number): void {
    const { aimedGaps, gaps, trialGaps } = this;
    for (let i = 0; i < gaps.length; i++)
      aimedGaps.data[i] += (trialGaps.data[i] - (1 - length) * gaps.data[i]) / length;
    this.slacks.correctAim(this.point.rows, this.trial.rows, length);
    this.findStep();
  }

  private tryStep(length: number): Measures {
    const { trial, trialGaps } = this;
    trial.trajectory.data.set(this.point.trajectory.data);
    addScaled(trial.trajectory.data, length, this.step.data);
    const measures = this.evaluate(trial, trialGaps) && this.measure(trial, trialGaps, length);
    return measures && measures.infeasibility < Infinity ? measures : { infeasibility: Infinity, objective: Infinity };
  }

  private take(length: number): true {
    [this.point, this.trial] = [this.trial, this.point];
    [this.gaps, this.trialGaps] = [this.trialGaps, this.gaps];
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
    this.damping = Math.max(100 * this.damping, 100 * this.shift, FIRST_SHIFT);
    return 'moved';
  }
}
