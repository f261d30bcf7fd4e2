import { describe, expect, it } from 'vitest';
import { rotorcraftSideStep, scaraContinuous } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { Auditor, controllerFor } from '../support/audit.js';
import { cli, scratchFile } from '../support/command-line.js';
import { times } from '../support/random.js';

const POINTS = 200;
const withSettings = (scenario, settings) => ({ ...scenario, controller: { ...scenario.controller, ...settings } });
const atNodesOnly = (scenario) =>
  withSettings(scenario, {
    constraints: scenario.controller.constraints.map((given) =>
      given.at === 'continuous' ? { ...given, at: undefined } : given,
    ),
  });

/** Plans, and then rolls the inputs out again with the auditor's own integrator at 200 points an interval. */
async function planAndResimulate(scenario, judged = scenario, options = {}) {
  const { model, controller, simulation } = scenario;
  const planner = await controllerFor(scenario);
  const move = planner.step(simulation.initialState, options);
  const { inputs, time } = planner.prediction();
  const [sampleTime, horizon] = [time[1] / POINTS, controller.horizon * POINTS];
  const constraints = judged.controller.constraints.filter(({ at }) => at === 'continuous');
  const auditor = new Auditor({ ...scenario, controller: { sampleTime, horizon, cost: {}, constraints } });
  const fine = Object.fromEntries(
    model.inputs.map((name) => [name, times(horizon, (i) => inputs[name][Math.floor(i / POINTS)])]),
  );
  const path = [simulation.initialState];
  for (let i = 0; i < horizon; i++)
    path.push(
      auditor.advance(path[i], Object.fromEntries(model.inputs.map((name) => [name, fine[name][i]])), i * sampleTime),
    );
  const states = Object.fromEntries(model.states.map((name) => [name, path.map((state) => state[name])]));
  return { move, violation: auditor.audit({ states, inputs: fine }).violation };
}

describe.each([scaraContinuous, rotorcraftSideStep])('$name', (scenario) => {
  it('holds between the nodes, where the plan for the nodes alone does not', async () => {
    const { move, violation } = await planAndResimulate(scenario);
    expect(move.status).toBe('optimal');
    expect(violation).toBeLessThan(1e-5);
    expect((await planAndResimulate(atNodesOnly(scenario), scenario)).violation).toBeGreaterThan(1e-3);
  });
});

it.each(['exchange', 'fsqp', 'penalty-sqp'])('reaches the same side-step by %s', async (solver) => {
  const [usual, other] = await Promise.all(
    [undefined, solver].map((name) => planAndResimulate(withSettings(rotorcraftSideStep, { solver: name }))),
  );
  expect(other.move.status).toBe('optimal');
  expect(other.violation).toBeLessThan(1e-5);
  expect(other.move.objective / usual.move.objective).toBeCloseTo(1, 6);
});

it('holds the side-step in closed loop, and suggests doing so when it is not asked to', async () => {
  const run = await simulate(rotorcraftSideStep);
  expect([new Set(run.status), run.betweenSamples]).toEqual([new Set(['optimal']), []]);
  const loose = atNodesOnly(rotorcraftSideStep);
  expect(await simulate(loose)).toMatchObject({
    maxViolation: expect.closeTo(0, 5),
    betweenSamples: [{ name: 'ground speed' }],
  });
  const { out } = await cli('run', scratchFile('loose.json', JSON.stringify(loose)));
  expect(out).toMatch(/ground speed is broken by [\d.]+; "at: continuous" would hold it there too/);
});

describe.each([
  ['expressions', { derivatives: { p: 'v', v: 'a' } }, undefined],
  ['an implicit integrator', { derivatives: { p: 'v', v: 'a' } }, { method: 'implicit' }],
  [
    'matrices',
    {
      linear: {
        A: [
          [0, 1],
          [0, 0],
        ],
        B: [[0], [1]],
      },
    },
    undefined,
  ],
  ['a function', { derivatives: ({ v }, { a }) => ({ p: v, v: a }) }, undefined],
])('a mass thrown at a wall, modelled by %s', (_, law, integrator) => {
  const plan = async (limits, p = 0) => {
    const model = { states: ['p', 'v'], inputs: ['a'], ...law };
    const constraints = limits.map((limit) => (limit.includes('p') ? { expr: limit, at: 'continuous' } : limit));
    const controller = await controllerFor({
      model,
      controller: { sampleTime: 1, horizon: 1, integrator, cost: { stage: [{ track: 'a' }] }, constraints },
      simulation: {},
    });
    return controller.step({ p, v: 1 });
  };

  it('brakes just enough: v^2 / 2d', async () => {
    expect(await plan(['p <= 0.13'])).toMatchObject({ status: 'optimal', input: { a: expect.closeTo(-1 / 0.26, 4) } });
  });

  it('follows a wall that moves, or depends on the input', async () => {
    expect((await plan(['p <= 0.05 + 0.5 * t'])).input.a).toBeCloseTo(-0.25 / 0.1, 4);
    expect((await plan(['p + 0.01 * a <= 0.05'])).input.a).toBeCloseTo(-5, 4);
  });

  it('says where and how far it must overshoot, though both nodes are inside', async () => {
    expect(await plan(['p <= 0.1', '-4 <= a <= 4'])).toMatchObject({
      status: 'relaxed',
      maxViolation: expect.closeTo(0.025, 8),
      violations: [{ nodes: [expect.closeTo(0.25, 5)] }],
    });
  });
});

it.each([
  [
    { expr: 'vy <= 1', at: 'continuous', soft: { linear: 1 } },
    undefined,
    'constraints[0].soft: is charged at the nodes',
  ],
  [{ expr: 'vy == 1', at: 'continuous' }, undefined, 'an equality cannot hold at every instant'],
  [{ expr: 'sin(vy) <= 0.5', at: 'continuous' }, 'exchange', 'for the exchange method'],
])('refuses %j', async (constraint, solver, message) => {
  await expect(controllerFor(rotorcraftSideStep, { constraints: [constraint], solver })).rejects.toThrow(message);
});
