/** The format of `save` and `restore`. docs/saving.md is its reference. */
import * as z from 'zod';
import { describe, InputError } from '../input-error.js';
import { ALARM_CODES, type LoopConfig, type SavedState } from './config.js';
import { Calendar } from './dates/calendar.js';
import { checkKeys, namedVector } from './named-values.js';
import { readModel } from './read-model.js';
import { RESTORE } from './saved-parts.js';
import {
  choice,
  finite,
  flag,
  listOf,
  mappingOf,
  mustBe,
  nonNegative,
  text,
  validate,
  wholeNumber,
} from './schema-parts.js';
import { estimatorOf, isFunctionModel, rowsOf } from './settings.js';

const FORMAT = 'anytime-mpc state';
const VERSION = 1;

const record = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape> => z.object(shape, mustBe('a mapping'));
const numbers = listOf(finite);
/** Its type is spelt out, since TypeScript writes a declaration for the inferred one that it cannot read back. */
const notFinite: z.ZodType<'NaN' | 'Infinity' | '-Infinity'> = z.enum(['NaN', 'Infinity', '-Infinity']);
/** Null stands for a value that is not known. */
const numbersWithGaps = listOf(finite.nullable());
const series = mappingOf(
  record({
    values: numbers.min(1, 'needs at least one value'),
    startTime: finite,
    interpolation: choice('interpolation', ['linear']).optional(),
  }),
);
const points = record({
  x: numbers.min(1, 'needs at least one point'),
  y: numbers,
  z: listOf(numbers).optional(),
}).refine(
  ({ x, y, z }) =>
    (z ? z.length === x.length && z.every(({ length }) => length === y.length) : x.length === y.length) &&
    !x.some((value, i) => value <= x[i - 1]),
  'must have rising times, with a value for each',
);
const belief = record({ mean: numbersWithGaps, covariance: numbers, outliers: numbers });
const moment = record({
  position: finite,
  input: numbers,
  setsInput: flag,
  parameters: mappingOf(finite),
  reading: numbersWithGaps,
  noise: listOf(z.union([finite, z.literal('off')], mustBe('a number')).nullable()).optional(),
  verdicts: listOf(wholeNumber(0)),
  prior: belief,
  posterior: belief,
  smoothed: numbers.optional(),
});
const sensor = mappingOf(mappingOf(finite.nullable()));
const alarms = record({
  raised: listOf(record({ code: choice('code', ALARM_CODES), name: text, since: finite, message: text })),
  sensors: mappingOf(sensor),
});
const identity = record({
  states: listOf(text),
  inputs: listOf(text),
  timeUnit: text,
  sampleTime: finite.nullable(),
  calendarStart: text.nullable().default(null),
  equations: text.nullable(),
  measured: listOf(text).nullable(),
  estimated: listOf(text),
});
const header = record({
  format: z.literal(FORMAT, { error: `must be "${FORMAT}"` }),
  version: z.literal(VERSION, {
    error: ({ input }) => `this release reads version ${VERSION}, not ${describe(input)}`,
  }),
  model: identity,
  settings: text,
});
export const savedContents = record({
  sample: nonNegative.max(Number.MAX_SAFE_INTEGER, mustBe("a sample's number")),
  startTime: finite,
  lastInput: mappingOf(finite),
  parameters: series,
  setpoints: series,
  blindSamples: nonNegative,
  plan: record({
    time: finite,
    carried: listOf(wholeNumber(0)),
    layout: listOf(wholeNumber(0)).optional(),
    trajectory: numbers,
    gains: numbers,
    /** What the solver had learnt. Earlier releases wrote it as one list, `memory`, which is passed over. */
    regions: mappingOf(listOf(z.union([z.number(), notFinite], mustBe('a number')))).optional(),
  }).optional(),
  history: record({
    settled: wholeNumber(0),
    moments: listOf(moment).min(1, 'needs at least one moment'),
    start: record({ input: numbers.optional(), position: finite.optional() }).optional(),
  }).optional(),
  past: mappingOf(record({ before: finite, positions: numbers, values: numbers })).optional(),
  stays: mappingOf(
    listOf(record({ time: finite.nullable(), value: finite })).min(1, 'needs at least one input'),
  ).optional(),
  tables: mappingOf(points).optional(),
  manual: mappingOf(finite).optional(),
  modes: mappingOf(z.union([finite, z.literal('off')], mustBe('a number or "off"'))).optional(),
  alarms: alarms.optional(),
  expected: numbersWithGaps.optional(),
  configured: mappingOf(mappingOf(text)).optional(),
  wallClockStart: finite.optional(),
});

