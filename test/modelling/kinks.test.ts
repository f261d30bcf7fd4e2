/** Convex kinks, against HiGHS on linear programs that are written out here. */
import loadHighs from 'highs';
import { describe, expect, it } from 'vitest';
import { minimize } from '../../src/optimize.js';
import { simulate } from '../../sim/testing/index.js';
import { build, firstMove, near } from '../support/modelling.js';
import { dot, seeded, times } from '../support/random.js';
import { audit, load, solveFirst } from '../support/scenarios.js';

const highs = await loadHighs();
const HORIZON = 7;
const NAMES = ['x', 'v', 'u', 'w'];
const MODEL = {
  states: ['x', 'v'],
  inputs: ['u', 'w'],
  parameters: { two: 2 },
  next: { x: 'x + 0.5 * v + 0.1 * w', v: '0.9 * v + 0.5 * u' },
};
const LIMITS = ['-1 <= u <= 1', '-1 <= w <= 1'];

/** A linear program as text. A form is a list of [factor, variable], with `one` for the constant. */
class Program {
  rows = ['one = 1'];
  free = new Set();
  cost = [];
  add(form, relation = '<=') {
    this.rows.push(`${this.write(form)} ${relation} 0`);
  }
  above(...forms) {
    const bound = `s${this.rows.length}`;
    for (const form of forms) this.add([...form, [-1, bound]]);
    return [[1, bound]];
  }
  write(form) {
    const sums = new Map();
    for (const [factor, name] of form) sums.set(name, (sums.get(name) ?? 0) + factor);
    for (const name of sums.keys()) this.free.add(name);
    return [...sums]
      .map(([name, factor]) => `${factor < 0 ? '-' : '+'} ${Math.abs(factor).toFixed(15)} ${name}`)
      .join(' ');
  }
  solve() {
    const objective = this.write(this.cost);
    const bounds = [...this.free].map((name) => `${name} free`);
    return highs.solve(['Minimize', objective, 'Subject To', ...this.rows, 'Bounds', ...bounds, 'End'].join('\n'));
  }
}

const scaled = (factor, form) => form.map(([value, name]) => [factor * value, name]);

/** A random convex expression: its text, and how to bound it from above at a node. */
function convex(random, depth, count) {
  const affine = () => {
    const factors = times(count + 1, () => Math.round(4 * random.normal()) / 4 || 0.5);
    return {
      text: `(${factors.map((factor, i) => (i < count ? `${factor} * ${NAMES[i]}` : factor)).join(' + ')})`,
      form: (_, node) => factors.map((factor, i) => [factor, i < count ? `${NAMES[i]}${node}` : 'one']),
    };
  };
  const part = () => (depth > 1 && random.uniform() < 0.5 ? convex(random, depth - 1, count) : affine());
  const [a, b, c, e] = [part(), part(), part(), affine()];
  const largest = (text, ...parts) => ({
    text,
    form: (lp, node) => lp.above(...parts.map(({ form }) => form(lp, node))),
  });
  const negative = { form: (lp, node) => scaled(-1, e.form(lp, node)) };
  const size = largest(`abs${e.text}`, e, negative);
  const sum = (text, factor, first, second) => ({
    text,
    form: (lp, node) => [...scaled(factor, first.form(lp, node)), ...second.form(lp, node)],
  });
  const choices = [
    size,
    largest(`max(${a.text}, ${b.text})`, a, b),
    largest(`max(${a.text}, ${b.text}, ${c.text})`, a, b, c),
    largest(`(-min(-${a.text}, -${b.text}))`, a, b),
    sum(`(${size.text} + ${a.text})`, 1, size, a),
    sum(`(two * ${size.text} + ${a.text})`, 2, size, a),
    sum(`(${size.text} / 4 + max(${a.text}, ${b.text}))`, 0.25, size, largest('', a, b)),
  ];
  return choices[random.integer(0, choices.length - 1)];
}

