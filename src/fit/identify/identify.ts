/** From a log alone to transfer functions and an operating point. */
import { Matrix, pseudoInverse } from 'ml-matrix';
import { InputError } from '../../input-error.js';
import { dot } from '../../kernel/vectors.js';
import { durationOf, spacingOf } from '../experiment.js';
import { misfitOf } from '../misfit.js';
import { held, spreadOf, without } from '../prepare.js';
import { listed } from '../warnings.js';
import { noiseOf, rowsRead } from '../wild-readings.js';
import { type Channel, integrates, NO_CHANNEL } from './channels.js';
import { isUnderFeedback } from './feedback.js';
import { identifyOutput } from './output-model.js';

/** Above the first correlation two inputs are hard to tell apart, and above the second they cannot be. */
const ALIKE = 0.97;
const SAME = 0.9995;
/** An input whose spread is within this many times its noise only jittered, if that is also this share of its value. */
const JITTER = 1.5;
const SLIGHT = 0.01;
/** A model that leaves this share of an output's spread explains little. */
const POOR = 0.5;
const LEAST_READINGS = 10;

export interface IdentifiedInput {
  readonly name: string;
  /** Whether it is measured, and not set. */
  readonly isDisturbance: boolean;
  readonly resting: number;
  readonly low: number;
  readonly high: number;
  /** Whether it never moved. */
  readonly isIdle: boolean;
  /** The input that it always moved with, and by how much for each unit of that. */
  readonly follows?: { readonly input: number; readonly ratio: number };
}

export interface IdentifiedOutput {
  readonly name: string;
  readonly resting: number;
  readonly spread: number;
  /** From each input. */
  readonly channels: readonly Channel[];
  readonly rms: number;
  readonly fitted: number[];
  readonly wildRows: number[];
}

export interface Identified {
  readonly inputs: readonly IdentifiedInput[];
  readonly outputs: readonly IdentifiedOutput[];
  /** The usual time between rows. */
  readonly spacing: number;
  readonly duration: number;
  readonly warnings: string[];
}

type Columns = Readonly<Record<string, readonly number[]>>;

/** The last `disturbances` of the inputs are such. */
export function identify(
  log: Columns,
  inputNames: readonly string[],
  outputNames: readonly string[],
  onTrial: (output: string) => void,
  disturbances: number = 0,
): Identified {
  const time = Float64Array.from(log.t);
  const signals = inputNames.map((name) => held(Float64Array.from(log[name])));
  const warnings: string[] = [];
  const inputs = surveyInputs(inputNames, signals, inputNames.length - disturbances, warnings);
  const isSet = (i: number): boolean => !inputs[i].isDisturbance;
  const moving = [...inputs.keys()].filter((i) => !inputs[i].isIdle && !inputs[i].follows);
  const duration = durationOf(time);
  const feedback = moving.filter(isSet).flatMap((i) => {
    const causes = outputNames.filter((name) => isUnderFeedback(signals[i], held(Float64Array.from(log[name]))));
    return causes.length > 0 ? `${inputNames[i]} follows ${listed(causes)}` : [];
  });
  const underFeedback = `seems to have been taken under feedback (in closed loop), since ${listed(feedback)}`;
  const advice = 'put the controller in manual, and log steps of the inputs';
  if (feedback.length > 0)
    warnings.push(
      `the log ${underFeedback}; the model may describe that controller and not the plant, and answer the wrong way; ${advice}`,
    );
  const models = outputNames.map((name) => {
    const readings = Float64Array.from(log[name]);
    const count = rowsRead(readings).length;
    if (count < LEAST_READINGS * moving.length)
      throw new InputError(
        [],
        `${name} has only ${count} readings, and needs ${LEAST_READINGS} for each input that moved`,
      );
    if (spreadOf(readings) <= 1e-12 * Math.abs(held(readings)[0]))
      throw new InputError([], `${name} never changes, so nothing can be learnt of it; leave it out`);
    const experiment = {
      time,
      signals: moving.map((i) => signals[i]),
      earlier: [],
      readings: [readings],
      weights: [1],
    };
    try {
      return identifyOutput(experiment, () => onTrial(name));
    } catch (error) {
      if (!(error instanceof InputError && error.path[0] === 'model')) throw error;
      throw new InputError(
        [],
        `no model of ${name} could be simulated along the log; look for a leap in its times, and cut it there`,
      );
    }
  });
  const channels = models.map((model) => inputs.map((_, i) => model.channels[moving.indexOf(i)] ?? NO_CHANNEL));
  if (channels.every((row) => row.every(({ form }, i) => form === 'none' || !isSet(i))))
    throw new InputError(
      [],
      feedback.length > 0
        ? `${underFeedback}, and shows no effect of the inputs; ${advice}`
        : `shows no effect of ${listed(inputNames.filter((_, i) => isSet(i)))} on ${listed(outputNames)}; check the columns, or log larger steps`,
    );

  // An integrator that drifted was not at rest. It is at the nearest inputs that would have stopped it.
  const rates = new Matrix(
    channels.map((row) => row.map((channel, i) => (integrates(channel) && isSet(i) ? channel.gain : 0))),
  );
  const shifts = pseudoInverse(rates)
    .mmul(Matrix.columnVector(models.map(({ drift = 0 }) => -drift)))
    .to1DArray();
  const outputs = models.map(({ offset, transient, result }, o): IdentifiedOutput => {
    const name = outputNames[o];
    const readings = without(Float64Array.from(log[name]), result.wildRows.y);
    const spread = spreadOf(readings);
    const misfit = misfitOf(name, time, readings, result.fitted.y, result.rms.y);
    const firstSteps = channels[o].flatMap(({ firstStep }) => firstStep ?? []);
    const slow = channels[o].flatMap((channel, i) => (channel.lag > duration / 2 ? inputNames[i] : []));
    if (channels[o].every(({ form }) => form === 'none'))
      warnings.push(`no input has an effect on ${name} that this log shows`);
    else if (result.rms.y > POOR * spread)
      warnings.push(`the model explains little of ${name}; an input may be missing, or the steps too small`);
    else if (misfit) warnings.push(misfit);
    if (slow.length > 0)
      warnings.push(
        `the log is too short for ${name} to settle after ${listed(slow)}, so that gain is uncertain, and may be mere drift`,
      );
    if (transient !== undefined || firstSteps.length > 0)
      warnings.push(
        `${name} fits best if it was not at rest when the log began, so its operating point is where it was heading`,
      );
    const resting = channels[o].reduce(
      (sum, channel, i) => sum + (integrates(channel) ? 0 : channel.gain * shifts[i]),
      firstSteps.reduce((sum, step) => sum + step, offset),
    );
    return {
      name,
      resting,
      spread,
      channels: channels[o],
      rms: result.rms.y,
      fitted: result.fitted.y,
      wildRows: result.wildRows.y,
    };
  });
  return {
    inputs: inputs.map((input, i) => ({
      ...input,
      resting: input.resting + (input.follows ? input.follows.ratio * shifts[input.follows.input] : shifts[i]),
    })),
    outputs,
    spacing: spacingOf(time),
    duration,
    warnings,
  };
}

