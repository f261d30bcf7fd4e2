import type { Scenario } from '../src/index.js';

/** Keeps a scenario's state, input and parameter names as types. */
export function defineScenario<
  const State extends string,
  const Input extends string,
  Parameter extends string = never,
>(
  scenario: Scenario<State, Input, Parameter> & { name: string },
): Scenario<State, Input, Parameter> & { name: string } {
  return scenario;
}
