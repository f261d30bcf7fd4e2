import type { Observable } from 'rxjs';
/** The types of a controller and a loop whose model has vectors. They are inferred from the sizes in its `states` and `inputs`. */
import type { Applied, Command, Measurement } from '../runtime/loop-types.js';
import type { Guess } from '../scenario/config.js';
import type { VectorConfig, VectorFunction, VectorModel, With } from '../scenario/vector-config.js';
import type {
  Controller,
  Mode,
  Move,
  Multipliers,
  ParameterValue,
  Prediction,
  Status,
  StepOptions,
} from './controller-types.js';

type Value<Size, List> = number extends Size ? number | List : Size extends 1 ? number : List;

/** From names, or their sizes, to a number or a `List` for each. */
type ValuesOf<Given, List = number[]> = Given extends readonly (infer Name extends string)[]
  ? Record<Name, number>
  : { -readonly [Name in keyof Given]: Value<Given[Name], List> };

type StatesOf<Model extends VectorModel, List = number[]> = ValuesOf<NonNullable<Model['states']>, List>;
type InputsOf<Model extends VectorModel, List = number[]> = ValuesOf<Model['inputs'], List>;
type SeriesOf<Values> = { [Name in keyof Values]: Values[Name][] };

type List = ArrayLike<number>;
/** One value, or one for each node. */
type OverHorizon<One> =
  One | readonly One[] | { readonly values: readonly One[]; readonly interpolation?: 'linear' | 'hold' };
type ParameterOf<Given> = Given extends number
  ? ParameterValue
  : OverHorizon<Given extends readonly number[] ? List : readonly List[]>;
type ParametersOf<Model extends VectorModel, Given = NonNullable<Model['parameters']>> = {
  readonly [Name in keyof Given]?: ParameterOf<Given[Name]>;
};

/** For names whose sizes the types cannot tell, such as definitions. */
type AnyValues = Record<string, number | number[]>;
export type AnySeries = Record<string, number[] | number[][]>;
type Settings<One> = Readonly<Record<string, One | readonly One[] | undefined>>;
type Reading = number | null | ArrayLike<number | null>;

type Results<Model extends VectorModel> = {
  input: InputsOf<Model>;
  estimate?: StatesOf<Model> & AnyValues;
  steady?: StatesOf<Model> & InputsOf<Model>;
};

export type VectorMove<Model extends VectorModel = VectorModel> = With<Move, Results<Model>>;
export type VectorCommand<Model extends VectorModel = VectorModel> = With<Command, Results<Model>>;

export interface VectorSeries<Model extends VectorModel = VectorModel> {
  readonly states: SeriesOf<StatesOf<Model>>;
  readonly inputs: SeriesOf<InputsOf<Model>>;
  readonly outputs?: AnySeries;
}

export type VectorPrediction<Model extends VectorModel = VectorModel> = With<Prediction, VectorSeries<Model>>;

type VectorStepOptions<Model extends VectorModel> = With<
  StepOptions,
  {
    lastInput?: Partial<InputsOf<Model, List>>;
    parameters?: ParametersOf<Model>;
    modes?: Settings<Mode>;
    guess?: Settings<Guess>;
    noise?: Settings<number>;
  }
>;

/** What `step` takes: the whole state, or an estimator's readings. */
type GivenTo<Config extends VectorConfig> = Config extends {
  readonly estimator: { readonly measurements: infer Sensors };
}
  ? { readonly [Name in keyof Sensors]?: Reading }
  : Readonly<StatesOf<Config['model'], List>>;

export type VectorController<Config extends VectorConfig = VectorConfig> = With<
  Controller,
  {
    step(state: GivenTo<Config>, options?: VectorStepOptions<Config['model']>): VectorMove<Config['model']>;
    stepInto(state: Float64Array, input: Float64Array, options?: VectorStepOptions<Config['model']>): Status;
    prediction(): VectorPrediction<Config['model']> | undefined;
  }
>;

export type VectorMeasurement = With<
  Measurement,
  { value: Readonly<Record<string, Reading | undefined>>; noise?: Settings<number> }
>;

type NameIn<Model extends VectorModel> = string &
  (keyof StatesOf<Model> | keyof InputsOf<Model> | keyof Model['definitions'] | keyof Model['parameters']);
type TrackedIn<Model extends VectorModel> = NameIn<Model> | `${NameIn<Model>}[${number}]`;

/** Those of a loop's options that carry vectors. */
export interface VectorStreams<Model extends VectorModel = VectorModel> {
  readonly setpoints?: Observable<Partial<Record<TrackedIn<Model>, OverHorizon<number | List>>>>;
  readonly parameters?: Observable<ParametersOf<Model>>;
  readonly applied?: Observable<With<Applied, { input: Partial<InputsOf<Model, List>> }>>;
  readonly manual?: Observable<Partial<InputsOf<Model, List>> | null>;
  readonly modes?: Observable<Settings<Mode>>;
  readonly onPlan?: (plan: VectorPrediction<Model>, multipliers?: Multipliers[]) => void;
}

/** Equations are checked against the states, so that a slip in a model without vectors is not taken for one with them. */
export type WithOwnEquations<Config extends VectorConfig> = Config & {
  readonly model: Partial<
    Record<'derivatives' | 'next', VectorFunction | Record<keyof StatesOf<Config['model']>, unknown>>
  >;
};
