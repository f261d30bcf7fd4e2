/**
 * The evidence for `optimal`, beyond a method's own first-order test. With H the Hessian of the Lagrangian and g its
 * gradient, both taken afresh, and with the active rows fixed, a point passes if H is positive definite and the Newton
 * decrement g'H^-1 g / 2 is negligible. Otherwise the Newton step and the direction of least curvature are rolled out,
 * in search of a better plan.
 */
import { LEAST_VIOLATION_GAIN } from '../../compile/plan.js';
import { pseudoRandom } from '../../kernel/sequences.js';
import type { Table } from '../../kernel/table.js';
import { addScaled } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import type { Components } from '../components.js';
import type { HessianModel } from '../hessians/hessian-model.js';
import type { TrackingPolicy } from '../plans/policies.js';
import { type Finding, NEGATIVE_CURVATURE, NEWTON_STEP, type StationaryPoint } from './finding.js';
import { FixedRows } from './fixed-rows.js';
import { FLAT, isNearInflection, moveSize, NEGLIGIBLE_MULTIPLIER, TOLERANCES, WEAK_MULTIPLIER } from './thresholds.js';

/** The least shift that makes the Hessian convex is found to within this factor. */
const SHIFT_RISE = 4;
/** Where the cost has all but vanished, so has the typical curvature, and the shift must still outweigh rounding. */
const MOST_SHIFT = 1e20;
const INVERSE_ITERATIONS = 12;
/**
 * The longest and the shortest step along a direction, as shares of the inputs' sizes, and the factor between steps.
 */
const LONGEST_STEP = 0.3;
const SHORTEST_STEP = 1e-7;
const STEP_FALL = 4;
/** Along a flat direction only higher orders can gain, and only over long steps. */
const SHORTEST_FLAT_STEP = 0.01;
const FAR_STEP_RISE = 30;
const FARTHEST_STEP = 1e9;
/** How far from a kink its one-sided slopes are taken, as a share of the inputs' sizes. */
const KINK_OFFSET = 1e-10;
const PAST_INFLECTION = 0.04;
const MAX_CORRECTIONS = 6;
/** How many times rows that block a direction join the fixed ones. */
const MAX_ROUNDS = 6;

/**
 * A point is `doubtful` if the derivatives suggest a better plan but none was found. It is `blocked` if, besides,
 * constraints stood in the way of a direction of negative curvature, which may hide another.
 */
type Evidence = Finding | 'doubtful' | 'blocked';

