/** The model of one output. It starts as a lag with dead time from each input, and changes only on the log's evidence. */
import { durationOf, excerptsOf, type Experiment, spacingOf } from '../experiment.js';
import { spreadOf, without } from '../prepare.js';
import { noiseOf, rowsRead, suspectRows } from '../wild-readings.js';
import { type Channel, COEFFICIENTS, integrates, NO_CHANNEL } from './channels.js';
import { firstChannels } from './first-channels.js';
import { fitStructure, type OutputModel, type Structure } from './structure.js';

/** A further coefficient is real if it gains this many times what chance would, which is over three standard errors. */
const EVIDENCE = 10;
/** Or if it removes this share of the mean square. A smooth misfit passes for slow noise, and makes chance look large. */
const DECISIVE = 0.8;
/** It is worth having if it also removes this share of the mean square. */
const WORTHWHILE = 0.1;
/** An output seldom integrates one input and not its strongest, so that must remove this share. */
const COMPELLING = 0.5;
/** A coefficient is given up only if that costs less than this share, or no more than so many times the chance of white noise. */
const HARMLESS = 0.015;
const WHITE_CHANCE = 5;
/** A lag above this share of the log's length may be an integrator. */
const LONG_LAG = 0.2;
/** A dead time above this share of it is late. */
const LATE = 0.3;
/** A channel with less than this share of the strongest one's effect stays a plain lag. */
const WEAK = 0.25;
/** A model whose error is within this many times the noise leaves nothing for a richer one. */
const NEAR_NOISE = 1.05;
const FIRST_STARTS = 4;
/** An output is on the move if its spread is this many times its noise, and this share of that over the whole log. */
const ABOVE_NOISE = 3;
const MOVING = 0.02;
/** A model misses the start if, over this share of the log, its mean square error is so many times that over all of it. */
const START = 0.1;
const WORSE_AT_START = 2.5;

/** The number of coefficients. An output that never settles, or that answers at once, is a larger claim than a lag, and counts as more. */
function complexityOf({ channels, drift, transient }: Structure): number {
  const extras = [drift, transient, ...channels.map(({ firstStep }) => firstStep)].filter(
    (value) => value !== undefined,
  ).length;
  return channels.reduce(
    (sum, channel) =>
      sum + COEFFICIENTS[channel.form].length + (integrates(channel) || channel.form === 'lag with zero' ? 2 : 0),
    extras,
  );
}

const rampLike = ({ gain, lag, deadTime }: Channel): Channel => ({
  ...NO_CHANNEL,
  form: 'integrator',
  gain: gain / lag,
  deadTime,
});

/** Richer forms for a channel, each with values to start from. */
function alternativesTo(channel: Channel, spacing: number): Channel[] {
  const { form, lag, deadTime } = channel;
  const second: Channel = {
    ...channel,
    form: 'second order',
    deadTime: deadTime / 2,
    lag: lag + deadTime / 2,
    square: lag * Math.max(deadTime / 2, lag / 20),
  };
  // An inverse response looks like dead time, and an overshoot like a short lag.
  const withZeros = (from: Channel): Channel[] => [
    { ...from, form: 'second order with zero', deadTime: 0, lead: -from.deadTime },
    { ...from, form: 'second order with zero', lag: 5 * lag, square: 4 * lag * lag, lead: 6 * lag },
  ];
  if (form === 'integrator')
    return [{ ...channel, form: 'integrator with lag', deadTime: deadTime / 2, lag: deadTime / 2 }];
  if (form === 'second order') return withZeros(channel);
  const immediate: Channel = { ...channel, form: 'lag with zero', deadTime: 0, lag: 3 * lag, lead: lag };
  return form === 'lag'
    ? [
        ...(deadTime < spacing ? [immediate] : []),
        second,
        { ...second, square: (lag + deadTime) ** 2, deadTime: 0 },
        ...withZeros(second),
      ]
    : [];
}

