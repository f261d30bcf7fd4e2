import { InputError } from '../input-error.js';
import { clamp } from '../kernel/vectors.js';
import { readSampleTime } from '../scenario/settings.js';
import { type LoopConfig, TIME_UNITS_MS } from '../scenario/config.js';

/** Clock readings closer than this are the same instant. */
export const SAME_INSTANT_MS = 1e-3;
/** On a real clock a fallback is sent this share of the deadline early, so that it is not late. */
const MARGIN_SHARE = 0.2;
/** The limits of that margin. */
const LEAST_MARGIN_MS = 0.75;
const MOST_MARGIN_MS = 10;
const LEAST_PATIENCE_MS = 1000;

/** How a loop's clock behaves. */
export interface Pace {
  /** Whether timers fire exactly when they are due. */
  readonly isExact: boolean;
  /** Whether solving takes any of the clock's time, so that it needs a budget. */
  readonly isTimed: boolean;
}

/** When things happen within a sample, in milliseconds from its instant. */
export class Timing {
  readonly sampleTime: number;
  readonly sampleMs: number;
  readonly deadlineMs: number;
  /** When the loop stops waiting for the solver. */
  readonly cutoffMs: number;
  /** No command goes out before this. */
  readonly releaseMs: number;
  /** A solver that has not answered for this long is replaced. */
  readonly patienceMs: number;
  /** From the instant until the command acts, in samples. */
  readonly delay: number;

  /** `startTime` is the model's time at sample 0. */
  constructor(
    config: LoopConfig,
    pace: Pace,
    public startTime: number = 0,
  ) {
    const { model, computationDelayMs = 0, actuatorDelayMs = 0 } = config;
    this.sampleTime = readSampleTime(config);
    const sampleMs = (this.sampleMs = this.sampleTime * TIME_UNITS_MS[model.timeUnit ?? 's']);
    const deadlineMs = (this.deadlineMs = config.deadlineMs ?? sampleMs);
    if (deadlineMs > sampleMs + SAME_INSTANT_MS)
      throw new InputError(
        ['deadlineMs'],
        `must not be more than the sample time, ${sampleMs} ms, but is ${deadlineMs}`,
      );
    if (computationDelayMs > deadlineMs + SAME_INSTANT_MS)
      throw new InputError(
        ['computationDelayMs'],
        `must not be more than the deadline, ${deadlineMs} ms, but is ${computationDelayMs}`,
      );
    const marginMs = pace.isExact
      ? 0
      : Math.min(clamp(MARGIN_SHARE * deadlineMs, LEAST_MARGIN_MS, MOST_MARGIN_MS), deadlineMs / 2);
    this.cutoffMs = Math.min(deadlineMs - marginMs, computationDelayMs || Infinity);
    this.releaseMs = computationDelayMs && this.cutoffMs;
    this.patienceMs = Math.max(LEAST_PATIENCE_MS, 2 * deadlineMs);
    this.delay = this.position(computationDelayMs + actuatorDelayMs);
    if ((model.next || model.linear?.discrete) && !Number.isInteger(this.delay)) {
      throw new InputError(
        [actuatorDelayMs ? 'actuatorDelayMs' : 'computationDelayMs'],
        `for a discrete-time model the delays must add up to whole samples of ${sampleMs} ms`,
      );
    }
  }

  /** Milliseconds as samples: a whole number if it is one but for the clock's rounding. */
  position(ms: number): number {
    const nearest = Math.round(ms / this.sampleMs);
    return Math.abs(ms - nearest * this.sampleMs) <= Math.min(SAME_INSTANT_MS, this.sampleMs / 100)
      ? nearest + 0
      : ms / this.sampleMs;
  }

  isLate(latencyMs: number): boolean {
    return latencyMs > this.deadlineMs + SAME_INSTANT_MS;
  }

  timeAt(position: number): number {
    return this.startTime + position * this.sampleTime;
  }

  /** The model's time at which a sample's command acts, and so at which its plan starts. */
  planTime(sample: number): number {
    return this.timeAt(sample + this.delay);
  }
}