export type SavedContents = z.output<typeof savedContents>;
export type SavedHistory = NonNullable<SavedContents['history']>;
export type SavedBelief = z.output<typeof belief>;
export type SavedPlan = NonNullable<SavedContents['plan']>;
export type SavedPast = NonNullable<SavedContents['past']>;
export type SavedStays = NonNullable<SavedContents['stays']>;
export type SavedAlarms = z.output<typeof alarms>;
export type SavedSensor = z.output<typeof sensor>;
export type SavedSeries = SavedContents['parameters'];

/** Stamps a configuration's saved states, and refuses those of another model. */
export class StateFormat {
  private readonly model: z.output<typeof identity>;
  /** Of all that a solver's memory depends on. */
  private readonly settings: string;

  constructor(private readonly config: LoopConfig) {
    const estimator = estimatorOf(config);
    const { model, horizon, moves, duration, integrator, cost, constraints, solver, hessian, qp } = config;
    const { derivatives, next, linear, definitions = {}, parameters = {} } = model;
    const matrices =
      linear && [linear.A, linear.B, linear.C ?? [], linear.D ?? []].map(rowsOf).filter(({ length }) => length > 0);
    const equations = [derivatives, next, definitions].map(inOneOrder);
    const rows = matrices?.map((matrix) => matrix.map((row) => Array.from(row)));
    const start = Calendar.of(model)?.start;
    this.model = {
      states: [...model.states],
      inputs: [...model.inputs],
      timeUnit: model.timeUnit ?? 's',
      sampleTime: config.sampleTime ?? null,
      calendarStart: start === undefined ? null : new Date(start).toISOString(),
      // A function's text changes with every bundler.
      equations: isFunctionModel(model) ? null : hash([equations, rows, !!linear?.discrete, ...laterKeysOf(config)]),
      measured: estimator ? Object.keys(estimator.measurements) : null,
      estimated: Object.keys(parameters).filter((name) => Object.hasOwn(estimator?.processNoise ?? {}, name)),
    };
    const tuning = [horizon, moves, duration, integrator, cost, constraints, solver, hessian, qp];
    const ofLevels = config.levels ? [config.levels, config.dwell] : [];
    this.settings = hash([
      parameters,
      model.tables,
      tuning,
      ...ofLevels,
      ...(config.variables ? [config.variables] : []),
    ]);
  }

  write(saved: SavedContents): SavedState {
    // Through JSON, so that what is handed out is exactly what would be read back.
    const whole = { format: FORMAT, version: VERSION, model: this.model, settings: this.settings, ...saved };
    return JSON.parse(JSON.stringify(whole)) as SavedState;
  }

  read(value: unknown): SavedContents {
    const { model, settings } = validate(header, value, RESTORE);
    for (const key of Object.keys(model) as (keyof typeof model)[]) {
      const [theirs, ours] = [model[key], this.model[key]].map((part) => JSON.stringify(part));
      if (theirs === ours) continue;
      const difference = key === 'equations' ? 'its equations differ' : `its "${key}" is ${theirs}, and not ${ours}`;
      throw new InputError(RESTORE, `was saved by another model: ${difference}`);
    }
    const saved = validate(savedContents, value, RESTORE);
    const { inputs } = this.config.model;
    namedVector(saved.lastInput, inputs, 'input', [...RESTORE, 'lastInput']);
    checkKeys(saved.manual ?? {}, inputs, 'input', [...RESTORE, 'manual']);
    return settings === this.settings ? saved : { ...saved, plan: saved.plan && { ...saved.plan, regions: undefined } };
  }
}

const inOneOrder = (given: object | undefined): string[] =>
  Object.entries(given ?? {})
    .map(([name, expression]) => `${name}=${String(expression).replace(/\s/g, '')}`)
    .sort();

/** Nothing for a model that has none of these keys, so that its states from before they existed still fit. */
function laterKeysOf(config: LoopConfig): unknown[] {
  const { algebraic, operatingPoint, outputs, transfer } = config.model;
  if (!algebraic && !operatingPoint && !outputs && !transfer) return [];
  // What the added states mean depends on the time scales, and on which of them are stable.
  const realised =
    transfer &&
    readModel(config).transfer.map(({ name, timeScales, lasting }) => [
      name,
      inOneOrder(transfer[name]),
      timeScales,
      lasting.length,
    ]);
  return [inOneOrder(algebraic), inOneOrder(operatingPoint), outputs, realised];
}

/** The 64-bit FNV-1a hash of a value's JSON, over its UTF-16 code units. */
export function hash(value: unknown): string {
  const json = JSON.stringify(value);
  let bits = 0xcbf29ce484222325n;
  for (let i = 0; i < json.length; i++) bits = BigInt.asUintN(64, (bits ^ BigInt(json.charCodeAt(i))) * 0x100000001b3n);
  return bits.toString(16).padStart(16, '0');
}
