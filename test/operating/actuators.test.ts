/** A hard constraint on the inputs alone holds under every status. */
import { describe, expect, it } from 'vitest';
import { replay } from '../../src/index.js';
import { rig } from '../support/loop.js';
import { build, firstMove, near } from '../support/modelling.js';
import { dot, seeded, seeds, times } from '../support/random.js';

const INPUTS = ['a', 'b', 'c'];
const THRUSTER = {
  model: {
    states: ['x', 'y', 'vx', 'vy'],
    inputs: ['ax', 'ay'],
    derivatives: { x: 'vx', y: 'vy', vx: 'ax', vy: 'ay' },
  },
  sampleTime: 0.1,
  horizon: 20,
  cost: { stage: [{ track: 'x' }, { track: 'y' }, { track: 'ax', weight: 0.1 }, { track: 'ay', weight: 0.1 }] },
  constraints: ['norm(ax, ay) <= 2', 'x <= 1'],
};

/** Up to three convex sets that all hold zero, each as text and as the excess of some inputs, in a unit of `size`. */
function randomSets(random, size) {
  const number = (low, high) => Number((low + (high - low) * random.uniform()).toFixed(3));
  const [r, mu, w] = [number(0.5, 2) * size, number(0.3, 1), times(3, () => number(-1, 1))];
  const kinds = [
    [`norm(a, b, c) <= ${r}`, (u) => Math.hypot(...u) - r],
    [`a^2 + ${mu} * b^2 + c^2 <= ${r * r}`, ([a, b, c]) => a * a + mu * b * b + c * c - r * r],
    [`norm(a, b) <= ${mu} * c`, ([a, b, c]) => Math.hypot(a, b) - mu * c],
    [`(${w[0]}) * a + (${w[1]}) * b + (${w[2]}) * c <= ${r / 4}`, (u) => dot(w, u) - r / 4],
    [`abs(a) + abs(b) + abs(c) <= ${r}`, (u) => Math.abs(u[0]) + Math.abs(u[1]) + Math.abs(u[2]) - r],
    [`max(a, 0) + max(c, 0) <= ${r} * supply`, ([a, , c], _, supply) => Math.max(a, 0) + Math.max(c, 0) - r * supply],
    [`exp(a / ${size}) + exp(-b / ${size}) <= 3`, ([a, b]) => Math.exp(a / size) + Math.exp(-b / size) - 3],
    [`a + b == ${mu} * c`, ([a, b, c]) => Math.abs(a + b - mu * c)],
    [`${-r} <= b <= ${r / 2}`, ([, b]) => Math.max(-r - b, b - r / 2)],
    [`norm(delta(a), delta(b)) <= ${r / 3}`, (u, last) => Math.hypot(u[0] - last[0], u[1] - last[1]) - r / 3],
  ];
  const chosen = [...new Set(times(3, () => random.integer(0, kinds.length - 1)))];
  // A supply that falls could leave a limit on changes with no input to choose.
  return chosen.filter((kind) => kind !== 9 || !chosen.includes(5)).map((kind) => kinds[kind]);
}

