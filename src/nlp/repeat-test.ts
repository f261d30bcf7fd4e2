import type { Plan } from '../compile/plan.js';
import { shake } from '../kernel/sequences.js';
import type { Budget } from '../qp/backend.js';
import type { StopReason } from './iteration.js';
import type { Parts } from './parts.js';
import { TrackingPolicy } from './roll-out.js';
import type { Finding } from './second-order-test.js';

/** How far inputs are nudged, as a share of their size: further while an integrator leaves a root's domain. */
const NUDGES = [1e-2, 0.1, 0.5];
/** The iterations in which a new descent must pay. */
export const REPEAT_ITERATIONS = 6;
/** A gain counts from this many of the method's tolerances, which is a third of what `optimal` allows. */
const TOLERANCES = 30;

/**
 * For a stationary point that derivatives cannot vouch for: the method is started again, with nothing learnt, and must
 * find nothing better. Derivatives on a kink or in a corner show one side at most, so there it starts a little way off.
 */
export class RepeatTest {
  private readonly stationary: Plan;
  private readonly nudged: TrackingPolicy;

  /** `descend` runs the method for up to `REPEAT_ITERATIONS`, and gives undefined if the allowance has fewer. */
  constructor(
    private readonly parts: Parts,
    private readonly descend: (budget: Budget, maxIterations: number) => StopReason | undefined,
  ) {
    this.stationary = parts.problem.createPlan();
    this.nudged = new TrackingPolicy(parts.subproblem.stagewise, parts.feedback.gains);
  }

  /** It starts once for each of `sides`: 0 is the point itself, and 1 or -1 a nudge of every input that way. */
  run(sides: readonly number[], budget: Budget, maxIterations: number): Finding {
    const { stationary } = this;
    const { plans, convergence, steering, model } = this.parts;
    const [{ tolerance }, weight] = [convergence, steering.safePenalty];
    stationary.copyFrom(plans.iterate);
    for (const sign of sides) {
      if (!budget.allows('rollOut')) return 'undecided';
      const { objective } = plans.best;
      if (sign !== 0 && !NUDGES.some((share) => this.nudge(sign * share))) continue;
      model.forget();
      const reason = this.descend(budget, maxIterations);
      if (plans.best.objective !== objective && plans.best.isBetterThan(plans.iterate))
        plans.iterate.copyFrom(plans.best);
      if (plans.iterate.improvesOn(stationary, weight, TOLERANCES * tolerance)) return 'improved';
      if (reason === undefined || reason === 'budget') return 'undecided';
    }
    plans.iterate.copyFrom(stationary);
    convergence.tolerance = tolerance;
    return 'passed';
  }

  /** An input on a bound moves off it. Returns whether the roll-out exists, and then it is the iterate. */
  private nudge(share: number): boolean {
    const { stationary, nudged } = this;
    const { problem, plans } = this.parts;
    const { moves, inputs, width } = problem.sizes;
    const { lower, upper } = problem.limits.inputBounds;
    nudged.reference.data.set(stationary.trajectory.data);
    for (let i = 0; i < inputs; i++) {
      const size = share * problem.sizeOfInput(stationary, i).value;
      for (let node = 0; node < moves; node++) {
        const [index, value] = [node * inputs + i, stationary.trajectory.data[node * width + i]];
        const room = share > 0 ? upper[index] - value : value - lower[index];
        nudged.reference.data[node * width + i] += (room < Math.abs(size) / 2 ? -size : size) * Math.abs(shake(index));
      }
    }
    plans.try(nudged);
    if (!plans.trial.exists) return false;
    plans.acceptTrial();
    return true;
  }
}
