import { describe, expect, it } from 'vitest';
import { cstr, rotorcraftAltitude, rotorcraftTrajectory, scaraTracking } from '../../plants/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { buildController } from '../../src/control/controller.js';
import { REAL_STOPWATCH, TimeBudget } from '../../src/control/time-budget.js';
import { createController } from '../../src/index.js';
import reference from '../fixtures/reference.json';
import { Auditor, controllerFor } from '../support/audit.js';
import { relativeGap, seeded, times } from '../support/random.js';

/** x' = x + u, so that every answer can be worked out on paper. */
const accumulator = (settings, model = {}) =>
  createController(
    {
      model: { states: ['x'], inputs: ['u'], next: { x: 'x + u' }, ...model },
      sampleTime: 1,
      horizon: 1,
      cost: { terminal: [{ track: 'x', target: 10 }] },
      ...settings,
    },
    { warmUp: false },
  );
const close = (values: number[]) => values.map((value) => expect.closeTo(value, 6));

describe('the problem it solves', () => {
  it('holds the last move', async () => {
    const controller = await accumulator({
      horizon: 4,
      moves: 2,
      cost: { stage: [{ track: 'u' }], terminal: [{ track: 'x', target: 10 }] },
    });
    controller.step({ x: 0 });
    expect(controller.prediction()).toEqual({
      time: [0, 1, 2, 3, 4],
      inputs: { u: close([2, 2, 2, 2]) },
      states: { x: close([0, 2, 4, 6, 8]) },
    });
  });

  it('keeps a held move inside bounds that tighten later', async () => {
    const controller = await accumulator({ horizon: 4, moves: 1, constraints: ['u <= 4 - t'] });
    expect(controller.step({ x: 0 })).toMatchObject({ status: 'optimal', input: { u: expect.closeTo(1, 8) } });
  });

  it('weights the change from the last input, remembered or given', async () => {
    const controller = await accumulator({
      initialInput: { u: 2 },
      cost: { stage: [{ track: 'delta(u)' }], terminal: [{ track: 'x', target: 10 }] },
    });
    const inputs = [{}, {}, { lastInput: { u: -10 } }].map((options) => controller.step({ x: 0 }, options).input.u);
    expect(inputs).toEqual(close([6, 8, 0]));
  });

  it('meets rate limits to the last bit', async () => {
    const controller = await accumulator({ constraints: ['-0.1 <= delta(u) <= 0.1'] });
    const random = seeded(1);
    for (let i = 0; i < 300; i++) {
      const last = 10 ** (3 * random.uniform() - 2) * random.normal();
      const { u } = controller.step({ x: 1e4 * Math.sign(random.normal()) }, { lastInput: { u: last } }).input;
      expect(Math.abs(u - last)).toBeLessThanOrEqual(0.1);
      expect(Math.abs(u - last)).toBeCloseTo(0.1, 7);
    }
  });

  it.each(['2 * u + 1 <= 7', '-u >= -3', '3 >= u >= -1', 'abs(u) <= 3', 'u / gain <= 1.5', 'u == 3'])(
    'takes "%s" as a bound, even with no iterations',
    async (limit) => {
      const controller = await accumulator(
        { constraints: [limit], guess: { u: 50 }, maxIterations: 0 },
        { parameters: { gain: 2 } },
      );
      expect(controller.step({ x: 0 }).input.u).toBe(3);
    },
  );

  it('projects a guess onto limits that couple inputs', async () => {
    const settings = { constraints: ['u + v <= 1', 'v >= 0'], guess: { u: 4, v: 1 }, maxIterations: 0 };
    const move = (await accumulator(settings, { inputs: ['u', 'v'], next: { x: 'x + u + v' } })).step({ x: 0 });
    expect([move.feasible, move.input.u, move.input.v]).toEqual([true, ...close([1, 0])]);
  });

  it.each([
    [{ linear: 4 }, 8, 16],
    [{ quadratic: 1 }, 7.5, 12.5],
    [{ linear: 100 }, 5, 25],
  ])('charges %o for a soft limit', async (soft, input, objective) => {
    const move = (await accumulator({ constraints: [{ expr: 'x <= 5', soft }] })).step({ x: 0 });
    expect([move.status, move.input.u, move.objective]).toEqual(['optimal', ...close([input, objective])]);
  });

  it('minimises an economic cost, and sees its prices ahead', async () => {
    const controller = await accumulator({
      horizon: 3,
      cost: { stage: [{ minimize: 'if(t == 1, 1, 2 + t) * u' }] },
      constraints: ['0 <= u <= 2', { expr: 'x >= 3', at: 'terminal' }],
    });
    expect(controller.step({ x: 0 })).toMatchObject({ status: 'optimal', objective: expect.closeTo(4, 6) });
    expect(controller.prediction().inputs.u).toEqual(close([1, 2, 0]));
  });

  it('follows a concave cost to a bound', async () => {
    const controller = await accumulator({ cost: { terminal: [{ minimize: '-x^2' }] }, constraints: ['-1 <= u <= 2'] });
    expect(controller.step({ x: 0.5 })).toMatchObject({ status: 'optimal', input: { u: expect.closeTo(2, 6) } });
  });

  it('does not call an unbounded problem optimal', async () => {
    const move = (await accumulator({ cost: { terminal: [{ minimize: 'x' }] } })).step({ x: 0 });
    expect([move.status, Number.isFinite(move.input.u)]).toEqual(['suboptimal', true]);
  });

  it("rejects steps that leave a function's domain", async () => {
    const controller = await accumulator({ cost: { terminal: [{ track: 'log(x)', target: -6 }] } });
    expect(controller.step({ x: 5 })).toMatchObject({
      status: 'optimal',
      input: { u: expect.closeTo(Math.exp(-6) - 5, 8) },
    });
  });

  it.each([1e-9, 1e9])('gives the same input with every weight times %d', async (factor) => {
    const stage = cstr.controller.cost.stage.map((term) => ({ ...term, weight: term.weight * factor }));
    const move = (await controllerFor(cstr, { cost: { ...cstr.controller.cost, stage } })).step({ ca: 1, T: 350 });
    expect([move.status, move.input.Tc]).toEqual(['optimal', expect.closeTo(reference.cstr.firstInput.Tc, 3)]);
  });

  it('is still optimal once the error has died away', async () => {
    const controller = await accumulator(
      { horizon: 5, cost: { stage: [{ track: 'x', target: 350 }, { track: 'u' }] } },
      { next: { x: 'x + tanh(u)' } },
    );
    let x = 349;
    for (let sample = 0; sample < 80; sample++) {
      const move = controller.step({ x });
      expect(move.status).toBe('optimal');
      x += Math.tanh(move.input.u);
    }
    expect(x).toBeCloseTo(350, 8);
  });

  it.each(['rk4', 'implicit'])('solves the reactor written as a function, with %s', async (method) => {
    const derivatives = ({ ca, T }, { Tc }, p) => {
      const rate = p.k0 * Math.exp(-p.EoverR / T) * ca;
      return {
        ca: (p.q / p.V) * (p.caf - ca) - rate,
        T: (p.q / p.V) * (p.Tf - T) + (p.heat * rate + (p.UA / p.V) * (Tc - T)) / (p.rho * p.Cp),
      };
    };
    const controller = await controllerFor(
      { ...cstr, model: { ...cstr.model, derivatives } },
      { integrator: { method, steps: 4 } },
    );
    expect(controller.step({ ca: 1, T: 350 })).toMatchObject({
      status: 'optimal',
      objective: expect.closeTo(reference.cstr.objective, 1),
    });
  });
});

