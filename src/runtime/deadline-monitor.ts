import { validate, wholeNumber } from '../scenario/schema-parts.js';
import { Histogram, type Percentiles } from './histogram.js';
import { noMeasurements } from './measurement-intake.js';
import type { Command, MeasurementCounts, MissCause } from './loop-types.js';

const DEFAULT_WINDOW = 100;
const LISTED_MISSES = 100;

export interface Deadlines {
  /** Skipped ones included. */
  readonly samples: number;
  /** Fresh plans whose solve the budget ended. */
  readonly cutShort: number;
  /** Samples with no fresh plan by the deadline. */
  readonly misses: number;
  /** Commands that went out after the deadline. */
  readonly late: number;
  /** Samples that an overrun left without a command. Each is also a miss, and late. */
  readonly skipped: number;
  readonly longestMissRun: number;
  /** The most misses in any run of so many samples. */
  readonly worstWindow: { readonly samples: number; readonly misses: number };
  readonly causes: Readonly<Partial<Record<MissCause, number>>>;
  /** The last hundred runs of misses with one cause. */
  readonly recentMisses: readonly { readonly sample: number; readonly samples: number; readonly cause: MissCause }[];
}

export interface LoopReport {
  readonly deadlines: Deadlines;
  readonly timing: { readonly solveMs: Percentiles; readonly latencyMs: Percentiles; readonly jitterMs: Percentiles };
  readonly measurements: MeasurementCounts;
}

/** Sums up a loop's commands, however many, in constant memory. */
export class DeadlineMonitor {
  private readonly counts = { samples: 0, cutShort: 0, misses: 0, late: 0, skipped: 0, longestMissRun: 0 };
  private readonly causes: Partial<Record<MissCause, number>> = {};
  private readonly recentMisses: { sample: number; samples: number; cause: MissCause }[] = [];
  private readonly measurements = noMeasurements();
  private readonly durations = { solveMs: new Histogram(), latencyMs: new Histogram(), jitterMs: new Histogram() };
  /** Whether each of the last samples was a miss. */
  private readonly window: Uint8Array;
  private missesInWindow = 0;
  private worstWindow = 0;
  private missRun = 0;

  /** `window` is the number of samples in which the worst count of misses is sought. */
  constructor(window: number = DEFAULT_WINDOW) {
    this.window = new Uint8Array(validate(wholeNumber(1), window, ['window']));
  }

  add(command: Command): void {
    const { counts, durations, measurements } = this;
    this.addSkipped(command.sample, command.skipped);
    this.addSample(command.sample, command.miss);
    counts.late += Number(command.late);
    counts.cutShort += Number(command.cutShort);
    durations.latencyMs.add(command.latencyMs);
    durations.jitterMs.add(command.jitterMs);
    for (const { solveMs } of command.solves) durations.solveMs.add(solveMs);
    for (const kind of Object.keys(measurements) as (keyof MeasurementCounts)[])
      measurements[kind] += command.measurements[kind];
  }

  /** Counts the `count` samples before `sample` as skipped. `add` does this for those that a command reports. */
  addSkipped(sample: number, count: number): void {
    for (let back = count; back > 0; back--) this.addSample(sample - back, 'overrun');
    this.counts.skipped += count;
    this.counts.late += count;
  }

  report(): LoopReport {
    const { solveMs, latencyMs, jitterMs } = this.durations;
    return {
      deadlines: {
        ...this.counts,
        worstWindow: { samples: this.window.length, misses: this.worstWindow },
        causes: { ...this.causes },
        recentMisses: this.recentMisses.map((run) => ({ ...run })),
      },
      timing: { solveMs: solveMs.percentiles(), latencyMs: latencyMs.percentiles(), jitterMs: jitterMs.percentiles() },
      measurements: { ...this.measurements },
    };
  }

  private addSample(sample: number, cause: MissCause | undefined): void {
    const { counts, window, recentMisses } = this;
    const slot = counts.samples++ % window.length;
    this.missesInWindow += Number(cause !== undefined) - window[slot];
    window[slot] = Number(cause !== undefined);
    this.worstWindow = Math.max(this.worstWindow, this.missesInWindow);
    this.missRun = cause ? this.missRun + 1 : 0;
    if (!cause) return;
    counts.misses++;
    counts.longestMissRun = Math.max(counts.longestMissRun, this.missRun);
    this.causes[cause] = (this.causes[cause] ?? 0) + 1;
    const last = recentMisses.at(-1);
    if (last?.cause === cause && this.missRun > 1) last.samples++;
    else if (recentMisses.push({ sample, samples: 1, cause }) > LISTED_MISSES) recentMisses.shift();
  }
}
