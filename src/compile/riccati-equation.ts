import { EigenvalueDecomposition, LuDecomposition, Matrix } from 'ml-matrix';

/** Minimise the sum of x'Qx + 2u'Sx + u'Ru along x' = Ax + Bu. */
export interface Regulator {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly Q: Matrix;
  readonly R: Matrix;
  readonly S: Matrix;
}

/** Each doubles the horizon, so that this is far beyond any mode that rounding can tell from a marginal one. */
const MAX_DOUBLINGS = 60;
const CONVERGED = 1e-14;
/** A mode that costs nothing may stay on the unit circle, and rounding may put it just outside. */
const STABILITY_SLACK = 1e-6;

const size = (matrix: Matrix): number => matrix.norm('frobenius');
const symmetric = (matrix: Matrix): Matrix => Matrix.add(matrix, matrix.transpose()).div(2);

function solve(matrix: Matrix, right: Matrix): Matrix {
  const factors = new LuDecomposition(matrix);
  return factors.isSingular() ? Matrix.mul(right, NaN) : factors.solve(right);
}

/** The stabilising solution P of the discrete Riccati equation, or undefined if there is none. */
export function solveRiccatiEquation(regulator: Regulator): Matrix | undefined {
  const { A, Q } = regulator;
  // Doubling needs R + B'PB to be invertible, which a few plain steps bring about when R alone is not.
  let start = Q;
  for (let step = 0; step < A.rows; step++) start = Matrix.add(start, relativeTo(regulator, start).H);
  // From below, the iteration ignores an unstable mode that costs nothing. From above, it does not.
  for (const guess of [
    start,
    Matrix.eye(A.rows)
      .mul(size(start) || 1)
      .add(start),
  ]) {
    const P = byDoubling(regulator, guess);
    if (P && spectralRadius(relativeTo(regulator, P).closedLoop) <= 1 + STABILITY_SLACK) return P;
  }
  return undefined;
}

/** The equation that X = P - guess obeys: X = F'X(I + GX)^-1 F + H, with F the closed loop under `guess`. */
function relativeTo({ A, B, Q, R, S }: Regulator, guess: Matrix): { closedLoop: Matrix; G: Matrix; H: Matrix } {
  const BtP = B.transpose().mmul(guess);
  const inputWeight = BtP.mmul(B).add(R);
  // The nudge covers inputs that neither cost nor do anything.
  for (let i = 0; i < R.rows; i++) inputWeight.set(i, i, inputWeight.get(i, i) * (1 + CONVERGED) || 1);
  const cross = BtP.mmul(A).add(S);
  const gain = solve(inputWeight, cross);
  return {
    closedLoop: Matrix.sub(A, B.mmul(gain)),
    G: symmetric(B.mmul(solve(inputWeight, B.transpose()))),
    H: symmetric(A.transpose().mmul(guess).mmul(A).add(Q).sub(guess).sub(cross.transpose().mmul(gain))),
  };
}

/** The structure-preserving doubling algorithm: each pass doubles the horizon that H covers. */
function byDoubling(regulator: Regulator, guess: Matrix): Matrix | undefined {
  let { closedLoop: F, G, H } = relativeTo(regulator, guess);
  for (let pass = 0; pass < MAX_DOUBLINGS; pass++) {
    const W = G.mmul(H).add(Matrix.eye(F.rows));
    const WF = solve(W, F);
    const growth = symmetric(F.transpose().mmul(H).mmul(WF));
    G = symmetric(F.mmul(solve(W, G)).mmul(F.transpose())).add(G);
    F = F.mmul(WF);
    H = Matrix.add(H, growth);
    if (!Number.isFinite(size(H))) return undefined;
    if (size(growth) <= CONVERGED * (size(H) + size(guess))) return H.add(guess);
  }
  return undefined;
}

function spectralRadius(matrix: Matrix): number {
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(matrix);
  return Math.max(...realEigenvalues.map((part, i) => Math.hypot(part, imaginaryEigenvalues[i])));
}
