import type { Multipliers } from '../../src/control/controller-types.js';
import type { Prediction } from '../../src/index.js';
import { addPrices, type Price } from './prices.js';

/** Plans are thinned so that they take up at most about this many numbers. */
const MOST_NUMBERS = 120_000;
/** A page draws a plan through no more points than these. */
export const FORECAST_POINTS = 60;

/** Keeps as many of a loop's plans as a page can hold, evenly spread. */
export class PlanLog {
  plans: Prediction[] = [];
  /** For each constraint, over all plans. */
  readonly prices = new Map<string, Price>();
  private stride = 1;
  private count = 0;

  readonly add = (plan: Prediction, multipliers: readonly Multipliers[] = []): void => {
    addPrices(this.prices, multipliers);
    if (this.count++ % this.stride !== 0) return;
    const signals =
      Object.keys({ ...plan.states, ...plan.inputs, ...plan.outputs }).length * (plan.branches ? 3 : 1) +
      (plan.branches ? 21 : 3);
    if (this.plans.push(plan) * signals * Math.min(plan.time.length, FORECAST_POINTS) <= MOST_NUMBERS) return;
    this.plans = this.plans.filter((_, i) => i % 2 === 0);
    this.stride *= 2;
  };
}
