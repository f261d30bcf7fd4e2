/**
 * The BFGS interior-point method with shifts: algorithm A of P. Armand, J. Ch. Gilbert and S. Jan (2000), inside a loop
 * that lowers the barrier. For convex problems, from any start and with first derivatives only. Where the optimum is
 * not unique it tends to the analytic centre of the optima.
 */
import { InputError } from '../../input-error.js';
import { dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import type { Method, Outcome, Parts } from '../parts.js';
import { ShiftedBarrier } from './shifted-barrier.js';

const MAX_HALVINGS = 40;
/** The paper's omega, in the sufficient decrease condition (3.22). */
const ARMIJO = 0.01;
const BARRIER_FALL = 0.1;
/** The barrier problem counts as solved when its Newton decrement is below this share of mu. */
const CENTRED = 0.1;
/** The share falls with mu to this, or the analytic centre would not be found. */
const FINALLY_CENTRED = 1e-8;
const ROUNDING = 1e-14;

export class BfgsIp implements Method {
  private readonly barrier: ShiftedBarrier;
  private lastDecrement = Infinity;
  private centred = CENTRED;

  constructor(private readonly parts: Parts) {
    const soft = parts.problem.rows.find((row) => row.soft);
    if (soft) throw new InputError(soft.path, 'is soft, and bfgs-ip takes only hard constraints');
    const [inequality] = parts.problem.continuous?.inequalities ?? [];
    if (inequality)
      throw new InputError(
        inequality.source.path,
        'holds at infinitely many points, which bfgs-ip cannot do; use exchange or fsqp',
      );
    this.barrier = new ShiftedBarrier(parts);
  }

  start(): void {
    const { subproblem, plans } = this.parts;
    const { state } = subproblem;
    this.lastDecrement = Infinity;
    this.centred = CENTRED;
    subproblem.bounds.hardPrice = Infinity;
    subproblem.bounds.centreOn(plans.iterate);
    subproblem.prepareBackend();
    state.x.data.fill(0);
    state.multipliers.data.fill(0);
    state.updateSlope();
    this.barrier.start(Math.max(state.stationarity().value, 1e-2 * Math.sqrt(plans.iterate.magnitude)) || 1);
  }

  iterate(budget: Budget): Outcome {
    const { barrier } = this;
    const { subproblem, plans, perturbation, model, convergence, feedback } = this.parts;
    const { state } = subproblem;
    subproblem.bounds.centreOn(plans.iterate);
    subproblem.prepareBackend();
    if (!budget.allows('factorisation') || !barrier.findStep()) return 'rejected';
    state.x.data.set(state.step.data);
    subproblem.expandStep();
    const decrement = this.decrement();

    const before = barrier.merit(plans.iterate, 0);
    const noise = ROUNDING * (Math.abs(before) + plans.iterate.magnitude + barrier.penalty);
    const { gradient } = subproblem.stagewise;
    const slope = Math.min(0, dot(gradient.data, 0, subproblem.step.data, 0, gradient.length) + barrier.meritSlope());
    let length = barrier.longestStep();
    for (let n = 0; ; n++, length /= 2) {
      if (n === MAX_HALVINGS || !budget.allows('rollOut')) return 'rejected';
      perturbation.tryUnprojected(length);
      if (barrier.merit(plans.trial, length) <= before + ARMIJO * length * slope + noise) break;
    }
    barrier.take(length);
    subproblem.updateCostates(feedback.gains);
    model.hessian.observe?.(plans.iterate.trajectory, { ratio: 1, fraction: 1 }, true);
    plans.acceptTrial();

    convergence.measureAt(plans.iterate);
    const { tolerance } = convergence;
    const isLast = barrier.gap <= tolerance;
    const goal = barrier.gap === 0 ? tolerance : (isLast ? FINALLY_CENTRED : this.centred) * barrier.mu;
    // Below the tolerance, a decrement that has stopped falling is rounding.
    const isNoise = decrement <= tolerance && decrement >= this.lastDecrement;
    this.lastDecrement = decrement;
    if (length > 0.5 && plans.iterate.feasible && (decrement <= goal || isNoise)) {
      this.lastDecrement = Infinity;
      if (isLast) return 'converged';
      barrier.mu *= BARRIER_FALL;
      this.centred = Math.max(BARRIER_FALL * this.centred, FINALLY_CENTRED);
    }
    return length > 1e-6 ? 'moved' : 'negligible';
  }

  /** The step's length in the metric of the factored matrix, squared, without the equalities' weights. */
  private decrement(): number {
    const { state } = this.parts.subproblem;
    const [weights, { lower, upper }] = [state.weights.data, state.bounds];
    state.backend.multiplyHessian(state.step, state.slope);
    let decrement = dot(state.step.data, 0, state.slope.data, 0, state.step.data.length);
    for (let row = 0; row < weights.length; row++)
      if (weights[row] > 0 && lower[row] !== upper[row]) decrement += weights[row] * state.stepValues.data[row] ** 2;
    return decrement;
  }
}
