import { range } from '../../src/kernel/small-matrix.js';
import { FEASIBILITY_TOLERANCE } from '../../src/ocp/ocp.js';
import type { Scenario } from '../../src/scenario/config.js';
import { Shapes } from '../../src/scenario/shapes.js';
import { mean, quantile } from '../../src/format.js';
import { drawParameters } from './draws.js';
import type { RunOutcome } from './one-run.js';

/** The percentiles of a fan are those of so many first runs. Its extremes are those of all. */
const FAN_RUNS = 200;
const LISTED_FAILURES = 20;
/** Of a 95 % interval. */
const DEVIATIONS = 1.959964;

export interface ConstraintFigures {
  readonly name: string;
  readonly isSoft: boolean;
  /** The runs in which the plant broke it by more than 1e-6, and a 95 % confidence interval for their share. */
  readonly brokenRuns: number;
  readonly interval: readonly [low: number, high: number];
  /** Over all runs, of the `samples` at which it applied. */
  readonly brokenSamples: number;
  readonly samples: number;
  readonly maxViolation: number;
}

/** What many runs of a closed loop came to. It is the same whatever carried them out. */
export interface Study {
  /** Those that were done. */
  readonly runs: number;
  readonly seed: number;
  /** Of the runs that reached their end. */
  readonly cost: Record<'mean' | 'p5' | 'p50' | 'p95' | 'max', number>;
  readonly constraints: ConstraintFigures[];
  /** The runs that broke a hard constraint or diverged, and a 95 % confidence interval for their share. */
  readonly brokenRuns: number;
  readonly interval: readonly [low: number, high: number];
  /** Of those, the ones that diverged or could not be run, and the first twenty of them. */
  readonly failedRuns: number;
  readonly failures: { readonly run: number; readonly reason: string }[];
  /** How many samples had each status. */
  readonly statuses: Record<string, number>;
  /** The first that diverged, or else the one that broke a hard constraint by most, or else the dearest. */
  readonly worst?: { readonly run: number; readonly parameters: Record<string, number | number[]> };
  /** Present if it was interrupted. */
  readonly stopped?: string;
}

export interface RunRow {
  readonly run: number;
  /** NaN if it failed. */
  readonly cost: number;
  /** Of the hard constraints. */
  readonly maxViolation: number;
}

/** By stretch of time. */
export type Fan = Record<'least' | 'p5' | 'p50' | 'p95' | 'greatest', number[]>;

/** Wilson's score interval. */
export function intervalOf(count: number, total: number): [number, number] {
  const square = DEVIATIONS ** 2;
  const [middle, half] = [count + square / 2, DEVIATIONS * Math.sqrt((count * (total - count)) / total + square / 4)];
  return [count > 0 ? (middle - half) / (total + square) : 0, count < total ? (middle + half) / (total + square) : 1];
}

/** Adds up outcomes, in any order. Of each run it keeps two numbers. */
export class Tally {
  done = 0;
  private readonly costs: Float64Array;
  /** NaN for a run that is not done. */
  private readonly violations: Float64Array;
  private readonly constraints = new Map<
    string,
    { -readonly [Key in Exclude<keyof ConstraintFigures, 'interval'>]: ConstraintFigures[Key] } & { order: number }
  >();
  private readonly statuses = new Map<string, number>();
  private failures: Study['failures'] = [];
  private readonly signals = new Map<string, { extremes: number[]; middles: number[][] }>();

  constructor(
    readonly scenario: Scenario,
    readonly seed: number,
    runs: number,
  ) {
    [this.costs, this.violations] = [0, 1].map(() => new Float64Array(runs).fill(NaN));
  }

  add(run: number, { failure, cost, constraints, statuses, extremes }: RunOutcome): void {
    this.done++;
    this.costs[run] = cost ?? NaN;
    this.violations[run] = constraints.reduce((most, own) => (own.isSoft ? most : Math.max(most, own.maxViolation)), 0);
    if (failure)
      this.failures = [...this.failures, { run, reason: failure }]
        .sort((a, b) => a.run - b.run)
        .slice(0, LISTED_FAILURES);
    for (const [status, count] of Object.entries(statuses))
      this.statuses.set(status, (this.statuses.get(status) ?? 0) + count);
    constraints.forEach(({ name, isSoft, samples, broken, maxViolation }, order) => {
      // Two constraints may have one name.
      const key = `${name} ${constraints.slice(0, order).filter((other) => other.name === name).length}`;
      const sum = this.constraints.get(key) ?? {
        name,
        isSoft,
        brokenRuns: 0,
        brokenSamples: 0,
        samples: 0,
        maxViolation: 0,
        order,
      };
      this.constraints.set(key, sum);
      sum.brokenRuns += Number(broken > 0);
      sum.brokenSamples += broken;
      sum.samples += samples;
      sum.maxViolation = Math.max(sum.maxViolation, maxViolation);
      sum.order = Math.max(sum.order, order);
    });
    for (const [name, own] of Object.entries(extremes)) {
      const signal = this.signals.get(name) ?? { extremes: [...own], middles: [] };
      this.signals.set(name, signal);
      own.forEach((value, i) => (signal.extremes[i] = (i % 2 ? Math.max : Math.min)(signal.extremes[i], value)));
      if (run < FAN_RUNS) signal.middles.push(range(own.length / 2).map((n) => (own[2 * n] + own[2 * n + 1]) / 2));
    }
  }

  *rows(): Generator<RunRow> {
    for (const [run, maxViolation] of this.violations.entries())
      if (!Number.isNaN(maxViolation)) yield { run, cost: this.costs[run], maxViolation };
  }

  fans(): Map<string, Fan> {
    const fans = Array.from(this.signals, ([name, { extremes, middles }]): [string, Fan] => {
      const [least, greatest] = [0, 1].map((side) => extremes.filter((_, i) => i % 2 === side));
      const [p5, p50, p95] = [0.05, 0.5, 0.95].map((share) =>
        least.map((_, n) =>
          quantile(
            middles.map((own) => own[n]),
            share,
          ),
        ),
      );
      return [name, { least, p5, p50, p95, greatest }];
    });
    return new Map(fans);
  }

  finish(stopped?: string): Study {
    const { done: runs, scenario, seed, failures } = this;
    const costs = Array.from(this.costs.filter(Number.isFinite));
    const [p5, p50, p95, max] = [0.05, 0.5, 0.95, 1].map((share) => quantile(costs, share) ?? NaN);
    const excess = ({ maxViolation }: RunRow): number => (maxViolation > FEASIBILITY_TOLERANCE ? maxViolation : 0);
    let [brokenRuns, worst] = [0, undefined as RunRow | undefined];
    for (const row of this.rows()) {
      brokenRuns += Number(Number.isNaN(row.cost) || excess(row) > 0);
      if (!worst || (excess(row) - excess(worst) || row.cost - worst.cost) > 0) worst = row;
    }
    const run = failures[0]?.run ?? worst?.run;
    return {
      runs,
      seed,
      cost: { mean: mean(costs), p5, p50, p95, max },
      constraints: [...this.constraints.values()]
        .sort((a, b) => a.order - b.order)
        .map(({ order: _, ...sum }) => ({ ...sum, interval: intervalOf(sum.brokenRuns, runs) })),
      brokenRuns,
      interval: intervalOf(brokenRuns, runs),
      failedRuns: runs - costs.length,
      failures,
      statuses: Object.fromEntries([...this.statuses].sort()),
      worst:
        run === undefined
          ? undefined
          : { run, parameters: new Shapes(scenario.model).gather(drawParameters(scenario, seed, run)) },
      stopped,
    };
  }
}