function surveyInputs(
  names: readonly string[],
  signals: readonly Float64Array[],
  set: number,
  warnings: string[],
): IdentifiedInput[] {
  // The last row's value never acted.
  const acting = signals.map((values) => values.subarray(0, -1));
  const centred = acting.map((values) => {
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    return values.map((value) => value - mean);
  });
  const product = (a: number, b: number): number => dot(centred[a], 0, centred[b], 0, centred[a].length);
  const correlation = (a: number, b: number): number =>
    Math.abs(product(a, b)) / Math.sqrt(product(a, a) * product(b, b));
  const inputs: IdentifiedInput[] = [];
  for (const [i, values] of acting.entries()) {
    const [name, sorted, spread] = [names[i], values.toSorted(), spreadOf(values)];
    const [low, high] = [sorted[0], sorted[sorted.length - 1]];
    const isIdle = low === high || spread < Math.min(JITTER * noiseOf(values), SLIGHT * Math.abs(values[0]));
    const others = isIdle ? [] : [...inputs.keys()].filter((other) => !inputs[other].isIdle && !inputs[other].follows);
    const leader = others.find((other) => correlation(i, other) > SAME);
    const alike = others.find((other) => correlation(i, other) > ALIKE);
    const isDisturbance = i >= set;
    if (isIdle)
      warnings.push(
        `${name} never moved, so its effect is unknown, and the controller ${isDisturbance ? 'does not answer it' : 'holds it still'}`,
      );
    else if (leader !== undefined && isDisturbance)
      warnings.push(
        `${names[leader]} and ${name} always moved together, so the model of ${names[leader]} holds both effects; log a time at which they did not`,
      );
    else if (leader !== undefined)
      warnings.push(
        `${names[leader]} and ${name} always moved together, so their effects cannot be told apart, and the controller keeps them together; to free them, log a step of each alone`,
      );
    else if (alike !== undefined)
      warnings.push(
        `${names[alike]} and ${name} nearly always moved together, so their separate effects are uncertain; log a step of each alone`,
      );
    const follows =
      leader === undefined ? undefined : { input: leader, ratio: product(i, leader) / product(leader, leader) };
    inputs.push({ name, isDisturbance, resting: values[0], low, high, isIdle, follows });
  }
  if (inputs.slice(0, set).every(({ isIdle }) => isIdle))
    throw new InputError(
      [],
      `${listed(names.slice(0, set))} never moved, so there is no step to learn from; if it came at the first row, add a row before it with the earlier value`,
    );
  return inputs;
}
