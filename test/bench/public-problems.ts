import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { createController } from '../../src/index.js';
import { short, table } from '../../src/format.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { loadScenario } from '../../sim/testing/index.js';

const FOLDER = new URL('../../../test/problems/', import.meta.url);

/** One cold solve of each, with default settings. */
export async function publicProblems(): Promise<string> {
  const text = readFileSync(new URL('reference.json', FOLDER), 'utf8');
  const rows = [['problem', 'status', 'objective', 'over IPOPT', 'iterations', 'ms']];
  for (const [name, best] of Object.entries(JSON.parse(text) as Record<string, { objective: number }>)) {
    const scenario = await loadScenario(fileURLToPath(new URL(`${name}.yaml`, FOLDER)));
    const controller = await createController(controllerConfig(scenario));
    const { status, objective, iterations, solveMs } = controller.step(scenario.simulation.initialState);
    const excess = (objective - best.objective) / Math.abs(best.objective);
    rows.push([name, status, short(objective, 7), short(excess, 1), String(iterations), short(solveMs, 2)]);
  }
  return `Public optimal-control problems, each solved once with default settings.\n\n${table(rows)}`;
}
