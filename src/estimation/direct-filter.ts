import { Belief, type Filter, type Moment } from './timeline.js';
import type { Segment, Transition } from './transition.js';

/** For a state that is measured exactly. The model only bridges the gaps, and a state is NaN until it is first seen. */
export class DirectFilter implements Filter {
  private readonly next: Float64Array;

  constructor(
    readonly measuredNames: readonly string[],
    private readonly transition: Transition,
  ) {
    this.next = new Float64Array(measuredNames.length);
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

  correct({ mean }: Belief, { reading }: Moment): void {
    for (let i = 0; i < mean.length; i++) if (!Number.isNaN(reading[i])) mean[i] = reading[i];
  }

  supersedes(reading: Float64Array): boolean {
    return reading.every(Number.isFinite);
  }
}
