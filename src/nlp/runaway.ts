import { REAL_ZERO } from '../kernel/scalar.js';
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';

/** What has grown to this many times its first size has no bound, and would stop only for want of digits. */
const RUNAWAY = 1e12;

/**
 * Recognises a cost with no lower bound: by its fall or, since a logarithm falls slowly, by the inputs' growth. The
 * limits are those of the smallest start since `forget`, because a later one may begin where the last solve got to.
 */
export class Runaway {
  private leastObjective = -Infinity;
  private largestInput = Infinity;
  private size = REAL_ZERO;

  constructor(private readonly problem: StageProblem) {}

  forget(): void {
    this.leastObjective = -Infinity;
    this.largestInput = Infinity;
  }

  measureFrom(start: Plan): void {
    this.measureInputs(start);
    this.leastObjective = Math.max(this.leastObjective, -RUNAWAY * (1 + start.magnitude));
    this.largestInput = Math.min(this.largestInput, RUNAWAY * (1 + this.size));
  }

  isReachedBy(plan: Plan): boolean {
    if (!plan.feasible) return false;
    if (plan.objective < this.leastObjective) return true;
    // A cost that is still above zero may be falling towards it.
    if (plan.objective >= 0) return false;
    this.measureInputs(plan);
    return this.size > this.largestInput;
  }

  private measureInputs({ trajectory: { data } }: Plan): void {
    const { moves, inputs, width } = this.problem.sizes;
    let size = 0;
    for (let node = 0; node < moves; node++)
      for (let i = 0; i < inputs; i++) size = Math.max(size, Math.abs(data[node * width + i]));
    this.size = size;
  }
}
