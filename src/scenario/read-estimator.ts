import { describe, InputError, type Path } from '../input-error.js';
import { uniformGrid } from '../ocp/grid.js';
import { createOcp, type Ocp, type Output } from '../ocp/ocp.js';
import { isAdded, namesOf, type State } from '../ocp/system.js';
import { estimationProblem, withParametersAsStates } from '../ocp/transforms/estimation.js';
import { checkKeys, namedVector, ownValue } from './named-values.js';
import { readConstraint, refuseFixedConstraints } from './read-constraints.js';
import { type NamedSystem, readModel, readOutput } from './read-model.js';
import { estimatorOf, readSampleTime, sensorOf, valueNamesOf } from './settings.js';
import { withTransferNoise } from './transfer-noise.js';
import { TransferStart } from './transfer-start.js';
import type { EstimatorSettings, LoopConfig, Sensor } from './config.js';

/** The first estimate's uncertainty, as a share of its value. */
const UNCERTAIN_SHARE = 0.1;
/** Where that value is zero, it is so many samples of process noise. */
const UNCERTAIN_SAMPLES = 100;
/** A measurement said to be exact still has this much of its state's first uncertainty, to keep matrices invertible. */
const LEAST_NOISE = 1e-6;
/** The stated range of an uncertain parameter reaches so many standard deviations of its first estimate. */
const RANGE_DEVIATIONS = 2;
const DEFAULT_WINDOW = 10;

/** The standard deviations that come with some readings, in the order of `names`, with NaN for the usual ones. */
export function readNoise(given: unknown, names: readonly string[], hasEstimator: boolean, path: Path): Float64Array {
  if (given === undefined) return new Float64Array(names.length).fill(NaN);
  if (!hasEstimator)
    throw new InputError(path, 'needs an estimator, since without one the readings are taken to be the exact state');
  checkKeys(given, names, 'measured name', path);
  return Float64Array.from(names, (name) => {
    const value = ownValue(given, name) ?? undefined;
    if (value === undefined) return NaN;
    if (typeof value === 'number' && value >= 0 && value < Infinity) return value;
    throw new InputError([...path, name], `must be a finite number, 0 or more, got ${describe(value)}`);
  });
}

/** An estimator's view of a plant. Noise and uncertainty are standard deviations. */
export interface NoiseModel {
  /** The estimated parameters are its last states, and its outputs are what is measured. */
  readonly plant: Ocp;
  /** What an estimate shows in place of states that the user has no names for. */
  readonly shown: readonly Output[];
  /** The problem of a moving-horizon estimator. */
  readonly window: Ocp | undefined;
  readonly sensors: readonly Sensor[];
  readonly measurementNoise: Float64Array;
  readonly processNoise: Float64Array;
  /** NaN for a state that waits for the first readings. */
  readonly initialMean: Float64Array;
  /** NaN likewise, unless it was given. */
  readonly initialUncertainty: Float64Array;
  /** Where the search for such a state starts, or NaN. */
  readonly guess: Float64Array;
  /** How many of the states are not estimated parameters. */
  readonly modelStates: number;
  /** Whether the user has said what the input was before the first sample. */
  readonly isInputGiven: boolean;
  /** What may move so that a plant at its targets rests: what the user gave no first value. Empty if that includes no disturbance. */
  readonly unknownAtRest: number[];
  readonly transfer: TransferStart | undefined;
}

const pathOf = (...keys: Path): Path => ['estimator', ...keys];

export function isInRange(sensor: Sensor | undefined, value: number): boolean {
  const range = sensor?.range;
  return Number.isFinite(value) && (!range || (value >= range[0] && value <= range[1]));
}

export function usualUncertainty(mean: number, processNoise: number, { isAngle }: State): number {
  // An angle's value says nothing about its size.
  return Number.isNaN(mean)
    ? NaN
    : UNCERTAIN_SHARE * (isAngle ? Math.PI : Math.abs(mean)) || UNCERTAIN_SAMPLES * processNoise || 1;
}

