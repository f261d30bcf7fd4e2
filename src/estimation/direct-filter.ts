import { nearestTurn } from '../expression/periodic.js';
import { namesOf, type State } from '../ocp/system.js';
import { Attitudes } from '../scenario/attitudes.js';
import { Belief, type Filter, type Moment } from './timeline.js';
import type { Segment, Transition } from './transition.js';

/** For a state that is measured exactly. The model only bridges the gaps, and a state is NaN until it is first seen. */
export class DirectFilter implements Filter {
  readonly measuredNames: readonly string[];
  private readonly next: Float64Array;
  private readonly attitudes: Attitudes;

  constructor(
    private readonly states: readonly State[],
    private readonly transition: Transition,
  ) {
    this.measuredNames = namesOf(states);
    this.attitudes = new Attitudes(states);
    this.next = new Float64Array(states.length);
  }

  createBelief(): Belief {
    const belief = new Belief(this.next.length, false);
    belief.mean.fill(NaN);
    return belief;
  }

  /** Where the model has no value, the state stays as it was last known. */
  predict({ mean }: Belief, segment: Segment, share: number): void {
    if (mean.every(Number.isFinite) && this.transition.advance(mean, segment, share, this.next)) mean.set(this.next);
  }

  /** An angle stays on the turn that it is on. A reading that is off counts only if there is nothing else to go by. */
  correct({ mean }: Belief, { reading, noise, errors, residuals }: Moment): void {
    this.attitudes.takeNearerSign(reading, mean);
    for (let i = 0; i < mean.length; i++) {
      if (Number.isNaN(reading[i])) continue;
      const value = this.states[i].isAngle ? nearestTurn(reading[i], mean[i]) : reading[i];
      errors[i] = value - mean[i];
      if (noise[i] !== Infinity || Number.isNaN(mean[i])) mean[i] = value;
      residuals[i] = value - mean[i];
    }
  }

  supersedes({ reading, noise }: Moment): boolean {
    return reading.every(Number.isFinite) && !noise.includes(Infinity);
  }
}
