/** The model of one output. It starts as a lag with dead time from each input, and changes only on the log's evidence. */
import { byName } from '../../scenario/named-values.js';
import { durationOf, excerptsOf, type Experiment, spacingOf } from '../experiment.js';
import { fitColumns, type ScoredFit } from '../fit.js';
import { spreadOf, without } from '../prepare.js';
import { noiseOf, rowsRead, suspectRows } from '../wild-readings.js';
import { type Channel, type Coefficient, COEFFICIENTS, integrates, NO_CHANNEL, transferText } from './channels.js';
import { firstChannels } from './first-channels.js';

/** A further coefficient is real if it gains this many times what chance would, which is over three standard errors. */
const EVIDENCE = 10;
/** It is worth having if it also removes this share of the mean square. */
const WORTHWHILE = 0.1;
/** A coefficient is given up only if that costs less than this share, or no more than so many times the chance of white noise. */
const HARMLESS = 0.015;
const WHITE_CHANCE = 5;
/** Residuals below this share of the output's spread are rounding. */
const ROUNDING = 1e-4;
/** The shortest lag, as a share of the time between rows. */
const SHORTEST_LAG = 0.1;
/** A lag above this share of the log's length may be an integrator. */
const LONG_LAG = 0.2;

export interface Structure {
  readonly channels: readonly Channel[];
  /** The output while the inputs stand at their first values. */
  readonly offset: number;
  /** Its rate then, if it integrates and was not at rest. */
  readonly drift?: number;
  /** How far from the offset it started, if it was still settling. */
  readonly transient?: number;
}

export interface OutputModel extends Structure, ScoredFit {
  readonly meanSquare: number;
  /** The number of values that were fitted. */
  readonly size: number;
}

function fitStructure({ time, signals, readings }: Experiment, structure: Structure, mostStarts: number): OutputModel {
  const { channels, offset, drift, transient } = structure;
  const inputs = signals.map((_, i) => `u${i}`);
  const shortest = SHORTEST_LAG * spacingOf(time);
  const entries = channels.flatMap((channel, i) =>
    COEFFICIENTS[channel.form].map((coefficient) => {
      const least = coefficient === 'lag' ? shortest : coefficient === 'square' ? shortest * channel.lag : -Infinity;
      return { name: `${coefficient}${i}`, value: Math.max(channel[coefficient], least), least };
    }),
  );
  const parameters = {
    ...Object.fromEntries(entries.map(({ name, value }) => [name, value])),
    offset,
    ...(drift !== undefined && { drift }),
  };
  const paths = channels.flatMap((channel, i) =>
    channel.form === 'none' ? [] : [[inputs[i], transferText(channel, (name) => `${name}${i}`)]],
  );
  const model = {
    states: [],
    inputs,
    parameters,
    transfer: { y: { ...Object.fromEntries(paths), offset: 1, ...(drift !== undefined && { drift: '1 / s' }) } },
    operatingPoint: byName(inputs, (i) => signals[i][0]),
  };
  const free = [...Object.keys(parameters), ...(transient === undefined ? [] : ['y'])];
  const scored = fitColumns(
    { model, simulation: { initialState: transient === undefined ? {} : { y: transient } } },
    new Map([['t', time], ['y', readings[0]], ...inputs.map((name, i): [string, Float64Array] => [name, signals[i]])]),
    free,
    { mostStarts, lower: Object.fromEntries(entries.flatMap(({ name, least }) => (least > 0 ? [[name, least]] : []))) },
  );
  const valueOf = (name: string): number | undefined => scored.result.parameters[name]?.value;
  const fitted = (channel: Channel, i: number): Record<Coefficient, number> => ({
    ...NO_CHANNEL,
    ...Object.fromEntries(
      COEFFICIENTS[channel.form].map((coefficient) => [coefficient, valueOf(`${coefficient}${i}`)]),
    ),
  });
  return {
    ...scored,
    channels: channels.map((channel, i) => ({ ...fitted(channel, i), form: channel.form })),
    offset: valueOf('offset') ?? offset,
    drift: valueOf('drift'),
    transient: valueOf('y'),
    meanSquare: Math.max(scored.result.rms.y, ROUNDING * spreadOf(readings[0])) ** 2,
    size: free.length,
  };
}

