import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { CostCentre } from '../../compile/cost-centre.js';
import type { Plan } from '../../compile/plan.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Budget } from '../../qp/backend.js';
import { createHessianModel } from '../hessians/choose-hessian.js';
import { Convexifier } from '../hessians/convexifier.js';
import type { HessianModel } from '../hessians/hessian-model.js';
import type { HessianName } from '../options.js';
import type { Feedback } from './feedback.js';
import type { Subproblem } from './subproblem.js';
import type { StepQuality } from './trial.js';
import { WorkingInstants } from './working-instants.js';

/** A cost at zero that is this many times what the inputs cost near the targets shows only how far off zero is. */
const FAR_ORIGIN = 1e4;
/** Nor is a cost below this share of it any guide, since that is the square of its rounding. */
const LEAST_SHARE = 1e-20;

/** Fills the subproblem with a convex, scaled model of the problem about a plan, redoing only what can have changed. */
export class LocalModel {
  readonly hessian: HessianModel;
  readonly convexifier: Convexifier;
  readonly instants: WorkingInstants | undefined;
  /** The problem's revision when the matrices were last worked out, or -1 if they are void. */
  private revision = -1;
  /** The plan that is zero throughout. Lasting matrices are scaled there, and so owe nothing to any one sample. */
  private readonly origin: Plan;
  readonly centre: CostCentre;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
    /** `none` makes the subproblem a linear program. */
    private readonly name: HessianName | 'damped' | 'none',
  ) {
    this.hessian = createHessianModel(
      name === 'none' ? 'gauss-newton' : name,
      problem,
      subproblem,
      feedback.typicalCurvature,
    );
    this.origin = problem.createPlan();
    this.centre = new CostCentre(problem);
    this.instants = problem.continuous && new WorkingInstants(problem.continuous, subproblem.multipliers);
    this.convexifier = new Convexifier(problem, subproblem, feedback);
  }

  /** Whether the subproblem is the problem itself. */
  get isExact(): boolean {
    return this.problem.isQuadratic && this.name !== 'none' && !this.convexifier.hasChanged;
  }

  /** Makes the subproblem that of the shortest step, until the next `buildAbout`. */
  dropObjective(): void {
    this.subproblem.stagewise.gradient.data.fill(0);
    this.subproblem.flatten(this.feedback.typicalCurvature, 1);
    this.subproblem.noteNewMatrices();
  }

  /** Adds a share of each input's typical curvature, likewise. */
  regularise(share: number): void {
    this.subproblem.damp(share, this.feedback.typicalCurvature);
  }

  updateCostates(): void {
    this.subproblem.updateCostates(this.feedback.gains);
  }

  /** Tells the Hessian how a step fared. */
  observe(trial: StepQuality, isAccepted: boolean): void {
    this.hessian.observe?.(trial, isAccepted);
  }

  /** Carries what was learnt into a problem that starts `samples` later. */
  shift(samples: Integer): void {
    this.hessian.shift?.(samples);
    this.instants?.shift(samples);
    this.subproblem.shiftMultipliers(samples);
  }

  /** Drops all that was learnt, so that what follows does not depend on what went before. @host */
  forget(): void {
    const { stagewise } = this.subproblem;
    this.hessian.shift?.(Infinity);
    this.convexifier.forget();
    this.instants?.shift(Infinity);
    this.subproblem.forgetMultipliers();
    stagewise.forgetFactors();
    if (this.hasLastingMatrices) return;
    stagewise.forgetScales();
    stagewise.riccati.clearGains(this.feedback.gains);
    this.revision = -1;
  }

  /** All that `forget` drops. */
  get remembered(): string[] {
    const learnt = [
      'convexifier',
      'problem.continuous.instants',
      'subproblem.multipliers',
      'subproblem.costates',
      'subproblem.bounds',
    ];
    const ofHessian = this.hessian.remembered ? ['hessian'] : [];
    return [...learnt, ...ofHessian, ...(this.problem.hasConstantMatrices ? [] : ['feedback', 'hasScales'])];
  }

  /** Matrices that are not constant are worked out anew in any case, so this is all that need be remembered of them. */
  get hasScales(): boolean {
    return this.revision >= 0;
  }

  set hasScales(value: boolean) {
    this.revision = value ? this.problem.matrixRevision : -1;
  }

  /** Works out matrices that will last, if the problem has such, so that no sample has to. */
  precompute(condenses: boolean = true): void {
    if (!this.problem.hasConstantMatrices || this.name === 'none' || this.hasLastingMatrices) return;
    this.assessOrigin();
    this.subproblem.linearise(this.origin.trajectory, true);
    if (this.buildMatrices(this.origin, true) && condenses) this.subproblem.condense();
  }

  /** Returns false if the derivatives there are not finite, or there is no time for them. */
  buildAbout(plan: Plan, budget: Budget): boolean {
    if (!budget.allows(this.hasLastingMatrices ? 'gradient' : 'matrices')) return false;
    if (this.isExact) this.precompute();
    if (this.hasLastingMatrices) return this.subproblem.linearise(plan.trajectory, false);
    this.instants?.choose(plan);
    return this.subproblem.linearise(plan.trajectory, true) && this.buildMatrices(plan, this.revision < 0);
  }

  /** With targets like 1e8, the cost at zero would make every true curvature look negligible. */
  private assessOrigin(): void {
    const { problem, origin } = this;
    const { inputs, width, horizon } = problem.sizes;
    const [{ data }, centre, ranges] = [origin.trajectory, this.centre.find(), problem.inputSizes(origin)];
    for (let i = 0; i < inputs; i++) centre[i] += ranges[i];
    for (let node = 0; node <= horizon; node++) data.set(centre, node * width);
    problem.assess(origin);
    const nearTargets = origin.magnitude;
    data.fill(0);
    problem.assess(origin);
    if (origin.magnitude > FAR_ORIGIN * nearTargets)
      origin.magnitude = Math.max(nearTargets, LEAST_SHARE * origin.magnitude);
  }

  private get hasLastingMatrices(): boolean {
    return this.problem.hasConstantMatrices && this.isExact && this.revision === this.problem.matrixRevision;
  }

  private buildMatrices(plan: Plan, isUnscaled: boolean): boolean {
    const { feedback } = this;
    feedback.noteTypicalCurvature(plan, isUnscaled);
    this.hessian.write(plan.trajectory);
    if (!this.convexifier.makeConvex(this.hessian)) {
      this.forget();
      return false;
    }
    feedback.measureScales(plan, this.convexifier.hasChanged);
    if (this.name === 'none') this.subproblem.flatten(feedback.typicalCurvature);
    this.subproblem.noteNewMatrices();
    this.revision = this.problem.matrixRevision;
    return true;
  }
}
