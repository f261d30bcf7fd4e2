/**
 * The infeasible-start, constraint-reduced predictor-corrector method of M. Y. He, "Infeasible constraint reduction
 * for linear and convex quadratic optimization" (2011): iteration IrPDIP of section 2.2, with the normal equations of
 * section 1.2.3. docs/solvers.md says where it departs from the thesis.
 */
import { clamp } from '../kernel/vectors.js';
import type { Budget, QpStatus } from './backend.js';
import { provesInfeasible, provesUnbounded } from './certificates.js';
import { NewtonSystem } from './newton-system.js';
import { Penalty } from './penalty.js';
import { Progress } from './progress.js';
import { Sides } from './sides.js';
import type { QpState } from './state.js';
import { WorkingSet } from './working-set.js';

const MAX_ITERATIONS = 300;
const LEAST_FRACTION_TO_BOUNDARY = 0.99;
const MOST_FRACTION_TO_BOUNDARY = 0.9999;
/** A predictor shorter than this says little about curvature, and its correction is scaled down. */
const SHORT_PREDICTOR = 0.3;

export class InteriorPoint {
  iterations = 0;
  /** The mean complementarity product. */
  private mu = 1;
  private readonly sides: Sides;
  private readonly penalty: Penalty;
  private readonly workingSet: WorkingSet;
  private readonly newton: NewtonSystem;
  private readonly progress: Progress;

  constructor(
    private readonly state: QpState,
    penalty: 'l1' | 'linf',
    reduces: boolean,
  ) {
    this.sides = new Sides(state);
    this.penalty = new Penalty(this.sides, penalty === 'linf');
    this.workingSet = new WorkingSet(state, this.sides, this.penalty, reduces);
    this.newton = new NewtonSystem(state, this.sides, this.penalty);
    this.progress = new Progress(state, this.sides);
  }

  /** Starts from the state's point and multipliers, whatever they are. `unbounded` leaves feasibility unproved. */
  solve(budget: Budget): QpStatus {
    const { state, sides, penalty, workingSet, newton, progress } = this;
    for (this.start(); ; this.iterations++) {
      newton.measureGap();
      progress.measure(newton.gap, workingSet.hasBrokenOutsider);
      // Until a step has been tried, a small gradient may still lead a long way.
      if (progress.isOptimal && this.iterations > 0) return 'optimal';
      if (penalty.growth > 1 && provesInfeasible(state, sides, progress.size)) return 'infeasible';
      if (progress.hasStalled || this.iterations >= MAX_ITERATIONS || !budget.allows('factorisation')) return 'stopped';
      if (!newton.factor(progress.lean(newton.isStrained))) return 'stopped';

      const reach = this.predict();
      if (progress.breaksHardBound && penalty.adapt(newton.multiplierStep)) {
        progress.forgetBest();
        continue;
      }
      const length = this.correct(reach);
      if (provesUnbounded(state, progress.size)) return 'unbounded';
      if (newton.pairs > 0) this.mu = newton.gapAfter(length) / newton.pairs;
      newton.take(length);
      workingSet.update(this.mu);
    }
  }

  /** Zeroes the multipliers that only the barrier holds up, so that those left name the active set. */
  identifyActiveSet(): void {
    this.sides.roundMultipliers();
    this.sides.scatterMultipliers(this.state.multipliers.data);
  }

  /** Takes mu from how far the start is from optimal, so that a good warm start begins near the end of the path. */
  private start(): void {
    const { progress } = this;
    progress.start();
    this.mu = progress.size ** 2 / Math.max(1, progress.rowsWithinReach());
    this.newton.reset();
    this.penalty.start(this.mu, progress.size + progress.multiplierSum);
    this.workingSet.start(this.mu);
    this.iterations = 0;
  }

  /** Computes the affine-scaling step, and returns how much of it could be taken. */
  private predict(): number {
    const { sides, newton } = this;
    newton.solve(0, 0);
    for (let i = 0; i < sides.count; i++) sides.involvement[i] = Math.abs(newton.slackStep[i]) / sides.slack[i];
    return Math.min(1, newton.longestStep(), this.workingSet.survey(this.mu));
  }

  /** Replaces the predictor with Mehrotra's centred and corrected step, and returns its length. */
  private correct(reach: number): number {
    const { newton } = this;
    if (newton.pairs === 0) return reach;
    const centring = Math.min(1, newton.gapAfter(reach) / newton.gap) ** 3;
    newton.solve(
      Math.max(centring * newton.gap, this.progress.leastUsefulGap) / newton.pairs,
      reach < SHORT_PREDICTOR ? reach : 1,
    );
    const fraction = clamp(1 - centring, LEAST_FRACTION_TO_BOUNDARY, MOST_FRACTION_TO_BOUNDARY);
    return Math.min(1, fraction * newton.longestStep(), this.workingSet.survey(this.mu));
  }
}
