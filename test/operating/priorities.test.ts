import highsLoader from 'highs';
import { describe, expect, it } from 'vitest';
import { build, firstMove, near } from '../support/modelling.js';
import { rig } from '../support/loop.js';
import { dot, seeded, seeds, times } from '../support/random.js';

const highs = await highsLoader();
const TIGHT = { primal_feasibility_tolerance: 1e-10, dual_feasibility_tolerance: 1e-10 };
const [STATES, INPUTS, HORIZON] = [['x', 'y', 'z'], ['u', 'v'], 5];
const sumOf = (row: number[], names: string[]) =>
  row.map((value, i) => `${value < 0 ? '-' : '+'} ${Math.abs(value)} ${names[i]}`).join(' ');

/** A linear plant with rows that conflict. The rows of one priority share a unit, and the units are up to 1e6 apart. */
function randomProblem(seed: number) {
  const random = seeded(seed);
  const round = (values) => values.map((value) => Number(value.toFixed(2)));
  const A = times(3, (i) => round(random.vector(3).map((value, j) => 0.15 * value + (i === j ? 0.8 : 0))));
  const units = [1e-3, 1, 1e3].map((_, i, all) => all[(seed % 2 ? seed + i : seed + 3 - i) % 3]);
  const rows = times(6, (i) => ({
    priority: i % 3,
    row: round(random.vector(3)),
    most: round([random.normal() - 0.7])[0],
  }));
  return {
    A,
    B: random.matrix(3, 2).map(round),
    start: round(random.vector(3)),
    price: round(random.vector(2)),
    units,
    rows,
  };
}

/** One LP for each priority, in units of 1, and then one for the cost. */
function byHighs({ A, B, start, price, rows }) {
  const at = (names, k) => names.map((name) => `${name}${k}`);
  const lines = times(HORIZON, (k) => [
    ...STATES.map(
      (name, i) => `${sumOf([...A[i], ...B[i], -1], [...at(STATES, k), ...at(INPUTS, k), name + (k + 1)])} = 0`,
    ),
    ...rows.map(({ row, most }, n) => `${sumOf([...row, -1], [...at(STATES, k + 1), `s${n}_${k}`])} <= ${most}`),
  ]).flat();
  const bounds = [
    ...STATES.map((name, i) => `${name}0 = ${start[i]}`),
    ...times(HORIZON, (k) => [
      ...at(STATES, k + 1).map((name) => `${name} free`),
      ...at(INPUTS, k).map((name) => `-1 <= ${name} <= 1`),
    ]).flat(),
  ];
  const least = (objective) =>
    highs.solve(
      `Minimize\n ${objective}\nSubject To\n ${lines.join('\n ')}\nBounds\n ${bounds.join('\n ')}\nEnd`,
      TIGHT,
    ).ObjectiveValue;
  const totals = [2, 1, 0].map((level) => {
    const total = rows
      .flatMap(({ priority }, n) => (priority === level ? times(HORIZON, (k) => `s${n}_${k}`) : []))
      .join(' + ');
    const value = least(total);
    lines.push(`${total} <= ${value + 1e-11}`);
    return value;
  });
  return { totals, cost: least(times(HORIZON, (k) => sumOf(price, at(INPUTS, k))).join(' ')) };
}

