import highsLoader from 'highs';
import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { EQUIPMENT, variedHouse } from '../bench/houses.js';
import { allSequences, expectOnLevels, keepsDwell } from '../support/levels.js';
import { build, firstMove, leastSquares, near } from '../support/modelling.js';
import { seeded, times } from '../support/random.js';
import { load } from '../support/scenarios.js';

const highs = await highsLoader();

const heater = (settings = {}, model = {}) => ({
  model: {
    states: ['x'],
    inputs: ['u'],
    parameters: { goal: 0.5, most: 1 },
    next: { x: '0.8 * x + 0.2 * u' },
    ...model,
  },
  ...{ sampleTime: 1, horizon: 8, cost: { stage: [{ track: 'x', target: 'goal' }] }, levels: { u: [0, 1] } },
  ...settings,
});

it.each(times(20, (seed) => [seed, EQUIPMENT[seed % 4]]))(
  'agrees with HiGHS on house %i, with %s',
  async (seed, equipment) => {
    const { scenario, program } = variedHouse(seed, equipment, 12);
    const { Status, ObjectiveValue: best } = highs.solve(program, { mip_rel_gap: 0 });
    const { model, controller, simulation } = scenario;
    const move = await firstMove({ model, ...controller }, simulation.initialState);
    expectOnLevels(move.plan.inputs.hp, controller.levels.hp);
    if (Status === 'Infeasible') return expect([move.status, move.gap]).toEqual(['relaxed', Infinity]);
    const excess = (move.objective - best) / Math.abs(move.objective);
    expect(excess).toBeGreaterThan(-1e-6);
    expect(excess).toBeLessThan(move.status === 'optimal' ? 1e-4 : 1e-2);
    expect(move.gap).toBeGreaterThanOrEqual(excess - 1e-9);
    expect(move.status === 'optimal').toBe(move.gap <= 1e-4);
  },
);

describe('a small nonlinear problem', () => {
  it.each(times(24, (seed) => seed))('agrees with full enumeration, seed %i', async (seed) => {
    const random = seeded(seed);
    const levels = [
      [0, 1],
      [-1, 0, 1],
      [0, 0.5, 2],
    ][seed % 3];
    const [horizon, dwell, lag, rate] = [
      levels.length > 2 ? 7 : 11,
      random.integer(1, 3),
      seed % 4 === 3 ? 2 : 0,
      seed % 5 === 4 ? 1.5 : 9,
    ];
    const [a, goal, ceiling] = [0.5 + random.uniform(), random.uniform(), 0.9 + random.uniform()];
    const moves = seed % 7 === 6 ? [1, 2, 1, 2] : undefined;
    let best = Infinity;
    for (const u of allSequences(levels, horizon)) {
      const isHeld = !moves || u.every((value, k) => [0, 1, 3, 4].includes(k) || value === u[k - 1]);
      if (!isHeld || !keepsDwell(u, 0, dwell) || u.some((value, k) => Math.abs(value - (u[k - 1] ?? 0)) > rate))
        continue;
      let [x, y, cost] = [0, 0, 0];
      u.forEach((value, k) => {
        cost += (x - goal) ** 2 + 0.05 * value * Math.cos(k) + 0.3 * Math.max(y, Math.abs(x - y));
        [x, y] = [0.7 * x + 0.4 * Math.sin(a * (u[k - lag] ?? 0) + y), 0.5 * y + 0.3 * x * value];
        if (x > ceiling) cost = Infinity;
      });
      best = Math.min(best, cost + 2 * (x - goal) ** 2);
    }
    const felt = lag ? `delay(u, ${lag})` : 'u';
    const move = await firstMove(
      {
        model: {
          states: ['x', 'y'],
          inputs: ['u'],
          next: { x: `0.7 * x + 0.4 * sin(${a} * ${felt} + y)`, y: '0.5 * y + 0.3 * x * u' },
        },
        ...{ sampleTime: 1, horizon, moves, levels: { u: levels }, dwell: { u: dwell } },
        cost: {
          stage: [{ track: 'x', target: goal }, { minimize: '0.05 * u * cos(t) + 0.3 * max(y, abs(x - y))' }],
          terminal: [{ track: 'x', target: goal, weight: 2 }],
        },
        constraints: [`x <= ${ceiling}`, `abs(delta(u)) <= ${rate}`],
      },
      { x: 0, y: 0 },
    );
    expect(move).toMatchObject({ status: 'optimal', objective: near(best, 1e-9), gap: near(0, 1e-9) });
  });

  it.each(times(6, (seed) => seed))(
    'with a continuous input agrees with least squares on every sequence, seed %i',
    async (seed) => {
      const goal = 0.3 + seeded(seed).uniform();
      const costOf = (u) =>
        leastSquares(6, (v) => {
          let x = 0;
          return u.flatMap((on, k) => [(x = (0.9 - 0.3 * on) * x + 0.5 * on ** 2 + 0.1 * v[k]) - goal, v[k]]);
        }).objective +
        goal ** 2;
      const best = Math.min(
        ...allSequences([0, 1], 6)
          .filter((u) => keepsDwell(u, 0, 1 + (seed % 2)))
          .map(costOf),
      );
      const track = { track: 'x', target: goal };
      const move = await firstMove(
        heater(
          { horizon: 6, dwell: { u: 1 + (seed % 2) }, cost: { stage: [track, { track: 'v' }], terminal: [track] } },
          { inputs: ['u', 'v'], next: { x: '(0.9 - 0.3 * u) * x + 0.5 * u^2 + 0.1 * v' } },
        ),
        { x: 0 },
      );
      expect(move).toMatchObject({ status: 'optimal', objective: near(best, 1e-4) });
    },
  );
});