it.each(times(24, (seed) => 100 + seed))(
  'has the optimum of HiGHS for nested kinks in costs and constraints, seed %i',
  async (seed) => {
    const random = seeded(seed);
    const [stage, terminal, mixed, onStates, soft] = [4, 2, 4, 2, 2].map((count) => convex(random, 2, count));
    const starts = [times(HORIZON, (k) => k), [0, 1, 2], [0, 2, 3]][seed % 3];
    const lp = new Program();
    lp.rows.push('x0 = 1', 'v0 = -0.5');
    for (let k = 0; k < HORIZON; k++) {
      lp.add(
        [
          [1, `x${k}`],
          [0.5, `v${k}`],
          [0.1, `w${k}`],
          [-1, `x${k + 1}`],
        ],
        '=',
      );
      lp.add(
        [
          [0.9, `v${k}`],
          [0.5, `u${k}`],
          [-1, `v${k + 1}`],
        ],
        '=',
      );
      for (const name of ['u', 'w']) {
        for (const sign of [1, -1])
          lp.add([
            [sign, `${name}${k}`],
            [-1, 'one'],
          ]);
        if (!starts.includes(k))
          lp.add(
            [
              [1, `${name}${k}`],
              [-1, `${name}${k - 1}`],
            ],
            '=',
          );
      }
      lp.add([...mixed.form(lp, k), [-3, 'one']]);
      lp.add([...onStates.form(lp, k + 1), [-4, 'one']]);
      lp.cost.push(...stage.form(lp, k), ...scaled(3, lp.above([...soft.form(lp, k + 1), [-0.5, 'one']], [])));
    }
    lp.cost.push(...terminal.form(lp, HORIZON));
    const { Status, ObjectiveValue } = lp.solve();
    const controller = {
      ...{ sampleTime: 1, horizon: HORIZON, moves: [HORIZON, 3, [2, 1, 4]][seed % 3] },
      cost: { stage: [{ minimize: stage.text }], terminal: [{ minimize: terminal.text }] },
      constraints: [
        ...LIMITS,
        `${mixed.text} <= 3`,
        `-4 <= -${onStates.text}`,
        { expr: `${soft.text} <= 0.5`, soft: { linear: 3 } },
      ],
    };
    const move = await solveFirst({ model: MODEL, controller, simulation: { initialState: { x: 1, v: -0.5 } } });
    if (Status !== 'Optimal') return expect([Status, move.status]).toEqual(['Infeasible', 'relaxed']);
    expect(move).toMatchObject({ status: 'optimal', objective: near(ObjectiveValue, 1e-7) });
    // Accuracy is relative, so a cost of zero takes one more pass to get to rounding.
    expect(move.iterations).toBeLessThanOrEqual(Math.abs(ObjectiveValue) < 1e-12 ? 3 : 2);
    expect(Object.keys(move.plan.inputs)).toEqual(['u', 'w']);
  },
);