it.each(seeds(18))('no command leaves a random convex set, whatever happens, seed %d', async (seed) => {
  const random = seeded(seed);
  const size = [1, 1e-2, 1e3][seed % 3];
  const sets = randomSets(random, size);
  const wild = () => Object.fromEntries(INPUTS.map((name) => [name, 20 * size * random.normal()]));
  const pull = seed % 2 ? ' - sin(x)' : '';
  const config = {
    model: {
      states: ['x', 'v', 'y'],
      inputs: INPUTS,
      parameters: { supply: 1 },
      derivatives: { x: 'v', v: `(a + 0.3 * c) / ${size}${pull}`, y: `(b - c) / ${size}` },
    },
    sampleTime: 0.1,
    horizon: 6,
    cost: { stage: [{ track: 'x' }, { track: 'y' }, ...INPUTS.map((track) => ({ track, weight: 0.01 / size ** 2 }))] },
    constraints: [...sets.map(([text]) => text), '-1 <= x <= 1', { expr: 'y >= -1', priority: seed % 4 === 0 ? 1 : 0 }],
    safeInput: wild(),
    maxBlindSamples: 1,
    maxIterations: 12,
  };
  const state = () => ({ x: 3 * random.normal(), v: 10 * random.normal(), y: 5 * random.normal() });
  let [last, supply] = [[0, 0, 0], 1];
  const expectInside = ({ input, status }) => {
    const values = Object.values(input);
    for (const [text, excess] of sets)
      expect(excess(values, last, supply), `${status}: ${text}`).toBeLessThanOrEqual(1e-6);
    last = values;
  };

  let now = 0;
  const controller = await build(config, { now: () => (now += 0.01) });
  for (const options of [{ budgetMs: 0 }, { maxIterations: 1 }, {}, { budgetMs: 0.05 }, { maxIterations: 0 }])
    expectInside(controller.step(state(), { ...options, parameters: { supply: (supply = random.uniform()) } }));
  expectInside(controller.step({ x: 1e200, v: -1e200, y: 0 }));
  expectInside(controller.step(state(), { modes: { a: wild().a } }));
  controller.dispose();

  [last, supply] = [[0, 0, 0], 1];
  const faults = [
    { kind: 'throw', at: 1 },
    { kind: 'stall', at: 3, ms: 250 },
    { kind: 'crash', at: 9 },
  ];
  const loop = rig(config, { faults, workMs: [0, 5, 30][seed % 3] });
  for (let sample = 0; sample < 22; sample++) {
    if (sample === 4) loop.parameters.next({ supply: (supply = 0.2) });
    if (sample === 6 || sample === 7) loop.manual.next(sample === 6 ? wild() : { b: wild().b });
    if (sample === 8) loop.manual.next(null);
    if (sample === 11) loop.modes.next({ c: wild().c });
    const sent = loop.commands.length;
    loop.sample(sample < 13 ? state() : undefined, 100);
    loop.commands.slice(sent).forEach(expectInside);
  }
  loop.subscription.unsubscribe();
  expect(loop.commands.map(({ status }) => status)).toEqual(expect.arrayContaining(['manual', 'fallback']));
  if (seed % 8 === 0) expect(replay(loop.lines).differences).toEqual([]);
});

describe('a limit of the actuators', () => {
  it('is never traded for a wall, which is the one that is named', async () => {
    const { status, violated, plan } = await firstMove(THRUSTER, { x: 0.8, y: 0, vx: 4, vy: 0.5 });
    expect([status, violated, plan.inputs.ax[0]]).toEqual(['relaxed', ['x <= 1'], near(-2)]);
    for (const [k, ax] of plan.inputs.ax.entries()) expect(Math.hypot(ax, plan.inputs.ay[k])).toBeLessThan(2 + 1e-6);
  });

  it('gives way to bounds, and is then named', async () => {
    const move = await firstMove(
      { ...THRUSTER, constraints: ['norm(ax, ay) <= 2', 'ax >= 3'] },
      { x: 0, y: 0, vx: 0, vy: 0 },
    );
    expect([move.status, move.input, move.violated]).toEqual([
      'relaxed',
      { ax: 3, ay: near(0, 1e-3) },
      ['norm(ax, ay) <= 2'],
    ]);
  });

  it.each([
    ['ax * ay == 0', ({ ax, ay }) => Math.abs(ax * ay)],
    ['1 <= ax^2 + ay^2 <= 4', ({ ax, ay }) => Math.max(1 - ax * ax - ay * ay, ax * ax + ay * ay - 4)],
  ])('that is not convex holds from a last input that meets it: %s', async (limit, excess) => {
    const controller = await build({
      ...THRUSTER,
      horizon: 6,
      constraints: [limit, 'x <= 1'],
      initialInput: { ax: 1.5 },
    });
    const random = seeded(1);
    for (const maxIterations of [0, 1, 2, 20, 0, 1]) {
      const [x, y, vx, vy] = random.vector(4).map((value) => 4 * value);
      expect(excess(controller.step({ x, y, vx, vy }, { maxIterations }).input)).toBeLessThanOrEqual(1e-6);
    }
  });

  it('holds for inputs with levels', async () => {
    const controller = await build({
      model: { states: ['T'], inputs: ['p', 'q'], derivatives: { T: 'p + 2 * q - 0.1 * T' } },
      ...{ sampleTime: 1, horizon: 4, levels: { p: [0, 1], q: [0, 1] }, cost: { stage: [{ track: 'p' }] } },
      constraints: ['p + q <= 1', 'T >= 30'],
    });
    for (const maxIterations of [0, 1, 100]) {
      const { input } = controller.step({ T: 0 }, { maxIterations });
      expect(input.p + input.q).toBeLessThanOrEqual(1);
    }
    expect(controller.step({ T: 0 })).toMatchObject({
      status: 'relaxed',
      input: { p: 0, q: 1 },
      violated: ['T >= 30'],
    });
  });
});
