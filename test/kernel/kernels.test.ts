import { EigenvalueDecomposition, Matrix, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { Arena } from '../../src/kernel/arena.js';
import { pointer } from '../../src/kernel/instructions.js';
import { LuFactors } from '../../src/kernel/lu.js';
import { KernelModule } from '../../src/kernel/module.js';
import { emitMatrixVector, matrix } from '../../src/kernel/small-matrix.js';
import { SymmetricEigen } from '../../src/kernel/symmetric-eigen.js';
import { DenseBackend } from '../../src/qp/dense-backend.js';
import { Riccati } from '../../src/qp/riccati.js';
import { relativeGap, seeded, times } from '../support/random.js';
import { plainSizes } from '../support/sizes.js';

const positiveDefinite = (random, size: number) => {
  const root = new Matrix(random.matrix(size, size));
  return root.transpose().mmul(root).add(Matrix.eye(size));
};

it('keeps what is in an arena when it grows', () => {
  const arena = new Arena();
  const first = arena.vector(3);
  first.data.set([1, 2, 3]);
  arena.table(1000, 1000).data.fill(7);
  expect([...first.data]).toEqual([1, 2, 3]);
});

describe('against ml-matrix', () => {
  it.each([100, 101])('a product with a band of %i columns', (columns) => {
    const [arena, random, rows] = [new Arena(), seeded(columns), 99];
    const pattern = (i, j) => i > 4 && Math.abs(i - j) < 15;
    const band = new Matrix(times(rows, (i) => times(columns, (j) => (pattern(i, j) ? random.normal() : 0))));
    const [table, vector, out] = [rows * columns, columns, rows].map((length) => arena.vector(length));
    table.data.set(band.to1DArray());
    vector.data.set(random.vector(columns));
    const places = { out: pointer(out.address), vector: pointer(vector.address) };
    const product = { ...places, matrix: matrix(pointer(table.address), columns, pattern), rows, columns };
    new KernelModule({ run: (fn) => emitMatrixVector(fn, product) }).attach(arena).run();
    expect(relativeGap(out.data, band.mmul(Matrix.columnVector([...vector.data])).to1DArray())).toBeLessThan(1e-14);
  });

  it.each([
    [1, 1],
    [1, 2],
    [2, 3],
    [3, 4],
    [4, 7],
    [5, 13],
    [2, 19],
    [9, 26],
  ])('the Riccati recursion with %i inputs and %i states', (inputs, states) => {
    const random = seeded(states);
    const [horizon, width] = [4, inputs + states];
    const arena = new Arena();
    const riccati = new Riccati(arena, plainSizes(horizon, horizon, inputs, states));
    const [gains, vector] = [riccati.createGains(), arena.table(horizon + 1, width)];
    const F = times(horizon, () => new Matrix(random.matrix(states, width)).div(Math.sqrt(width)));
    const H = times(horizon + 1, () => positiveDefinite(random, width));
    const g = random.matrix(horizon + 1, width);
    riccati.jacobians.data.set(F.flatMap((block) => block.to1DArray()));
    riccati.values.data.set(H.flatMap((block) => block.to1DArray()));
    vector.data.set(g.flat());
    expect(riccati.optimise(gains)).toBe(true);
    riccati.solve(gains, vector);

    // The same problem with the states eliminated: node k's variables are maps[k] times all the inputs.
    const maps = times(horizon + 1, () => Matrix.zeros(width, horizon * inputs));
    F.forEach((block, k) => {
      maps[k].setSubMatrix(Matrix.eye(inputs), 0, k * inputs);
      maps[k + 1].setSubMatrix(block.mmul(maps[k]), inputs, 0);
    });
    const sum = (part) => maps.map((map, k) => map.transpose().mmul(part(map, k))).reduce((a, b) => a.add(b));
    const moves = solve(
      sum((map, k) => H[k].mmul(map)),
      sum((_, k) => Matrix.columnVector(g[k])).neg(),
    );
    expect(
      relativeGap(
        vector.data,
        maps.flatMap((map) => map.mmul(moves).to1DArray()),
      ),
    ).toBeLessThan(1e-11);
  });

  it.each([1, 3, 4, 5, 17, 42])('the dense normal equations with %i variables', (size) => {
    const random = seeded(size);
    const backend = new DenseBackend(new Arena(), size, 90);
    const [H, g] = [positiveDefinite(random, size), random.vector(size)];
    const A = random
      .matrix(90, size)
      .map((row, i) => row.map((value, j) => (i % 3 === 0 && j !== i % size ? 0 : value)));
    const weights = backend.createRowVector();
    weights.data.set(A.map((_, i) => (i % 5 === 0 ? 0 : random.uniform())));
    const vector = backend.createVector();
    H.to2DArray().forEach((row, i) => backend.hessian.data.set(row, i * backend.stride));
    A.forEach((row, i) => backend.matrix.data.set(row, i * backend.stride));
    backend.findSpans();
    vector.data.set(g);
    expect(backend.factor(weights)).toBe(true);
    backend.solve(vector);
    const normal = new Matrix(A)
      .transpose()
      .mmul(Matrix.diag([...weights.data]))
      .mmul(new Matrix(A))
      .add(H);
    expect(
      relativeGap(vector.data.subarray(0, size), solve(normal, Matrix.columnVector(g).neg()).to1DArray()),
    ).toBeLessThan(1e-12);
  });

  it('LU factors, both ways round', () => {
    const random = seeded(1);
    const [matrix, right] = [new Matrix(random.matrix(7, 7)), random.vector(7)];
    const factors = new LuFactors(new Arena(), 7);
    factors.matrices.data.set(matrix.to1DArray());
    expect(factors.factor()).toBe(true);
    const [plain, transposed] = [Float64Array.from(right), Float64Array.from(right)];
    factors.solve(plain);
    factors.solveTransposed(transposed);
    expect(relativeGap(plain, solve(matrix, Matrix.columnVector(right)).to1DArray())).toBeLessThan(1e-12);
    expect(relativeGap(transposed, solve(matrix.transpose(), Matrix.columnVector(right)).to1DArray())).toBeLessThan(
      1e-12,
    );
  });

  it('symmetric eigenvalues and eigenvectors', () => {
    const matrix = positiveDefinite(seeded(2), 6).sub(Matrix.eye(6).mul(5));
    const eigen = new SymmetricEigen(6);
    eigen.matrix.set(matrix.to1DArray());
    eigen.decompose();
    const [values, vectors] = [times(6, (i) => eigen.value(i)), Matrix.from1DArray(6, 6, [...eigen.vectors])];
    expect(
      relativeGap(
        values.toSorted((a, b) => a - b),
        new EigenvalueDecomposition(matrix).realEigenvalues,
      ),
    ).toBeLessThan(1e-12);
    expect(
      relativeGap(vectors.transpose().mmul(Matrix.diag(values)).mmul(vectors).to1DArray(), matrix.to1DArray()),
    ).toBeLessThan(1e-12);
  });
});
