import { describe, expect, it } from 'vitest';
import { FlexiblePenalty } from '../../src/nlp/globalisation/flexible-penalty.js';
import { minimize } from '../../src/optimize.js';
import { HOCK_SCHITTKOWSKI, reachesOptimum } from '../bench/hock-schittkowski.js';

const SQP = [undefined, 'penalty-sqp', 'flexible-sqp'];

function expectAt(result, point, digits = 6) {
  expect(result.status).toBe('optimal');
  expect(result.maxViolation).toBeLessThan(1e-6);
  for (const [name, value] of Object.entries(point)) expect(result.x[name], name).toBeCloseTo(value, digits);
}

describe('the traps of the afSLP paper', () => {
  const corner = (1 - Math.sqrt(1 - 4 * 0.0375)) / 2;

  it.each([
    [-0.25, -0.9],
    [0.75, -0.4],
  ])('leaves the cycle of problem (13) from (%d, %d)', async (w1, w2) => {
    const problem = { variables: { w1, w2 }, objective: 'w2', constraints: ['w2 >= w1^2 + 0.0375', 'w1 >= w2'] };
    for (const tube of [1.2, undefined])
      expectAt(await minimize(problem, { method: 'afslp', tube }), { w1: corner, w2: corner }, 5);
  });

  it.each([1e-8, 1e-3, 1])('solves problem (6) in a tube of %d', async (tube) => {
    const problem = { variables: { w1: 1, w2: 3 }, objective: 'w2', constraints: ['w2 >= w1^2', 'w2 >= 0.1 * w1'] };
    expectAt(await minimize(problem, { method: 'afslp', tube }), { w1: 0, w2: 0 }, 5);
  });

  it.each([2, 10, 50])('solves the sphere in %d dimensions', async (size) => {
    const names = Array.from({ length: size }, (_, i) => `w${i + 1}`);
    const variables = { ...Object.fromEntries(names.map((name) => [name, 0])), w1: 0.5, w2: Math.sqrt(0.75) };
    const constraints = [`${names.map((name) => `${name}^2`).join(' + ')} == 1`];
    expectAt(await minimize({ variables, objective: '-w1', constraints }, { method: 'afslp' }), { w1: 1 }, 5);
  });
});

describe.each(SQP)('by %s', (method) => {
  it("solves Powell's system, where Newton steps with a line search stall", async () => {
    const constraints = ['x1 == 0', '10 * x1 / (x1 + 0.1) + 2 * x2^2 == 0'];
    expectAt(
      await minimize({ variables: { x1: 3, x2: 1 }, objective: 0, constraints }, { method }),
      { x1: 0, x2: 0 },
      4,
    );
  });

  it('solves the problem of Waechter and Biegler', async () => {
    const constraints = ['x1^2 - x2 - 1 == 0', 'x1 - x3 - 2 == 0', 'x2 >= 0', 'x3 >= 0'];
    expectAt(await minimize({ variables: { x1: -2, x2: 1, x3: 1 }, objective: 'x1', constraints }, { method }), {
      x1: 2,
      x2: 3,
      x3: 0,
    });
  });

  it.each(['x >= -1', 'x^3 + x >= -2'])('is not led off by an unbounded penalty function, with %s', async (limit) => {
    expectAt(await minimize({ variables: { x: -2 }, objective: 'x^3', constraints: [limit] }, { method }), { x: -1 });
  });

  it('takes full steps on the Maratos example, and so converges quadratically', async () => {
    const problem = {
      variables: { x: Math.cos(0.3), y: Math.sin(0.3) },
      objective: '2 * (x^2 + y^2 - 1) - x',
      constraints: ['x^2 + y^2 == 1'],
    };
    const result = await minimize(problem, { method });
    expectAt(result, { x: 1, y: 0 }, 7);
    expect(result.iterations).toBeLessThanOrEqual(6);
  });

  it('calls an infeasible problem infeasible, at its least violation', async () => {
    const constraints = ['x^2 + y^2 <= 1', { expr: 'x + y^2 / 10 >= 2', name: 'far' }];
    const result = await minimize({ variables: { x: 3, y: 1 }, objective: 'x + y', constraints }, { method });
    expect(result).toMatchObject({ status: 'infeasible', violated: ['far'] });
    expect(result.maxViolation).toBeCloseTo(1, 3);
  });

  it('calls an unbounded problem unbounded', async () => {
    const result = await minimize(
      { variables: { x: 1, y: 1 }, objective: '-x', constraints: ['x - y^2 >= 0'] },
      { method },
    );
    expect(result.status).toBe('unbounded');
  });
});

it('takes bfgs-ip to the analytic centre of the optima, from inside or out', async () => {
  for (const x2 of [0.7, -5]) {
    const problem = { variables: { x1: 1, x2 }, objective: 'x1^2', constraints: ['1 - x2^2 >= 0'] };
    expectAt(await minimize(problem, { method: 'bfgs-ip' }), { x1: 0, x2: 0 }, 3);
  }
});

it('accepts a step that the upper penalty alone would block', () => {
  const penalty = new FlexiblePenalty();
  const [from, to] = [
    { objective: 1, totalViolation: 0.1 },
    { objective: 0, totalViolation: 0.2 },
  ];
  penalty.reset(1, 100);
  penalty.prepare({ objectiveReduction: 1, violationReduction: 0.1 });
  expect([penalty.acceptsAt(100, from, to, 1), penalty.accepts(from, to, 1)]).toEqual([false, true]);
  expect(penalty.accepts(from, { objective: 1.1, totalViolation: 0.2 }, 1)).toBe(false);
});

it.each(HOCK_SCHITTKOWSKI)('solves Hock-Schittkowski problem $number', async ({ problem, optimum }) => {
  const result = await minimize(problem);
  expect(reachesOptimum(result, optimum), JSON.stringify(result)).toBe(true);
});

it('leaves a saddle that it starts on', async () => {
  const result = await minimize({ variables: { x: 0, y: 0 }, objective: 'x^2 + (y^2 - 1)^2' });
  expect(result.objective).toBeCloseTo(0, 10);
});

it('handles kinks in the objective exactly', async () => {
  expectAt(
    await minimize({ variables: { x: 5, y: 5 }, objective: 'abs(x - 1) + 2 * max(y^2, (y - 2)^2)' }),
    { x: 1, y: 1 },
    8,
  );
});

it.each([
  [{ variables: {}, objective: 1 }, {}, 'variables: needs at least one'],
  [{ variables: { x: 1 }, objective: 'y' }, {}, /objective: unknown name "y"/],
  [{ variables: { x: 1 }, objective: 'x', constraints: ['x'] }, {}, /constraints\[0\]: "x" compares nothing/],
  [{ variables: { x: -1 }, objective: 'log(x)' }, {}, /variables: .* no finite value/],
  [{ variables: { x: 1 }, objective: 'x^2' }, { method: 'aflsp' }, /did you mean "afslp"/],
])('refuses %j', async (problem, options, message) => {
  await expect(minimize(problem, options)).rejects.toThrow(message);
});
