/** The types of a controller whose model has vectors. They are inferred from the sizes in its `states` and `inputs`. */
import type { Guess } from '../scenario/config.js';
import type { VectorConfig, VectorFunction, VectorModel, With } from '../scenario/vector-config.js';
import type { Controller, Mode, Move, ParameterValue, Prediction, Status, StepOptions } from './controller-types.js';

type Value<Size, List> = number extends Size ? number | List : Size extends 1 ? number : List;

/** From names, or their sizes, to a number or a `List` for each. */
type ValuesOf<Given, List = number[]> = Given extends readonly (infer Name extends string)[]
  ? Record<Name, number>
  : { -readonly [Name in keyof Given]: Value<Given[Name], List> };

export type StatesOf<Model extends VectorModel, List = number[]> = ValuesOf<NonNullable<Model['states']>, List>;
export type InputsOf<Model extends VectorModel, List = number[]> = ValuesOf<Model['inputs'], List>;
type SeriesOf<Values> = { [Name in keyof Values]: Values[Name][] };

export type List = ArrayLike<number>;
/** One value, or one for each node. */
export type OverHorizon<One> =
  One | readonly One[] | { readonly values: readonly One[]; readonly interpolation?: 'linear' | 'hold' };
type ParameterOf<Given> = Given extends number
  ? ParameterValue
  : OverHorizon<Given extends readonly number[] ? List : readonly List[]>;
export type ParametersOf<Model extends VectorModel, Given = NonNullable<Model['parameters']>> = {
  readonly [Name in keyof Given]?: ParameterOf<Given[Name]>;
};

/** For names whose sizes the types cannot tell, such as definitions. */
type AnyValues = Record<string, number | number[]>;
export type AnySeries = Record<string, number[] | number[][]>;
export type Settings<One> = Readonly<Record<string, One | readonly One[] | undefined>>;
export type Reading = number | null | ArrayLike<number | null>;

export type Results<Model extends VectorModel> = {
  input: InputsOf<Model>;
  estimate?: StatesOf<Model> & AnyValues;
  steady?: StatesOf<Model> & InputsOf<Model>;
};

export type VectorMove<Model extends VectorModel = VectorModel> = With<Move, Results<Model>>;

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

/** Equations are checked against the states, so that a slip in a model without vectors is not taken for one with them. */
export type WithOwnEquations<Config extends VectorConfig> = Config & {
  readonly model: Partial<
    Record<'derivatives' | 'next', VectorFunction | Record<keyof StatesOf<Config['model']>, unknown>>
  >;
};
