import type { ConcaveHinges } from '../../compile/concave-hinges.js';
import type { Plan } from '../../compile/plan.js';
import { pseudoRandom } from '../../kernel/sequences.js';
import type { Components } from '../components.js';
import type { Descent } from '../descent.js';
import type { IterationLog } from '../iteration.js';
import type { Allowance } from '../options.js';
import type { TrackingPolicy } from '../plans/policies.js';
import type { Escape, Finding, StationaryPoint } from './finding.js';

/** How far inputs are nudged, as a share of their size: further while an integrator leaves a root's domain. */
const NUDGES = [1e-2, 0.1, 0.5];
/** The iterations in which a new descent must pay. */
const ITERATIONS = 6;
/** One from the point itself usually ends at once. If it moves on, it has found a valley, and may need longer. */
const ITERATIONS_FROM_POINT = 30;
/** A gain counts from this many of the method's tolerances, which is a third of what `optimal` allows. */
const TOLERANCES = 30;
/** Every choice of sides is tried for up to so many hinges. */
const MOST_HINGES = 6;

/**
 * For a stationary point that derivatives cannot vouch for: the method is started again, with nothing learnt, and must
 * find nothing better. Derivatives on a kink or in a corner show one side at most, so there it starts a little way off.
 */
export class RepeatTest {
  private readonly stationary: Plan;
  private readonly nudged: TrackingPolicy;
  /** What a violation was worth at that point. */
  private penalty = 0;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'model' | 'feedback' | 'plans' | 'steering'>,
    private readonly descent: Descent,
    private readonly log: IterationLog,
  ) {
    this.stationary = parts.problem.createPlan();
    this.nudged = parts.plans.createPolicy(parts.feedback.gains);
  }

  /** It starts once for each of `sides`: 0 is the point itself, and 1 or -1 a nudge of every input that way. */
  run(point: StationaryPoint, sides: readonly number[], escape: Escape, allowance: Allowance): Finding {
    const { plans } = this.parts;
    this.begin(point);
    for (const sign of sides) {
      if (!allowance.budget.allows('rollOut')) return 'undecided';
      const { objective } = plans.best;
      if (sign !== 0 && !NUDGES.some((share) => this.nudge(sign * share))) continue;
      const iterations = sign === 0 ? ITERATIONS_FROM_POINT : ITERATIONS;
      const finding = this.descendAgain(objective, point.tolerance, escape, allowance, iterations);
      if (finding !== 'passed') return finding;
    }
    plans.iterate.copyFrom(this.stationary);
    return 'passed';
  }

  /**
   * A cost with concave hinges is the least of the smooth costs that one side of each gives. A point that stands on some
   * of them is a minimum only if it is one for every choice of their sides. With too many to try, it stays undecided.
   */
  runOnSides(point: StationaryPoint, hinges: ConcaveHinges, escape: Escape, allowance: Allowance): Finding {
    const { plans } = this.parts;
    const count = hinges.findOn(plans.iterate.trajectory);
    if (count === 0) return 'passed';
    this.begin(point);
    let finding: Finding = 'passed';
    for (let choice = 0; choice < 2 ** Math.min(count, MOST_HINGES) && finding === 'passed'; choice++) {
      hinges.chooseSides((i) => ((choice >> (i % MOST_HINGES)) & 1 ? 1 : -1));
      finding = this.descendAgain(plans.best.objective, point.tolerance, escape, allowance, ITERATIONS);
      if (finding !== escape) plans.iterate.copyFrom(this.stationary);
    }
    hinges.chooseSides(() => 0);
    return finding === 'passed' && count > MOST_HINGES ? 'undecided' : finding;
  }

  private begin({ largestMultiplier }: StationaryPoint): void {
    this.stationary.copyFrom(this.parts.plans.iterate);
    // The penalty may be many times the multipliers, and would then hide a true gain behind a slight violation.
    this.penalty = Math.min(this.parts.steering.safePenalty, 2 * largestMultiplier || Infinity);
  }

  /** From the iterate. `objective` is that of the best plan before this start was made. */
  private descendAgain(
    objective: number,
    tolerance: number,
    escape: Escape,
    allowance: Allowance,
    iterations: number,
  ): Finding {
    const { plans, model } = this.parts;
    model.forget();
    const last = this.log.count + iterations;
    const reason = this.descent.run(escape.start, {
      ...allowance,
      maxIterations: Math.min(last, allowance.maxIterations),
    });
    const gains = (plan: Plan): boolean => plan.improvesOn(this.stationary, this.penalty, TOLERANCES * tolerance);
    // The best plan may owe its lower cost to a violation, and so gain nothing where the iterate does.
    const hasGained = gains(plans.iterate);
    if (plans.best.objective !== objective && plans.best.isBetterThan(plans.iterate))
      plans.iterate.copyFrom(plans.best);
    if (hasGained || gains(plans.iterate)) return escape;
    return reason === 'budget' || (reason === 'iterations' && allowance.maxIterations < last) ? 'undecided' : 'passed';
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
