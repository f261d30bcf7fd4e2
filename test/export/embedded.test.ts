import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { exportScenario } from '../../sim/export/export-scenario.js';
import { runEmbedded, runLibrary } from '../../sim/export/recorded-runs.js';
import { withScenario } from '../../sim/files/scenario-source.js';
import { loopConfig } from '../../sim/scenario/scenario-controller.js';
import { embed } from '../../src/export/embedded.js';
import { asComment, checkPrefix, constantsOf } from '../../src/export/names.js';
import { readConfig } from '../../src/scenario/expand.js';

const FOLDER = 'test/export/scenarios';
const load = (name) => withScenario(name, async (scenario) => scenario);

async function compare(name, isSmall) {
  const scenario = await load(name);
  const library = await runLibrary(scenario, {});
  const embedded = embed(readConfig(loopConfig(scenario)), Float64Array.from(library.readings[0]), isSmall);
  const own = await runEmbedded(scenario, {}, embedded);
  expect(own.statuses).toEqual(library.statuses);
  expect(Math.abs(own.cost / library.cost - 1)).toBeLessThan(1e-6);
}

describe('before it is translated, an exported controller', () => {
  test.each(readdirSync(FOLDER))("has the library's closed loop on %s", (file) => compare(`${FOLDER}/${file}`, false));

  // The swing-up makes the primal-dual active-set method cycle, and the primal one must take over.
  test('swings the cart-pole up with the small solver', () => compare('cartpole', true));
});

describe('export refuses by name', () => {
  const model = { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } };
  const controller = { sampleTime: 0.1, horizon: 4, cost: { stage: [{ track: 'x' }, { track: 'u' }] } };
  const estimator = { method: 'ekf', measurements: { x: 0.1 }, processNoise: { x: 0.1 } };
  const disturbed = { ...model, uncertainty: { disturbances: { x: 0.01 } } };

  test.each([
    ['controller.levels', { levels: { u: [0, 1] } }, {}],
    ['controller.computationDelayMs', { computationDelayMs: 10 }, {}],
    ['controller.onAlarm', { onAlarm: { 'limit-broken': 'safe' } }, {}],
    ['controller.constraints[0].at', { constraints: [{ expr: 'x <= 2', at: 'continuous' }] }, {}],
    ['controller.constraints[0].priority', { constraints: [{ expr: 'x <= 2', priority: 1 }] }, {}],
    ['controller.constraints[0].probability', { constraints: [{ expr: 'x <= 2', probability: 0.9 }] }, { estimator }],
    ['model.uncertainty.disturbances', { robust: true, constraints: ['x <= 2'] }, { model: disturbed }],
    ['estimator.method', {}, { estimator: { ...estimator, method: 'mhe' } }],
    ['model.derivatives', {}, { model: { ...model, derivatives: (_, { u }) => ({ x: u }) } }],
  ])('%s', async (path, settings, others) => {
    const scenario = {
      model,
      controller: { ...controller, ...settings },
      simulation: { initialState: { x: 1 } },
      ...others,
    };
    const { message } = await exportScenario(scenario).catch((error) => error);
    expect(message).toContain(path);
    expect(message).toContain('cannot be exported to C');
  });
});

test('names become distinct identifiers, and text cannot end a comment', () => {
  const constants = constantsOf({ names: ['p[0]', 'p[1]', 'p_0', undefined, 'm.rows', 'θ'] });
  expect(constants.map(({ identifier, number }) => `${identifier} ${number}`)).toEqual([
    'p 0',
    'p_0_ 0',
    'p_1 1',
    'p_0 2',
    'm_rows 4',
    'u3b8 5',
  ]);
  expect(asComment('a */ b /* c ??/\n#define \\')).toBe('a _/ b /_ c __/__define _');
  for (const prefix of ['', '1x', 'a b', 'a__b', '../x', 'size']) expect(() => checkPrefix(prefix)).toThrow('--prefix');
});
