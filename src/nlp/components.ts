import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import type { Budget } from '../qp/backend.js';
import { Convergence } from './convergence.js';
import { Perturbation } from './globalisation/perturbation.js';
import { SqpSteps } from './globalisation/sqp-steps.js';
import { Steering } from './globalisation/steering.js';
import { TrustRegion } from './globalisation/trust-region.js';
import { BoxShape, HessianShape, trustPattern } from './globalisation/trust-shapes.js';
import type { HessianName, Strategy } from './options.js';
import { Plans } from './plans/plans.js';
import { Feedback } from './subproblem/feedback.js';
import { LocalModel } from './subproblem/local-model.js';
import { Subproblem } from './subproblem/subproblem.js';
import type { Outcome } from './subproblem/trial.js';

/** What methods are made of. Each method, and each test, names those that it uses. */
export interface Components {
  readonly problem: CompiledProblem;
  readonly subproblem: Subproblem;
  readonly feedback: Feedback;
  readonly model: LocalModel;
  readonly plans: Plans;
  readonly trustRegion: TrustRegion;
  readonly steering: Steering;
  readonly perturbation: Perturbation;
  readonly convergence: Convergence;
  readonly steps: SqpSteps;
}

/** One of the papers' methods. It is given the iterate with the model built about it, and says what comes next. */
export interface Method {
  /** Before the first iteration from a new start. */
  start(iterate: Plan): void;
  iterate(iterate: Plan, budget: Budget): Outcome;
}

/** What a method needs of its components. */
export interface Needs {
  /** Its default. `none` makes the subproblem a linear program, and cannot be changed. */
  readonly hessian: HessianName | 'none';
  readonly hasBoxRegion: boolean;
}

export function createComponents(problem: CompiledProblem, { hasBoxRegion }: Needs, strategy: Strategy): Components {
  const { accuracy } = strategy;
  const subproblem = new Subproblem(problem, accuracy.qp, trustPattern(problem, hasBoxRegion), strategy);
  const { stagewise } = subproblem;
  const feedback = new Feedback(problem, subproblem);
  const model = new LocalModel(problem, subproblem, feedback, strategy.hessian);
  const plans = new Plans(problem, stagewise);
  const shape = hasBoxRegion
    ? new BoxShape(problem, stagewise, strategy.boxShares)
    : new HessianShape(problem, stagewise, feedback.gains);
  const trustRegion = new TrustRegion(problem, subproblem, shape);
  const steering = new Steering(problem, subproblem, strategy.leastPenalty);
  const perturbation = new Perturbation(problem, subproblem, feedback, plans, accuracy.violation);
  const convergence = new Convergence(problem, stagewise, accuracy);
  const steps = new SqpSteps(subproblem, model, trustRegion, steering, convergence, plans);
  return { problem, subproblem, feedback, model, plans, trustRegion, steering, perturbation, convergence, steps };
}
