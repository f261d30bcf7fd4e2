/** Checks the shape of a scenario. What its names and expressions mean is checked when they are read. */
import * as z from 'zod';
import { describe } from '../input-error.js';
import { HESSIANS, SOLVERS } from '../nlp/options.js';
import { byName } from './named-values.js';
import {
  allowance,
  choice,
  either,
  expression,
  finite,
  flag,
  listOf,
  mappingOf,
  mustBe,
  nonNegative,
  positive,
  section,
  text,
  wholeNumber,
} from './schema-parts.js';
import {
  ALARM_ACTIONS,
  ALARM_CODES,
  type AlarmAction,
  type AlarmCode,
  type ConstraintOptions,
  type CostTerm,
  DATE_FORMS,
  type Fault,
  type Guess,
  type Expression,
  type IntegralTerm,
  type Zone,
  type LoopConfig,
  type MatrixLike,
  type MinimizeTerm,
  type Model,
  type Scenario,
  type Sensor,
  TIME_UNITS_MS,
  type TimeUnit,
  type TrackTerm,
} from './config.js';

const has = (value: unknown, key: string): boolean => typeof value === 'object' && value !== null && key in value;

/** These limits are far above any use that runs in real time, and refuse a slip before it fills the memory. */
const MOST_NAMES = 500;
const MOST_INTERVALS = 100_000;
const MOST_SUBSTEPS = 10_000;
export const MOST_SAMPLES = 10_000_000;

const someNames = listOf(text).max(MOST_NAMES, `may have at most ${MOST_NAMES} names`);
const names = someNames.min(1, 'needs at least one name');
const numbers = mappingOf(finite.optional());
const equations = either<Model['derivatives']>(
  (value) => (typeof value === 'function' ? z.any() : mappingOf(expression)),
  [mappingOf(expression)],
);
const matrix = z.custom<MatrixLike>((value) => value !== undefined, mustBe('a matrix'));

export const tableOptions = {
  interpolation: choice('interpolation', ['linear', 'smooth', 'hold']).optional(),
  periodic: flag.optional(),
  period: positive.optional(),
  dates: choice('form of dates', DATE_FORMS).optional(),
  timeZone: text.optional(),
};
/** A quoted number is no date, and is refused as any other quoted number is. */
const isDate = (value: unknown): boolean =>
  value instanceof Date || (typeof value === 'string' && !/^\s*[+\-−–]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i.test(value));
const numberOrDate = either<number | string | Date>((value) => (isDate(value) ? z.any() : finite), [finite, text]);
const someOf = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> =>
  listOf(item).min(1, 'needs at least one number');
export const lookupTable = section(
  { x: someOf(numberOrDate), y: someOf(finite.nullable()), ...tableOptions },
  { file: 'is read only by the command line and by loadScenario of anytime-mpc/testing; here give x and y as lists' },
);

export const modelSchema = section({
  states: someNames.default([]),
  inputs: names,
  outputs: names.optional(),
  angles: someNames.optional(),
  units: mappingOf(text).optional(),
  timeUnit: choice('time unit', Object.keys(TIME_UNITS_MS) as TimeUnit[]).optional(),
  calendar: section({ start: numberOrDate, timeZone: text.optional() }).optional(),
  parameters: mappingOf(finite).optional(),
  tables: mappingOf(lookupTable).optional(),
  definitions: mappingOf(expression).optional(),
  algebraic: mappingOf(text).optional(),
  derivatives: equations.optional(),
  next: equations.optional(),
  linear: section({
    A: matrix,
    B: matrix,
    C: matrix.optional(),
    D: matrix.optional(),
    discrete: flag.optional(),
  }).optional(),
  transfer: mappingOf(mappingOf(expression)).optional(),
  operatingPoint: mappingOf(finite).optional(),
});

