/** The scenario format with vectors and matrices. expand.ts turns it into that of config.ts, which has only their parts. */
import type {
  ConstraintOptions,
  ControllerSettings,
  EstimatorSettings,
  Expression,
  IntegralTerm,
  MinimizeTerm,
  Model,
  PlanSettings,
  Robustness,
  Scenario,
  Sensor,
  SimulationSettings,
  TrackTerm,
} from './config.js';

/** One value, a list of them, or a list of rows. */
export type Parts<Value> = Value | readonly Value[] | readonly (readonly Value[])[];
type ByName<Value> = Readonly<Record<string, Parts<Value> | undefined>>;

/** Names, or each name's size. A size of 1 is a scalar. */
export type Names = readonly string[] | Readonly<Record<string, number>>;

/** A matrix whose number of rows may change between samples, down to none. */
export interface ChangingMatrix {
  readonly rows: readonly (readonly number[])[];
  readonly maxRows: number;
  /** Needed only if there are no rows at first, and they have more columns than the expressions use. */
  readonly columns?: number;
}

type Numbers = Record<string, number | number[] | number[][]>;
export type VectorFunction = {
  call(state: Numbers, input: Numbers, parameters: Numbers, time: number): Numbers;
}['call'];
export type VectorEquations = Readonly<Record<string, Parts<Expression>>> | VectorFunction;

export type With<Given, Changes> = Omit<Given, keyof Changes> & Readonly<Changes>;

export type VectorModel = With<
  Model,
  {
    states?: Names;
    inputs: Names;
    units?: ByName<string>;
    parameters?: Readonly<Record<string, Parts<number> | ChangingMatrix>>;
    definitions?: Readonly<Record<string, Parts<Expression>>>;
    derivatives?: VectorEquations;
    next?: VectorEquations;
    operatingPoint?: ByName<number>;
    uncertainty?: {
      readonly parameters?: Readonly<Record<string, readonly Parts<number>[]>>;
      readonly disturbances?: ByName<number>;
    };
  }
>;

export type VectorTerm =
  | With<
      TrackTerm,
      {
        track: Parts<Expression>;
        target?: Parts<Expression> | readonly Parts<Expression>[];
        weight?: Parts<Expression>;
      }
    >
  | MinimizeTerm
  | IntegralTerm
  | { readonly lqr: ByName<Expression> };

export type VectorConstraint =
  | string
  | With<ConstraintOptions, { soft?: { readonly linear?: Parts<Expression>; readonly quadratic?: Parts<Expression> } }>;

export type VectorSettings = With<
  ControllerSettings,
  {
    cost: { readonly stage?: readonly VectorTerm[]; readonly terminal?: readonly VectorTerm[] };
    constraints?: readonly VectorConstraint[];
    guess?: ByName<Expression>;
    safeInput?: ByName<number>;
    robust?: boolean | With<Robustness, { branches?: readonly ByName<number>[] }>;
  }
>;

export type VectorEstimator = With<
  EstimatorSettings,
  { measurements: ByName<number | Sensor>; constraints?: readonly VectorConstraint[] } & Partial<
    Record<'processNoise' | 'initialState' | 'guess' | 'initialUncertainty', ByName<number>>
  >
>;

/** Everything `createController` or `controlLoop` takes. */
export interface VectorConfig extends VectorSettings {
  readonly model: VectorModel;
  readonly initialInput?: ByName<number>;
  readonly estimator?: VectorEstimator;
}

export type VectorSimulation = With<
  SimulationSettings,
  { inputDisturbance?: ByName<Expression> } & Partial<
    Record<'initialState' | 'initialInput' | 'parameters' | 'processNoise' | 'disturbances', ByName<number>>
  >
>;

/** What a scenario file holds. */
export type VectorScenario = With<
  Scenario,
  {
    model: VectorModel;
    controller: VectorSettings;
    estimator?: VectorEstimator;
    plan?: With<PlanSettings, { controller: VectorSettings }>;
    simulation: VectorSimulation;
  }
>;

/** A fit needs no more of a scenario than its model. */
export type VectorFitScenario = Pick<VectorScenario, 'name' | 'model' | 'estimator'> & {
  readonly controller?: Partial<VectorSettings>;
  readonly simulation?: Partial<VectorSimulation>;
};
