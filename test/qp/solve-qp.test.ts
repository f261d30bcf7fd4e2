import { Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { Arena } from '../../src/kernel/arena.js';
import { InputError, solveQp } from '../../src/optimize.js';
import { UNLIMITED } from '../../src/qp/backend.js';
import { DenseBackend } from '../../src/qp/dense-backend.js';
import { QpSolver } from '../../src/qp/qp-solver.js';
import { kktError, plantedQp } from '../support/qp.js';
import { dot, relativeGap, seeded, times } from '../support/random.js';

const VARIANTS = [{}, { reduction: false }, { penalty: 'linf' }, { penalty: 'linf', reduction: false }];

it('follows the sign convention, and takes ml-matrix', async () => {
  const result = await solveQp({
    P: Matrix.eye(2),
    q: Matrix.columnVector([-3, 3]),
    A: Matrix.eye(2),
    l: [-Infinity, -1],
    u: [2, Infinity],
  });
  expect(result.status).toBe('optimal');
  expect(relativeGap([...result.x, ...result.y, result.objective], [2, -1, 1, -2, -6.5])).toBeLessThan(1e-12);
});

it('solves a problem without constraints, and one without an objective', async () => {
  expect((await solveQp({ P: [[4]], q: [2] })).x[0]).toBeCloseTo(-0.5, 12);
  expect(await solveQp({ q: [0], A: [[2]], l: [6], u: [6] })).toMatchObject({
    status: 'optimal',
    x: [expect.closeTo(3, 9)],
  });
});

describe.each(VARIANTS)('with %o', (options) => {
  it('finds planted optima, whatever the rank and the units', async () => {
    for (let seed = 0; seed < 150; seed++) {
      const { problem, objective, cost } = plantedQp(seed);
      const result = await solveQp(problem, options);
      expect(result.status, `seed ${seed}`).toBe('optimal');
      expect(kktError(problem, result), `seed ${seed}`).toBeLessThan(1e-7);
      expect(Math.abs(result.objective - objective), `seed ${seed}`).toBeLessThan(1e-7 * (cost + Math.abs(objective)));
    }
  });

  it('starts from anywhere', async () => {
    for (let seed = 0; seed < 30; seed++) {
      const { problem, objective } = plantedQp(seed, { spread: 0 });
      const random = seeded(seed);
      const start = {
        x: random.vector(problem.q.length).map((value) => 1e3 * value),
        y: seed % 2 ? random.vector(problem.A.length) : undefined,
      };
      const result = await solveQp(problem, { ...options, start });
      expect([result.status, result.objective], `seed ${seed}`).toEqual(['optimal', expect.closeTo(objective, 5)]);
    }
  });

  it('raises its penalty until it is exact', async () => {
    // The multipliers are a million times larger than anything in the data suggests.
    const problem = {
      P: [
        [0, 0],
        [0, 0],
      ],
      q: [-1, 0],
      A: [
        [1e-6, 1],
        [0, -1],
        [1, 1],
      ],
      l: [-Infinity, -Infinity, -5],
      u: [1e-6, 0, Infinity],
    };
    const result = await solveQp(problem, options);
    expect([result.status, result.x[0]]).toEqual(['optimal', expect.closeTo(1, 6)]);
  });

  it('recognises infeasible problems', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const { P, q, A, l, u } = plantedQp(seed, { spread: 0 }).problem;
      const [a, b] = seeded(seed).matrix(2, q.length);
      const clash = {
        A: [...A, a, b, a.map((value, j) => value + b[j])],
        l: [...l, -Infinity, 1, 2 + 10 ** -(seed % 4)],
        u: [...u, 1, 1, Infinity],
      };
      expect((await solveQp({ P, q, ...clash }, options)).status, `seed ${seed}`).toBe('infeasible');
    }
  });

  it('recognises unbounded problems', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seeded(seed);
      const [ray, across] = random.matrix(2, 4);
      const curved = across.map((value, j) => value - (ray[j] * dot(across, ray)) / dot(ray, ray));
      const A = random.matrix(seed, 4).map((row) => (dot(row, ray) > 0 ? row.map((value) => -value) : row));
      const problem = {
        P: curved.map((a) => curved.map((b) => a * b)),
        q: ray.map((value) => -value),
        A,
        u: random.vector(seed),
      };
      expect((await solveQp(problem, options)).status, `seed ${seed}`).toBe('unbounded');
    }
  });

  it('calls a problem with a downhill ray and no feasible point infeasible', async () => {
    const result = await solveQp(
      {
        q: [-1, 0],
        A: [
          [0, 1],
          [0, 1],
        ],
        l: [1, -Infinity],
        u: [Infinity, 0],
      },
      options,
    );
    expect(result.status).toBe('infeasible');
  });
});