it.each(seeds(18))('agrees with a sequence of LPs by HiGHS, seed %d', async (seed) => {
  const problem = randomProblem(seed);
  const { A, B, start, price, units, rows } = problem;
  const text = (row, names) => row.map((value, i) => `(${value}) * ${names[i]}`).join(' + ');
  const config = {
    model: { states: STATES, inputs: INPUTS, linear: { A, B, discrete: true } },
    ...{ sampleTime: 1, horizon: HORIZON, cost: { stage: [{ minimize: text(price, INPUTS) }] } },
    constraints: [
      ...INPUTS.map((name) => `-1 <= ${name} <= 1`),
      ...rows.map(({ row, most, priority }) => ({
        expr: `${units[priority]} * (${text(row, STATES)}) <= ${units[priority] * most}`,
        priority,
      })),
    ],
  };
  const expected = byHighs(problem);
  const controller = await build(config);
  // The second solve meets the conflict as one that has lasted.
  for (const time of [0, 0]) {
    const move = controller.step({ x: start[0], y: start[1], z: start[2] }, { time });
    const { states } = controller.prediction();
    const excess = ({ row, most }) =>
      times(HORIZON, (k) =>
        Math.max(
          dot(
            row,
            STATES.map((name) => states[name][k + 1]),
          ) - most,
          0,
        ),
      );
    const totals = [2, 1, 0].map((level) =>
      rows
        .filter(({ priority }) => priority === level)
        .flatMap(excess)
        .reduce((a, b) => a + b),
    );
    // A row holds to 1e-6 in its own unit. What it gains by that can only help those below it.
    for (const [i, total] of totals.entries())
      expect(total).toBeLessThan((1 + 1e-5) * expected.totals[i] + (HORIZON * 1e-6) / units[2 - i]);
    expect(move.objective).toBeLessThan(expected.cost + 1e-4);
    expect(move.stopReason).toBe(Math.max(...expected.totals) > 0 ? 'infeasible' : 'converged');
  }
});

describe('two limits that conflict', () => {
  /** Cooling keeps the pressure down, and takes the temperature below its least. */
  const boiler = (pressure, temperature, law = 'P') => ({
    model: {
      states: ['P', 'T'],
      inputs: ['cool'],
      parameters: { heat: 3 },
      next: { P: `${law} + 1e5 * (heat - cool)`, T: 'T - cool' },
    },
    ...{ sampleTime: 0.01, horizon: 4, cost: { stage: [{ track: 'cool' }] } },
    constraints: [
      '0 <= cool <= 5',
      { expr: 'P <= 1e6', priority: pressure },
      { expr: 'T >= 20', priority: temperature },
    ],
  });
  const AT_BOTH = { P: 1e6, T: 20 };

  it.each([
    [1, 0, 3, 'T >= 20', 'P'],
    [-1, 0, 0, 'P <= 1e6', 'P'],
    [5, 7, 0, 'P <= 1e6', '1e3 * sqrt(P)'],
    [7, 5, 3, 'T >= 20', '1e3 * sqrt(P)'],
  ])(
    'give way by their priorities %d and %d, whatever their units',
    async (pressure, temperature, cool, broken, law) => {
      const config = boiler(pressure, temperature, law);
      const expected = { status: 'relaxed', input: { cool: near(cool, 1e-5) }, violated: [broken] };
      expect(await firstMove(config, AT_BOTH)).toMatchObject(expected);
      expect(rig(config).sample(AT_BOTH)).toMatchObject(expected);
    },
  );

  it('cost no iteration while both can be met, before a conflict and after it', async () => {
    const [ranked, plain] = [await build(boiler(1, 0)), await build(boiler(0, 0))];
    const moves = (controller) => [0, 0, 3, 0, 0].map((heat) => controller.step(AT_BOTH, { parameters: { heat } }));
    const gist = ({ status, iterations }) => (status === 'optimal' ? iterations : status);
    const [own, other] = [ranked, plain].map((controller) => moves(controller).map(gist));
    expect(own.toSpliced(3, 1)).toEqual(other.toSpliced(3, 1));
    expect(own[3]).not.toBe('relaxed');
  });

  it('may be bounds on one state that cross', async () => {
    const constraints = ['0 <= cool <= 5', { expr: 'T >= 18', priority: 1 }, 'T <= 16'];
    expect(await firstMove({ ...boiler(0, 0), constraints }, AT_BOTH)).toMatchObject({
      input: { cool: near(2, 1e-5) },
      violated: ['T <= 16'],
    });
  });

  it('claim no least violation from a solve that was cut short', async () => {
    expect(await firstMove(boiler(-1, 0), AT_BOTH, { maxIterations: 1 })).toMatchObject({
      status: 'relaxed',
      stopReason: 'iterations',
    });
  });

  it.each([
    [{ expr: 'P <= 1', priority: 0.5 }, 'priority: must be a whole number'],
    [{ expr: 'P <= 1', priority: 1, soft: { linear: 1 } }, 'priority'],
  ])('refuse %j', async (constraint, message) => {
    await expect(build({ ...boiler(0, 0), constraints: [constraint] })).rejects.toThrow(message);
  });
});
