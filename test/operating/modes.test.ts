import { describe, expect, it } from 'vitest';
import { replay } from '../../src/index.js';
import { BOILER, boiler, drive } from '../support/boiler.js';
import { stored } from '../support/house.js';
import { rig } from '../support/loop.js';
import { build, firstMove, near } from '../support/modelling.js';
import { times } from '../support/random.js';

const SETTLED = { steam: near(38.75, 1e-4), water: near(50, 1e-4) };
const LAGS = {
  model: { states: ['x', 'y'], inputs: ['u', 'v'], derivatives: { x: 'u + 0.5 * v - x^3', y: 'v - y' } },
  ...{ sampleTime: 0.2, horizon: 8 },
  cost: { stage: [{ track: 'x', target: 1 }, { track: 'y', target: 2 }, { track: 'delta(u)' }, { track: 'delta(v)' }] },
  constraints: ['-3 <= u <= 3', 'y <= 1.5'],
};

async function settledBoiler(changes = {}) {
  const [controller, plant] = [await build({ ...BOILER, ...changes }), boiler()];
  drive(controller, plant, 120);
  return { controller, plant };
}

describe('an input that is held', () => {
  it('gives the plan of the problem with that input fixed, and the first one again on auto', async () => {
    const [controller, state] = [await build(LAGS), { x: 0.2, y: 0 }];
    const fixed = await firstMove({ ...LAGS, constraints: [...LAGS.constraints, 'v == 0.7'] }, state);
    const held = controller.step(state, { modes: { v: 0.7 } });
    expect(held).toMatchObject({
      status: 'optimal',
      objective: near(fixed.objective),
      input: { u: near(fixed.input.u, 1e-3), v: 0.7 },
    });
    const freed = controller.step(state, { modes: { v: 'auto' }, lastInput: { u: 0, v: 0 } });
    expect(freed.objective).toEqual(near((await firstMove(LAGS, state)).objective));
  });

  it('causes no bump either way, and the rest is planned around it', async () => {
    const { controller, plant } = await settledBoiler();
    for (const water of [50, 'auto'])
      expect(drive(controller, plant, 5, { modes: { water } }).map(({ input }) => input)).toEqual(
        times(5, () => SETTLED),
      );
    const moves = drive(controller, plant, 120, { modes: { water: 30 } });
    expect(new Set(moves.flatMap(({ status, input, alarms }) => [status, input.water, ...alarms]))).toEqual(
      new Set(['optimal', 30]),
    );
    expect(plant.read()).toEqual({ T: near(85, 1e-4), level: near(45, 1e-4) });
  });

  it('goes there within its rate limit, and no further than its bound', async () => {
    const { controller, plant } = await settledBoiler({ constraints: ['0 <= water <= 70', '-8 <= delta(water) <= 8'] });
    const moves = drive(controller, plant, 5, { modes: { water: 90 } });
    expect(moves.map(({ input }) => input.water)).toEqual([58, 66, 70, 70, 70].map((value) => near(value, 1e-4)));
    expect(moves.map(({ problems }) => problems)).toEqual([
      [],
      [],
      [],
      ['modes.water: its limits keep it at 70, and not at 90'],
      [],
    ]);
  });

  it('keeps to its levels and its dwell', async () => {
    const controller = await build({ ...LAGS, horizon: 4, levels: { v: [0, 1] }, dwell: { v: 0.6 } });
    const inputs = [1, 0.1, 0.1, 0.1].map((v) => controller.step({ x: 0, y: 0 }, { modes: { v } }).input.v);
    expect(inputs).toEqual([1, 1, 1, 0]);
  });

  it('moves the steady target', async () => {
    const stage = [{ track: 'x', target: 1 }, { track: 'y' }, { track: 'u', target: 'steady' }, { track: 'delta(v)' }];
    const { steady } = await firstMove({ ...LAGS, cost: { stage } }, { x: 1, y: 0 }, { modes: { v: 1 } });
    expect(steady).toEqual({ x: near(1, 1e-4), y: near(1), u: near(0.5, 1e-4), v: 1 });
  });
});

describe('a name that is off', () => {
  it('loses its terms and its constraints', async () => {
    const without = { ...LAGS, cost: { stage: LAGS.cost.stage.toSpliced(1, 1) }, constraints: [LAGS.constraints[0]] };
    const move = await firstMove(LAGS, { x: 0.2, y: 9 }, { modes: { y: 'off' } });
    expect(move).toMatchObject({
      status: 'optimal',
      alarms: [],
      objective: near((await firstMove(without, { x: 0.2, y: 9 })).objective),
    });
  });

  it('loses its reading, and comes back with no bump', async () => {
    const { controller, plant } = await settledBoiler();
    const off = drive(controller, plant, 40, { modes: { T: 'off' } }, (readings) => ({ ...readings, T: 999 }));
    for (const move of [...off, ...drive(controller, plant, 5, { modes: { T: 'on' } })])
      expect(move).toMatchObject({ status: 'optimal', input: SETTLED, alarms: [], problems: [] });
  });

  it('is bridged by the model where the states are measured', async () => {
    const controller = await build(LAGS);
    const { input } = controller.step({ x: 0, y: 0 });
    controller.step({ x: 0 }, { modes: { y: 'off' } });
    expect(controller.prediction().states.y[0]).toEqual(near(input.v * (1 - Math.exp(-0.2)), 1e-5));
  });
});

it.each([
  [{ stem: 3 }, 'modes.stem: unknown input, measured name or tracked name "stem"; did you mean "steam"?'],
  [{ steam: 'off' }, 'modes.steam: must be a finite number to hold the input at, or "auto", got "off"'],
  [{ water: 35, T: 80 }, 'modes.T: must be "off" or "on", got 80'],
  [{ water: NaN }, 'modes.water: must be a finite number'],
])('refuses the modes %j, and changes nothing', async (modes, message) => {
  const controller = await build(BOILER);
  const before = controller.save();
  expect(() => controller.step({ T: 80, level: 50 }, { modes })).toThrow(message);
  expect(controller.save()).toEqual(before);
});

it('keeps modes in a loop through fallbacks, manual control, a replay and a restart', async () => {
  const [plant, saved] = [boiler(), []];
  const loop = rig(BOILER, { faults: [{ kind: 'throw', at: 2 }], onSave: (state) => saved.push(stored(state)) });
  const sample = () => plant.apply(loop.sample(plant.read(), 1e4).input);
  sample();
  loop.modes.next({ water: 35, level: 'off' });
  times(2, sample);
  loop.manual.next({ steam: 20 });
  sample();
  loop.manual.next(null);
  sample();
  const [restore, readings] = [saved.at(-1), plant.read()];
  sample();
  expect(loop.commands.slice(1).map(({ status, input, modes }) => [status, input.water, modes])).toEqual(
    ['optimal', 'fallback', 'manual', 'optimal', 'optimal'].map((status) => [status, 35, { water: 35, level: 'off' }]),
  );
  expect(loop.commands[3].problems).toEqual([]);
  expect(replay(loop.lines)).toMatchObject({
    differences: [],
    commands: loop.commands.map(({ input }) => ({ input })),
  });
  expect((await build(BOILER, { restore })).step(readings).input).toEqual(loop.commands[5].input);
});
