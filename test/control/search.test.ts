import { describe, expect, it } from 'vitest';
import { cartpole } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { controllerFor } from '../support/audit.js';
import { times } from '../support/random.js';
import { audit, load, solveFirst } from '../support/scenarios.js';

const shot = ({ trace }) => trace.filter(({ method }) => method === 'multiple-shooting');

const integrator = (controller) => ({
  model: { states: ['x'], inputs: ['u'], parameters: { height: 3 }, next: { x: 'x + sin(u)' } },
  controller: { sampleTime: 0.5, horizon: 5, cost: { stage: [{ track: 'u' }] }, ...controller },
  simulation: { initialState: { x: 0 } },
});

describe('a guess', () => {
  it.each([
    [0.25, [0.25, 0.25, 0.25, 0.25, 0.25]],
    ['height * t', [0, 1.5, 3, 4.5, 6]],
    [
      [0, 1],
      [0, 0.25, 0.5, 0.75, 1],
    ],
    [
      [5, 1, 4, 2, 3],
      [5, 1, 4, 2, 3],
    ],
    [[7], [7, 7, 7, 7, 7]],
  ])('of %j gives the first inputs', async (u, inputs) => {
    expect((await solveFirst(integrator({ guess: { u }, maxIterations: 0 }))).plan.inputs.u).toEqual(inputs);
  });

  it('runs over the guessed duration', async () => {
    const { plan } = await solveFirst(await load('faults/min-time'), {
      guess: { u: 't / duration - t / 10' },
      maxIterations: 0,
    });
    expect(plan.inputs.u[50]).toBeCloseTo(0.25, 12);
  });

  it.each([1, -1])('of a state chooses the side of an obstacle: %d', async (side) => {
    const scenario = await load('faults/obstacle-dead-ahead');
    const move = await solveFirst(scenario, { guess: { x: 'min(t, 6)', y: [0, 1.5 * side, 0, 0], v: 1 } });
    expect([move.status, move.objective]).toEqual(['optimal', expect.closeTo(411.3985, 3)]);
    expect(move.plan.states.y[16] * side).toBeGreaterThan(0.9);
    expect(move.trace[0]).toMatchObject({ method: 'multiple-shooting', start: 'the guess' });
  });

  it('of the inputs keeps the optimum that it leads to', async () => {
    const cost = { stage: [{ minimize: '(u^2 - 1)^2 + 0.1 * u' }] };
    expect((await solveFirst(integrator({ cost, guess: { u: 1 } }))).input.u).toBeGreaterThan(0.9);
    expect((await solveFirst(integrator({ cost }))).input.u).toBeLessThan(-0.9);
  });

  it.each([
    [{ x: 'u + t' }, 'guess.x: may depend on parameters and t, but not on states or inputs'],
    [{ x: [] }, 'guess.x: needs at least one entry'],
    [{ x: [0, 'one'] }, 'guess.x[1]: must be a finite number'],
    [{ u: 'hieght' }, 'guess.u: unknown name "hieght"'],
    [{ u: '1 / 0' }, 'guess.u: part of the expression is Infinity'],
  ])('%j is refused', async (guess, message) => {
    await expect(controllerFor(integrator({ guess }))).rejects.toThrow(message);
  });
});

