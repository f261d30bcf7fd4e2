import type { Scenario } from '../src/index.js';

/** Keeps a scenario's state, input, parameter and definition names as types. */
export function defineScenario<
  const State extends string,
  const Input extends string,
  Parameter extends string = never,
  Definition extends string = never,
>(
  scenario: Scenario<State, Input, Parameter, Definition> & { name: string },
): Scenario<State, Input, Parameter, Definition> & { name: string } {
  return scenario;
}
