import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { HessianName } from '../model/scenario/types.js';
import type { Feedback } from './feedback.js';
import { Convexifier } from './hessians/convexifier.js';
import { createHessianModel } from './hessians/create.js';
import type { HessianModel } from './hessians/hessian-model.js';
import type { Subproblem } from './subproblem.js';

/** Fills the subproblem with a convex, scaled model of the problem about a plan, redoing only what can have changed. */
export class LocalModel {
  readonly hessian: HessianModel;
  readonly convexifier: Convexifier;
  /** The problem's revision when the matrices were last worked out, or -1 if they are void. */
  private revision = -1;

  constructor(
    private readonly problem: StageProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
    hessian: HessianName,
  ) {
    this.hessian = createHessianModel(hessian, problem, subproblem);
    this.convexifier = new Convexifier(problem, subproblem, feedback);
  }

  /** Whether the subproblem is the problem itself. */
  get isExact(): boolean {
    return this.problem.isQuadratic && !this.convexifier.hasChanged;
  }

  /** Carries what was learnt into a problem that starts `samples` later. */
  shift(samples: number): void {
    this.hessian.shift?.(samples);
    this.subproblem.shiftMultipliers(samples);
  }

  forget(): void {
    this.hessian.shift?.(Infinity);
    this.subproblem.forgetMultipliers();
    this.subproblem.stagewise.reset();
    this.subproblem.stagewise.riccati.clearGains(this.feedback.gains);
    this.revision = -1;
  }

  /** Returns false if the derivatives there are not finite. */
  buildAbout(plan: Plan): boolean {
    const { problem, subproblem, feedback } = this;
    const isCurrent = problem.hasConstantMatrices && this.isExact && this.revision === problem.revision;
    if (!subproblem.linearise(plan.trajectory, !isCurrent)) return false;
    if (isCurrent) return true;
    feedback.noteTypicalCurvature(plan, this.revision < 0);
    this.hessian.write(plan.trajectory);
    if (!this.convexifier.makeConvex()) {
      this.forget();
      return false;
    }
    feedback.measureScales();
    subproblem.noteNewMatrices();
    this.revision = problem.revision;
    return true;
  }
}
