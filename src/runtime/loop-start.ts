import { type LoopConfig, type SavedState, TIME_UNITS_MS } from '../scenario/config.js';
import { Calendar } from '../scenario/dates/calendar.js';
import { finiteNumber } from '../scenario/named-values.js';
import type { SavedContents } from '../scenario/saved-state.js';
import type { LoopOptions } from './loop-types.js';
import { SAME_INSTANT_MS, Timing } from './timing.js';

/** A sample that starts late must still have this share of its time left. */
export const LEAST_SHARE_LEFT = 0.5;
/** About what the solver needs to start. */
const START_UP_MS = 750;
/** From this sample time on, the next instant is too long to wait for if the present sample can still be used. */
const LONG_SAMPLE_MS = 10_000;

/** How a loop that has stood by begins. */
export interface Beginning {
  readonly restore?: SavedState;
  /** For one that starts afresh in another's place: that one's next instant, by the wall clock and in its model's time. */
  readonly next?: { readonly timestamp: number; readonly timeMs: number };
}

export interface LoopStart {
  /** The model's time at sample 0. */
  readonly time: number;
  /** Present if the loop keeps to a calendar: the wall clock's reading at sample 0. */
  readonly instant: number | undefined;
}

export function loopStartOf(
  config: LoopConfig,
  options: LoopOptions,
  restored: SavedContents | undefined,
  next?: Beginning['next'],
): LoopStart {
  const given = options.startTime === undefined ? undefined : finiteNumber(options.startTime, ['options', 'startTime']);
  const calendar = options.scheduler || given !== undefined ? undefined : Calendar.of(config.model);
  const continued = (next?.timeMs ?? 0) / TIME_UNITS_MS[config.model.timeUnit ?? 's'];
  if (!calendar) return { time: restored?.startTime ?? given ?? continued, instant: undefined };
  const { sampleMs, sampleTime, cutoffMs } = new Timing(config, { isExact: false, isTimed: true });
  const lateness = sampleMs >= LONG_SAMPLE_MS ? (1 - LEAST_SHARE_LEFT) * cutoffMs : 0;
  const earliest = next ? next.timestamp - SAME_INSTANT_MS : Date.now() + START_UP_MS - lateness;
  const first = Math.ceil((earliest - calendar.start) / sampleMs);
  const time = restored?.startTime ?? first * sampleTime;
  return { time, instant: calendar.instantAt(time) };
}