class FormSearch {
  best: OutputModel;
  private readonly duration: number;
  private readonly count: number;

  constructor(
    private readonly experiment: Experiment,
    private readonly onTrial: () => void,
    start: OutputModel,
  ) {
    this.best = start;
    this.duration = durationOf(experiment.time);
    this.count = rowsRead(experiment.readings[0]).length;
  }

  run(): OutputModel {
    const inputs = [...this.best.channels.keys()].sort((a, b) => this.effectOf(b) - this.effectOf(a));
    const unsettled = this.best;
    this.attempt({ ...unsettled, transient: 0 });
    for (const i of inputs) this.tryIntegrator(i, i === inputs[0], unsettled);
    for (const i of inputs.slice(1)) this.tryEarlier(i, this.best.channels[inputs[0]]);
    this.enrich(inputs);
    // What a poorer form could not explain may have passed for a start away from rest, or for an input's effect.
    const { drift, transient, channels } = this.best;
    const unrest = channels.some(integrates) ? { drift: 0 } : { transient: 0 };
    this.attempt({
      ...this.best,
      ...((drift ?? transient) === undefined ? unrest : { drift: undefined, transient: undefined }),
    });
    for (const i of inputs.toReversed())
      this.attempt({ ...this.best, channels: this.best.channels.with(i, NO_CHANNEL) });
    return this.best;
  }

  /** Tries richer forms for the channels that matter, for as long as the log bears them out. */
  enrich(inputs: readonly number[]): OutputModel {
    const strongest = Math.max(...inputs.map((i) => this.effectOf(i)));
    for (const i of inputs.filter((input) => this.effectOf(input) >= WEAK * strongest)) {
      for (let form; form !== this.best.channels[i].form;) {
        const from = this.best;
        form = from.channels[i].form;
        for (const channel of alternativesTo(from.channels[i], spacingOf(this.experiment.time)))
          this.attempt({ ...from, channels: from.channels.with(i, channel) });
      }
    }
    return this.best;
  }

  private effectOf(input: number): number {
    const channel = this.best.channels[input];
    const share = integrates(channel) ? this.duration / 4 : this.duration / (this.duration + 4 * channel.lag);
    return Math.abs(channel.gain) * spreadOf(this.experiment.signals[input]) * share;
  }

  /** Keeps the better of its own result and another search's. */
  consider(other: OutputModel): void {
    if (this.isBetter(other, WORTHWHILE)) this.best = other;
  }

  /** A slow response that begins late is hardly seen, and its gain could be anything. It stays only on evidence. */
  private tryEarlier(input: number, strongest: Channel): void {
    const { best, duration } = this;
    const channel = best.channels[input];
    if (channel.deadTime < LATE * duration || channel.lag < duration / 2) return;
    const longestDeadTime = (LATE * duration) / 2;
    const earlier = { ...channel, gain: 0, lag: strongest.lag, deadTime: strongest.deadTime, longestDeadTime };
    this.onTrial();
    const trial = fitStructure(this.experiment, { ...best, channels: best.channels.with(input, earlier) }, 1);
    if (trial.meanSquare - best.meanSquare < EVIDENCE * best.chanceGain) this.best = trial;
  }

  private tryIntegrator(input: number, isStrongest: boolean, plain: Structure): void {
    const from = this.best;
    const channel = [from, plain]
      .map(({ channels }) => channels[input])
      .find(({ lag }) => lag > LONG_LAG * this.duration);
    // A drift can hide an integrator altogether, so that of the strongest input is always tried.
    if (!channel && !isStrongest) return;
    const ramp = rampLike(channel ?? from.channels[input]);
    const share = isStrongest || from.channels.some(integrates) ? 0 : COMPELLING;
    const withRamp = (deadTime: number): Channel[] => from.channels.with(input, { ...ramp, deadTime });
    if (channel) this.attempt({ ...from, channels: withRamp(ramp.deadTime) }, share);
    // The lag's dead time means nothing if there was a drift.
    if (this.best === from || from.drift === undefined)
      this.attempt({ ...from, channels: withRamp(0), drift: from.drift ?? 0 }, share);
  }

