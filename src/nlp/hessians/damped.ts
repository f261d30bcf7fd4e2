import type { Table } from '../../kernel/table.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { StepQuality } from '../subproblem/trial.js';
import type { HessianModel } from './hessian-model.js';

/** The damping's range and start, as shares of each input's typical curvature. */
const LEAST_DAMPING = 1e-6;
const FIRST_DAMPING = 0.1;
const MOST_DAMPING = 10;
const DAMPING_FACTOR = 3;
/** Below this ratio of actual to predicted reduction, the damping rises. */
const POOR = 0.25;
/** Above this one the damping has shortened the step for nothing, and falls. */
const TOO_CAUTIOUS = 1.1;
/** The solver is near an optimum when a step predicts a reduction below this share of the cost. */
const NEAR = 3e-3;

/**
 * For a cost with no curvature of its own, such as a duration. Far from the optimum the multipliers, and so the second
 * derivatives, mean little, and with no curvature at all an input that nothing holds would swing from limit to limit.
 * Damping after Levenberg and Marquardt keeps it still until second derivatives are worth having.
 */
export class Damped implements HessianModel {
  readonly needsCostates = true;
  readonly isFlat = true;
  private damping = FIRST_DAMPING;
  private isNear = false;
  private isDamped = true;

  constructor(
    private readonly subproblem: Subproblem,
    private readonly secondOrder: HessianModel,
    private readonly typicalCurvature: Table,
  ) {}

  write(trajectory: Table): void {
    this.isDamped = !this.isNear;
    if (this.isNear) return this.secondOrder.write(trajectory);
    this.subproblem.writeGaussNewton(trajectory);
    this.subproblem.damp(this.damping, this.typicalCurvature);
  }

  shift(): void {
    this.damping = FIRST_DAMPING;
    this.isNear = false;
  }

  refine(): void {
    this.isNear = true;
  }

  observe(trial: StepQuality): void {
    const ratio = trial.fraction < 1 ? 0 : trial.ratio;
    const isSmall = Math.abs(trial.step.objectiveReduction) < NEAR * trial.origin.magnitude;
    this.isNear = isSmall && (this.isNear || ratio > POOR);
    if (!this.isDamped) return;
    const factor = ratio > TOO_CAUTIOUS ? 1 / DAMPING_FACTOR : ratio > POOR || !isSmall ? 1 : DAMPING_FACTOR;
    this.damping = Math.min(Math.max(factor * this.damping, LEAST_DAMPING), MOST_DAMPING);
  }
}
