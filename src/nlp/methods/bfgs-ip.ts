/**
 * The BFGS interior-point method with shifts: algorithm A of P. Armand, J. Ch. Gilbert and S. Jan (2000), inside a loop
 * that lowers the barrier. For convex problems, from any start and with first derivatives only. Where the optimum is
 * not unique it tends to the analytic centre of the optima. With shifts s, multipliers y and a barrier parameter mu,
 * it takes quasi-Newton steps on
 *
 *     grad f = C'y,  y (c + s) = mu,  s = 0
 *
 * and halves each until the merit function psi meets (3.22): psi(z + a d) <= psi(z) + omega * a * psi'(z; d).
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { InputError } from '../../input-error.js';
import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { type Outcome, REJECTED, type Trial, type Verdict } from '../subproblem/trial.js';
import { ShiftedBarrier } from './shifted-barrier.js';

/** A step is then 1e-12 of its length, and lost in rounding. */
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

  constructor(
    problem: CompiledProblem,
    subproblem: Subproblem,
    private readonly parts: Pick<Components, 'model' | 'perturbation' | 'convergence'>,
  ) {
    const soft = problem.rows.find((row) => row.soft);
    if (soft) throw new InputError(soft.path, 'is soft, and bfgs-ip takes only hard constraints');
    const [inequality] = problem.continuous?.inequalities ?? [];
    if (inequality)
      throw new InputError(
        inequality.source.path,
        'holds at infinitely many points, which bfgs-ip cannot do; use exchange or fsqp',
      );
    this.barrier = new ShiftedBarrier(subproblem);
  }

  start(iterate: Plan): void {
    this.lastDecrement = Infinity;
    this.centred = CENTRED;
    this.barrier.start(iterate);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    const { barrier } = this;
    const { model, perturbation, convergence } = this.parts;
    const newton = barrier.findStep(iterate, budget);
    if (!newton) return REJECTED;

    const before = barrier.merit(iterate, iterate, 0);
    const noise = ROUNDING * (Math.abs(before) + iterate.magnitude + barrier.penalty);
    for (let n = 0, length = barrier.longestStep(); n < MAX_HALVINGS && budget.allows('rollOut'); n++, length /= 2) {
      const trial = perturbation.tryUnprojected(iterate, length);
      if (!(barrier.merit(iterate, trial.plan, length) <= before + ARMIJO * length * newton.slope + noise)) continue;
      barrier.take(length);
      model.updateCostates();
      model.observe({ origin: iterate, step: trial.step, ratio: 1, fraction: 1 }, true);
      const { tolerance } = convergence.withTolerance(trial.step, trial.plan);
      return trial.accept(this.lowerBarrier(trial, newton.decrement, tolerance));
    }
    return REJECTED;
  }

  /** Once the barrier problem is solved, mu falls, unless the duality gap is within the tolerance. */
  private lowerBarrier({ plan, fraction }: Trial, decrement: number, tolerance: number): Verdict {
    const { barrier } = this;
    const isLast = barrier.gap <= tolerance;
    const goal = barrier.gap === 0 ? tolerance : (isLast ? FINALLY_CENTRED : this.centred) * barrier.mu;
    // Below the tolerance, a decrement that has stopped falling is rounding.
    const isNoise = decrement <= tolerance && decrement >= this.lastDecrement;
    this.lastDecrement = decrement;
    if (fraction > 0.5 && plan.feasible && (decrement <= goal || isNoise)) {
      this.lastDecrement = Infinity;
      if (isLast) return 'stationary';
      barrier.mu *= BARRIER_FALL;
      this.centred = Math.max(BARRIER_FALL * this.centred, FINALLY_CENTRED);
    }
    return fraction > 1e-6 ? 'progress' : 'negligible';
  }
}
