/** The types of a loop whose model has vectors. */

import type { Observable } from 'rxjs';
import type { Mode, Multipliers } from '../control/controller-types.js';
import type {
  InputsOf,
  List,
  OverHorizon,
  ParametersOf,
  Reading,
  Results,
  Settings,
  StatesOf,
  VectorPrediction,
} from '../control/vector-types.js';
import type { VectorModel, With } from '../scenario/vector-config.js';
import type { Applied, Command, Measurement } from './loop-types.js';

export type VectorCommand<Model extends VectorModel = VectorModel> = With<Command, Results<Model>>;

export type VectorMeasurement = With<
  Measurement,
  { value: Readonly<Record<string, Reading | undefined>>; noise?: Settings<number> }
>;

type NameIn<Model extends VectorModel> = string &
  (keyof StatesOf<Model> | keyof InputsOf<Model> | keyof Model['definitions'] | keyof Model['parameters']);

/** Those of a loop's options that carry vectors. */
export interface VectorStreams<Model extends VectorModel = VectorModel> {
  readonly setpoints?: Observable<Partial<Record<NameIn<Model>, OverHorizon<number | List>>>>;
  readonly parameters?: Observable<ParametersOf<Model>>;
  readonly applied?: Observable<With<Applied, { input: Partial<InputsOf<Model, List>> }>>;
  readonly manual?: Observable<Partial<InputsOf<Model, List>> | null>;
  readonly modes?: Observable<Settings<Mode>>;
  readonly onPlan?: (plan: VectorPrediction<Model>, multipliers?: Multipliers[]) => void;
}
