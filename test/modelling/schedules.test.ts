/** The functions, conditions and tables that repeat or switch with the time, and constraints with `when`. */
import { describe, expect, it } from 'vitest';
import { interpret } from '../../src/expression/interpreter.js';
import { check } from '../../sim/check/check.js';
import { simulate } from '../../sim/testing/index.js';
import { readModel } from '../../src/scenario/read-model.js';
import { rig } from '../support/loop.js';
import { build, firstMove, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const MODEL = { states: ['x'], inputs: ['u'], next: { x: 'u' } };

/** By the interpreter, and by the kernels. */
async function valuesOf(text, x, more = {}) {
  const model = { ...MODEL, ...more };
  const { scope, states, parameters } = readModel({ model });
  const [interpreted] = interpret(
    [...states, ...parameters],
    [scope.read(text, [])],
  )([x, ...parameters.map(({ nominal }) => nominal)]);
  const cost = { stage: [{ minimize: `0 + ${text}` }, { track: 'u' }] };
  return [
    interpreted,
    (await firstMove({ model, sampleTime: 1, horizon: 1, cost, maxIterations: 0 }, { x })).objective,
  ];
}

it.each([
  ['wrap(x)', 7, 7 - 2 * Math.PI],
  ['wrap(x)', Math.PI, Math.PI],
  ['wrap(x)', -Math.PI, Math.PI],
  ['mod(x, 3)', -1, 2],
  ['mod(x, -3)', 1, -2],
  ['floor(x)', -0.5, -1],
  ['round(x) + 10 * round(-x)', 2.6, -27],
  ['sign(x) + 2 * sign(-x) + 4 * sign(x - 3)', 3, -1],
  ['clamp(x, 0, 1) + clamp(-x, -5, 1) + clamp(x, 4, 9)', 3, 2],
  ['if(1 < x <= 3, 1, 0) + if(1 < x < 3, 2, 0)', 3, 1],
  ['if(x > 5 and x > 0 or x == 3, 1, 0)', 3, 1],
  ['if(x > 5 and (x > 0 or x == 3), 1, 0)', 3, 0],
  ['if(not x > 5 and not (x < 0 or x > 9), 1, 0)', 3, 1],
  ['if(x < 0 || x > 2 && x < 4, 1, 0)', 3, 1],
])('%s at %f is %f', async (text, x, value) =>
  expect(await valuesOf(text, x)).toEqual([near(value, 1e-15), near(value, 1e-15)]),
);

it("leaves the user's own names alone, whatever functions and words have the same", async () => {
  const more = {
    parameters: { not: 1, and: 2, or: 3, floor: 4 },
    tables: { delay: { x: [0, 1], y: [0, 10] }, sign: { x: [0], y: [100] } },
    definitions: { mod: 'not + and * or', wrap: 'floor(floor + 0.5)' },
  };
  expect(await valuesOf('mod + wrap + delay(x) + sign(x) + if(and < or and not > 0, 1000, 0)', 0.5, more)).toEqual([
    1116, 1116,
  ]);
});

it.each([
  ['ceil(x)', 'unknown function "ceil"; write -floor(-x)'],
  ['sat(x, 0, 1)', 'write clamp(x, low, high)'],
  ['fmod(x, 2)', 'write mod(a, b)'],
  ['dealy(u, 2)', 'did you mean "delay"?'],
  ['clamp(x, 1)', 'clamp takes 3 arguments, got 2'],
  ['if(x and u > 0, 1, 0)', 'a condition must compare something'],
])('explains %s', (text, message) =>
  expect(() => readModel({ model: { ...MODEL, next: { x: text } } })).toThrow(message),
);

/** What the plan has for an expression of the time at each node. */
async function along(text, sampleTime, horizon, more = {}, time = 0) {
  const model = { ...MODEL, ...more };
  const move = await firstMove(
    { model, sampleTime, horizon, cost: { stage: [{ track: 'u', target: text }] } },
    { x: 0 },
    { time },
  );
  return move.plan.inputs.u.map((value) => Number(value.toFixed(7)) + 0);
}

it('puts no node on the wrong side of a jump of the time', async () => {
  expect(await along('floor(t / 0.1)', 0.1, 40, {}, 0.7)).toEqual(times(40, (k) => k + 7));
  expect(await along('10 * mod(t, 0.3)', 0.1, 40)).toEqual(times(40, (k) => k % 3));
});

describe('a periodic table', () => {
  const repeated = (table, timeUnit = 's') => ({ timeUnit, tables: { f: { ...table, periodic: true } } });

  it.each([
    [{ x: [0, 1, 3], y: [5, 7, 5], interpolation: 'hold' }, [7, 7, 5, 7, 7, 5, 7]],
    [{ x: [1, 2, 4], y: [0, 2, 0] }, [0, 2, 1, 0, 2, 1, 0]],
    [{ x: [0, 1], y: [0, 3], period: 4 }, [2, 1, 0, 3, 2, 1, 0]],
  ])('repeats %j, before its start too', async (table, values) => {
    expect(await along('f(t)', 1, 7, repeated(table), -2)).toEqual(values);
  });

  it('of the hours 0 to 23 lasts a day', async () => {
    const table = { x: times(24, (hour) => hour), y: times(24, (hour) => hour), interpolation: 'hold' };
    expect(await along('f(t)', 0.1, 20, repeated(table, 'h'), 24_023)).toEqual(times(20, (k) => (k < 10 ? 23 : 0)));
  });

  it('that is smooth has no kink where it repeats', async () => {
    const table = { x: [0, 1, 2, 3, 4], y: [0, 1, 0, -3, 0], interpolation: 'smooth' };
    const [before, at, after] = await along('1e4 * f(t)', 1e-6, 3, repeated(table), 4 - 1e-6);
    expect(after - at).toEqual(near(at - before));
  });

  it('is integrated across its jumps, by the controller and by the plant', async () => {
    const model = {
      states: ['x'],
      inputs: ['u'],
      ...repeated({ x: [0, 0.2, 0.3], y: [1, 4, 1], interpolation: 'hold' }),
      derivatives: { x: 'f(t) + u' },
    };
    const controller = { sampleTime: 0.1, horizon: 30, cost: { stage: [{ track: 'u' }] } };
    const run = await simulate({
      model,
      controller: { ...controller, sampleTime: 0.75 },
      simulation: { initialState: { x: 0 }, steps: 4 },
    });
    const { plan } = await firstMove({ model, ...controller }, { x: 0 });
    expect([plan.states.x[30], run.states.x[4]]).toEqual([near(6, 1e-12), near(6, 1e-9)]);
  });

  it('is remarked on if its last value is never read', async () => {
    const model = { ...MODEL, ...repeated({ x: [0, 1, 2], y: [1, 2, 3], interpolation: 'hold' }) };
    const controller = { sampleTime: 1, horizon: 2, cost: { stage: [{ track: 'u', target: 'f(t)' }] } };
    const warnings = await check({ model, controller, simulation: { initialState: { x: 0 }, steps: 9 } });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('its last value, 3, is never used'),
    ]);
  });
});

