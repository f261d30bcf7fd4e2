import { expect, it, onTestFinished, vi } from 'vitest';
import { simulate } from '../../sim/loop/simulate.js';
import { Descent } from '../../src/nlp/descent.js';
import { controllerFor } from '../support/audit.js';

/** Two tanks fed by two more. The target for `b` empties `c`, whose root then blocks nearly every step. */
const fourTanks = (target: number) => ({
  model: {
    states: ['a', 'b', 'c', 'd'],
    inputs: ['u', 'v'],
    derivatives: {
      a: '0.112 * (sqrt(c) - sqrt(a)) + 0.08 * u - if(t < 150, 0.2, 0)',
      b: '0.079 * (sqrt(d) - sqrt(b)) + 0.06 * v',
      c: '0.045 * v - 0.112 * sqrt(c)',
      d: '0.03 * u - 0.079 * sqrt(d)',
    },
  },
  controller: {
    sampleTime: 5,
    horizon: 20,
    cost: {
      stage: [
        { track: 'a', target: 14 },
        { track: 'b', target },
        { track: 'delta(u)', weight: 0.1 },
        { track: 'delta(v)', weight: 0.1 },
      ],
    },
    constraints: ['0 <= u <= 10', '0 <= v <= 10', 'a <= 16'],
  },
  simulation: { initialState: { a: 12, b: 12, c: 1.8, d: 1.4 }, initialInput: { u: 3, v: 3 }, steps: 50 },
});

it.each([1, 3])("keeps a feasible plan at the edge of the model's domain, with a target of %d", async (target) => {
  const { status, maxViolation, states } = await simulate(fourTanks(target));
  expect(Math.min(...states.c)).toBeLessThan(0.05);
  expect(status.filter((name) => name === 'relaxed' || name === 'fallback')).toEqual([]);
  expect(maxViolation).toBeLessThan(0.01);
});

it('claims no optimum from a trust region that has collapsed', async () => {
  const { run } = Descent.prototype;
  const claims = [];
  const spy = vi.spyOn(Descent.prototype, 'run').mockImplementation(function (start, allowance) {
    const reason = run.call(this, start, allowance);
    const { iterate } = this.parts.plans;
    if (iterate.feasible && this.parts.trustRegion.hasCollapsed(iterate)) claims.push(reason === 'converged');
    return reason;
  });
  onTestFinished(() => spy.mockRestore());
  await simulate(fourTanks(1));
  expect(claims.length).toBeGreaterThan(0);
  expect(claims).not.toContain(true);
});

it('finds a plan when the last input and the regulator both leave the domain', async () => {
  const controller = await controllerFor({
    model: { states: ['level'], inputs: ['flow'], derivatives: { level: 'flow - 0.5 - sqrt(level)' } },
    controller: {
      sampleTime: 0.2,
      horizon: 20,
      cost: { stage: [{ track: 'flow' }] },
      constraints: ['0 <= flow <= 2', 'level >= 0.25'],
    },
    simulation: {},
  });
  expect(controller.step({ level: 0.25 })).toMatchObject({ status: 'optimal', input: { flow: expect.closeTo(1, 4) } });
});

it('never calls a cost without a lower bound optimal, however many samples it has had to fall', async () => {
  const controller = await controllerFor({
    model: { states: ['charge'], inputs: ['buy', 'sell'], derivatives: { charge: '0.9 * buy - sell' } },
    controller: {
      sampleTime: 1,
      horizon: 10,
      cost: { stage: [{ minimize: 'sell - buy' }] },
      constraints: ['0 <= charge <= 1'],
    },
    simulation: {},
  });
  for (let sample = 0; sample < 10; sample++) expect(controller.step({ charge: 0.5 }).status).not.toBe('optimal');
});
