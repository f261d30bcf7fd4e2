/** Checks the shape of a scenario. What its names and expressions mean is checked when they are read. */
import * as z from 'zod';
import { describe } from '../input-error.js';
import { HESSIANS, SOLVERS } from '../nlp/options.js';
import {
  ALARM_ACTIONS,
  ALARM_CODES,
  type AlarmAction,
  type AlarmCode,
  type ConstraintOptions,
  DATE_FORMS,
  type Expression,
  type Fault,
  type MatrixLike,
  type Sensor,
  TIME_UNITS_MS,
  type TimeUnit,
} from './config.js';
import { byName, isMapping } from './named-values.js';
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
import { isListLike } from './shapes.js';
import type {
  ChangingMatrix,
  Names,
  Parts,
  VectorConfig,
  VectorConstraint,
  VectorEquations,
  VectorScenario,
  VectorSettings,
  VectorTerm,
} from './vector-config.js';

const has = (value: unknown, key: string): boolean => typeof value === 'object' && value !== null && key in value;

/** These limits are far above any use that runs in real time, and refuse a slip before it fills the memory. */
export const MOST_NAMES = 500;
export const MOST_PARAMETERS = 10_000;
const MOST_ROWS = 1000;
const MOST_POINTS = 1_000_000;
const MOST_VARIABLES = 50;
const MOST_INTERVALS = 100_000;
const MOST_SUBSTEPS = 10_000;
export const MOST_SAMPLES = 10_000_000;

const someNames = listOf(text).max(MOST_NAMES, `may have at most ${MOST_NAMES} names`);
const names = someNames.min(1, 'needs at least one name');
const sizes = mappingOf(wholeNumber(1, MOST_NAMES));
export const orSizes = (list: z.ZodType<string[]>): z.ZodType<Names> =>
  either<Names>((value) => (isMapping(value) ? sizes : list), [list, sizes]);

/** One value, a list of them, or a list of rows. */
function partsOf<Value>(item: z.ZodType<Value>): z.ZodType<Parts<Value>> {
  const orList = <Inner>(inner: z.ZodType<Inner>): z.ZodType<Value | Inner[]> => {
    const list = listOf(inner).min(1, 'needs at least one entry');
    const copied = z.preprocess((value) => Array.from(value as unknown[]), list);
    return either<Value | Inner[]>((value) => (isListLike(value) ? copied : item), [item, list]);
  };
  return orList(orList(item)) as z.ZodType<Parts<Value>>;
}
const [values, deviations, expressions] = [partsOf(finite), partsOf(nonNegative), partsOf(expression)];
const numbers = mappingOf(values.optional());
const equations = either<VectorEquations>(
  (value) => (typeof value === 'function' ? z.any() : mappingOf(expressions)),
  [mappingOf(expressions)],
);
const changingMatrix = section({
  rows: listOf(listOf(finite).min(1, 'needs at least one entry')),
  maxRows: wholeNumber(1, MOST_ROWS),
  columns: wholeNumber(1, MOST_NAMES).optional(),
});
const parameter = either<Parts<number> | ChangingMatrix>(
  (value) => (has(value, 'rows') || has(value, 'maxRows') ? changingMatrix : values),
  [values, changingMatrix],
);
const matrix = z.custom<MatrixLike>((value) => value !== undefined, mustBe('a matrix'));

export const tableOptions = {
  interpolation: choice('interpolation', ['linear', 'smooth', 'hold']).optional(),
  periodic: flag.optional(),
  period: positive.optional(),
  maxPoints: wholeNumber(1, MOST_POINTS).optional(),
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
  { x: someOf(numberOrDate), y: someOf(finite.nullable()), z: matrix.optional(), ...tableOptions },
  { file: 'is read only by the command line and by loadScenario of anytime-mpc/testing; here give x and y as lists' },
);

export const modelSchema = section({
  states: orSizes(someNames).optional(),
  inputs: orSizes(names),
  outputs: names.optional(),
  angles: someNames.optional(),
  quaternions: someNames.optional(),
  shapes: mappingOf(listOf(wholeNumber(1, MOST_PARAMETERS)).max(2)).optional(),
  units: mappingOf(partsOf(text)).optional(),
  timeUnit: choice('time unit', Object.keys(TIME_UNITS_MS) as TimeUnit[]).optional(),
  calendar: section({ start: numberOrDate, timeZone: text.optional() }).optional(),
  parameters: mappingOf(parameter).optional(),
  uncertainty: section({
    parameters: mappingOf(listOf(values).length(2, 'must be a list of the lowest and the highest value')).optional(),
    disturbances: mappingOf(deviations).optional(),
  }).optional(),
  tables: mappingOf(lookupTable).optional(),
  definitions: mappingOf(expressions).optional(),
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
  operatingPoint: mappingOf(values).optional(),
});