const misplaced = (reason: string): z.ZodOptional<z.ZodNever> => z.never({ error: reason }).optional();
const onlyWithTrack = misplaced('belongs to a "track" term; give each term a list item of its own');
const isInfinite = (value: unknown): boolean => value === Infinity || value === -Infinity;
const zoneEnd = either<Expression>((value) => (isInfinite(value) ? z.any() : expression), [expression]);
const zone = z.tuple([zoneEnd, zoneEnd], mustBe("a list of a zone's two ends"));
const target = either<Expression | Zone>((value) => (Array.isArray(value) ? zone : expression), [expression, zone]);
const trackTerm = section(
  {
    track: expression,
    target: target.optional(),
    weight: expression.optional(),
    integral: misplaced('cannot share a term with "track"'),
    minimize: misplaced('cannot share a term with "track"'),
    lqr: misplaced('must be a term of its own, under cost.terminal'),
  },
  { maximize: 'is not a kind of term; write minimize: -(...)' },
);
const minimizeTerm = section({ minimize: expression, target: onlyWithTrack, weight: onlyWithTrack });
const integralTerm = section({ integral: expression, target: onlyWithTrack, weight: onlyWithTrack });
const nodeTerm = either<TrackTerm | MinimizeTerm>(
  (term) => {
    if (has(term, 'lqr')) return z.never({ error: 'an "lqr" term belongs under cost.terminal' });
    if (has(term, 'integral') && !has(term, 'track'))
      return z.never({ error: 'an "integral" term belongs under cost.stage' });
    return has(term, 'minimize') && !has(term, 'track') ? minimizeTerm : trackTerm;
  },
  [trackTerm, minimizeTerm],
);
const stageTerm = either<TrackTerm | MinimizeTerm | IntegralTerm>(
  (term) => (has(term, 'integral') && !has(term, 'track') ? integralTerm : nodeTerm),
  [trackTerm, minimizeTerm, integralTerm],
);
const lqrTerm = section({ lqr: mappingOf(expression) });
const terminalTerm = either<CostTerm>(
  (term) => (has(term, 'lqr') ? lqrTerm : nodeTerm),
  [trackTerm, minimizeTerm, lqrTerm],
);

const constraintOptions = section({
  expr: text,
  name: text.optional(),
  soft: section({ linear: expression.optional(), quadratic: expression.optional() }).optional(),
  at: choice('place', ['terminal', 'continuous']).optional(),
  when: text.optional(),
  priority: z.int(mustBe('a whole number')).optional(),
});
const constraint = either<string | ConstraintOptions>(
  (value) => (typeof value === 'object' ? constraintOptions : text),
  [text, constraintOptions],
);

const guessList = listOf(finite).min(1, 'must have at least one number');
const guess = either<Guess>((value) => (Array.isArray(value) ? guessList : expression), [expression, guessList]);

export const qpSettings = {
  penalty: choice('penalty', ['l1', 'linf']).optional(),
  reduction: flag.optional(),
};

const blocks = listOf(wholeNumber(1)).min(1, 'needs at least one block');
const moves = either<number | number[]>(
  (value) => (Array.isArray(value) ? blocks : wholeNumber(1)),
  [wholeNumber(1), blocks],
);

const MOST_LEVELS = 256;
const levelRange = z.tuple([finite, finite], mustBe("a list of a range's two ends"));
const level = either<number | [number, number]>(
  (value) => (Array.isArray(value) ? levelRange : finite),
  [finite, levelRange],
);
const levels = listOf(level)
  .min(1, 'needs at least one level')
  .max(MOST_LEVELS, `may have at most ${MOST_LEVELS} levels`);
const dwell = either<number | number[]>(
  (value) => (Array.isArray(value) ? listOf(nonNegative) : nonNegative),
  [nonNegative, listOf(nonNegative)],
);

const actionsOn = (code: AlarmCode): readonly AlarmAction[] =>
  ALARM_ACTIONS.filter((action) => action !== 'off' || code !== 'limit-broken');
const onAlarm = section(byName(ALARM_CODES, (i) => choice('action', actionsOn(ALARM_CODES[i])).optional()));

