import { describe, expect, it } from 'vitest';
import { cstr, scenarios } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { HESSIANS } from '../../src/nlp/options.js';
import { Auditor, controllerFor } from '../support/audit.js';
import { PROBLEMS } from '../support/problems.js';
import reference from '../fixtures/reference.json';

const CLOSED_LOOPS = ['cstr', 'cartpole', 'scara-tracking', 'rotorcraft-trajectory', 'rotorcraft-altitude'];
const excess = (value: number, optimum: number) => (value - optimum) / Math.abs(optimum);

/** Stops the first solve after 0, 1, 2, ... iterations and audits every plan. Returns the converged move. */
async function auditEveryStop(scenario) {
  const controller = await controllerFor(scenario);
  const auditor = new Auditor(scenario, reference.cstr.terminalWeight);
  let cheapest = Infinity;
  for (let maxIterations = 0; ; maxIterations++) {
    controller.reset();
    const move = controller.step(scenario.simulation.initialState, { maxIterations });
    const { objective, violation, limitBreach, gap } = auditor.audit(controller.prediction());
    const label = `after ${maxIterations} iterations`;
    expect(limitBreach, label).toBe(0);
    expect(gap, label).toBeLessThan(1e-11);
    expect(Math.abs(excess(move.objective, objective)) || 0, label).toBeLessThan(1e-6);
    expect(move.maxViolation, label).toBeCloseTo(violation, 9);
    expect([move.feasible, move.status === 'relaxed'], label).toEqual([violation <= 1e-6, violation > 1e-6]);
    expect(move.feasible ? move.objective : Infinity, label).toBeLessThanOrEqual(cheapest);
    if (move.feasible) cheapest = move.objective;
    if (move.iterations < maxIterations) return move;
  }
}

describe.each(CLOSED_LOOPS)('%s', (name) => {
  const scenario = scenarios[name];
  const { objective, closedLoopCost, finalState } = reference[name];
  const finalGap = (run) =>
    Math.max(...Object.keys(finalState).map((state) => Math.abs(run.states[state].at(-1) - finalState[state])));

  it('passes the audit wherever it is stopped, and ends at the optimum', async () => {
    const move = await auditEveryStop(scenario);
    expect(move.status).toBe('optimal');
    expect(Math.abs(excess(move.objective, objective))).toBeLessThan(1e-7);
  });

  it("has the reference's closed loop", async () => {
    const run = await simulate(scenario);
    expect(Math.abs(excess(run.cost, closedLoopCost))).toBeLessThan(1e-5);
    expect(new Set(run.status)).toEqual(new Set(['optimal']));
    expect(run.deadlines.misses).toBe(0);
    expect(run.maxViolation).toBeLessThan(1e-5);
    expect(finalGap(run)).toBeLessThan(1e-4);
  });

  it('ends near the reference with one iteration a sample', async () => {
    expect(
      finalGap(await simulate({ ...scenario, controller: { ...scenario.controller, maxIterations: 1 } })),
    ).toBeLessThan(1e-2);
  });
});

describe('other problems', () => {
  it.each(Object.keys(PROBLEMS))('%s', async (name) => {
    const { scenario, optimum } = PROBLEMS[name];
    const move = await auditEveryStop(scenario);
    expect(move.status).toBe('optimal');
    expect(excess(move.objective, optimum)).toBeLessThan(1e-5);
  });
});

describe.each(HESSIANS)('the %s Hessian', (hessian) => {
  it("finds the reactor's optimum and keeps its closed loop", async () => {
    const move = (await controllerFor(cstr, { hessian })).step(cstr.simulation.initialState);
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(reference.cstr.objective, 2)]);
    const run = await simulate({ ...cstr, controller: { ...cstr.controller, hessian } });
    expect(run.cost).toBeCloseTo(reference.cstr.closedLoopCost, 2);
  });

  // This cost is linear, so Gauss-Newton sees no curvature at all and the others must find it in the dynamics.
  if (hessian === 'gauss-newton') return;
  it('learns the curvature of the dynamics', async () => {
    const { scenario, optimum } = PROBLEMS['batch reactor'];
    const move = (await controllerFor(scenario, { hessian })).step(scenario.simulation.initialState, {
      maxIterations: 60,
    });
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(optimum, 5)]);
  });
});
