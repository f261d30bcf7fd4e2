import type { Plan } from '../../compile/plan.js';
import { pseudoRandom } from '../../kernel/sequences.js';
import type { Components } from '../components.js';
import type { Descent } from '../descent.js';
import type { IterationLog } from '../iteration.js';
import type { Allowance } from '../options.js';
import type { TrackingPolicy } from '../plans/roll-out.js';
import type { Escape, Finding, StationaryPoint } from './finding.js';

/** How far inputs are nudged, as a share of their size: further while an integrator leaves a root's domain. */
const NUDGES = [1e-2, 0.1, 0.5];
/** The iterations in which a new descent must pay. */
const ITERATIONS = 6;
/** A gain counts from this many of the method's tolerances, which is a third of what `optimal` allows. */
const TOLERANCES = 30;

/**
 * For a stationary point that derivatives cannot vouch for: the method is started again, with nothing learnt, and must
 * find nothing better. Derivatives on a kink or in a corner show one side at most, so there it starts a little way off.
 */
export class RepeatTest {
  private readonly stationary: Plan;
  private readonly nudged: TrackingPolicy;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'model' | 'feedback' | 'plans' | 'steering'>,
    private readonly descent: Descent,
    private readonly log: IterationLog,
  ) {
    this.stationary = parts.problem.createPlan();
    this.nudged = parts.plans.createPolicy(parts.feedback.gains);
  }

  /** It starts once for each of `sides`: 0 is the point itself, and 1 or -1 a nudge of every input that way. */
  run({ tolerance }: StationaryPoint, sides: readonly number[], escape: Escape, allowance: Allowance): Finding {
    const { stationary } = this;
    const { plans, steering, model } = this.parts;
    const { safePenalty } = steering;
    stationary.copyFrom(plans.iterate);
    for (const sign of sides) {
      if (!allowance.budget.allows('rollOut')) return 'undecided';
      const { objective } = plans.best;
      if (sign !== 0 && !NUDGES.some((share) => this.nudge(sign * share))) continue;
      model.forget();
      const last = this.log.count + ITERATIONS;
      const reason = this.descent.run(escape.start, {
        ...allowance,
        maxIterations: Math.min(last, allowance.maxIterations),
      });
      if (plans.best.objective !== objective && plans.best.isBetterThan(plans.iterate))
        plans.iterate.copyFrom(plans.best);
      if (plans.iterate.improvesOn(stationary, safePenalty, TOLERANCES * tolerance)) return escape;
      if (reason === 'budget' || (reason === 'iterations' && allowance.maxIterations < last)) return 'undecided';
    }
    plans.iterate.copyFrom(stationary);
    return 'passed';
  }

  /** An input on a bound moves off it. Returns whether the roll-out exists, and then it is the iterate. */
  private nudge(share: number): boolean {
    const { stationary, nudged } = this;
    const { problem, plans } = this.parts;
    const { moves, inputs, width } = problem.sizes;
    const { lower, upper } = problem.limits.inputBounds;
    nudged.reference.data.set(stationary.trajectory.data);
    const usualSizes = problem.inputSizes(stationary);
    for (let i = 0; i < inputs; i++) {
      const size = share * usualSizes[i];
      for (let node = 0; node < moves; node++) {
        const [index, value] = [node * inputs + i, stationary.trajectory.data[node * width + i]];
        const room = share > 0 ? upper[index] - value : value - lower[index];
        nudged.reference.data[node * width + i] +=
          (room < Math.abs(size) / 2 ? -size : size) * Math.abs(pseudoRandom(index));
      }
    }
    if (!plans.rollOut(nudged).exists) return false;
    plans.acceptTrial();
    return true;
  }
}
