import { listener } from '../nlp/iteration.js';
import { validate } from '../scenario/schema-parts.js';
import { loopConfigSchema } from '../scenario/schema.js';
import type { GivenModel, LoopConfig } from '../scenario/config.js';
import { ControllerHandle } from './controller-handle.js';
import type { Controller, ControllerOptions, Readings } from './controller-types.js';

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
export async function createController<
  const State extends string,
  const Input extends string,
  Parameter extends string = never,
  Measured extends string = never,
  Estimated extends string = never,
>(
  config: Omit<LoopConfig<State, Input, Parameter, string, Measured, Estimated>, 'model'> & {
    readonly model: GivenModel<State, Input, Parameter>;
  },
  options: ControllerOptions = {},
): Promise<Controller<State, Input, Parameter, StateOrReadings<State, Measured>, State | Estimated>> {
  const onIteration = listener(options.onIteration);
  const controller: unknown = new ControllerHandle(validate(loopConfigSchema, config), { ...options, onIteration });
  return controller as Controller<State, Input, Parameter, StateOrReadings<State, Measured>, State | Estimated>;
}
