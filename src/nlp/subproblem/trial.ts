import type { Plan } from '../../compile/plan.js';
import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Step } from './step.js';

/**
 * What an iteration achieved.
 * - `progress`: a reduction that is worth having.
 * - `negligible`: none that is.
 * - `rejected`: its step was refused, and its model still serves for the next.
 * - `failed`: it found no step, and another would not either.
 * - `stationary`: it is at a stationary point, which need not be feasible.
 */
export type Verdict = 'progress' | 'negligible' | 'rejected' | 'failed' | 'stationary';

export interface Outcome {
  readonly verdict: Verdict;
  /** The share of the step that the last roll-out took, if that is the next iterate, and otherwise 0. */
  readonly fraction: number;
}

export const REJECTED: Outcome = { verdict: 'rejected', fraction: 0 };
export const STATIONARY: Outcome = { verdict: 'stationary', fraction: 0 };

/** How a share `fraction` of a step fared. */
export type StepQuality = Pick<Trial, 'origin' | 'step' | 'fraction' | 'ratio'>;

/** The least ratio at which a step is accepted. */
const ACCEPTED = 1e-4;

/** The roll-out of a share of a step. There is one record for each solver, so read it before the next roll-out. */
export class Trial extends Compiled implements Outcome {
  static override compiledAs = 'Trial';
  verdict: Verdict = 'rejected';
  /** The iterate that the step is from. */
  origin: Plan;
  fraction = 0;
  /** The reduction in the merit function that the whole step predicted. */
  predicted = 0;
  /** The actual one. It is minus infinity if the roll-out overflowed or left a function's domain. */
  reduction = 0;

  constructor(
    arena: Arena,
    public plan: Plan,
    readonly step: Step,
  ) {
    super(arena);
    this.origin = plan;
  }

  /** Actual over predicted reduction. The model is convex, so a share of the step predicts at least that share. */
  get ratio(): number {
    return this.reduction / (this.fraction * this.predicted);
  }

  get isAcceptable(): boolean {
    return this.reduction > 0 && (this.predicted <= 0 || this.ratio > ACCEPTED);
  }

  /** Takes a roll-out of the step, and measures its reduction. */
  judge(plan: Plan): Trial {
    const { origin, step } = this;
    this.plan = plan;
    this.reduction = plan.exists
      ? origin.objective - plan.objective + step.penalty * (origin.totalViolation - plan.totalViolation)
      : -Infinity;
    return this;
  }

  /** The outcome in which this is the next iterate. */
  accept(verdict: Verdict): Outcome {
    this.verdict = verdict;
    return this;
  }

  /** For a step too small to matter, which is taken if it does no harm. */
  acceptAsLast(): Outcome {
    return this.reduction > 0 ? this.accept('stationary') : STATIONARY;
  }
}