/** Other forms for a channel, each with values to start from. */
function alternativesTo(channel: Channel, duration: number): Channel[] {
  const { form, gain, lag, deadTime, square } = channel;
  const second: Channel = {
    ...channel,
    form: 'second order',
    deadTime: deadTime / 2,
    lag: lag + deadTime / 2,
    square: lag * Math.max(deadTime / 2, lag / 20),
  };
  const ramp: Channel = { ...NO_CHANNEL, form: 'integrator', gain: gain / lag, deadTime };
  // An inverse response looks like dead time, and an overshoot like a short lag.
  const withZeros = (from: Channel): Channel[] => [
    { ...from, form: 'second order with zero', deadTime: 0, lead: -from.deadTime },
    { ...from, form: 'second order with zero', lag: 5 * lag, square: 4 * lag * lag, lead: 6 * lag },
  ];
  if (form === 'integrator')
    return [{ ...channel, form: 'integrator with lag', deadTime: deadTime / 2, lag: deadTime / 2 }];
  if (form === 'second order') return [{ ...channel, form: 'second order with zero' }, ...withZeros(channel)];
  if (form !== 'lag') return [];
  const oscillating: Channel = {
    ...second,
    lag: lag + deadTime / 2,
    square: square + (lag + deadTime) ** 2,
    deadTime: 0,
  };
  return [NO_CHANNEL, ...(lag > LONG_LAG * duration ? [ramp] : []), second, oscillating, ...withZeros(second)];
}

function improved(experiment: Experiment, first: OutputModel, onTrial: () => void): OutputModel {
  const count = rowsRead(experiment.readings[0]).length;
  const isBetter = (trial: OutputModel, held: OutputModel): boolean => {
    const [rich, plain] = trial.size > held.size ? [trial, held] : [held, trial];
    const [gain, extra] = [plain.meanSquare - rich.meanSquare, rich.size - plain.size];
    if (extra === 0) return trial.meanSquare < (1 - HARMLESS) * held.meanSquare;
    const isReal = gain > EVIDENCE * extra * rich.chanceGain;
    return rich === trial
      ? isReal && gain > WORTHWHILE * plain.meanSquare
      : !isReal && gain <= Math.max(HARMLESS, (WHITE_CHANCE * extra) / count) * rich.meanSquare;
  };
  let best = first;
  /** The simpler ones go first, and each must beat the best so far. Returns whether any did. */
  const tryAll = (structures: readonly Structure[]): boolean => {
    const before = best;
    for (const structure of structures) {
      onTrial();
      const canSettle = structure.channels.some(({ form }) => form !== 'none') && !structure.channels.some(integrates);
      const trial = fitStructure(
        experiment,
        {
          ...structure,
          transient: canSettle ? structure.transient : undefined,
          drift: structure.channels.some(integrates) ? structure.drift : undefined,
        },
        1,
      );
      if (isBetter(trial, best)) best = trial;
    }
    return best !== before;
  };
  const tryUnrest = (): boolean => {
    const longest = Math.max(...best.channels.map(({ lag }) => lag));
    const ramps = best.channels.map((channel) =>
      channel.lag === longest && channel.form === 'lag'
        ? { ...NO_CHANNEL, form: 'integrator' as const, gain: channel.gain / longest, deadTime: channel.deadTime }
        : channel,
    );
    return tryAll([
      ...(best.transient === undefined && !best.channels.some(integrates) ? [{ ...best, transient: 0 }] : []),
      ...(best.drift === undefined && ramps.some(integrates)
        ? [{ ...best, channels: best.channels.some(integrates) ? best.channels : ramps, drift: 0 }]
        : []),
    ]);
  };
  const duration = durationOf(experiment.time);
  const reach = (i: number): number =>
    Math.abs(first.channels[i].gain) * spreadOf(experiment.signals[i]) * Math.min(1, duration / first.channels[i].lag);
  const strongestFirst = [...first.channels.keys()].sort((a, b) => reach(b) - reach(a));
  tryUnrest();
  const settled = best;
  for (const i of strongestFirst) {
    const tried = new Set<string>();
    while (!tried.has(best.channels[i].form)) {
      const from = best;
      tried.add(from.channels[i].form);
      tryAll(
        alternativesTo(from.channels[i], duration).map((channel) => ({
          ...from,
          channels: from.channels.with(i, channel),
        })),
      );
    }
  }
  if (best !== settled) {
    // What a poorer form could not explain may have passed for a start away from rest, or for an input's effect.
    tryUnrest();
    if (best.transient !== undefined || best.drift !== undefined)
      tryAll([{ ...best, transient: undefined, drift: undefined }]);
    for (const i of strongestFirst.toReversed())
      if (best.channels[i].form !== 'none') tryAll([{ ...best, channels: best.channels.with(i, NO_CHANNEL) }]);
  }
  return best;
}

/** For an experiment with one output. The form is chosen on an excerpt of a long log, and then fitted to all of it. */
export function identifyOutput(whole: Experiment, onTrial: () => void): OutputModel {
  const [readings] = whole.readings;
  const trusted = { ...whole, readings: [without(readings, suspectRows(readings, noiseOf(readings)))] };
  const models = excerptsOf(trusted).map((excerpt) => {
    const best = improved(excerpt, fitStructure(excerpt, firstChannels(excerpt), 4), onTrial);
    return fitStructure(whole, best, 1);
  });
  return models.reduce((best, other) => (other.meanSquare < best.meanSquare ? other : best));
}