describe('between samples', () => {
  it('keeps the time, and moves references with it', async () => {
    const controller = await accumulator({ sampleTime: 0.5, cost: { terminal: [{ track: 'x', target: '2 * t' }] } });
    const moves = [{}, {}, { time: 10 }, {}].map((options) => controller.step({ x: 0 }, options));
    expect(moves.map(({ time }) => time)).toEqual([0, 0.5, 10, 10.5]);
    expect(moves.map(({ input }) => input.u)).toEqual(close([1, 2, 21, 22]));
  });

  it('takes new targets, weights and bounds, and keeps them', async () => {
    const settings = {
      cost: { stage: [{ track: 'u', weight: 'effort' }], terminal: [{ track: 'x', target: 'goal' }] },
      constraints: ['u <= most'],
    };
    const controller = await accumulator(settings, { parameters: { goal: 10, effort: 1, most: 100 } });
    const inputs = [{}, { goal: 20 }, { effort: 3 }, {}, { most: 2 }].map(
      (parameters) => controller.step({ x: 0 }, { parameters }).input.u,
    );
    expect(inputs).toEqual(close([5, 10, 5, 5, 2]));
  });

  it('takes a reference over the horizon, and moves along it', async () => {
    const goal = { track: 'x', target: 'goal' };
    const controller = await accumulator(
      { horizon: 3, cost: { stage: [goal], terminal: [goal] } },
      { parameters: { goal: 0 } },
    );
    controller.step({ x: 0 }, { parameters: { goal: [0, 1, 4, 9, 16] } });
    expect(controller.prediction().states.x).toEqual(close([0, 1, 4, 9]));
    controller.step({ x: 1 });
    controller.step({ x: 4 });
    expect(controller.prediction().states.x).toEqual(close([4, 9, 16, 16]));
  });

  it('agrees after a change of parameter with a controller built for it, terminal weight included', async () => {
    const changed = await controllerFor(cstr);
    changed.step({ ca: 1, T: 350 });
    const built = await controllerFor(
      { ...cstr, model: { ...cstr.model, parameters: { ...cstr.model.parameters, UA: 6e4 } } },
      { horizon: 60 },
    );
    const state = { ca: 0.8, T: 348 };
    expect(
      relativeGap([changed.step(state, { parameters: { UA: 6e4 } }).objective], [built.step(state).objective]),
    ).toBeLessThan(1e-8);
  });

  it('starts from the shifted plan', async () => {
    const controller = await controllerFor(cstr);
    controller.step({ ca: 1, T: 350 });
    const { states, inputs } = controller.prediction();
    controller.step({ ca: states.ca[1], T: states.T[1] }, { maxIterations: 0 });
    expect(controller.prediction().inputs.Tc.slice(0, -1)).toEqual(close(inputs.Tc.slice(1)));
  });

  it.each([cstr, scaraTracking, rotorcraftAltitude])(
    '$name: is the same to the bit when fresh, warmed up or reset',
    async (scenario) => {
      const run = (controller) =>
        times(4, () => controller.step(scenario.simulation.initialState)).map(({ input, objective }) => [
          input,
          objective,
        ]);
      const [fresh, warmed] = [await controllerFor(scenario), await controllerFor(scenario, {}, { warmUp: true })];
      const expected = run(fresh);
      fresh.reset();
      expect(run(fresh)).toEqual(expected);
      expect(run(warmed)).toEqual(expected);
    },
  );
});

