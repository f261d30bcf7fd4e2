import { describe, expect, it } from 'vitest';
import { scaraMove, scaraTimeOptimal } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { Auditor, controllerFor } from '../support/audit.js';
import { cli, scratchFile } from '../support/command-line.js';

/** From IPOPT, by multiple shooting. */
const QUICKEST = { 10: 0.20191824, 20: 0.2044565, 40: 0.20410569, 80: 0.20403766 };

describe('a free duration', () => {
  it.each([
    [undefined, 10],
    [undefined, 20],
    [undefined, 40],
    [undefined, 80],
    ['afslp', 10],
    ['afslp', 20],
    ['afslp', 40],
    ['afslp', 80],
  ])(
    'moves the SCARA in least time by %s over %d intervals',
    async (solver, horizon) => {
      const controller = await controllerFor(scaraTimeOptimal, { solver, horizon });
      const move = controller.step(scaraTimeOptimal.simulation.initialState);
      expect(move.status).toBe('optimal');
      expect(Math.abs(move.duration / QUICKEST[horizon] - 1)).toBeLessThan(1e-4);
      const fixed = { ...scaraTimeOptimal.controller, horizon, sampleTime: move.duration / horizon, cost: {} };
      const { violation, gap } = new Auditor({ ...scaraTimeOptimal, controller: fixed }).audit(controller.prediction());
      expect(violation).toBeLessThan(1e-6);
      expect(gap).toBeLessThan(1e-11);
    },
    30_000,
  );

  it('labels a stopped afSLP plan by its roll-out and not by the tube', async () => {
    const controller = await controllerFor(scaraTimeOptimal, { solver: 'afslp', tube: 0.1 });
    const move = controller.step(scaraTimeOptimal.simulation.initialState, { maxIterations: 12 });
    expect(move.maxViolation).toBeLessThan(0.1);
    expect(move.status).toBe(move.maxViolation > 1e-6 ? 'relaxed' : 'suboptimal');
  });

  it.each([undefined, 'afslp', 'fp-sqp', 'flexible-sqp'])(
    'finds the bang-bang time of a double integrator by %s',
    async (solver) => {
      const controller = await controllerFor({
        model: { states: ['p', 'v'], inputs: ['a'], derivatives: { p: 'v', v: 'a' } },
        controller: {
          horizon: 20,
          solver,
          duration: { min: 0.1, max: 100, guess: 1 },
          cost: { terminal: [{ minimize: 'duration' }] },
          constraints: ['-2 <= a <= 2', { expr: 'p == 50', at: 'terminal' }, { expr: 'v == 0', at: 'terminal' }],
        },
        simulation: {},
      });
      const move = controller.step({ p: 0, v: 0 });
      expect(move.status).toBe('optimal');
      expect(move.duration).toBeCloseTo(2 * Math.sqrt(50 / 2), 5);
    },
  );
});

describe('a planned move', () => {
  it('is followed to the goal under a payload error, clear of the obstacle', async () => {
    const { states, status } = await simulate(scaraMove);
    const clearances = states.q1.map((q1, i) => {
      const [right, left] = [
        [q1, 0.075],
        [states.q3[i], -0.075],
      ].map(([q, x]) => [x + 0.18 * Math.cos(q), 0.18 * Math.sin(q)]);
      const [gx, gy] = [right[0] - left[0], right[1] - left[1]];
      const rise = Math.sqrt(0.28 ** 2 / (gx * gx + gy * gy) - 0.25);
      const [x, y] = [(right[0] + left[0]) / 2 - rise * gy, (right[1] + left[1]) / 2 + rise * gx];
      return Math.max(Math.abs(x), Math.abs(y - 0.2)) - 0.01;
    });
    expect(Math.min(...clearances)).toBeGreaterThan(0.001);
    expect(states.q1.at(-1)).toBeCloseTo(1.16925, 4);
    expect(states.q3.at(-1)).toBeCloseTo(1.97234, 4);
    expect(new Set(status)).toEqual(new Set(['optimal']));
  });

  it.each([
    [{ references: { q1_planned: 'q2' } }, /plan.references.q1_planned: unknown state or input "q2"/],
    [{ inputs: ['na', 'nb', 'q1'] }, /plan.inputs\[2\]|model.states/],
    [
      { controller: { ...scaraMove.plan.controller, duration: { min: 0.01, max: 0.1, guess: 0.1 }, maxIterations: 5 } },
      /plan: has no feasible solution/,
    ],
  ])('is refused when it is faulty', async (change, message) => {
    await expect(simulate({ ...scaraMove, plan: { ...scaraMove.plan, ...change } })).rejects.toThrow(message);
  });
});

describe('a start outside a hard limit', () => {
  const scenario = {
    model: { states: ['level'], inputs: ['flow'], derivatives: { level: 'flow' } },
    controller: {
      sampleTime: 1,
      horizon: 8,
      cost: { stage: [{ track: 'level', target: 20 }] },
      constraints: ['-1 <= flow <= 1', { expr: 'level <= 10', name: 'brim' }],
    },
    simulation: { initialState: { level: 13.5 }, steps: 6 },
  };

  it('names the limit, its nodes and the amounts', async () => {
    const move = (await controllerFor(scenario)).step({ level: 13.5 });
    const amounts = [2.5, 1.5, 0.5].map((amount) => expect.closeTo(amount, 6));
    expect(move).toMatchObject({
      status: 'relaxed',
      violated: ['brim'],
      violations: [{ name: 'brim', nodes: [1, 2, 3], amounts }],
    });
    const { code, out } = await cli('solve', scratchFile('tank.json', JSON.stringify(scenario)));
    expect([code, out]).toEqual([1, expect.stringContaining('brim, by up to 2.5 at nodes 1-3')]);
  });

  it.each([
    ['flow', undefined],
    ['sin(flow) / sin(1)', undefined],
    ['sin(flow) / sin(1)', 'penalty-sqp'],
    ['sin(flow) / sin(1)', 'flexible-sqp'],
  ])("recovers as fast as the input allows, by itself, with level' = %s and %s", async (level, solver) => {
    const run = await simulate({
      ...scenario,
      model: { ...scenario.model, derivatives: { level } },
      controller: { ...scenario.controller, solver },
    });
    expect(run.status).toEqual(['relaxed', 'relaxed', 'relaxed', 'optimal', 'optimal', 'optimal']);
    expect(run.relaxed).toEqual({ brim: [0, 1, 2] });
    expect(run.states.level).toEqual([13.5, 12.5, 11.5, 10.5, 10, 10, 10].map((value) => expect.closeTo(value, 5)));
  });
});
