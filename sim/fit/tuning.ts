/** Settings for a controller of an identified model, by the usual rules of thumb. */
import { type Channel, integrates } from '../../src/fit/identify/channels.js';
import type { Identified } from '../../src/fit/identify/identify.js';
import { clamp } from '../../src/kernel/vectors.js';

/** The quickest output gets this many samples in its lag and dead time, and never fewer than the second number. */
const SAMPLES_TO_RESPOND = 10;
const FEWEST_SAMPLES_TO_RESPOND = 3;
const LAGS_TO_SETTLE = 3;
const HORIZONS = { shortest: 20, usual: 100, longest: 200 };
/** A channel with less than this share of its output's strongest does not set the time scales. */
const WEAK = 0.1;
/** The weight of a move over its input's whole range, against that of the error which it could cause. Dead time adds to it. */
const MOVE_WEIGHT = 2;
const MOVE_WEIGHT_FOR_A_SAMPLE_OF_DEAD_TIME = 0.5;
/** The setpoints step to where the inputs are this share of their ranges from rest, which leaves room for errors in the gains. */
const STEP_SHARE = 0.3;

export interface Tuning {
  readonly sampleTime: number;
  readonly horizon: number;
  /** The lengths of the blocks of moves. */
  readonly blocks: number[];
  readonly steps: number;
  /** For each output. */
  readonly targets: number[];
  readonly weights: number[];
  /** For each input. */
  readonly moveWeights: number[];
  readonly limits: [low: number, high: number][];
}

/** The nearest of 1, 2 and 5 times a power of ten. */
function round125(value: number): number {
  const power = Math.floor(Math.log10(value));
  const mantissa = value / 10 ** power;
  return Number(
    `${mantissa < Math.SQRT2 ? 1 : mantissa < Math.sqrt(10) ? 2 : mantissa < Math.sqrt(50) ? 5 : 10}e${power}`,
  );
}

/** `isPercent` is for each input. */
export function tune({ inputs, outputs, spacing, duration }: Identified, isPercent: readonly boolean[]): Tuning {
  const ranges = inputs.map(({ low, high }) => high - low);
  const paths = outputs.map(({ channels, spread }) => {
    const all = channels.flatMap((channel, i) =>
      channel.form === 'none' ? [] : timesOf(channel, ranges[i], spread, duration),
    );
    return all.filter(({ reach }) => reach >= WEAK * Math.max(...all.map((other) => other.reach)));
  });
  const quickest = Math.min(...paths.flat().map(({ response }) => response));
  const longestSettling = Math.max(...paths.flat().map(({ settling }) => settling));
  // The log says nothing of what comes later than its own length.
  const slowest = Math.min(longestSettling, duration);
  const longestDeadTime = Math.max(...outputs.flatMap(({ channels }) => channels.map(({ deadTime }) => deadTime)));
  const sampleTime = round125(
    Math.max(
      clamp(slowest / HORIZONS.usual, quickest / SAMPLES_TO_RESPOND, quickest / FEWEST_SAMPLES_TO_RESPOND),
      spacing,
      (2 * longestDeadTime) / HORIZONS.longest,
    ),
  );
  const shortest = Math.ceil(longestDeadTime / sampleTime) + HORIZONS.shortest;
  const horizon = 5 * Math.ceil(Math.max(Math.min(slowest / sampleTime, HORIZONS.longest), shortest) / 5);

  const reaches = paths.map((own, o) => own.reduce((sum, { reach }) => sum + reach, 0) || outputs[o].spread);
  const deadSamples = Math.max(...paths.flat().map(({ deadTime }) => deadTime)) / sampleTime;
  const moveWeight = MOVE_WEIGHT + MOVE_WEIGHT_FOR_A_SAMPLE_OF_DEAD_TIME * deadSamples;
  // An input that drives an integrator must come back to rest. The others move, so the new setpoints can be held.
  const moves = inputs.map(({ resting, low, high }, i) =>
    outputs.some(({ channels }) => integrates(channels[i]))
      ? 0
      : STEP_SHARE * ranges[i] * (resting > (low + high) / 2 ? -1 : 1),
  );
  const limits = inputs.map(({ resting, low, high }, i): [number, number] => {
    if (isPercent[i] && low >= 0 && high <= 100) return [0, 100];
    // An integrator can be brought back only from the other side of its resting input.
    const room = outputs.some(({ channels }) => integrates(channels[i])) ? STEP_SHARE * ranges[i] : 0;
    return [Math.min(low, resting - room), Math.max(high, resting + room)];
  });
  return {
    sampleTime,
    horizon,
    // Each is twice the one before. An input that is held for most of the horizon makes the approach slow.
    blocks: [1, ...Array.from({ length: Math.floor(Math.log2(horizon)) }, (_, n) => 2 ** n)],
    steps: 10 + 10 * Math.ceil(0.3 * Math.max(horizon, Math.min(longestSettling / sampleTime, HORIZONS.longest))),
    targets: outputs.map(({ resting, channels, spread }) =>
      channels.some(integrates)
        ? resting + spread / 2
        : channels.reduce((sum, { gain }, i) => sum + gain * moves[i], resting),
    ),
    weights: reaches.map((reach) => (reaches[0] / reach) ** 2),
    moveWeights: ranges.map((range) => (range > 0 ? moveWeight * (reaches[0] / range) ** 2 : 1)),
    limits,
  };
}

/** `reach` is how far the input's range moves the output. An integrator counts as the lag that would cover the output's spread as fast. */
function timesOf(
  channel: Channel,
  range: number,
  spread: number,
  duration: number,
): Record<'reach' | 'response' | 'settling' | 'deadTime', number> {
  const { gain, deadTime, square, lead } = channel;
  const lag = Math.min(channel.lag, duration);
  const rate = Math.abs(gain) * range;
  if (integrates(channel)) {
    const time = Math.max(Math.min((2 * spread) / rate, duration), lag + deadTime);
    return { reach: rate * time, response: time + deadTime, settling: deadTime + LAGS_TO_SETTLE * time, deadTime };
  }
  const oscillates = 4 * square > channel.lag ** 2;
  return {
    reach: (rate * lag) / channel.lag,
    response: oscillates ? 3 * Math.sqrt(square) : lag + deadTime,
    settling:
      deadTime + Math.max(-lead, 0) + LAGS_TO_SETTLE * (oscillates ? Math.min((2 * square) / lag, duration) : lag),
    deadTime: deadTime + Math.max(-lead, 0),
  };
}
