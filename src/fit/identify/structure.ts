/** Fits one choice of forms for the channels of one output. */
import { clamp } from '../../kernel/vectors.js';
import { byName } from '../../scenario/named-values.js';
import { durationOf, type Experiment, spacingOf } from '../experiment.js';
import { fitColumns, type ScoredFit } from '../fit.js';
import { spreadOf } from '../prepare.js';
import { WILD_RESIDUAL } from '../wild-readings.js';
import { type Channel, type Coefficient, COEFFICIENTS, NO_CHANNEL, transferText } from './channels.js';

/** Residuals below this share of the output's spread are rounding. */
const ROUNDING = 1e-4;
/** The shortest lag, as a share of the time between rows. The longest is the log's length, since no log shows a longer one. */
const SHORTEST_LAG = 0.1;

export interface Structure {
  readonly channels: readonly Channel[];
  /** The output while the inputs stand at their first values, less the channels' first steps. */
  readonly offset: number;
  /** Its rate then, if it integrates and was not at rest. */
  readonly drift?: number;
  /** How far from the offset it started, if it was still settling. */
  readonly transient?: number;
}

export interface OutputModel extends Structure, ScoredFit {
  /** A wild reading counts as if it were only just so, or a model could win by leaving readings out. */
  readonly meanSquare: number;
}

export function fitStructure(
  { time, signals, readings }: Experiment,
  structure: Structure,
  mostStarts: number,
): OutputModel {
  const { channels, offset, drift, transient } = structure;
  const inputs = signals.map((_, i) => `u${i}`);
  const [shortest, longest] = [SHORTEST_LAG * spacingOf(time), durationOf(time)];
  const entries = channels.flatMap((channel, i) => {
    const ranges: Record<Coefficient, [number, number]> = {
      gain: [-Infinity, Infinity],
      deadTime: [0, channel.longestDeadTime ?? longest],
      lag: [shortest, longest],
      square: [shortest * channel.lag, longest ** 2],
      lead: [-Infinity, Infinity],
    };
    return COEFFICIENTS[channel.form].map((key) => ({
      name: `${key}${i}`,
      value: clamp(channel[key], ...ranges[key]),
      range: ranges[key],
    }));
  });
  // Each is the same channel again, from a signal that goes from 0 to 1 at the first row.
  const stepped = channels.flatMap(({ firstStep }, i) => (firstStep === undefined ? [] : i));
  const parameters = {
    ...Object.fromEntries(entries.map(({ name, value }) => [name, value])),
    ...Object.fromEntries(stepped.map((i) => [`firstStep${i}`, channels[i].firstStep ?? 0])),
    offset,
    ...(drift !== undefined && { drift }),
  };
  const paths = channels.flatMap((channel, i) =>
    channel.form === 'none' ? [] : [[inputs[i], transferText(channel, (name) => `${name}${i}`)]],
  );
  for (const i of stepped)
    paths.push([`step${i}`, transferText(channels[i], (name) => `${name === 'gain' ? 'firstStep' : name}${i}`)]);
  const steps = stepped.map((i): [string, Float64Array] => [`step${i}`, time.map(() => 1)]);
  const model = {
    states: [],
    inputs: [...inputs, ...steps.map(([name]) => name)],
    parameters,
    transfer: { y: { ...Object.fromEntries(paths), offset: 1, ...(drift !== undefined && { drift: '1 / s' }) } },
    operatingPoint: {
      ...byName(inputs, (i) => signals[i][0]),
      ...Object.fromEntries(steps.map(([name]) => [name, 0])),
    },
  };
  const free = [...Object.keys(parameters), ...(transient === undefined ? [] : ['y'])];
  const scored = fitColumns(
    { model, simulation: { initialState: transient === undefined ? {} : { y: transient } } },
    new Map([
      ['t', time],
      ['y', readings[0]],
      ...steps,
      ...inputs.map((name, i): [string, Float64Array] => [name, signals[i]]),
    ]),
    free,
    { mostStarts, bounds: Object.fromEntries(entries.map(({ name, range }) => [name, range])) },
  );
  const valueOf = (name: string): number | undefined => scored.result.parameters[name]?.value;
  const wildShare = scored.result.wildRows.y.length / time.length;
  const fitted = (channel: Channel, i: number): Record<Coefficient, number> => ({
    ...NO_CHANNEL,
    ...Object.fromEntries(
      COEFFICIENTS[channel.form].map((coefficient) => [coefficient, valueOf(`${coefficient}${i}`)]),
    ),
  });
  return {
    ...scored,
    channels: channels.map((channel, i) => ({
      ...fitted(channel, i),
      longestDeadTime: channel.longestDeadTime,
      form: channel.form,
      firstStep: valueOf(`firstStep${i}`),
    })),
    offset: valueOf('offset') ?? offset,
    drift: valueOf('drift'),
    transient: valueOf('y'),
    meanSquare:
      Math.max(scored.result.rms.y, ROUNDING * spreadOf(readings[0])) ** 2 * (1 + WILD_RESIDUAL ** 2 * wildShare),
  };
}