describe('when', () => {
  const config = (...constraints) => ({
    model: { ...MODEL, parameters: { away: 0 } },
    ...{ sampleTime: 0.1, horizon: 10, cost: { stage: [{ track: 'u', target: 5 }] }, constraints },
  });
  const limited = (...nodes) => times(10, (k) => (nodes.includes(k) ? 1 : 5));

  it.each([
    [{ expr: 'u <= 1', when: '0.3 <= t < 0.7' }, limited(3, 4, 5, 6)],
    [{ expr: 'u == 1', when: 't == 0.6 or t > 0.7' }, limited(6, 8, 9)],
    [{ expr: 'x <= 1', when: 'mod(t, 0.3) == 0' }, limited(2, 5, 8)],
    [{ expr: 'abs(x) + x <= 2', when: 't <= 0.3', soft: { linear: 100 } }, limited(0, 1, 2)],
    [{ expr: 'x <= 1', when: 't >= 1', at: 'terminal' }, limited(9)],
    [{ expr: 'u <= 1', when: 'away' }, limited()],
  ])('holds %j just there', async (constraint, inputs) => {
    const move = await firstMove(config(constraint), { x: 0 });
    expect([move.status, move.plan.inputs.u]).toEqual(['optimal', inputs.map((u) => near(u, 1e-9))]);
  });

  it('lets limits cross that never hold together, and binds manual inputs too', () => {
    const loop = rig(config({ expr: 'u <= 1', when: 'away == 0' }, { expr: 'u >= 7', when: 'away == 1' }));
    loop.manual.next({ u: 3 });
    const first = loop.sample({ x: 0 }, 100);
    loop.parameters.next({ away: 1 });
    expect([first, loop.sample({ x: 0 }, 100)].map(({ input }) => input.u)).toEqual([1, 7]);
  });

  it('holds between the nodes, and is scored only where it holds', async () => {
    const model = { states: ['x', 'v'], inputs: ['u'], derivatives: { x: 'v', v: 'u' } };
    const cost = {
      stage: [
        { track: 'x', target: 2 },
        { track: 'u', weight: 0.01 },
      ],
    };
    const controller = {
      sampleTime: 1,
      horizon: 6,
      cost,
      constraints: [{ expr: 'x <= 1', at: 'continuous', when: '1.5 <= t <= 4' }],
    };
    const run = await simulate({ model, controller, simulation: { initialState: { x: 0, v: 0 }, steps: 8 } });
    expect([run.maxViolation, run.states.x[8], run.status.includes('relaxed')]).toEqual([
      near(0, 2e-6),
      near(2, 0.1),
      false,
    ]);
  });

  it('is refused if it depends on a state', () =>
    expect(build(config({ expr: 'u <= 1', when: 'x > 0' }))).rejects.toThrow(
      'constraints[0].when: may depend on parameters and t',
    ));
});

describe('blocks', () => {
  const config = (settings) => ({
    model: MODEL,
    sampleTime: 1,
    horizon: 7,
    cost: { stage: [{ track: 'u', target: 't' }] },
    ...settings,
  });

  it.each(['stagewise', 'dense'])(
    'take the mean over each, and the limits of all its nodes, on the %s back end',
    async (backend) => {
      const settings = {
        moves: [1, 2, 2],
        qp: { backend },
        constraints: [{ expr: 'u <= 1.2', when: 't == 2' }, 'delta(u) <= 3'],
      };
      const move = await firstMove(config(settings), { x: 0 });
      expect([move.status, move.plan.inputs.u]).toEqual([
        'optimal',
        [0, 1.2, 1.2, 4.2, 4.2, 4.2, 4.2].map((u) => near(u, 1e-9)),
      ]);
    },
  );

  it('must begin within the horizon', () =>
    expect(build(config({ moves: [3, 4, 1] }))).rejects.toThrow(
      'moves: has blocks that add up to 8, and its last would begin beyond the horizon of 7',
    ));
});
