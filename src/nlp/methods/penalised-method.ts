import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import { DescentMethod } from '../descent.js';
import type { Verdict } from '../subproblem/trial.js';

/** Gives one of the papers' methods what all of them need: a model about each iterate, and a steered penalty. @host */
export class PenalisedMethod extends DescentMethod {
  static override compiledAs = 'PenalisedMethod';

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'model' | 'plans' | 'trustRegion' | 'steering' | 'steps'>,
    private readonly method: Method,
  ) {
    super(parts.problem.arena);
  }

  iterate(last: Verdict | undefined, _iterationsLeft: number, budget: Budget): Verdict {
    const { model, plans, trustRegion, steering, steps } = this.parts;
    const { iterate } = plans;
    if (last !== 'rejected' || model.instants?.hasMissedInstant) {
      if (!model.buildAbout(iterate, budget)) return 'failed';
      trustRegion.rescale(iterate);
    }
    if (last === 'stationary') steering.raise(iterate);
    if (!last) {
      steps.failures = 0;
      steering.start(iterate);
      this.method.start(iterate);
    }
    const { verdict, fraction } = this.method.iterate(iterate, budget);
    [this.fraction, this.penalty, this.failures] = [fraction, steering.penalty, steps.failures];
    return verdict;
  }

  canRaisePenalty(): boolean {
    return this.parts.steering.canRaise(this.parts.plans.iterate);
  }
}
