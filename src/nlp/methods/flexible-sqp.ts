/**
 * Line-search SQP with a flexible penalty function: algorithm 3.1 of F. E. Curtis and J. Nocedal (2008), extended to
 * inequalities and given a second-order correction against the Maratos effect. A share a of the step d is taken if,
 * for some penalty parameter p from p_lower to p_upper,
 *
 *     (f + p v)(x + a d) <= (f + p v)(x) - eta * a * (predicted reduction)
 */
import type { Plan } from '../../compile/plan.js';
import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import { FlexiblePenalty } from '../globalisation/flexible-penalty.js';
import { type Outcome, REJECTED, type Trial } from '../subproblem/trial.js';

/** A step is then 1e-9 of its length, and gains nothing that can be measured. */
const MAX_HALVINGS = 30;
/** A search that ends below this shows a step that is far too long, as from a nearly singular Jacobian. */
const TOO_SHORT = 1 / 16;
/** The first range of penalty parameters, as multiples of the steered one. */
const FIRST_LOWER = 1e-2;
const FIRST_UPPER = 10;
/**
 * A step may not multiply the violation by more than this, beyond the start's: a low weight alone could let it run
 * away.
 */
const MOST_GROWTH = 100;

export class FlexibleSqp implements Method {
  private readonly penalty = new FlexiblePenalty();
  private mostViolation = Infinity;

  constructor(
    private readonly parts: Pick<Components, 'steps' | 'model' | 'perturbation' | 'trustRegion' | 'convergence'>,
  ) {}

  start(iterate: Plan): void {
    this.penalty.reset(0, 0);
    this.mostViolation = MOST_GROWTH * Math.max(1, iterate.totalViolation);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    const { penalty } = this;
    const isAcceptable = ({ origin, plan, fraction }: Trial): boolean =>
      plan.totalViolation <= this.mostViolation && penalty.accepts(origin, plan, fraction);
    const { steps, model, perturbation, trustRegion, convergence } = this.parts;
    const step = steps.from(iterate, budget);
    if (penalty.upper === 0) penalty.reset(FIRST_LOWER * step.penalty, FIRST_UPPER * step.penalty);
    // Where the linearised constraints conflict, the step was made for the steered penalty and descends for no other.
    if (!step.isLinearlyFeasible)
      penalty.reset(Math.max(penalty.lower, step.penalty), Math.max(penalty.upper, step.penalty));
    penalty.prepare(step);

    let trial = perturbation.tryWholeStep(iterate, step, budget);
    if (steps.isStationary(step, iterate)) return trial.acceptAsLast();
    if (!isAcceptable(trial)) trial = perturbation.correct(trial, budget);
    trial = perturbation.halveUntil(trial, isAcceptable, MAX_HALVINGS, budget);

    const { fraction } = trial;
    model.observe(trial, isAcceptable(trial));
    // A line search cannot turn a bad direction. A trust region can, so one steps in for as long as it is needed.
    if (fraction < TOO_SHORT) trustRegion.adapt({ ratio: 1, fraction });
    else if (fraction === 1 && trustRegion.isBinding) trustRegion.resize(4 * trustRegion.radius);
    if (!isAcceptable(trial)) return REJECTED;
    penalty.learn(iterate, trial.plan, fraction);
    return trial.accept(fraction < 1 && convergence.isNegligible(step, iterate) ? 'negligible' : 'progress');
  }
}
