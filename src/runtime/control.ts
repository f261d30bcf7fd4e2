import { map, type OperatorFunction } from 'rxjs';
import type { Controller, Move, StepOptions } from '../control/types.js';

/** A state to act on, with anything else that `step` takes. */
export interface Sample<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
> extends StepOptions<Input, Parameter> {
  readonly state: Readonly<Record<State, number>>;
}

/** Carries samples to commands: one `step` for each. */
export function control<State extends string, Input extends string, Parameter extends string>(
  controller: Controller<State, Input, Parameter>,
): OperatorFunction<Sample<State, Input, Parameter>, Move<Input>> {
  return map(({ state, ...options }) => controller.step(state, options));
}
