/** From the columns of a log to an experiment, and a first guess of the unknowns. */
import { InputError } from '../input-error.js';
import { ownValue } from '../scenario/named-values.js';
import type { CheckedFitScenario, FitReading } from '../scenario/read-fit.js';
import { sensorOf } from '../scenario/settings.js';
import { type Experiment, median } from './experiment.js';
import { noiseOf, suspectRows } from './wild-readings.js';

/** Outputs count alike, as in plain least squares, while their spreads and their noises are within this factor. */
const SAME_ORDER = 8;
/** No sensor is taken to be better than this share of its signal's spread. */
const LEAST_NOISE = 1e-4;
/** The rows of a discrete model may be off its samples by this share of one. */
const JITTER = 0.3;
/** A first reading agrees with a value within so many deviations of its noise. */
export const AGREEING_DEVIATIONS = 3.5;

export interface Prepared {
  readonly experiment: Experiment;
  /** For each output: all of its readings that are in range, and its noise. */
  readonly readings: Float64Array[];
  readonly noises: number[];
}

/** A gap keeps the value before it. */
export function held(values: Float64Array): Float64Array {
  let last = values.find(Number.isFinite) ?? NaN;
  return values.map((value) => (Number.isNaN(value) ? last : (last = value)));
}

export function without(values: Float64Array, rows: Iterable<number>): Float64Array {
  const kept = values.slice();
  for (const row of rows) kept[row] = NaN;
  return kept;
}

export function spreadOf(readings: Float64Array): number {
  const values = readings.filter(Number.isFinite);
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length);
}

export function prepare(
  { estimator }: CheckedFitScenario,
  { problem, signals }: FitReading,
  columns: Map<string, Float64Array>,
): Prepared {
  const given = columns.get('t') ?? new Float64Array(0);
  const time = problem.law.discrete ? onSamples(given, problem.grid.interval) : given;
  const sensors = problem.outputs
    .map(({ name }) => ownValue(estimator?.measurements ?? {}, name))
    .map((sensor) => (sensor ? sensorOf(sensor) : undefined));
  const readings = problem.outputs.map(({ name }, i) => {
    const [low, high] = sensors[i]?.range ?? [-Infinity, Infinity];
    const values = (columns.get(name) ?? given).map((value) => (value >= low && value <= high ? value : NaN));
    if (values.every(Number.isNaN))
      throw new InputError(['estimator', 'measurements', name, 'range'], 'has none of the readings in the log');
    return values;
  });
  const trusted = readings.map((values, i) =>
    without(values, problem.outputs[i].isAngle ? [] : suspectRows(values, noiseOf(values))),
  );
  const spreads = trusted.map((values) => spreadOf(values) || Math.abs(median(values.filter(Number.isFinite))) || 1);
  const noises = trusted.map((values, i) => Math.max(noiseOf(values), LEAST_NOISE * spreads[i]));
  const areAlike = (sizes: number[]): boolean => Math.max(...sizes) <= SAME_ORDER * Math.min(...sizes);
  const stated = sensors.map((sensor) => sensor?.noise ?? 0);
  const scales = stated.every(Boolean) ? stated : areAlike(spreads) && areAlike(noises) ? noises.map(() => 1) : noises;
  const largest = Math.max(...spreads.map((spread, i) => spread / scales[i]));
  return {
    experiment: {
      time,
      signals: signals.map(({ name, value }) => held(columns.get(name) ?? time.map(() => value))),
      earlier: signals.map(({ earlier }) => earlier),
      readings: trusted,
      weights: scales.map((scale) => 1 / (largest * scale)),
    },
    readings,
    noises,
  };
}

function onSamples(time: Float64Array, interval: number): Float64Array {
  let samples = 0;
  return time.map((instant, row) => {
    const steps = row > 0 ? (instant - time[row - 1]) / interval : 0;
    if (Math.abs(steps - Math.round(steps)) > JITTER || (steps > 0 && Math.round(steps) === 0))
      throw new InputError(
        ['controller', 'sampleTime'],
        `a discrete model needs rows that are whole samples of ${Number(interval.toPrecision(6))} apart, but the log goes from t = ${time[row - 1]} to ${instant}`,
      );
    return time[0] + (samples += Math.round(steps)) * interval;
  });
}

/** The unknowns that are fitted though they were not named. */
export interface Start {
  readonly guess: Float64Array;
  /** For each state, the output that reads it directly, or -1. */
  readonly sensors: number[];
  /** States that start at a reading, and may differ from it by its noise. */
  readonly measured: number[];
  /** States of which nothing is known. */
  readonly unknown: number[];
  /** The names of those whose value in the scenario the log contradicts. */
  readonly contradicted: string[];
}

export function startOf(scenario: CheckedFitScenario, reading: FitReading, { experiment, noises }: Prepared): Start {
  const { model, simulation, estimator } = scenario;
  const { system, problem, initial, named } = reading;
  const guess = Float64Array.from(problem.states, ({ name }, j) =>
    j < system.states.length ? 0 : (model.parameters?.[name] ?? 0),
  );
  const sensors = system.states.map((state) => problem.outputs.findIndex(({ value }) => value === state));
  const start: Start = { guess, sensors, measured: [], unknown: [], contradicted: [] };
  for (const { name, index, offset } of initial) {
    const given = ownValue({ ...estimator?.initialState, ...simulation?.initialState }, name);
    const isNamed = named.some((other) => other.index === index);
    guess[index] = (given ?? ownValue({ ...model.operatingPoint, ...estimator?.guess }, name) ?? offset) - offset;
    if (model.transfer) continue;
    const first = experiment.readings[sensors[index]]?.[0] ?? NaN;
    const agrees = Math.abs(first - (given ?? NaN)) <= AGREEING_DEVIATIONS * noises[sensors[index]];
    // A reading from a later row is only a guess at the first.
    if (sensors[index] >= 0 && !agrees) guess[index] = experiment.readings[sensors[index]].find(Number.isFinite) ?? 0;
    if (isNamed) continue;
    if (!Number.isNaN(first)) start.measured.push(index);
    else if (given === undefined || sensors[index] >= 0) start.unknown.push(index);
    if (given !== undefined && !Number.isNaN(first) && !agrees) start.contradicted.push(name);
  }
  return start;
}