describe('a tariff', () => {
  it('that buys dearer than it sells is one LP', async () => {
    const scenario = await load('faults/tariff-with-max');
    const move = await solveFirst(scenario);
    expect(move).toMatchObject({ status: 'optimal', objective: near(-2.86005, 2e-6), iterations: 1 });
    const { buy, sell } = scenario.model.tables;
    const bill = move.plan.inputs.ch
      .map((ch, k) => scenario.model.tables.net.y[k] + ch - move.plan.inputs.dis[k])
      .map((grid, k) => (grid > 0 ? buy : sell).y[k] * grid);
    expect(bill.reduce((sum, cost) => sum + cost / 1000, 0)).toEqual(near(move.objective, 1e-12));
  });

  const need = { x: [0, 1, 2, 3], y: [1, -2, 0.5, 1], interpolation: 'hold' };
  const battery = (stage) => ({
    model: {
      states: ['soc'],
      inputs: ['p'],
      parameters: { buy: 3, sell: 1 },
      tables: { need },
      definitions: { grid: 'need(t) + p' },
      next: { soc: 'soc + p' },
    },
    ...{ sampleTime: 1, horizon: 4, cost: { stage }, constraints: ['-1 <= p <= 1', '0 <= soc <= 1.2'] },
  });
  const bill = (p, buy, sell) =>
    dot(
      [1, -2, 0.5, 1].map((need, k) => need + p[k]).map((grid) => (grid > 0 ? buy : sell) * grid),
      [1, 1, 1, 1],
    );

  it.each([
    [[{ minimize: 'buy * max(grid, 0)' }, { minimize: '-sell * max(-grid, 0)' }]],
    [[{ minimize: 'max(buy * grid, sell * grid)' }]],
    [[{ minimize: '(buy + sell) / 2 * grid + (buy - sell) * abs(need(t) + p) / 2' }]],
    [[{ minimize: 'buy * clamp(grid, 0, 0.2) + buy * max(0, grid - 0.2) + sell * min(0, 2 * grid) / 2' }]],
    [[{ integral: 'buy * max(grid, 0) + sell * min(grid, 0)' }]],
  ])('is exact however it is written: %j', async (stage) => {
    const config = battery(stage);
    const model =
      'integral' in stage[0] ? { ...config.model, next: undefined, derivatives: { soc: 'p' } } : config.model;
    const move = await firstMove({ ...config, model }, { soc: 0.3 });
    // The charge in hand meets 0.3 of the first need, and the surplus meets 1 of the rest.
    expect(move).toMatchObject({ status: 'optimal', objective: near(3 * 0.7 - 1 + 3 * 0.5, 1e-9), iterations: 1 });
  });

  it.each([0, 0.3, 1, 1.2])(
    'that turns concave at run time is optimal only where nothing nearby is cheaper, from %f',
    async (soc) => {
      const controller = await build(battery([{ minimize: 'buy * max(grid, 0) + sell * min(grid, 0)' }]));
      for (const sell of [1, 4, 3, 1]) {
        const move = controller.step({ soc }, { time: 0, parameters: { sell } });
        const { p } = controller.prediction().inputs;
        expect(move).toMatchObject({ status: 'optimal', objective: near(bill(p, 3, sell), 1e-9) });
        for (const n of times(81, (i) => i)) {
          const trial = p.map((value, k) => value + 1e-3 * ((Math.floor(n / 3 ** k) % 3) - 1));
          const charges = trial.map((_, k) => soc + dot(trial.slice(0, k + 1), [1, 1, 1, 1]));
          if (trial.every((value, k) => Math.abs(value) <= 1 + 1e-9 && Math.abs(charges[k] - 0.6) <= 0.6 + 1e-9))
            expect(bill(trial, 3, sell)).toBeGreaterThan(move.objective - 1e-6);
        }
      }
    },
  );
});

const integrator = (settings) => ({
  model: { states: ['x'], inputs: ['u'], next: { x: 'x + u' } },
  sampleTime: 1,
  horizon: 1,
  ...settings,
});

it.each([
  // Each is least where its two slopes meet or enclose zero.
  [{ track: 'max(x - 1, 0)', weight: 3 }, 1.5, 3],
  [{ track: 'min(1 - x, 0)', weight: 3 }, 1.5, 3],
  [{ track: 'abs(x - 1)' }, 2, 2],
  [{ track: 'max(abs(x) - 1, 0)', weight: 3 }, 1.5, 3],
  [{ minimize: '3 * max(x - 1, 0)^2' }, 1.5, 3],
  [{ minimize: '5 * exp(abs(x - 1))' }, 1, 9],
  [{ minimize: '-9 * log(min(x + 1, 3 - x))' }, 1, 4 - 9 * Math.log(2)],
  [{ track: 'x', target: [-1, 1], weight: 3 }, 1.5, 3],
  [{ track: 'x', target: [-Infinity, 1], weight: 3 }, 1.5, 3],
  [{ track: 'x', target: ['4 + t', Infinity] }, 4, 2],
])('finds the least of (x - 3)^2 plus %j', async (term, x, objective) => {
  const move = await firstMove(integrator({ cost: { terminal: [{ track: 'x', target: 3 }, term] } }), { x: 0 });
  expect(move).toMatchObject({ status: 'optimal', input: { u: near(x) }, objective: near(objective, 1e-8) });
});

