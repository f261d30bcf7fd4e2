import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { createController } from '../../src/index.js';
import { load } from '../support/scenarios.js';
import { LAG, withGain } from '../support/uncertain.js';

const build = ({ model, controller }, options = {}) =>
  createController({ model, ...controller }, { warmUp: false, ...options });
const changed = (scenario, controller, simulation = {}) => ({
  ...scenario,
  controller: { ...scenario.controller, ...controller },
  simulation: { ...scenario.simulation, ...simulation },
});

describe('a scenario tree', () => {
  // By CasADi and IPOPT.
  const BEST = JSON.parse(readFileSync(new URL('../problems/uncertain/reference.json', import.meta.url), 'utf8'));
  const TREE = changed(withGain(0.5, 1.5), { robust: true });
  const decay = Math.exp(-0.1);
  const next = (x, u, k) => decay * x + 2 * (1 - decay) * k * u;

  it.each(Object.keys(BEST))('has the optimum of %s', async (name) => {
    const scenario = await load(`problems/uncertain/${name}`);
    const { initialInput, initialState } = scenario.simulation;
    const { status, objective } = (await build(changed(scenario, { initialInput }))).step(initialState);
    expect([status, objective / BEST[name]]).toEqual(['optimal', expect.closeTo(1, 5)]);
  });

  it.each([1, 2])('shares an input until the branches part, at depth %i', async (depth) => {
    const controller = await build(changed(TREE, { robust: { depth } }));
    const { input } = controller.step({ x: 0.5 });
    expect(next(0.5, input.u, 1.5)).toBeCloseTo(1, 5);
    const { branches } = controller.prediction();
    const distinct = (node) => new Set(branches.map(({ inputs }) => inputs.u[node].toFixed(8))).size;
    expect([branches.length, distinct(0), distinct(1)]).toEqual([3 ** depth, 1, 3]);
  });

  it('names the branch that breaks a limit', async () => {
    const { status, violations } = (await build(TREE)).step({ x: 0.9 }, { modes: { u: 0.4 } });
    expect([status, violations[0].name, violations[0].branch]).toEqual(['relaxed', 'x <= 1', 'k = 1.5']);
  });

  it('keeps the limit that a nominal plan breaks, even through a stall', async () => {
    const plant = { parameters: { k: 1.5 }, faults: [{ kind: 'stall', at: 1, ms: 1500 }] };
    const [nominal, robust] = await Promise.all(
      [false, true].map((own) => simulate(changed(TREE, { robust: own }, plant))),
    );
    expect(nominal.maxViolation).toBeGreaterThan(0.03);
    expect(robust.status).toContain('fallback');
    expect(robust.maxViolation).toBeLessThan(1e-6);
  });

  it('narrows as the estimator learns', async () => {
    const weak = changed(TREE, {}, { parameters: { k: 0.7 }, steps: 60 });
    const estimator = { method: 'ekf', measurements: { x: 0.001 }, processNoise: { k: 1e-4 } };
    expect((await simulate(weak)).states.x.at(-1)).toBeLessThan(0.92);
    expect((await simulate({ ...weak, estimator })).states.x.at(-1)).toBeCloseTo(1, 2);
  });

  it.each([
    [changed(TREE, { robust: { depth: 6 } }), /729 branches.*243/],
    [changed(LAG, { robust: true }), /robust.*uncertainty/],
    [withGain(2, 3), /uncertainty.parameters.k/],
    [changed(LAG, { constraints: [{ expr: 'x <= 1', probability: 0.99 }] }), /probability.*estimator/],
  ])('refuses what it cannot plan, %#', (scenario, message) => expect(simulate(scenario)).rejects.toThrow(message));
});

describe('margins', () => {
  const cart = (limit, disturbances) => ({
    model: { states: ['p', 'v'], inputs: ['a'], derivatives: { p: 'v', v: 'a' }, uncertainty: { disturbances } },
    controller: {
      ...{ robust: true, sampleTime: 0.1, horizon: 25, constraints: ['-2 <= a <= 2', limit] },
      cost: {
        stage: [
          { track: 'p', target: 2 },
          { track: 'a', weight: 0.01 },
        ],
      },
    },
  });

  it('let the worst disturbances reach a limit, and never pass it', async () => {
    const controller = await build(cart('-1 <= p <= 1', { p: 0.005, v: 0.05 }));
    const peaks = [Infinity, 1, 3, 7, 15].map((period) => {
      controller.reset();
      let [p, v, peak] = [0, 0, 0];
      for (let k = 0; k < 120; k++) {
        const [{ status, input }, side] = [controller.step({ p, v }), (-1) ** Math.floor(k / period)];
        expect(status).toBe('optimal');
        [p, v] = [p + 0.1 * v + 0.005 * (input.a + side), v + 0.1 * input.a + 0.05 * side];
        peak = Math.max(peak, p);
      }
      return peak;
    });
    expect(Math.max(...peaks)).toBeCloseTo(1, 6);
  });

  it('name a limit that they leave no room in', async () => {
    const { status, violations } = (await build(cart('-0.01 <= p <= 0.01', { p: 0.02 }))).step({ p: 0, v: 0 });
    expect([status, violations[0].name]).toEqual(['relaxed', '-0.01 <= p <= 0.01']);
  });

  it('break a limit as often as its probability allows', async () => {
    const constraints = ['-3 <= u <= 3', { expr: 'x <= 1', probability: 0.99 }];
    const run = await simulate({
      ...changed(LAG, { constraints }, { steps: 20_000, processNoise: { x: 0.03 } }),
      estimator: { method: 'ekf', measurements: { x: 0.02 }, processNoise: { x: 0.03 } },
    });
    const share = run.states.x.filter((x) => x > 1).length / 20_000;
    expect(share).toBeGreaterThan(0.005);
    expect(share).toBeLessThan(0.012);
    expect(run.status.filter((status) => status !== 'optimal').length).toBeLessThan(80);
  });
});
