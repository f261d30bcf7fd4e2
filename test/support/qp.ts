import { dot, largest, seeded, times } from './random.js';

/** The worst relative residual of the KKT conditions. */
export function kktError({ P, q, A, l, u }, { x, y }) {
  const [Ax, Px] = [A, P].map((matrix) => matrix.map((row) => dot(row, x)));
  const Aty = q.map((_, j) =>
    dot(
      A.map((row) => row[j]),
      y,
    ),
  );
  const primal = largest(Ax.map((value, i) => Math.max(0, value - u[i], l[i] - value) / (1 + Math.abs(value))));
  const dual = largest(q.map((value, j) => value + Px[j] + Aty[j])) / (1 + Math.max(largest(q), largest(Px)));
  const gap = y.reduce(
    (sum, value, i) => sum + (value === 0 ? 0 : Math.abs(value * (Ax[i] - (value > 0 ? u[i] : l[i])))),
    0,
  );
  return Math.max(primal, dual, gap / (1 + Math.abs(dot(x, Px) / 2 + dot(q, x))));
}

/**
 * A QP built around a known optimum: any rank of Hessian, equalities, degenerate and two-sided rows, and units spread
 * over up to six orders of magnitude.
 */
export function plantedQp(seed: number, { variables = 0, rows = 0, spread = 3 } = {}) {
  const random = seeded(seed);
  const n = variables || random.integer(1, 12);
  const m = rows || Math.floor(random.uniform() ** 2 * 120);
  const factors = random.matrix(random.integer(0, n), n);
  const P = times(n, (i) => times(n, (j) => factors.reduce((sum, row) => sum + row[i] * row[j], 0)));
  const x = random.vector(n);
  const A = times(m, () => random.vector(n).map((value) => (random.uniform() < 0.6 ? value : 0)));
  const sides = A.map((row) => {
    const [value, kind] = [dot(row, x), random.uniform()];
    if (random.uniform() > n / m)
      return {
        l: kind > 0.4 ? value - 2 * random.uniform() : -Infinity,
        u: kind < 0.7 ? value + 2 * random.uniform() : Infinity,
        y: 0,
      };
    if (kind < 0.2) return { l: value, u: value, y: random.normal() };
    return { l: kind > 0.7 ? value - random.uniform() : -Infinity, u: value, y: Math.max(0, random.uniform() - 0.2) };
  });
  const q = times(n, (j) => -dot(P[j], x) - sides.reduce((sum, { y }, i) => sum + A[i][j] * y, 0));
  const orders = seed % 2 ? spread * random.uniform() : 0;
  const unit = () => 10 ** (orders * (2 * random.uniform() - 1));
  const [column, row, cost] = [times(n, unit), times(m, unit), unit()];
  return {
    cost,
    objective:
      cost *
      (dot(q, x) +
        dot(
          x,
          P.map((entries) => dot(entries, x)),
        ) /
          2),
    problem: {
      P: P.map((entries, i) => entries.map((value, j) => value * (column[i] * column[j]) * cost)),
      q: q.map((value, j) => value * column[j] * cost),
      A: A.map((entries, i) => entries.map((value, j) => value * column[j] * row[i])),
      l: sides.map(({ l }, i) => l * row[i]),
      u: sides.map(({ u }, i) => u * row[i]),
    },
  };
}