it.each([0, 0.37, 1e4 / 3])(
  'stays optimal in a loop that settles on the kink at %f, where the cost vanishes',
  async (target) => {
    const model = { states: ['x', 'v'], inputs: ['u'], derivatives: { x: 'v', v: 'u - 0.3 * v' } };
    const controller = {
      sampleTime: 0.3,
      horizon: 15,
      cost: { stage: [{ minimize: `abs(x - ${target}) + 0.1 * abs(delta(u))` }] },
      constraints: ['abs(u) <= 1'],
    };
    const run = await simulate({ model, controller, simulation: { initialState: { x: target + 1, v: 0 }, steps: 90 } });
    expect([new Set(run.status), run.states.x.at(-1)]).toEqual([new Set(['optimal']), near(target, 1e-9)]);
  },
);

it('reports the cost as it was written, however early it stops', async () => {
  const model = { states: ['x', 'v'], inputs: ['u'], derivatives: { x: 'v', v: 'u - sin(x)' } };
  const controller = {
    sampleTime: 0.3,
    horizon: 15,
    cost: { stage: [{ minimize: 'max(abs(x), abs(v), 0.5 * abs(u))' }] },
    constraints: ['abs(u) + abs(v) <= 1.5'],
  };
  const scenario = { model, controller, simulation: { initialState: { x: 2, v: 0 } } };
  for (const maxIterations of [0, 1, 2, 100]) {
    const move = await solveFirst(scenario, { maxIterations });
    expect(audit(scenario, move)).toMatchObject({ objective: near(move.objective, 1e-12) });
    expect(move.status === 'optimal').toBe(maxIterations === 100);
  }
});

it.each(['exchange', 'bfgs-ip', 'afslp', 'fsqp', 'flexible-sqp'])('is exact under %s', async (solver) => {
  const cost = { stage: [{ minimize: '5 * abs(u - 1)' }], terminal: [{ track: 'x', target: 3 }] };
  expect(await firstMove(integrator({ solver, cost }), { x: 0 })).toMatchObject({
    status: 'optimal',
    objective: near(4),
  });
});

it('is exact in the constraints of minimize', async () => {
  const result = await minimize({
    variables: { a: 0, b: 0 },
    objective: '(a - 2)^2 + (b - 0.5)^2',
    constraints: ['abs(a) + abs(b) <= 1'],
  });
  expect(result).toMatchObject({ status: 'optimal', x: { a: near(1, 1e-9), b: near(0, 1e-9) } });
});

it('finds a steady target on a kink, and counts a zone in the cost of a run', async () => {
  const model = { states: ['x'], inputs: ['u'], next: { x: '0.5 * x + u' } };
  const stage = [
    { track: 'x', target: [2, 3] },
    { minimize: '0.1 * max(abs(u - 0.5), 3 * u - 3, -1)' },
    { track: 'x', target: 'steady' },
  ];
  const run = await simulate({
    model,
    controller: { sampleTime: 1, horizon: 9, cost: { stage } },
    simulation: { initialState: { x: 0 }, steps: 1 },
  });
  const [u] = run.inputs.u;
  expect([run.steady.x, run.cost, run.softViolations]).toEqual([
    [near(1.975)],
    near(4 + 0.1 * Math.max(u - 0.5, 3 * u - 3) + 1.975 ** 2),
    {},
  ]);
});
