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

describe('when things go wrong, an exported controller', () => {
  function start(scenario, reading) {
    const embedded = embed(readConfig(loopConfig(scenario)), Float64Array.from(reading), false);
    const { controller, families } = embedded;
    controller.start();
    return {
      ...embedded,
      set: (name, value) => controller.parameters.set(families.PARAMETER.names.indexOf(name), value),
      step: (...values) => [controller.step(Float64Array.from(values)), controller.whyFallback(), controller.input[0]],
    };
  }
  const lag = { states: ['x'], inputs: ['u'], derivatives: { x: 'u - x' } };
  const settings = { sampleTime: 1, horizon: 2, cost: { stage: [{ track: 'x', target: 5 }, { track: 'delta(u)' }] } };
  const simulation = { initialState: { x: 0 } };

  test('keeps to the new limits that have a meaning, and to the last of those that have none', () => {
    const model = { ...lag, parameters: { w: 1, most: 1 }, tables: { cap: { x: [0, 100], y: [2, 2] } } };
    const cost = { stage: [{ track: 'x', target: 5, weight: 'w' }] };
    const constraints = ['0 <= u <= most', 'u <= cap(t)'];
    const { set, step, tables, controller } = start(
      { model, controller: { ...settings, horizon: 4, cost, constraints, safeInput: { u: 0.1 } }, simulation },
      [0],
    );
    expect(step(0)).toEqual(['optimal', 'none', 1]);
    set('w', -1);
    set('most', 0.5);
    expect(step(0.6)).toEqual(['fallback', 'parameters', 0.5]);
    tables.setCurve(0, Float64Array.of(0), Float64Array.of(-1), 1);
    controller.setLastInput(Float64Array.of(50));
    expect([1, 2, 3].map(() => step(0.6)[2])).toEqual([0.5, 0.5, 0.1]);
    tables.setCurve(0, Float64Array.of(0), Float64Array.of(2), 1);
    set('w', 1);
    set('most', 1);
    expect(step(0)).toEqual(['optimal', 'none', 1]);
  });

  test('plans nothing until the states that have sensors have been read or set', () => {
    const model = { states: ['x', 'y'], inputs: ['u'], derivatives: { x: 'y - x', y: 'u - y' } };
    const estimator = { method: 'ekf', measurements: { x: 0.1, y: 0.1 }, processNoise: { x: 0.1 } };
    const scenario = { model, controller: settings, estimator, simulation: { initialState: { x: 0, y: 0 } } };
    const [read, told] = [start(scenario, [0, 0]), start(scenario, [0, 0])];
    const statuses = [
      [NaN, NaN],
      [0, NaN],
      [NaN, 0],
      [NaN, NaN],
    ].map((reading) => read.step(...reading)[0]);
    expect(statuses).toEqual(['fallback', 'fallback', 'optimal', 'optimal']);
    told.controller.filter.setEstimate(1, 0);
    expect(told.step(0, NaN)[0]).toBe('optimal');
  });

  test('takes over a transfer plant without a bump, and recovers from a time constant of zero', () => {
    const model = { inputs: ['u'], parameters: { tau: 5 }, transfer: { x: { u: '2 * exp(-s) / (tau * s + 1)' } } };
    const { set, step, controller } = start({ model, controller: { ...settings, horizon: 6 }, simulation: {} }, [0]);
    controller.setLastInput(Float64Array.of(2.5));
    expect(step(NaN)).toEqual(['fallback', 'measurement', 2.5]);
    for (let sample = 0; sample < 3; sample++) expect(step(5)[2]).toBeCloseTo(2.5, 9);
    set('tau', 0);
    expect([step(5)[0], step(5)[0]]).toEqual(['fallback', 'fallback']);
    set('tau', 5);
    expect(step(5)).toEqual(['optimal', 'none', expect.closeTo(2.5, 6)]);
  });

  test('refuses a number of rows that a matrix cannot have', () => {
    const model = { ...lag, parameters: { caps: { rows: [[3]], maxRows: 2 } } };
    const constraints = [{ expr: 'x <= cap[0]', forEach: { cap: 'caps' } }];
    const { set } = start({ model, controller: { ...settings, constraints }, simulation }, [0]);
    expect([-1, 0, 0.5, 2, 3].map((count) => set('caps.rows', count))).toEqual([false, true, false, true, false]);
  });
});

describe('export refuses by name', () => {
  const model = { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } };
  const controller = { sampleTime: 0.1, horizon: 4, cost: { stage: [{ track: 'x' }, { track: 'u' }] } };
  const estimator = { method: 'ekf', measurements: { x: 0.1 }, processNoise: { x: 0.1 } };
  const disturbed = { ...model, uncertainty: { disturbances: { x: 0.01 } } };

  test.each([
    ['controller.levels', { levels: { u: [0, 1] } }, {}],
    ['controller.solver', { solver: 'exchange' }, {}],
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
  for (const prefix of ['', '1x', 'a b', 'a__b', '../x', 'size', 'pid'])
    expect(() => checkPrefix(prefix)).toThrow('--prefix');
});