const misplaced = (reason: string): z.ZodOptional<z.ZodNever> => z.never({ error: reason }).optional();
const onlyWithTrack = misplaced('belongs to a "track" term; give each term a list item of its own');
const isInfinite = (value: unknown): boolean => value === Infinity || value === -Infinity;
const zoneEnd = either<Parts<Expression>>((value) => (isInfinite(value) ? z.any() : expressions), [expressions]);
const ends = listOf(zoneEnd).min(1, 'needs at least one entry');
const target = either<Expression | Parts<Expression>[]>(
  (value) => (Array.isArray(value) ? ends : expression),
  [expression, ends],
);
const forEach = mappingOf(text).optional();
const trackTerm = section(
  {
    track: expressions,
    target: target.optional(),
    weight: expressions.optional(),
    forEach,
    integral: misplaced('cannot share a term with "track"'),
    minimize: misplaced('cannot share a term with "track"'),
    lqr: misplaced('must be a term of its own, under cost.terminal'),
  },
  { maximize: 'is not a kind of term; write minimize: -(...)' },
);
const minimizeTerm = section({ minimize: expression, forEach, target: onlyWithTrack, weight: onlyWithTrack });
const integralTerm = section({ integral: expression, forEach, target: onlyWithTrack, weight: onlyWithTrack });
const nodeTerm = either<VectorTerm>(
  (term) => {
    if (has(term, 'lqr')) return z.never({ error: 'an "lqr" term belongs under cost.terminal' });
    if (has(term, 'integral') && !has(term, 'track'))
      return z.never({ error: 'an "integral" term belongs under cost.stage' });
    return has(term, 'minimize') && !has(term, 'track') ? minimizeTerm : trackTerm;
  },
  [trackTerm, minimizeTerm],
);
const stageTerm = either<VectorTerm>(
  (term) => (has(term, 'integral') && !has(term, 'track') ? integralTerm : nodeTerm),
  [trackTerm, minimizeTerm, integralTerm],
);
const lqrTerm = section({ lqr: mappingOf(expressions) });
const terminalTerm = either<VectorTerm>(
  (term) => (has(term, 'lqr') ? lqrTerm : nodeTerm),
  [trackTerm, minimizeTerm, lqrTerm],
);

const [place, instant] = [choice('place', ['terminal', 'continuous']), section({ time: expression })];
const constraintOptions = section({
  expr: text,
  name: text.optional(),
  soft: section({ linear: expressions.optional(), quadratic: expressions.optional() }).optional(),
  at: either<ConstraintOptions['at']>((value) => (isMapping(value) ? instant : place), [place, instant]).optional(),
  forEach,
  when: text.optional(),
  probability: finite
    .refine((value) => value >= 0.5 && value < 1, 'must be at least 0.5 and below 1, as in 0.99')
    .optional(),
  priority: z.int(mustBe('a whole number')).optional(),
});
const constraint = either<VectorConstraint>(
  (value) => (typeof value === 'object' ? constraintOptions : text),
  [text, constraintOptions],
);

const end = either<number>((value) => (isInfinite(value) ? z.any() : finite), [finite]);
const variables = mappingOf(section({ min: end.optional(), max: end.optional(), guess: finite.optional() })).refine(
  (given) => Object.keys(given).length <= MOST_VARIABLES,
  `may have at most ${MOST_VARIABLES} names`,
);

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

const robustness = section({
  depth: wholeNumber(1).optional(),
  branches: listOf(numbers).min(1, 'needs at least one branch').optional(),
});
const robust = either<VectorSettings['robust']>((value) => (isMapping(value) ? robustness : flag), [flag, robustness]);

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
  guess: mappingOf(expressions).optional(),
  variables: variables.optional(),
  robust: robust.optional(),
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

const sensorOptions = section({
  noise: nonNegative,
  range: z
    .tuple([end, end], mustBe('a list of the lowest and the highest reading'))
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
  measurements: mappingOf(partsOf(sensor)),
  processNoise: mappingOf(deviations).optional(),
  initialState: mappingOf(values).optional(),
  guess: mappingOf(values).optional(),
  initialUncertainty: mappingOf(deviations).optional(),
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

export const loopConfigSchema: z.ZodType<VectorConfig> = section(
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
    initialState: mappingOf(values).default({}),
    initialInput: numbers.optional(),
    steps: wholeNumber(1, MOST_SAMPLES).optional(),
    seed: wholeNumber(0).optional(),
    parameters: numbers.optional(),
    inputDisturbance: mappingOf(expressions.optional()).optional(),
    processNoise: mappingOf(deviations).optional(),
    disturbances: mappingOf(deviations).optional(),
    delayMs: nonNegative.optional(),
    faults: faultsSchema.optional(),
  }),
}) satisfies z.ZodType<VectorScenario>;
