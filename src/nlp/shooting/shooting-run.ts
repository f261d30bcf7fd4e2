import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Components } from '../components.js';
import type { Divergence } from '../divergence.js';
import type { HessianModel } from '../hessians/hessian-model.js';
import type { Iteration, IterationLog } from '../iteration.js';
import type { Allowance } from '../options.js';
import { MultipleShooting, type ShootingOutcome } from './multiple-shooting.js';

export interface ShootingStart {
  /** In words. */
  readonly name: string;
  /** Its states need not follow from its inputs. */
  readonly path: Table;
  /** The first barrier parameter, against a node's cost: a large one lets the iterates roam, and a small one keeps them near. */
  readonly barrier: number;
  /** Inputs of the first node that stay where they are at first. */
  readonly fixedInputs: readonly number[];
}

export interface ShootingResult {
  readonly outcome: ShootingOutcome | 'unbounded';
  /** The last roll-out. Read it before the next. */
  readonly plan: Plan;
  /** The last iterate's largest gap, as a share of its state's size. */
  readonly largestGap: number;
}

/** Runs multiple shooting, and rolls each iterate out, so that a solve that ends on the way has a true plan. */
export class ShootingRun {
  private readonly method: MultipleShooting;
  private readonly reported: Plan;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'model' | 'plans' | 'trustRegion'>,
    hessian: HessianModel,
    private readonly divergence: Divergence,
    private readonly log: IterationLog,
  ) {
    this.method = new MultipleShooting(parts.problem, parts.subproblem, hessian);
    this.reported = parts.problem.createPlan();
  }

  /** When a roll-out is the best plan so far, its feedback gains are written to `bestGains`. */
  run(start: ShootingStart, { budget, maxIterations }: Allowance, bestGains: Float64Array): ShootingResult | undefined {
    const { method, log } = this;
    const { model, plans, trustRegion } = this.parts;
    plans.protectOptimum();
    model.forget();
    trustRegion.lift();
    if (!method.start(start.path, start.barrier, start.fixedInputs)) return undefined;
    let outcome: ShootingResult['outcome'] = 'moved';
    while (outcome === 'moved' && log.count < maxIterations && budget.allows('matrices')) {
      outcome = method.iterate(budget);
      log.addShooting(() => this.describe(start.name));
      if (budget.wasSpent) break;
      budget.begin('rollOut');
      plans.largestMultiplier = method.largestMultiplier;
      if (plans.try(method.policy)) bestGains.set(method.policy.gains.data);
      if (this.divergence.isReachedBy(plans.trial)) outcome = 'unbounded';
    }
    return { outcome, plan: plans.trial, largestGap: method.largestGap };
  }

  /** Readies the solver's own method to go on from where the last run ended. */
  handOver(): void {
    this.method.handOverMultipliers();
    this.parts.model.hessian.refine?.();
  }

  private describe(start: string): Omit<Iteration, 'iteration' | 'method'> {
    const { method, reported } = this;
    reported.trajectory.data.set(method.point.trajectory.data);
    this.parts.problem.assess(reported);
    const { objective, maxViolation } = reported;
    return {
      start,
      objective,
      maxViolation,
      dynamicsGap: method.largestGap,
      step: method.stepLength,
      penalty: method.penalty,
    };
  }
}