it('starts a pump that has a least power', async () => {
  const scenario = await load('faults/heat-pump');
  const controller = {
    ...scenario.controller,
    horizon: 24,
    constraints: [],
    levels: { hp: [0, [0.6, 1]] },
    dwell: { hp: 0.5 },
  };
  const run = await simulate({ ...scenario, controller, simulation: { ...scenario.simulation, steps: 24 } });
  expectOnLevels(run.inputs.hp, controller.levels.hp, 2);
  expect(run.states.T.slice(10).map((T) => Math.abs(T - 21) < 0.35)).not.toContain(false);
});

it('searches although a kink in the dynamics keeps the relaxation from settling', async () => {
  const move = await firstMove(
    {
      model: { states: ['E'], inputs: ['P'], derivatives: { E: '0.95 * max(P, 0) + min(P, 0) / 0.95' } },
      ...{ sampleTime: 1, horizon: 12, levels: { P: [[-5, -0.5], 0, [0.5, 5]] }, dwell: { P: 2 } },
      cost: { stage: [{ minimize: 'P * if(t < 6, 0.1, 0.4)' }] },
      constraints: ['0 <= E <= 10'],
    },
    { E: 0 },
  );
  // Fill it cheaply, and empty it dearly.
  expect(move.objective).toBeCloseTo((0.1 * 10) / 0.95 - 0.4 * 10 * 0.95, 2);
});

it('takes no bound from a local relaxation when the cost jumps at a level', async () => {
  const controller = await build({
    model: { states: ['x'], inputs: ['u'], next: { x: '0.65 * x + 0.4 * u^3' } },
    ...{ sampleTime: 1, horizon: 13, levels: { u: [0, 0.6, 1] } },
    cost: { stage: [{ track: 'x', target: 1.05 }, { minimize: 'if(u == 0, 0, 0.76)' }] },
  });
  controller.step({ x: 0 });
  expect(controller.step({ x: 0.4 })).toMatchObject({ status: 'suboptimal', gap: Infinity });
});

describe('an allowance', () => {
  const { model, controller, simulation } = variedHouse(1, 'least power and dwell', 48).scenario;

  it('gives a plan on the levels wherever it ends, and no worse a one for being larger', async () => {
    const solver = await build({ model, ...controller });
    let last = { feasible: false, objective: Infinity };
    for (const maxIterations of [0, 1, 2, 3, 5, 9]) {
      solver.reset();
      const move = solver.step(simulation.initialState, { maxIterations });
      expectOnLevels(solver.prediction().inputs.hp, controller.levels.hp, 2 * controller.dwell.hp);
      expect([move.stopReason, move.iterations <= maxIterations]).toEqual(['iterations', true]);
      if (last.feasible) expect([move.status, move.objective <= last.objective]).toEqual(['suboptimal', true]);
      last = move;
    }
    expect(last.feasible).toBe(true);
  });

  it('ends at the same plan every time', async () => {
    const solver = await build({ model, ...controller });
    const [first, second] = times(
      2,
      () => (solver.reset(), { ...solver.step(simulation.initialState, { maxIterations: 9 }), solveMs: 0 }),
    );
    expect(second).toEqual(first);
  });
});