export class SecondOrderTest {
  private readonly fixed: FixedRows;
  private readonly gradient: Table;
  private readonly direction: Table;
  private readonly work: Table;
  private readonly policy: TrackingPolicy;
  /** The least fall in the cost that matters, and that which the Newton step predicts. */
  private threshold = 0;
  private decrement = 0;
  private stepSize = 0;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback' | 'plans' | 'steering'>,
    private readonly hessian: HessianModel,
  ) {
    const { problem, subproblem, plans } = parts;
    const { stagewise } = subproblem;
    this.fixed = new FixedRows(problem, subproblem);
    [this.gradient, this.direction, this.work] = [0, 1, 2].map(() => stagewise.createVector());
    this.policy = plans.createPolicy(stagewise.gains);
  }

  /** Tests the iterate, with the subproblem's multipliers. `isLinearised` says that its slopes are the iterate's. */
  run(point: StationaryPoint, isLinearised: boolean, budget: Budget): Evidence {
    const { plans, subproblem, steering } = this.parts;
    const { iterate } = plans;
    if (!budget.allows('matrices')) return 'undecided';
    if (!isLinearised && !subproblem.linearise(iterate.trajectory, true)) return 'undecided';
    // At the highest penalty, the multipliers and so the curvature are the violation's own.
    if (!iterate.feasible) steering.solveForFeasibility(iterate, budget);
    this.threshold = iterate.feasible
      ? TOLERANCES * point.tolerance
      : LEAST_VIOLATION_GAIN * steering.maxPenalty * iterate.totalViolation;
    const count = this.fixed.fixActive(iterate, NEGLIGIBLE_MULTIPLIER);
    this.writeDerivatives();
    const evidence = this.examine(budget);
    if (typeof evidence === 'object' || evidence === 'undecided') return evidence;
    if (this.fixed.fixActive(iterate, WEAK_MULTIPLIER) === count) return evidence;
    // Curvature that the weak rows' multipliers do outweigh is no cause for doubt.
    const released = this.examine(budget);
    if (typeof released === 'object' || budget.wasSpent) return released;
    return released === 'blocked' && (evidence === 'doubtful' || this.parts.problem.continuous) ? released : evidence;
  }

  private examine(budget: Budget): Evidence {
    const { iterate } = this.parts.plans;
    let evidence: Evidence = 'passed';
    for (let round = 0; round < MAX_ROUNDS && budget.allows('factorisation'); round++) {
      const shift = this.factor(-FLAT) ? 0 : this.leastShift(budget);
      if (shift === Infinity) return 'undecided';
      this.writeNewtonStep();
      const isStationary = this.decrement <= this.threshold || !iterate.feasible;
      const mayInflect =
        isStationary &&
        iterate.feasible &&
        isNearInflection(this.parts.problem, iterate, this.threshold, this.decrement, this.stepSize);
      if (evidence === 'passed' && (!isStationary || mayInflect || shift > FLAT)) evidence = 'doubtful';
      if (mayInflect ? this.tryStep(PAST_INFLECTION, budget) : !isStationary && this.followNewtonStep(budget))
        return NEWTON_STEP;
      if (!isStationary && this.fixed.fixBlocking(iterate, this.direction)) continue;
      if (shift > 0 && this.followLeastCurvature(shift, budget)) return NEGATIVE_CURVATURE;
      if (shift <= FLAT || !this.fixed.fixBlocking(iterate, this.direction)) break;
      evidence = 'blocked';
    }
    return budget.wasSpent ? 'undecided' : evidence;
  }

  private writeDerivatives(): void {
    const { subproblem, feedback, plans } = this.parts;
    const { stagewise, multipliers } = subproblem;
    this.gradient.data.set(stagewise.gradient.data);
    stagewise.addRowsTransposed(multipliers, this.gradient);
    subproblem.updateCostatesAtOrigin(feedback.gains);
    this.hessian.write(plans.iterate.trajectory);
    subproblem.noteNewMatrices();
  }

  /** With this share of each input's typical curvature added. Returns whether that is positive definite. */
  private factor(shift: number): boolean {
    const { stagewise } = this.parts.subproblem;
    const { typicalCurvature } = this.parts.feedback;
    for (let i = 0; i < typicalCurvature.length; i++) stagewise.floor.data[i] = shift * typicalCurvature.data[i];
    stagewise.noteNewMatrices();
    return stagewise.factor(this.fixed.weights);
  }

  /** Factors with a shift that is a little more than the most negative eigenvalue. Infinity if none will do. */
  private leastShift(budget: Budget): number {
    for (let shift = FLAT; shift < MOST_SHIFT && budget.allows('factorisation'); shift *= SHIFT_RISE)
      if (this.factor(shift)) return shift;
    return Infinity;
  }

  private writeNewtonStep(): void {
    const { direction, gradient } = this;
    const { stagewise } = this.parts.subproblem;
    direction.data.set(gradient.data);
    stagewise.solve(direction);
    this.decrement = -stagewise.arena.vectors.dot(gradient, direction) / 2;
    this.normalise();
  }

  private followNewtonStep(budget: Budget): boolean {
    const size = this.stepSize;
    for (let length = Math.min(size, LONGEST_STEP); length >= SHORTEST_STEP * Math.min(size, 1); length /= STEP_FALL) {
      if ((2 * this.decrement * length) / size < this.threshold) break;
      if (this.tryStep(length, budget)) return true;
    }
    return false;
  }

  /** Inverse iteration finds the direction. It is left pointing the way that fewer rows block. */
  private followLeastCurvature(shift: number, budget: Budget): boolean {
    const { direction, work } = this;
    const { problem, subproblem, feedback, plans } = this.parts;
    const { moves, inputs, width } = problem.sizes;
    const { vectors } = problem.arena;
    for (let pass = 0; pass < (shift > FLAT ? INVERSE_ITERATIONS : 2); pass++) {
      work.data.fill(0);
      for (let node = 0; node < moves; node++) {
        for (let i = 0; i < inputs; i++) {
          const typical = feedback.typicalCurvature.data[i];
          work.data[node * width + i] =
            pass === 0
              ? pseudoRandom(node * inputs + i) * Math.sqrt(typical)
              : -typical * direction.data[node * width + i];
        }
      }
      direction.data.set(work.data);
      subproblem.stagewise.solve(direction);
      this.normalise();
      if (!(this.stepSize > 0)) return false;
    }
    subproblem.stagewise.multiplyHessian(direction, work);
    const curvature = Math.max(0, -vectors.dot(direction, work));
    if (shift <= FLAT && (this.goFar(1, budget) || this.goFar(-1, budget))) return true;
    for (let length = LONGEST_STEP; length >= SHORTEST_STEP; length /= STEP_FALL) {
      if (length < SHORTEST_FLAT_STEP && (curvature * length ** 2) / 2 < this.threshold) break;
      if (this.tryStep(length, budget) || this.tryStep(-length, budget)) return true;
    }
    const ahead = this.fixed.blocking(plans.iterate, direction);
    if (this.fixed.blocking(plans.iterate, direction, -1) < ahead) addScaled(direction.data, -2, direction.data);
    return false;
  }

  /** An input with no bounds has no known size, and may only look flat. Steps grow for as long as nothing changes. */
  private goFar(sign: number, budget: Budget): boolean {
    const { plans, problem } = this.parts;
    const { lower, upper } = problem.limits.inputBounds;
    let isOpen = false;
    for (let i = 0; i < problem.sizes.inputs; i++) isOpen ||= upper[i] - lower[i] === Infinity;
    for (let length = 1; isOpen && length <= FARTHEST_STEP; length *= FAR_STEP_RISE) {
      if (this.tryStep(sign * length, budget)) return true;
      isOpen =
        plans.trial.objective - plans.iterate.objective <= this.threshold &&
        plans.trial.feasible === plans.iterate.feasible;
    }
    return false;
  }

  /**
   * After `run`, for a plan on a kink: takes the slopes just to one side, and moves the inputs whose slopes there lead
   * downhill to that side. Returns whether that gained.
   */
  probeKink(sign: number, budget: Budget): boolean {
    const { direction } = this;
    const { problem, subproblem, plans } = this.parts;
    const { stagewise } = subproblem;
    const { blockStarts, inputs, width } = problem.sizes;
    if (!budget.allows('matrices')) return false;
    const sizes = problem.inputSizes(plans.iterate);
    const isMove = (i: number): boolean =>
      i % width < inputs &&
      i < blockStarts.length * width &&
      blockStarts[Math.floor(i / width)] === Math.floor(i / width);
    plans.iterate.trajectory.data.forEach(
      (value, i) => (direction.data[i] = value + (isMove(i) ? sign * KINK_OFFSET * sizes[i % width] : 0)),
    );
    if (!subproblem.linearise(direction, true)) return false;
    direction.data.set(stagewise.gradient.data);
    stagewise.addRowsTransposed(subproblem.multipliers, direction);
    stagewise.riccati.sweepBack(stagewise.gains, direction);
    direction.data.forEach(
      (slope, i) => (direction.data[i] = isMove(i) && sign * slope < 0 ? -slope * sizes[i % width] ** 2 : 0),
    );
    this.normalise();
    for (let length = LONGEST_STEP; length >= SHORTEST_STEP && this.stepSize > 0; length /= STEP_FALL ** 2)
      if (this.tryStep(length, budget)) return true;
    return false;
  }

  /** Scales the direction to move no input by more than its size. It is divided by `stepSize`. */
  private normalise(): void {
    const { problem, plans } = this.parts;
    const { data } = this.direction;
    const size = moveSize(problem, plans.iterate, this.direction);
    for (let i = 0; i < data.length && size > 0; i++) data[i] /= size;
    this.stepSize = size;
  }

  /** Rolls a step out, with second-order corrections that bring the fixed rows back. It is taken if it gains. */
  private tryStep(length: number, budget: Budget): boolean {
    const { policy, work } = this;
    const { plans, subproblem, steering } = this.parts;
    policy.reference.data.set(plans.iterate.trajectory.data);
    addScaled(policy.reference.data, length, this.direction.data);
    for (let n = 0, last = Infinity; n <= MAX_CORRECTIONS && budget.allows('rollOut'); n++) {
      plans.try(policy);
      if (!plans.trial.exists) return false;
      if (plans.trial.improvesOn(plans.iterate, steering.safePenalty, this.threshold)) {
        plans.acceptTrial();
        return true;
      }
      const drift = this.fixed.drift(plans.iterate, plans.trial, work);
      if (!(drift > 0 && drift < last / 4)) return false;
      last = drift;
      subproblem.stagewise.solve(work);
      policy.reference.data.set(plans.trial.trajectory.data);
      addScaled(policy.reference.data, 1, work.data);
    }
    return false;
  }
}
