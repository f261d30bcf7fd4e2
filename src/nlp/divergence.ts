import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { Compiled } from '../kernel/compiled.js';

/** What has grown to this many times its first size has no bound, and would stop only for want of digits. */
const GROWTH = 1e12;

/**
 * Recognises a cost with no lower bound by the growth of inputs that have no bounds. Less growth is enough if the cost
 * has fallen as far. The limits are those of the smallest start since `forget`, because a later one may begin where the
 * last solve got to.
 */
export class Divergence extends Compiled {
  static override compiledAs = 'Divergence';
  private leastObjective = -Infinity;
  private largestInput = Infinity;

  constructor(private readonly problem: CompiledProblem) {
    super(problem.arena);
  }

  forget(): void {
    this.leastObjective = -Infinity;
    this.largestInput = Infinity;
  }

  get remembered(): string[] {
    return ['leastObjective', 'largestInput'];
  }

  measureFrom(start: Plan): void {
    this.leastObjective = Math.max(this.leastObjective, -GROWTH * (1 + start.magnitude));
    this.largestInput = Math.min(this.largestInput, GROWTH * (1 + this.largestOpenInput(start)));
  }

  isReachedBy(plan: Plan): boolean {
    // A cost that is still above zero may be falling towards it.
    if (!plan.feasible || plan.objective >= 0) return false;
    return (
      this.largestOpenInput(plan) > this.largestInput / (plan.objective < this.leastObjective ? Math.sqrt(GROWTH) : 1)
    );
  }

  /** The largest of those that have no bound on their side of zero. */
  private largestOpenInput({ trajectory: { data } }: Plan): number {
    const { moves, inputs, width } = this.problem.sizes;
    const { lower, upper } = this.problem.limits.inputBounds;
    let size = 0;
    for (let node = 0; node < moves; node++)
      for (let i = 0; i < inputs; i++) {
        const value = data[node * width + i];
        if (Math.abs((value > 0 ? upper : lower)[node * inputs + i]) === Infinity)
          size = Math.max(size, Math.abs(value));
      }
    return size;
  }
}
