/** Times of day and stopwatch times, which have no date. */
import { median } from '../fit/experiment.js';
import { DAY_MS } from '../scenario/dates/time-zone.js';

const CLOCK = /^(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))? ?(?:([ap])\.?m\.?)?$/i;

/** Such as 02 - 03, or 02:00-02:15. */
const SPAN = /^([01]\d|2[0-3]|\d(?=:))(:\d\d(?::\d\d)?)? ?[-–] ?(?:[01]\d|2[0-4]|\d(?=:))(?::\d\d){0,2}$/;

/** A span of hours counts as its start. */
export const startOfSpan = (text: string): string =>
  text.replace(SPAN, (_, hour: string, rest?: string) => hour + (rest ?? ':00'));

export const isClockTime = (text: string): boolean => CLOCK.test(startOfSpan(text));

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

/** Such as 95958 and 100000, with colons put in. Undefined unless the rows are more even that way than as plain numbers. */
export function asClockTimes(texts: readonly string[]): string[] | undefined {
  const width = texts.some(({ length }) => length > 4) ? 6 : 4;
  const padded = texts.map((text) => text.padStart(width, '0'));
  if (!padded.every((text) => /^([01]\d|2[0-3])([0-5]\d){1,2}$/.test(text))) return undefined;
  const spelt = padded.map((text) => text.replace(/\d\d(?!$)/g, '$&:'));
  const unevenness = (times: number[]): number => {
    const steps = times.slice(1).map((time, row) => Math.abs(time - times[row]));
    const usual = median(steps);
    return steps.filter((step) => step > 1.2 * usual).length;
  };
  const carries = padded.filter((text, row) => row > 0 && text.slice(0, -2) !== padded[row - 1].slice(0, -2)).length;
  const isEven = unevenness(clockTimes(spelt, false)) < unevenness(texts.map(Number)) / 2;
  return isEven && (carries > 1 || width === 6) ? spelt : undefined;
}
