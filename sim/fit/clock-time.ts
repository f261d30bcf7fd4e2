/** Times of day and stopwatch times, which have no date. */
import { DAY_MS } from '../../src/scenario/dates/time-zone.js';

const CLOCK = /^(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))? ?(?:([ap])\.?m\.?)?$/i;

export const isClockTime = (text: string): boolean => CLOCK.test(text);

/** Such as 12:30, which may be hours and minutes, or minutes and seconds. */
export const hasTwoParts = (text: string): boolean => /^\d+:\d\d$/.test(text);

/** In milliseconds. A clock that falls by most of its round has begun a new one, as at midnight. */
export function clockTimes(texts: readonly string[], startsWithMinutes: boolean): number[] {
  let [offset, last] = [0, NaN];
  return texts.map((text) => {
    const [, days = 0, first, second, third, fraction, half] = CLOCK.exec(text) ?? [];
    const isMinutes = third === undefined && (startsWithMinutes || fraction !== undefined);
    const [hours, minutes, seconds] = (isMinutes ? [0, first, second] : [first, second, third ?? 0]).map(Number);
    const hour = 24 * Number(days) + (half ? (hours % 12) + (/p/i.test(half) ? 12 : 0) : hours);
    const time = 1000 * (3600 * hour + 60 * minutes + seconds + Number(`0.${fraction ?? 0}`));
    const round = isMinutes ? DAY_MS / 24 : DAY_MS;
    if (Math.abs(time - last) > 0.75 * round && Math.max(time, last) <= round) offset += Math.sign(last - time) * round;
    last = time;
    return time + offset;
  });
}
