import { Matrix, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { minimize } from '../../src/optimize.js';
import { dot, seeded, times } from '../support/random.js';

const zeros = (names: string[]) => Object.fromEntries(names.map((name) => [name, 0]));
const ERROR = 's^5 - (a + b * s + c * s^2 + d * s^3 + e * s^4)';

describe.each([undefined, 'exchange', 'fsqp', 'penalty-sqp'])('by %s', (method) => {
  it('finds the best quartic for s^5, as a constraint or as a minimax objective', async () => {
    const forAll = { s: [-1, 1] };
    for (const problem of [
      { variables: zeros([...'abcdez']), objective: 'z', constraints: [{ expr: `-z <= ${ERROR} <= z`, forAll }] },
      { variables: zeros([...'abcde']), objective: { expr: `abs(${ERROR})`, forAll } },
    ]) {
      const { status, objective, x } = await minimize(problem, { method });
      expect(status).toBe('optimal');
      expect(objective).toBeCloseTo(1 / 16, 9);
      expect([x.a, x.b, x.c, x.d, x.e]).toEqual([0, -5 / 16, 0, 5 / 4, 0].map((value) => expect.closeTo(value, 6)));
    }
  });

  it.each([
    [Math.PI / 2, Math.SQRT1_2],
    [2 * Math.PI, 1],
  ])('finds the smallest disc over an arc of %d', async (arc, radius) => {
    const constraints = [{ expr: 'norm(x - cos(s), y - sin(s)) <= r', forAll: { s: [0, arc] } }];
    const result = await minimize({ variables: { x: 1, y: 3, r: 0 }, objective: 'r', constraints }, { method });
    expect([result.status, result.objective]).toEqual(['optimal', expect.closeTo(radius, 9)]);
  });

  it('finds a peak that lies between its grid points', async () => {
    const constraints = [{ expr: 'x >= exp(-((s - 0.50101) / 0.002)^2)', forAll: { s: [0, 1] } }];
    expect((await minimize({ variables: { x: 0 }, objective: 'x', constraints }, { method })).objective).toBeCloseTo(
      1,
      8,
    );
  });

  it('tells infeasible from unbounded', async () => {
    const wave = { expr: 'x >= sin(s)', forAll: { s: [0, 3] } };
    const run = (objective, constraints) => minimize({ variables: { x: 0 }, objective, constraints }, { method });
    expect(await run('x', ['x <= 0.5', wave])).toMatchObject({
      status: 'infeasible',
      maxViolation: expect.closeTo(0.5, 6),
    });
    expect((await run('-x', [wave])).status).toBe('unbounded');
  });
});

describe('fsqp', () => {
  const problem = (points?: number) => ({
    variables: { a: 1, b: 1, c: 1 },
    objective: 'a^2 + b^2 + c^2',
    constraints: [{ expr: 'a + b * exp(c * s) + exp(2 * s) - 2 * sin(4 * s) <= 0', forAll: { s: [0, 1] }, points }],
  });

  it('stays feasible and descends, once it is feasible', async () => {
    const results = await Promise.all(
      times(14, (maxIterations) => minimize(problem(), { method: 'fsqp', maxIterations })),
    );
    const feasible = results.slice(results.findIndex(({ maxViolation }) => maxViolation <= 1e-10));
    expect(feasible.length).toBeGreaterThan(5);
    feasible.slice(1).forEach(({ objective }, i) => expect(objective).toBeLessThanOrEqual(feasible[i].objective));
  });

  it.each([undefined, 'partitioned-bfgs'])(
    'needs under 2 %% of the gradients of a grid of 10,000 points, with Hessian %s',
    async (hessian) => {
      const { status, objective, gradients, iterations } = await minimize(problem(10_000), { method: 'fsqp', hessian });
      // Problem 3 of Coope and Watson (1985).
      expect([status, objective]).toEqual(['optimal', expect.closeTo(5.334687, 5)]);
      expect(gradients).toBeLessThan(0.02 * 10_000 * iterations);
    },
  );
});

it.each([[[30]], [[10, 20]], [[10, 10, 10]], [[5, 5, 5, 5, 5, 5]]])(
  'meets the KKT conditions of a random problem with cones %j',
  async (sizes) => {
    const random = seeded(sizes.length);
    const names = times(15, (i) => `x${i}`);
    const cost = times(15, () => 4 * random.uniform() - 2);
    // Each entry of a cone has a cubic in t for every variable, and one for its constant. Zero is strictly feasible.
    const cubic = () => times(4, () => 4 * random.uniform() - 2);
    const cones = sizes.map((size) =>
      times(size, (i) => [...times(15, cubic), i === 0 ? [8 * size, 0, 0, 0] : cubic()]),
    );
    const text = (entry) =>
      entry
        .map((c, j) => `(${c.map((value, power) => `${value} * t^${power}`).join(' + ')}) * ${names[j] ?? 1}`)
        .join(' + ');
    const { status, x } = await minimize(
      {
        variables: zeros(names),
        objective: names.map((name, i) => `${cost[i]} * ${name}`).join(' + '),
        constraints: cones.map(([head, ...tail]) => ({
          expr: `norm(${tail.map(text).join(', ')}) <= ${text(head)}`,
          forAll: { t: [-1, 1] },
        })),
      },
      { method: 'exchange' },
    );
    expect(status).toBe('optimal');

    const point = [...Object.values(x), 1];
    const normals = cones.flatMap((cone) => {
      const samples = times(4001, (i) => {
        const [head, ...tail] = cone.map((entry) =>
          entry.map((c) =>
            dot(
              c,
              times(4, (power) => (i / 2000 - 1) ** power),
            ),
          ),
        );
        const values = tail.map((row) => dot(row, point));
        const length = Math.hypot(...values);
        return {
          excess: length - dot(head, point),
          normal: () =>
            times(
              15,
              (j) =>
                dot(
                  values,
                  tail.map((row) => row[j]),
                ) /
                  length -
                head[j],
            ),
        };
      });
      expect(Math.max(...samples.map(({ excess }) => excess))).toBeLessThan(1e-8);
      return samples
        .filter(
          ({ excess }, i) => excess > -1e-4 && !(samples[i - 1]?.excess > excess) && !(samples[i + 1]?.excess > excess),
        )
        .map(({ normal }) => normal());
    });
    const [slopes, pull] = [new Matrix(normals).transpose(), Matrix.columnVector(cost).neg()];
    const multipliers = solve(slopes, pull, true);
    expect(multipliers.min()).toBeGreaterThan(0);
    // The check's own grid finds an active instant only to within 2.5e-4.
    expect(slopes.mmul(multipliers).sub(pull).norm()).toBeLessThan(1e-3 * pull.norm());
  },
  20_000,
);

it.each([
  [{ forAll: { s: [1, 0] } }, 'constraints[0].forAll.s: must run upwards'],
  [{ forAll: { s: [0, 1], r: [0, 1] } }, 'must have exactly one name'],
  [{ forAll: { s: [0] } }, /constraints\[0\].forAll.s/],
  [{ forAll: { x: [0, 1] } }, 'is already a variable'],
  [{ expr: 'x == s' }, 'an equality cannot hold at every instant'],
])('refuses the constraint %j', async (change, message) => {
  const constraints = [{ expr: 'x >= s', forAll: { s: [0, 1] }, ...change }];
  await expect(minimize({ variables: { x: 0 }, objective: 'x', constraints })).rejects.toThrow(message);
});

it('refuses a ranging name outside its forAll', async () => {
  const constraints = [{ expr: 'x >= s', forAll: { s: [0, 1] } }];
  await expect(minimize({ variables: { x: 0 }, objective: 'x * s', constraints })).rejects.toThrow(
    'objective: uses "s" without a forAll',
  );
});