/** Undefined if the states are measured exactly. */
export function readEstimator(config: LoopConfig): NoiseModel | undefined {
  const given = estimatorOf(config);
  if (!given) return undefined;
  const system = readModel(config);
  const known = [...config.model.states, ...namesOf([...system.transfer, ...system.parameters])];
  const kind = config.model.transfer ? 'output or parameter' : 'state or parameter';
  checkKeys(
    given.processNoise ?? {},
    known.filter((name) => !isAdded(name)),
    kind,
    pathOf('processNoise'),
  );
  const settings = config.model.transfer ? withTransferNoise(system, given, readSampleTime(config)) : given;
  const { measurements } = settings;
  const { plant, shown } = readPlant(config, system, settings);
  const [states, measured] = [namesOf(plant.states), namesOf(plant.outputs)];
  const read = (
    key: 'processNoise' | 'initialState' | 'guess' | 'initialUncertainty',
    defaults: ArrayLike<number>,
  ): Float64Array => namedVector(settings[key] ?? {}, states, 'state or estimated parameter', pathOf(key), defaults);

  const processNoise = read('processNoise', new Float64Array(states.length));
  const guess = read(
    'guess',
    states.map(() => NaN),
  );
  const initialMean = read(
    'initialState',
    states.map((name) => ownValue(config.model.parameters ?? {}, name) ?? NaN),
  );
  const initialUncertainty = read(
    'initialUncertainty',
    initialMean.map((mean, i) => {
      const [low, high] = ownValue(config.model.uncertainty?.parameters ?? {}, states[i]) ?? [mean, mean];
      return (
        Math.max(high - mean, mean - low) / RANGE_DEVIATIONS || usualUncertainty(mean, processNoise[i], plant.states[i])
      );
    }),
  );
  const sensors = measured.map((name) => sensorOf(measurements[name]));
  const measurementNoise = Float64Array.from(
    measured,
    (name, n) => sensors[n].noise || LEAST_NOISE * (initialUncertainty[states.indexOf(name)] || 1),
  );
  const window = settings.method === 'mhe' ? refuseFixedConstraints(estimationProblem(plant)) : undefined;
  const modelStates = system.states.length;
  const isOpen = (i: number): boolean =>
    ownValue(given.initialState ?? {}, states[i]) === undefined && (i < modelStates || initialUncertainty[i] > 0);
  const open = [...states.keys()].filter(isOpen);
  return {
    plant,
    shown,
    window,
    sensors,
    measurementNoise,
    processNoise,
    initialMean,
    initialUncertainty,
    guess,
    modelStates,
    isInputGiven: Object.keys(config.initialInput ?? {}).length > 0,
    unknownAtRest: open.some((i) => i >= modelStates) ? open : [],
    transfer: config.model.transfer && new TransferStart(system, given.initialState ?? {}),
  };
}

function readPlant(
  config: LoopConfig,
  system: NamedSystem,
  settings: EstimatorSettings,
): Pick<NoiseModel, 'plant' | 'shown'> {
  const { method, measurements, processNoise = {}, horizon = DEFAULT_WINDOW, constraints = [] } = settings;
  const { parameters } = system;
  checkKeys(
    measurements,
    valueNamesOf(config.model),
    config.model.transfer ? 'output or definition' : 'state or definition',
    pathOf('measurements'),
  );
  const outputs = Object.keys(measurements).map((name) => readOutput(system, name));
  if (outputs.length === 0)
    throw new InputError(pathOf('measurements'), 'needs at least one measured state or definition');
  const misplaced =
    method === 'ekf' && (['horizon', 'constraints'] as const).find((key) => settings[key] !== undefined);
  if (misplaced) throw new InputError(pathOf(misplaced), 'needs method: mhe');
  const plant = {
    ...createOcp(system, uniformGrid(horizon, readSampleTime(config), config.integrator)),
    outputs: [...outputs, ...system.transfer.map(({ name }) => readOutput(system, name))],
    constraints: constraints.flatMap((given, i) => readConstraint(system, given, pathOf('constraints', i))),
  };
  const continuous = plant.constraints.findIndex(({ throughout, time }) => throughout ?? time);
  if (continuous >= 0)
    throw new InputError(
      [...plant.constraints[continuous].path.slice(0, 3), 'at'],
      'cannot be "continuous" or a time: an estimator has states only at its instants and readings',
    );
  const ranked = plant.constraints.findIndex(({ priority, probability }) => (priority ?? probability) !== undefined);
  if (ranked >= 0)
    throw new InputError(
      [
        ...plant.constraints[ranked].path.slice(0, 3),
        plant.constraints[ranked].probability ? 'probability' : 'priority',
      ],
      `${plant.constraints[ranked].probability ? 'is for' : 'ranks'} the controller's constraints, and not an estimator's`,
    );
  const augmented = withParametersAsStates(
    plant,
    parameters.filter(({ name }) => Object.hasOwn(processNoise, name)),
  );
  return {
    plant: { ...augmented, outputs: augmented.outputs.slice(0, outputs.length) },
    shown: augmented.outputs.slice(outputs.length),
  };
}
