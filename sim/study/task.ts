/** What a worker of the pool loads. */
import { keepPool } from '../../src/kernel/shared-memory.js';
import type { Scenario } from '../../src/scenario/config.js';
import { expandScenario } from '../../src/scenario/expand.js';
import { validate } from '../../src/scenario/schema-parts.js';
import { scenarioSchema } from '../../src/scenario/schema.js';
import { parseScenarioText } from '../files/scenario-text.js';
import { type References, referencesOf } from '../scenario/references.js';
import { type Draw, runOnce, type RunOutcome } from './one-run.js';

/** Data alone, so that it can go through a queue. */
export interface Task extends Draw {
  /** As YAML. */
  readonly scenario: string;
}

/** A study's runs all have one scenario, and its planned references are worked out once. */
let last: { text: string; scenario: Scenario; references: References } | undefined;

keepPool();

export default async function perform(task: Task): Promise<RunOutcome> {
  if (last?.text !== task.scenario) {
    const scenario = expandScenario(validate(scenarioSchema, parseScenarioText(task.scenario).data));
    last = { text: task.scenario, scenario, references: await referencesOf(scenario) };
  }
  return runOnce(last.scenario, task, last.references);
}
