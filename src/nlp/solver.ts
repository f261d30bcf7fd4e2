import type { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerSettings } from '../model/scenario/types.js';
import type { Budget } from '../qp/backend.js';
import { type Accuracy, CONTROL_ACCURACY } from './convergence.js';
import { chooseMethod } from './methods/catalogue.js';
import { type Method, type Outcome, Parts } from './parts.js';
import type { Policy } from './roll-out.js';

/** Iterations in a row that gain nothing worth having, after which the solver gives up. */
const PATIENCE = 12;
/** An objective that has fallen by this many times its first size has no bound, and rests only for want of digits. */
export const RUNAWAY = 1e12;

type SolverSettings = Pick<ControllerSettings, 'solver' | 'hessian' | 'qp' | 'tube'>;

/** The outer loop that all the methods share. */
export class NlpSolver extends Parts {
  /** Since `begin`. */
  iterations = 0;
  /** Whether the last solve ended at a stationary point, feasible or not. */
  hasRested = false;
  /** An objective below this has run away. It lasts over warm starts, each of which begins where the last got to. */
  private runawayBelow = -Infinity;
  private readonly method: Method;

  constructor(problem: StageProblem, settings: SolverSettings, accuracy: Accuracy = CONTROL_ACCURACY) {
    const { recipe, create } = chooseMethod(problem, settings);
    super(problem, recipe, accuracy, settings.qp);
    this.method = create(this, settings);
  }

  /** Whether the best plan is feasible and a local optimum. */
  get isOptimal(): boolean {
    return this.convergence.isOptimal(this.plans.best);
  }

  /** Poses a new problem. Give `plans` an iterate, and then `solve`, from as many starts as you like. */
  begin(state: Float64Array, lastInput: Float64Array): void {
    this.rollOut.startFrom(state, lastInput);
    this.plans.clear();
    this.convergence.clear();
    this.iterations = 0;
  }

  forgetRunaway(): void {
    this.runawayBelow = -Infinity;
  }

  /** Makes a policy's roll-out the iterate, with nothing learnt so far. Returns whether it exists. */
  startFrom(policy: Policy, budget: Budget): boolean {
    this.model.forget();
    this.forgetRunaway();
    budget.begin('rollOut');
    this.plans.try(policy);
    this.plans.acceptTrial();
    return this.plans.iterate.exists;
  }

  /** Improves the iterate until it comes to rest, stalls, or the allowance since `begin` is used up. */
  solve(budget: Budget, maxIterations: number): void {
    const { plans, steering, trustRegion, method } = this;
    // A start that has run away already is no measure of what is far.
    if (!(plans.iterate.objective < this.runawayBelow)) this.runawayBelow = -RUNAWAY * (1 + plans.iterate.magnitude);
    trustRegion.lift();
    this.hasRested = false;
    let outcome: Outcome | undefined;
    for (let idle = 0; idle < PATIENCE && this.iterations < maxIterations && !budget.wasSpent;) {
      if (outcome !== 'rejected' || this.model.instants?.wasBlindsided) {
        if (!this.model.buildAbout(plans.iterate, budget)) return;
        trustRegion.rescale(plans.iterate);
      }
      if (!outcome) {
        steering.start(plans.iterate);
        method.start();
      }
      this.iterations++;
      outcome = method.iterate(budget);
      idle = outcome === 'moved' ? 0 : idle + 1;
      this.hasRested = outcome === 'rested';
      if (!this.hasRested) continue;
      if (plans.iterate.objective < this.runawayBelow) return;
      if (plans.iterate.feasible) return this.convergence.noteOptimum(plans.iterate);
      if (!steering.raiseCeiling(plans.iterate)) return;
    }
  }
}
