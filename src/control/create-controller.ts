import { listener } from '../nlp/iteration.js';
import { validate } from '../scenario/schema-parts.js';
import { controllerConfigSchema } from '../scenario/schema.js';
import type { ControllerConfig } from '../scenario/config.js';
import { buildController } from './controller.js';
import { REAL_STOPWATCH } from './time-budget.js';
import type { Controller, ControllerOptions } from './controller-types.js';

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
>(
  config: ControllerConfig<State, Input, Parameter>,
  options: ControllerOptions = {},
): Promise<Controller<State, Input, Parameter>> {
  const { now } = options;
  const onIteration = listener(options.onIteration);
  const controller = buildController(
    validate(controllerConfigSchema, config),
    now ? { now } : REAL_STOPWATCH,
    options.warmUp,
  );
  controller.onIteration = onIteration;
  return controller as Controller as Controller<State, Input, Parameter>;
}
