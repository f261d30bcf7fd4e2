import { listener } from '../nlp/iteration.js';
import type { GivenModel, LoopConfig } from '../scenario/config.js';
import { readConfig } from '../scenario/expand.js';
import type { VectorConfig } from '../scenario/vector-config.js';
import { ControllerHandle } from './controller-handle.js';
import type { Controller, ControllerOptions, Readings } from './controller-types.js';
import type { VectorController, WithOwnEquations } from './vector-types.js';

/** With an estimator, `step` takes its readings in place of the state. */
export type StateOrReadings<State extends string, Measured extends string> = [Measured] extends [never]
  ? Readonly<Record<State, number>>
  : Readings<Measured>;

/**
 * Compiles a model and its control problem. Rejects with an `InputError` that names the key at fault.
 *
 * ```ts
 * const controller = await createController({ model, ...scenario.controller, initialInput });
 * const move = controller.step({ ca: 1, T: 350 });
 * ```
 */
export function createController<
  const State extends string,
  const Input extends string,
  Parameter extends string = never,
  Measured extends string = never,
  Estimated extends string = never,
>(
  config: Omit<LoopConfig<State, Input, Parameter, string, Measured, Estimated>, 'model'> & {
    readonly model: GivenModel<State, Input, Parameter>;
  },
  options?: ControllerOptions,
): Promise<Controller<State, Input, Parameter, StateOrReadings<State, Measured>, State | Estimated>>;
/** With vectors, each of which is given and got as a list. */
export function createController<const Config extends VectorConfig>(
  config: WithOwnEquations<Config>,
  options?: ControllerOptions,
): Promise<VectorController<Config>>;
export async function createController(config: unknown, options: ControllerOptions = {}): Promise<unknown> {
  return new ControllerHandle(readConfig(config), { ...options, onIteration: listener(options.onIteration) });
}