describe('multiple shooting', () => {
  it('hands back only true roll-outs, which never get worse, wherever it is stopped', async () => {
    const scenario = await load('faults/obstacle-dead-ahead');
    let [least, open] = [Infinity, 0];
    for (const maxIterations of [1, 2, 3, 5, 8, 12, 20, 30, 60]) {
      const move = await solveFirst(scenario, { guess: { x: [0, 6], y: [0, 2, 0] }, maxIterations });
      const { objective, violation, gap, limitBreach } = audit(scenario, move);
      expect([gap, limitBreach, objective]).toEqual([expect.closeTo(0, 12), 0, expect.closeTo(move.objective, 8)]);
      expect(move.feasible).toBe(violation <= 1e-6);
      expect(move.objective).toBeLessThanOrEqual(least);
      if (move.feasible) least = move.objective;
      open += Number(move.trace.at(-1).dynamicsGap > 1e-3);
    }
    expect(open).toBeGreaterThan(2);
    expect(least).toBeCloseTo(411.3985, 3);
  });

  it.each([
    ['held moves', { moves: 4 }],
    ['rate limits', { constraints: ['-80 <= F <= 80', '-3 <= delta(F) <= 3'] }],
    ['an input that its bounds fix for a while', { constraints: ['if(t < 0.12, 2, -80) <= F <= if(t < 0.12, 2, 80)'] }],
    ['a soft limit', { constraints: [{ expr: 'abs(x) <= 0.05', soft: { linear: 5, quadratic: 20 } }] }],
    ['a soft limit with no linear price', { constraints: [{ expr: 'x >= -0.05', soft: { quadratic: 200 } }] }],
    ['the implicit integrator', { integrator: { method: 'implicit' } }],
  ])('converges to the optimum that SQP finds, with %s', async (_, settings) => {
    const tilted = { ...cartpole, simulation: { initialState: { x: 0, theta: 0.1, v: 0, omega: 0 } } };
    const [plain, guessed] = [
      await solveFirst(tilted, settings),
      await solveFirst(tilted, { ...settings, guess: { theta: [0.1, 0] } }),
    ];
    expect(shot(guessed).at(-1).dynamicsGap).toBeLessThan(1e-7);
    expect(shot(guessed).at(-1).objective / plain.objective).toBeCloseTo(1, 6);
    expect(guessed.status).toBe('optimal');
  });

  it('finds a plan where every roll-out of a first guess overflows', async () => {
    const move = await solveFirst({
      model: { states: ['x'], inputs: ['u'], next: { x: 'x^2 + u' } },
      controller: { sampleTime: 1, horizon: 18, cost: { stage: [{ minimize: 'cosh(x - 3)' }] }, guess: { x: 3, u: 0 } },
      simulation: { initialState: { x: 3 } },
    });
    expect([move.status, move.objective, move.input.u]).toEqual([
      'optimal',
      expect.closeTo(18, 6),
      expect.closeTo(-6, 3),
    ]);
  });
});

it('does without the closed loop of a short horizon where that has no terminal weight', async () => {
  const controller = await controllerFor({
    model: { states: ['x'], inputs: ['u'], parameters: { gain: 1 }, next: { x: '1.01 * x + gain * sin(u)' } },
    controller: {
      sampleTime: 1,
      horizon: 200,
      cost: { stage: [{ track: 'x' }, { track: 'u' }], terminal: [{ lqr: { x: 0 } }] },
    },
    simulation: {},
  });
  const gain = times(201, (node) => Number(node !== 30));
  expect(controller.step({ x: 1 }, { parameters: { gain } }).status).toBe('optimal');
});

describe('restarts', () => {
  const forwards = {
    model: {
      states: ['x', 'y', 'h'],
      inputs: ['v', 'w'],
      parameters: { goal: -3 },
      derivatives: { x: 'v * cos(h)', y: 'v * sin(h)', h: 'w' },
    },
    controller: {
      sampleTime: 0.25,
      horizon: 40,
      cost: {
        stage: [
          { track: 'x', target: 'goal' },
          { track: 'y' },
          { track: 'v', weight: 0.1 },
          { track: 'w', weight: 0.1 },
        ],
      },
      constraints: ['0 <= v <= 1', '-1 <= w <= 1'],
    },
    simulation: { initialState: { x: 0, y: 0, h: 0 } },
  };

  it('turn a robot whose goal is behind it, though standing still is a local optimum', async () => {
    expect((await solveFirst(forwards, { solver: 'fp-sqp' })).objective).toBeCloseTo(40 * 9, 6);
    expect((await solveFirst(forwards)).objective).toBeLessThan(125);
  });

  it('do so when the goal jumps there in mid-run', async () => {
    const controller = await controllerFor(forwards);
    const { initialState } = forwards.simulation;
    expect(controller.step(initialState, { parameters: { goal: 0 } }).objective).toBe(0);
    expect(controller.step(initialState, { parameters: { goal: -3 } }).objective).toBeLessThan(125);
  });

  it('do not swap an optimum for its mirror image', async () => {
    const scenario = await load('problems/unicycle-parking');
    const move = await solveFirst(scenario);
    expect(shot(move).length).toBeGreaterThan(0);
    expect(move.plan).toEqual((await solveFirst(scenario, { solver: 'fp-sqp' })).plan);
  });

  it('hold a free duration while the gaps are wide', async () => {
    const restart = shot(await solveFirst(await load('faults/min-time'))).filter(({ start }) =>
      start.startsWith('restart 1:'),
    );
    expect(restart.slice(0, 3).map(({ objective }) => objective)).toEqual([5, 5, 5]);
    expect(restart.at(-1).objective).toBeCloseTo(5.46446, 4);
  });

  it.each([
    ['are then spaced out while the loop stays infeasible', { at: 'terminal' }, [0, 17, 50], true],
    ['are not repeated for a violation that no input can prevent', {}, [0], false],
  ])('come before relaxed, and %s', async (_, where, samples, restartsForMore) => {
    const constraints = ['-1 <= u <= 1', { expr: 'x >= height', ...where }];
    const controller = await controllerFor(integrator({ constraints }));
    const step = (height) => {
      const trace = [];
      const move = controller.step({ x: 0 }, { parameters: { height }, onIteration: (line) => trace.push(line) });
      expect([move.status, move.stopReason]).toEqual(['relaxed', 'infeasible']);
      return shot({ trace }).length > 0;
    };
    expect(times(60, () => step(6)).flatMap((hasRestarted, sample) => (hasRestarted ? [sample] : []))).toEqual(samples);
    expect(step(60)).toBe(restartsForMore);
  });

  it('are not needed for a convex problem', async () => {
    const scenario = integrator({ constraints: ['-1 <= u <= 1', 'x^2 <= 1', 'x >= 3'] });
    const move = await solveFirst({ ...scenario, model: { ...scenario.model, next: { x: 'x + u' } } });
    expect([move.stopReason, shot(move)]).toEqual(['infeasible', []]);
  });

  it('keep to a budget on a virtual clock', async () => {
    const scenario = integrator({ constraints: ['-1 <= u <= 1', 'x >= height'], budgetMs: 20 });
    const run = await simulate(
      { ...scenario, simulation: { ...scenario.simulation, steps: 1 } },
      { scheduler: new VirtualClock({ workMs: 0.1 }) },
    );
    expect(run.deadlines).toMatchObject({ cutShort: 1, misses: 0 });
    expect(run.solveMs[0]).toBeLessThanOrEqual(20);
  });
});