const controllerSettings = {
  sampleTime: positive.optional(),
  horizon: wholeNumber(1, MOST_INTERVALS),
  moves: moves.optional(),
  duration: section({ min: positive, max: positive, guess: positive }).optional(),
  integrator: section({
    method: choice('method', ['rk4', 'implicit']).optional(),
    steps: wholeNumber(1, MOST_SUBSTEPS).optional(),
  }).optional(),
  cost: section({ stage: listOf(stageTerm).optional(), terminal: listOf(terminalTerm).optional() }),
  constraints: listOf(constraint).optional(),
  levels: mappingOf(levels).optional(),
  dwell: mappingOf(dwell).optional(),
  guess: mappingOf(guess).optional(),
  safeInput: numbers.optional(),
  solver: choice('solver', SOLVERS).optional(),
  tube: positive.optional(),
  hessian: choice('Hessian', HESSIANS).optional(),
  qp: section({ ...qpSettings, backend: choice('back end', ['stagewise', 'dense']).optional() }).optional(),
  budgetMs: allowance(finite.min(0), 'a number, 0 or more').optional(),
  maxIterations: allowance(wholeNumber(0), 'a whole number, 0 or more').optional(),
  deadlineMs: positive.optional(),
  computationDelayMs: nonNegative.optional(),
  actuatorDelayMs: nonNegative.optional(),
  maxBlindSamples: allowance(wholeNumber(0), 'a whole number, 0 or more').optional(),
  onAlarm: onAlarm.optional(),
};

/** It may be infinite. */
const limit = either<number>((value) => (isInfinite(value) ? z.any() : finite), [finite]);
const sensorOptions = section({
  noise: nonNegative,
  range: z
    .tuple([limit, limit], mustBe('a list of the lowest and the highest reading'))
    .refine(([low, high]) => low < high, 'must have its lowest reading first')
    .optional(),
  gate: positive.optional(),
});
const sensor = either<number | Sensor>(
  (value) => (typeof value === 'object' ? sensorOptions : nonNegative),
  [nonNegative, sensorOptions],
);

const estimator = section({
  method: choice('method', ['ekf', 'mhe']),
  measurements: mappingOf(sensor),
  processNoise: mappingOf(nonNegative).optional(),
  initialState: mappingOf(finite).optional(),
  guess: mappingOf(finite).optional(),
  initialUncertainty: mappingOf(nonNegative).optional(),
  horizon: wholeNumber(1, MOST_INTERVALS).optional(),
  constraints: listOf(constraint).optional(),
});

const faultKind = choice('kind', ['stall', 'dropout', 'freeze', 'nan', 'throw', 'crash']);
const FAULT_DETAILS = new Map<unknown, z.ZodRawShape>([
  ['stall', { ms: nonNegative }],
  ['dropout', { samples: wholeNumber(1).optional(), name: text.optional() }],
  ['freeze', { samples: wholeNumber(1).optional(), name: text }],
]);
const fault = either(
  (value) => {
    const { kind } = Object(value) as { kind?: unknown };
    if (!faultKind.safeParse(kind).success && kind !== undefined)
      return z.object({ kind: faultKind }) as unknown as z.ZodType<Fault>;
    return section({ kind: faultKind, at: wholeNumber(0), ...FAULT_DETAILS.get(kind) }) as unknown as z.ZodType<Fault>;
  },
  [
    section({
      kind: faultKind,
      at: wholeNumber(0),
      ms: nonNegative.optional(),
      samples: wholeNumber(1).optional(),
      name: text.optional(),
    }),
  ],
);
export const faultsSchema: z.ZodType<Fault[]> = listOf(fault);

const WHOLE_SCENARIO = byName(
  ['version', 'name', 'controller', 'simulation'],
  () => 'belongs to a whole scenario; pass { model: scenario.model, ...scenario.controller }',
);

export const loopConfigSchema: z.ZodType<LoopConfig> = section(
  {
    model: modelSchema,
    ...controllerSettings,
    initialInput: numbers.optional(),
    estimator: estimator.optional(),
  },
  { ...WHOLE_SCENARIO, restore: 'is an option; pass { restore } as the second argument' },
);

export const scenarioSchema = section({
  version: z
    .literal(1, { error: ({ input }) => `this release reads format version 1, not ${describe(input)}` })
    .optional(),
  name: text.optional(),
  model: modelSchema,
  controller: section(controllerSettings),
  estimator: estimator.optional(),
  plan: section({
    inputs: listOf(text).optional(),
    controller: section(controllerSettings),
    references: mappingOf(text),
  }).optional(),
  simulation: section({
    initialState: mappingOf(finite).default({}),
    initialInput: numbers.optional(),
    steps: wholeNumber(1, MOST_SAMPLES).optional(),
    seed: wholeNumber(0).optional(),
    parameters: numbers.optional(),
    inputDisturbance: mappingOf(expression.optional()).optional(),
    delayMs: nonNegative.optional(),
    faults: faultsSchema.optional(),
  }),
}) satisfies z.ZodType<Scenario>;