  private attempt(structure: Structure, leastShare: number = WORTHWHILE): void {
    const { channels, transient, drift } = structure;
    const settles = channels.some(({ form }) => form !== 'none') && !channels.some(integrates);
    this.onTrial();
    const trial = fitStructure(
      this.experiment,
      {
        ...structure,
        transient: settles ? transient : undefined,
        drift: channels.some(integrates) ? drift : undefined,
      },
      1,
    );
    if (this.isBetter(trial, leastShare)) this.best = trial;
  }

  private isBetter(trial: OutputModel, leastShare: number): boolean {
    const added = complexityOf(trial) - complexityOf(this.best);
    const [rich, plain] = added >= 0 ? [trial, this.best] : [this.best, trial];
    const [gain, extra] = [plain.meanSquare - rich.meanSquare, Math.abs(added)];
    const isReal = gain > Math.min(EVIDENCE * extra * rich.chanceGain, DECISIVE * plain.meanSquare);
    if (added >= 0) return isReal && gain > (added === 0 ? HARMLESS : leastShare) * plain.meanSquare;
    return !isReal && gain <= Math.max(HARMLESS, (WHITE_CHANCE * extra) / this.count) * rich.meanSquare;
  }
}

/** Whether the output moves before any input has. */
function startsMoving({ signals, readings: [readings] }: Experiment): boolean {
  const first = readings.findIndex((_, row) => signals.some((values) => values[row] !== values[0]));
  return spreadOf(readings.subarray(0, first)) > Math.max(ABOVE_NOISE * noiseOf(readings), MOVING * spreadOf(readings));
}

function missesTheStart({ readings: [readings] }: Experiment, { result }: OutputModel): boolean {
  const errors = readings
    .subarray(0, Math.ceil(START * readings.length))
    .map((value, row) => value - result.fitted.y[row])
    .filter(Number.isFinite);
  return errors.reduce((sum, error) => sum + error ** 2, 0) > WORSE_AT_START * errors.length * result.rms.y ** 2;
}

/** A log that begins with its first step, or in the midst of a response, misleads a search that takes it to be at rest. */
function chooseForms(experiment: Experiment, onTrial: () => void): OutputModel {
  const searchFrom = (hasFirstSteps: boolean): FormSearch =>
    new FormSearch(
      experiment,
      onTrial,
      fitStructure(experiment, firstChannels(experiment, hasFirstSteps), FIRST_STARTS),
    );
  const search = searchFrom(false);
  const atRest = search.run();
  if (startsMoving(experiment) || missesTheStart(experiment, atRest)) search.consider(searchFrom(true).run());
  return search.best;
}

/** For an experiment with one output. The form is chosen on an excerpt of a long log, and then fitted to all of it. */
export function identifyOutput(whole: Experiment, onTrial: () => void): OutputModel {
  const [readings] = whole.readings;
  const noise = noiseOf(readings);
  const trusted = { ...whole, readings: [without(readings, suspectRows(readings, noise))] };
  const candidates = excerptsOf(trusted).map((excerpt) => chooseForms(excerpt, onTrial));
  // Of two that fit alike, the simpler is taken.
  const scoreOf = (model: OutputModel): number => model.meanSquare * (1 + HARMLESS) ** complexityOf(model);
  const [chosen] = candidates.map((model) => fitStructure(whole, model, 1)).sort((a, b) => scoreOf(a) - scoreOf(b));
  // Whatever the excerpts have missed, all the rows may show.
  return candidates.length === 1 || chosen.result.rms.y <= NEAR_NOISE * noise
    ? chosen
    : new FormSearch(whole, onTrial, chosen).enrich([...chosen.channels.keys()]);
}