describe('dwell', () => {
  const dwelling = (settings = {}) => build(heater({ dwell: { u: 3 }, ...settings }));
  const [COLD, HOT] = [{ x: -9 }, { x: 9 }];
  const inputsFor = (controller, states) => states.map((state) => controller.step(state).input.u);

  it('is remembered from sample to sample, and may differ between levels', async () => {
    const states = [COLD, HOT, HOT, HOT, COLD, COLD, COLD];
    expect(inputsFor(await dwelling(), states)).toEqual([1, 1, 1, 0, 0, 0, 1]);
    expect(inputsFor(await dwelling({ dwell: { u: [1, 2] } }), states)).toEqual([1, 1, 0, 0, 1, 1, 1]);
  });

  it('follows what was really applied, and the time that has really passed', async () => {
    const controller = await dwelling();
    controller.step(COLD);
    expect(controller.step(HOT, { lastInput: { u: 0.02 } }).input.u).toBe(0);
    expect(controller.step(HOT, { lastInput: { u: 0.97 } }).input.u).toBe(1);
    expect(controller.step(HOT, { time: 4 }).input.u).toBe(0);
  });

  it('is kept across a restart, with the same plans', async () => {
    const first = await dwelling({ horizon: 24 });
    first.step(COLD);
    const second = await build(heater({ dwell: { u: 3 }, horizon: 24 }), { restore: first.save() });
    const [before, after] = [first, second].map((controller) =>
      [HOT, HOT, HOT, { x: 0.4 }].map((state) => ({ ...controller.step(state), solveMs: 0 })),
    );
    expect(after).toEqual(before);
    expect(after.map(({ input }) => input.u)).toEqual([1, 1, 0, 0]);
  });

  it('wins over a constraint on the states', async () => {
    const controller = await dwelling({ constraints: ['x <= 0.9'] });
    controller.step(COLD);
    expect(controller.step({ x: 0.89 })).toMatchObject({
      input: { u: 1 },
      status: 'relaxed',
      violated: ['x <= 0.9'],
      stopReason: 'infeasible',
    });
  });

  it('gives way to a bound that comes unforeseen, and keeps clear of one that it sees', async () => {
    const controller = await dwelling({ constraints: ['u <= most'] });
    expect(controller.step(COLD, { parameters: { most: [1, 1, 0] } })).toMatchObject({
      input: { u: 0 },
      status: 'optimal',
    });
    controller.step(COLD, { parameters: { most: 1 } });
    expect(controller.step(COLD, { parameters: { most: 0 } })).toMatchObject({
      input: { u: 0 },
      status: 'relaxed',
      violations: [{ name: 'dwell of u', nodes: [0], amounts: [2] }],
    });
  });

  it('holds in a fallback, before the safe input', async () => {
    const controller = await build(
      heater({ dwell: { u: 4 }, horizon: 2, safeInput: { u: 0 } }, { next: { x: 'sqrt(x) + 0.2 * u - 0.1' } }),
    );
    expect(inputsFor(controller, [{ x: 0.04 }, COLD, COLD, COLD, COLD])).toEqual([1, 1, 1, 1, 0]);
  });
});

it('takes a level that a bound or a rate limit misses only by rounding', async () => {
  const levels = { u: [0, 0.1, 0.2, 0.3, 0.4, 0.5] };
  const move = await firstMove(heater({ levels, horizon: 6, constraints: ['delta(u) <= 0.1', 'u <= 0.7 - 0.3'] }), {
    x: -9,
  });
  expect([move.status, move.plan.inputs.u.slice(0, 5)]).toEqual(['optimal', [0.1, 0.2, 0.3, 0.4, 0.4]]);
});

it.each([
  [{ levels: { v: [0] } }, 'levels.v: unknown input'],
  [{ levels: { u: [] } }, 'levels.u: needs at least one level'],
  [{ levels: { u: [0, [1, 0.6]] } }, 'levels.u[1]: must have its lower end first'],
  [{ levels: { u: [[0, 0.7], 0.5] } }, 'levels.u[1]: overlaps another level: 0 to 0.7, 0.5'],
  [{ levels: {}, dwell: { u: 2 } }, 'dwell.u: needs levels for u'],
  [{ dwell: { u: [1, 2, 3] } }, 'dwell.u: must be one time, or a list of 2'],
  [{ safeInput: { u: 0.5 } }, 'safeInput.u: 0.5 is not on one of its levels, 0, 1'],
  [{ constraints: ['0.2 <= u <= 0.4'] }, 'levels.u: none of them is within the bounds of u, 0.2 to 0.4'],
  [
    { sampleTime: undefined, duration: { min: 1, max: 2, guess: 1 }, dwell: { u: 1 } },
    'dwell.u: cannot be combined with a free duration',
  ],
])('refuses %j', (settings, message) =>
  expect(build(heater(settings, { next: undefined, derivatives: { x: 'u - x' } }))).rejects.toThrow(message),
);
