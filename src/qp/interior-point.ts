/**
 * The infeasible-start, constraint-reduced predictor-corrector method of M. Y. He, "Infeasible constraint reduction
 * for linear and convex quadratic optimization" (2011): iteration IrPDIP of section 2.2, with the normal equations of
 * section 1.2.3. docs/solvers.md says where it departs from the thesis.
 */

import type { Budget, QpStatus } from './backend.js';
import { provesInfeasible, provesUnbounded } from './certificates.js';
import { NewtonSystem } from './newton-system.js';
import { Penalty } from './penalty.js';
import { Progress } from './progress.js';
import { Sides } from './sides.js';
import type { QpState } from './state.js';
import { WorkingSet } from './working-set.js';

/** Only a backstop: a solve takes a few dozen, and one that makes no progress ends sooner. */
const MAX_ITERATIONS = 300;
/** A step comes nearer to the boundary as less centring is needed, which keeps convergence superlinear. */
const LEAST_FRACTION_TO_BOUNDARY = 0.99;
const MOST_FRACTION_TO_BOUNDARY = 0.9999;
/** A predictor shorter than this says little about curvature, and its correction is scaled down. */
const SHORT_PREDICTOR = 0.3;

export class InteriorPoint {
  iterations = 0;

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
      progress.measure(newton, workingSet.hasBrokenOutsider);
      // Until a step has been tried, a small gradient may still lead a long way.
      if (progress.isOptimal && this.iterations > 0) return 'optimal';
      if (penalty.growth > 1 && provesInfeasible(state, sides, progress)) return 'infeasible';
      if (progress.hasStalled || this.iterations >= MAX_ITERATIONS || !budget.allows('factorisation')) return 'stopped';
      if (!newton.factor(progress.chooseBalance(newton.isOverRegularised))) return 'stopped';

      this.predict();
      if (progress.breaksHardBound && penalty.adapt(sides.multiplierStep)) {
        progress.forgetBest();
        continue;
      }
      if (newton.pairs > 0) this.correct();
      if (provesUnbounded(state, progress)) return 'unbounded';
      newton.take();
      workingSet.update();
    }
  }

  /** Zeroes the multipliers that only the barrier holds up, so that those left name the active set. */
  identifyActiveSet(): void {
    this.sides.roundMultipliers();
    this.sides.addByRow(this.state.multipliers.data.fill(0), this.sides.multiplier);
  }

  /** Takes mu from how far the start is from optimal, so that a good warm start begins near the end of the path. */
  private start(): void {
    const { progress } = this;
    progress.start();
    this.sides.mu = progress.size ** 2 / Math.max(1, progress.rowsWithinReach());
    this.newton.reset();
    this.penalty.start(progress);
    this.workingSet.start();
    this.iterations = 0;
  }

  /** Computes the affine-scaling step, and how much of it the working set allows. With an empty set it is the step. */
  private predict(): void {
    const { newton } = this;
    newton.target = newton.correction = 0;
    newton.solve(newton.pairs === 0);
    newton.noteInvolvement();
    newton.length = Math.min(1, newton.length);
    if (newton.pairs === 0) this.workingSet.checkOutsiders(newton);
  }

  /** Replaces the predictor with Mehrotra's centred and corrected step. */
  private correct(): void {
    const { newton } = this;
    newton.forecast();
    const centring = Math.min(1, newton.nextGap / newton.gap) ** 3;
    newton.target = Math.max(centring * newton.gap, this.progress.leastUsefulGap) / newton.pairs;
    newton.correction = newton.length < SHORT_PREDICTOR ? newton.length : 1;
    newton.solve(true);
    const fraction = Math.min(Math.max(1 - centring, LEAST_FRACTION_TO_BOUNDARY), MOST_FRACTION_TO_BOUNDARY);
    newton.length = Math.min(1, fraction * newton.length);
    this.workingSet.checkOutsiders(newton);
    newton.forecast();
    this.sides.mu = newton.nextGap / newton.pairs;
  }
}