describe('the stop reason', () => {
  it.each([
    [{}, 'optimal', 'converged'],
    [{ maxIterations: 2 }, 'suboptimal', 'iterations'],
    [{ budgetMs: 0 }, 'suboptimal', 'budget'],
    [{ maxIterations: 2, constraints: ['-1 <= F <= 1', 'x >= 5'] }, 'relaxed', 'iterations'],
  ])('under %j is %s for %s', async (settings, status, stopReason) => {
    expect(await solveFirst(cartpole, settings)).toMatchObject({ status, stopReason });
  });

  it('is stalled on a kink that the optimum lies on, if a condition hides it', async () => {
    const cost = { stage: [{ minimize: 'if(x > 0.3 * t, x - 0.3 * t, 0.3 * t - x) + 0.1 * u^2' }] };
    expect(await solveFirst(integrator({ cost }))).toMatchObject({ status: 'suboptimal', stopReason: 'stalled' });
  });

  it('is converged for a cost that is very low, and bounded', async () => {
    const scenario = integrator({ cost: { stage: [{ minimize: '2e11 * x' }] }, constraints: ['-1 <= u <= 1'] });
    expect(await solveFirst(scenario)).toMatchObject({
      stopReason: 'converged',
      objective: expect.closeTo(-2e12 * Math.sin(1), -3),
    });
  });

  it('is unbounded for a cost that falls only as a logarithm', async () => {
    const move = await solveFirst(await load('faults/unbounded-log-utility'));
    expect([move.status, move.stopReason]).toEqual(['suboptimal', 'unbounded']);
    expect(move.input.c).toBeLessThan(1e15);
  });
});

describe('onIteration', () => {
  it('hears of every iteration, and of each method and start', async () => {
    const scenario = await load('faults/min-time');
    const { trace, iterations } = await solveFirst(scenario, {
      duration: { ...scenario.controller.duration, guess: 1 },
    });
    expect(trace.map(({ iteration }) => iteration)).toEqual(times(iterations, (i) => i + 1));
    expect([...new Set(trace.map(({ method, start }) => `${method}: ${start}`))]).toEqual(
      expect.arrayContaining([
        'penalty-sqp: the last input, held',
        'multiple-shooting: restart 1: a line to the end conditions',
        'penalty-sqp: where multiple shooting ended',
      ]),
    );
  });

  it('changes no result', async () => {
    const scenario = await load('problems/unicycle-parking');
    const quiet = (await controllerFor(scenario)).step(scenario.simulation.initialState);
    expect(await solveFirst(scenario)).toMatchObject({ objective: quiet.objective, iterations: quiet.iterations });
  });

  it('must be a function', async () => {
    await expect(controllerFor(cartpole, {}, { onIteration: true })).rejects.toThrow(
      'options.onIteration: must be a function',
    );
  });
});
