/** What looks true of a problem when it is built must hold for the values that it meets later. */
import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/loop/simulate.js';
import { isInvariant } from '../../src/ocp/transforms/invariants.js';
import { readConstraint } from '../../src/scenario/read-constraints.js';
import { readModel } from '../../src/scenario/read-model.js';
import { controllerFor } from '../support/audit.js';
import { times } from '../support/random.js';
import { audit, load, solveFirst } from '../support/scenarios.js';

describe('a limit whose coefficient changes', () => {
  it.each(['away(t) * charge == 0', 'away(t) * (charge - 1) == 0'])(
    'holds only where that is not zero: %s',
    async (limit) => {
      const move = await solveFirst(await load('faults/switched-off-constraint'), {
        constraints: ['0 <= charge <= 5', limit],
      });
      const { charge } = move.plan.inputs;
      expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(0, 12)]);
      expect(charge.slice(1, 3)).toEqual(limit.includes('- 1') ? [1, 1] : [0, 0]);
    },
  );

  it.each(['k * u <= b', 'k * delta(u) <= b', { expr: 'k * u <= b + 0 * t', at: 'continuous', name: 'k * u <= b' }])(
    'follows its sign, and is broken by name where no input can meet it: %j',
    async (limit) => {
      const controller = await controllerFor({
        model: { states: ['x'], inputs: ['u'], parameters: { k: 1, b: 2, goal: 5 }, derivatives: { x: 'u' } },
        controller: {
          sampleTime: 1,
          horizon: 1,
          cost: { stage: [{ track: 'u', target: 'goal' }] },
          constraints: [limit],
        },
        simulation: {},
      });
      const step = (parameters) => controller.step({ x: 0 }, { parameters, lastInput: { u: 0 } });
      const free = (u) => ({ status: 'optimal', input: { u: expect.closeTo(u, 8) } });
      expect(step({ k: 1 })).toMatchObject({ status: 'optimal', input: { u: 2 } });
      expect(step({ k: -1 })).toMatchObject(free(5));
      expect(step({ k: -1, goal: -5 })).toMatchObject({ status: 'optimal', input: { u: -2 } });
      for (const k of [0, -0]) expect(step({ k, b: 0 })).toMatchObject(free(-5));
      expect(step({ b: -1 })).toMatchObject({ status: 'relaxed', maxViolation: 1, violated: [limit.name ?? limit] });
    },
  );
});

describe('a held series whose times are rounded', () => {
  it.each([1 / 12, 0.083333333, 0.083333])('gives each node its slot, at a sample time of %d', async (sampleTime) => {
    const scenario = await load('faults/hold-table-five-minutes');
    expect((await solveFirst(scenario, { sampleTime })).objective).toBeCloseTo(-9, 8);
    const run = await simulate({ ...scenario, controller: { ...scenario.controller, sampleTime } });
    expect([run.cost, ...new Set(run.status)]).toEqual([expect.closeTo(-9, 8), 'optimal']);
  });

  const counter = (law, x, settings = {}) => ({
    model: {
      states: ['sum'],
      inputs: ['u'],
      tables: { count: { x, y: x.map((_, i) => i), interpolation: 'hold' } },
      ...law,
    },
    controller: { sampleTime: 1 / 12, horizon: 12, cost: { stage: [{ track: 'u' }] }, ...settings },
    simulation: { initialState: { sum: 0 }, steps: 12 },
  });
  const rounded = times(13, (i) => Number((i / 12).toFixed(6)));

  it.each([
    [{ next: { sum: 'sum + count(t)' } }, {}],
    [{ derivatives: { sum: '12 * count(t)' } }, {}],
    [{ derivatives: { sum: '12 * count(t)' } }, { integrator: { method: 'implicit', steps: 2 } }],
  ])('is summed exactly by %j %j', async (law, settings) => {
    expect((await solveFirst(counter(law, rounded, settings))).plan.states.sum[12]).toBeCloseTo(66, 9);
  });

  it.each([{ next: { sum: 'sum + count(t)' } }, { derivatives: { sum: '12 * count(t)' } }])(
    'is read the same way by the simulated plant %j',
    async (law) => {
      expect((await simulate(counter(law, rounded))).states.sum[12]).toBeCloseTo(66, 10);
    },
  );

  it('does not reach a node that is plainly before it', async () => {
    const { plan } = await solveFirst(counter({ next: { sum: 'count(t)' } }, [0, 1.002 / 12]));
    expect(plan.states.sum.slice(1, 4)).toEqual([0, 0, 1]);
  });
});

describe('a held series between samples', () => {
  it.each([undefined, 'continuous'])('does not jump before its node, with a constraint at %s', async (at) => {
    const scenario = await load('faults/false-between-samples');
    const [limit, supply] = scenario.controller.constraints;
    const run = await simulate({
      ...scenario,
      controller: { ...scenario.controller, constraints: [limit, { ...supply, at }] },
    });
    expect([run.cost, run.maxViolation, run.betweenSamples]).toEqual([expect.closeTo(12, 8), expect.closeTo(0, 8), []]);
  });

  it('limits a state to the very end of its slot', async () => {
    const { plan, status } = await solveFirst({
      model: {
        states: ['x'],
        inputs: ['u'],
        tables: { cap: { x: [0, 1], y: [1, 5], interpolation: 'hold' } },
        derivatives: { x: 'u' },
      },
      controller: {
        sampleTime: 1,
        horizon: 3,
        cost: { stage: [{ track: 'x', target: 9 }] },
        constraints: ['-9 <= u <= 9', { expr: 'x <= cap(t)', at: 'continuous' }],
      },
      simulation: { initialState: { x: 0 } },
    });
    expect([status, plan.states.x[1]]).toEqual(['optimal', expect.closeTo(1, 9)]);
  });
});

describe('an equality that the dynamics keep', () => {
  it('costs nothing', async () => {
    const scenario = await load('faults/quaternion-unit-norm');
    const move = await solveFirst(scenario);
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(8888.44, 2)]);
    expect(audit(scenario, move).violation).toBeLessThanOrEqual(1e-6);
  });

  const pull = '(v^2 + w^2 + u * x - 9.81 * y) / (x^2 + y^2)';
  it.each([
    [{ derivatives: { x: '-u * y', y: 'u * x' } }, 'x^2 + y^2 == 4', true],
    [{ derivatives: { x: '-u * y + x * (1 - x^2 - y^2)', y: 'u * x + y * (1 - x^2 - y^2)' } }, 'x^2 + y^2 == 1', true],
    [{ derivatives: { x: 'v', y: 'w', v: `u - x * ${pull}`, w: `-9.81 - y * ${pull}` } }, 'x^2 + y^2 == 1', true],
    [{ next: { x: 'x + u', y: 'y - u' } }, 'x + y == 1', true],
    [{ derivatives: { x: '-u * y', y: '1.001 * u * x' } }, 'x^2 + y^2 == 1', false],
    [{ derivatives: { x: 'v', v: 'u' } }, 'x == 1', false],
    [{ derivatives: { x: 'v', v: 'w', w: 'u' } }, 'x == 1', false],
    [{ derivatives: { x: '-u * y', y: 'u * x' } }, 'x^2 + y^2 <= 1', false],
  ])('is recognised in %j for %s: %s', (law, text, isKept) => {
    const system = readModel({ model: { states: Object.keys(law.next ?? law.derivatives), inputs: ['u'], ...law } });
    expect(isInvariant(system, readConstraint(system, text, [])[0])).toBe(isKept);
  });
});