describe('constraint reduction', () => {
  function strictlyConvex(seed: number, reduction: boolean) {
    const random = seeded(seed);
    const backend = new DenseBackend(new Arena(), 8, 2000);
    const solver = new QpSolver(backend, { optimality: 1e-12, stationarity: 1e-10, feasibility: 1e-10 }, { reduction });
    times(8, (i) => (backend.hessian.data[i * 9] = 1));
    backend.gradient.data.set(random.vector(8));
    backend.matrix.data.set(random.vector(8 * 2000));
    solver.state.bounds.upper.set(times(2000, () => 0.5 + 5 * random.uniform()));
    backend.findSpans();
    let rowsFactored = 0;
    const factor = backend.factor.bind(backend);
    backend.factor = (weights, regularisation) => {
      rowsFactored += weights.data.filter(Boolean).length;
      return factor(weights, regularisation);
    };
    return { status: solver.solveCold(UNLIMITED), x: solver.state.x.data, rowsFactored };
  }

  it('reaches the same point with a small share of the rows in the matrix', () => {
    for (let seed = 0; seed < 10; seed++) {
      const [on, off] = [strictlyConvex(seed, true), strictlyConvex(seed, false)];
      expect([on.status, off.status]).toEqual(['optimal', 'optimal']);
      expect(relativeGap(on.x, off.x)).toBeLessThan(1e-7);
      expect(on.rowsFactored).toBeLessThan(off.rowsFactored / 10);
    }
  });
});

it('needs one factorisation from the solution of a nearby problem', async () => {
  const random = seeded(3);
  const problem = {
    P: Matrix.eye(10).to2DArray(),
    q: random.vector(10),
    A: random.matrix(60, 10),
    l: times(60, () => -Infinity),
    u: times(60, () => 1),
  };
  const nearby = { ...problem, q: problem.q.map((value) => value * 1.001) };
  const warm = await solveQp(nearby, { start: await solveQp(problem) });
  expect([warm.status, warm.iterations]).toEqual(['optimal', 1]);
  expect(kktError(nearby, warm)).toBeLessThan(1e-9);
});

it.each([
  [{ P: [[1, 0]], q: [1, 1] }, 'P: must have 2 rows, one for each entry of q, but has 1'],
  [{ q: [1, 1], A: [[1]] }, 'A[0]: must have 2 numbers'],
  [{ q: [1, NaN] }, 'q[1]: must be a finite number, got NaN'],
  [{ q: [1], A: [[1]], l: [2], u: [1] }, 'l[0]: crossed bounds'],
  [{ q: [1], A: [[1]], u: [1, 2] }, 'u: must have 1 number, one for each row of A'],
  [
    {
      P: [
        [1, 1],
        [0, 1],
      ],
      q: [0, 0],
    },
    'give both triangles',
  ],
  [
    {
      P: [
        [1, 0],
        [0, -1e-6],
      ],
      q: [0, 0],
    },
    'P: is not positive semidefinite',
  ],
  [{ q: [1], A: [[1]], lb: [0] }, 'unknown key "lb"; did you mean "l"?'],
])('refuses bad data, case %#', async (problem, message) => {
  await expect(solveQp(problem)).rejects.toThrow(InputError);
  await expect(solveQp(problem)).rejects.toThrow(message);
});
