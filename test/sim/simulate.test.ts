import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { scaraTimeOptimal, scenarios } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';

/** The input is pinned to 1, so the plant's path has a closed form. */
const pinned = (derivative: string, simulation = {}, controller = {}) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { k: 1 }, derivatives: { x: derivative } },
  controller: {
    sampleTime: 0.5,
    horizon: 1,
    cost: { stage: [{ track: 'x', weight: 2 }] },
    constraints: ['u == 1', 'x <= 0.5'],
    ...controller,
  },
  simulation: { initialState: { x: 0 }, steps: 4, ...simulation },
});

it('integrates the true plant with its own parameters and disturbance, and scores what happened', async () => {
  const run = await simulate(pinned('k * (u - x)', { parameters: { k: 3 }, inputDisturbance: { u: 'k / 3' } }));
  const exact = run.time.map((t) => 2 * (1 - Math.exp(-3 * t)));
  expect(run.states.x).toEqual(exact.map((x) => expect.closeTo(x, 8)));
  expect(run.inputs.u).toEqual([1, 1, 1, 1]);
  expect(run.cost).toBeCloseTo(
    exact.slice(0, -1).reduce((sum, x) => sum + 2 * x * x, 0),
    7,
  );
  expect(run.maxViolation).toBeCloseTo(exact.at(-1) - 0.5, 8);
});

it('simulates a stiff plant', async () => {
  const run = await simulate(pinned('-1e8 * (x - sin(t))', {}, { integrator: { method: 'implicit' } }));
  expect(run.states.x).toEqual(run.time.map((t) => expect.closeTo(Math.sin(t), 6)));
});

it('keeps the samples so far when the plant escapes to infinity', async () => {
  const run = await simulate(pinned('u + x^2', { steps: 9 }));
  expect(run.stopped).toContain('after t = 1.5');
  expect(run.states.x).toEqual([0, 0.5, 1, 1.5].map((t) => expect.closeTo(Math.tan(t), 6)));
});

const folder = new URL('../../../shared/scenarios/', import.meta.url);

it.skipIf(!existsSync(folder))('has every shared scenario as a built-in, unchanged', () => {
  const files = readdirSync(folder).filter((file) => file.endsWith('.yaml'));
  expect(files.length).toBeGreaterThan(0);
  for (const file of files)
    expect(scenarios[file.replace('.yaml', '')]).toEqual(parse(readFileSync(new URL(file, folder), 'utf8')));
});

it('says why a time-optimal scenario has no loop', async () => {
  await expect(
    simulate({ ...scaraTimeOptimal, simulation: { ...scaraTimeOptimal.simulation, steps: 1 } }),
  ).rejects.toThrow('controller.duration: a loop needs a fixed sampleTime');
});

it('reports a broken soft constraint as such', async () => {
  const run = await simulate({
    model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } },
    controller: {
      sampleTime: 1,
      horizon: 3,
      cost: { stage: [{ track: 'u' }] },
      constraints: ['u <= 1', { expr: 'x >= 3', name: 'warm', soft: { linear: 100 } }],
    },
    simulation: { initialState: { x: 0 }, steps: 3 },
  });
  expect(run).toMatchObject({ maxViolation: 0, betweenSamples: [] });
  expect(run.softViolations.warm).toBeGreaterThanOrEqual(2 - 1e-9);
});