describe('statuses', () => {
  it('relaxed: names what is broken, breaks it least, and recovers', async () => {
    const controller = await accumulator({
      horizon: 5,
      cost: { stage: [{ track: 'x', target: 10 }], terminal: [{ track: 'x', target: 10 }] },
      constraints: ['-1 <= u <= 1', { expr: 'x <= 2', name: 'ceiling' }, 'x >= -5'],
    });
    expect(controller.step({ x: 4.5 })).toMatchObject({
      status: 'relaxed',
      feasible: false,
      violated: ['ceiling'],
      maxViolation: expect.closeTo(1.5, 7),
      input: { u: expect.closeTo(-1, 7) },
    });
    expect(controller.prediction().states.x).toEqual(close([4.5, 3.5, 2.5, 2, 2, 2]));
    expect(controller.step({ x: 2.5 })).toMatchObject({ status: 'optimal', violated: [] });
  });

  it('relaxed: keeps the bounds when a rate limit conflicts with them', async () => {
    const controller = await accumulator({ horizon: 3, constraints: ['5 <= u <= 6', '-1 <= delta(u) <= 1'] });
    expect(controller.step({ x: 0 })).toMatchObject({
      status: 'relaxed',
      violated: ['-1 <= delta(u) <= 1'],
      input: { u: expect.closeTo(5, 7) },
    });
    expect(controller.step({ x: 5 }).status).toBe('optimal');
  });

  it('fallback: continues the plan with its gains, then gives the safe input, then recovers', async () => {
    let isBroken = false;
    const next = ({ x }, { u }) => {
      if (isBroken) throw new Error('no licence');
      return { x: x + u };
    };
    const settings = {
      horizon: 2,
      safeInput: { u: -7 },
      constraints: ['u >= -4'],
      cost: { stage: [{ track: 'u' }], terminal: [{ track: 'x', target: 9 }] },
    };
    const controller = await accumulator(settings, { next });
    expect(controller.step({ x: 0 }).input.u).toBeCloseTo(3, 6);
    isBroken = true;
    // One interval from the end, the best input is half of what is left.
    expect(controller.step({ x: 5 })).toMatchObject({
      status: 'fallback',
      feasible: false,
      reason: expect.stringContaining('no licence'),
      input: { u: expect.closeTo(2, 6) },
    });
    expect(controller.step({ x: 7 })).toMatchObject({ status: 'fallback', input: { u: -4 } });
    isBroken = false;
    expect(controller.step({ x: 0 }).status).toBe('optimal');
  });

  it('fallback: gives a finite input from a state where the model has no value', async () => {
    const controller = await accumulator({ constraints: ['1 <= u <= 2'] }, { next: { x: 'sqrt(x) + u' } });
    expect(controller.step({ x: -1 })).toMatchObject({ status: 'fallback', input: { u: 1 } });
    expect(controller.prediction()).toBeUndefined();
  });

  it.each([
    scaraTracking,
    rotorcraftTrajectory,
    { ...rotorcraftAltitude, controller: { ...rotorcraftAltitude.controller, solver: 'fp-sqp' } },
  ])('$name: stops before any budget runs out, inside a QP too, with a sound plan', (scenario) => {
    let pieces = 0;
    const controller = buildController(
      controllerConfig(scenario),
      { now: () => pieces, charge: () => pieces++ },
      false,
    );
    const auditor = new Auditor(scenario);
    controller.step(scenario.simulation.initialState);
    const moves = times(70, (budgetMs) => {
      controller.reset();
      const move = controller.step(scenario.simulation.initialState, { budgetMs });
      const { violation, limitBreach, gap } = auditor.audit(controller.prediction());
      expect([violation <= 1e-6, limitBreach, gap < 1e-11]).toEqual([true, 0, true]);
      // One roll-out and the bookkeeping are needed whatever the budget.
      expect(move.solveMs).toBeLessThanOrEqual(Math.max(budgetMs, 2));
      return move;
    });
    expect(moves[0]).toMatchObject({ status: 'suboptimal', cutShort: true, iterations: 0 });
    expect(moves.filter(({ cutShort, iterations }) => cutShort && iterations === 1).length).toBeGreaterThan(3);
    expect(moves.at(-1)).toMatchObject({ status: 'optimal', cutShort: false });
  });

  it('refuses work that is too large for the budget before it has ever been timed', () => {
    const budget = new TimeBudget(REAL_STOPWATCH, { factorisation: 1e15 });
    budget.start(performance.now(), 60_000);
    expect([budget.affords('factorisation'), budget.affords('rollOut')]).toEqual([false, true]);
  });

  it('gets back to work after a slow spell has inflated its estimates', async () => {
    let [clock, tick] = [0, 50];
    const controller = await controllerFor(cstr, {}, { now: () => (clock += tick) });
    controller.step({ ca: 1, T: 350 });
    tick = 1;
    expect(times(300, () => controller.step({ ca: 1, T: 350 }, { budgetMs: 40 })).at(-1).status).toBe('optimal');
  });
});
