import type { Arena } from '../kernel/arena.js';
import { DenseMatrix, LinearSystem } from '../kernel/dense-matrix.js';

/** Each doubles the horizon, so that this is far beyond any mode that rounding can tell from a marginal one. */
const MAX_DOUBLINGS = 60;
const CONVERGED = 1e-14;
/** A mode that costs nothing may stay on the unit circle, and rounding may put it just outside. */
const STABILITY_SLACK = 1e-6;
/** After so many, the root of a power's norm is the spectral radius to far less than that. */
const SQUARINGS = 40;

/** The discrete Riccati equation of the least sum of z'Hz along x' = Mz, where z is the inputs and then the states. */
export class RiccatiEquation {
  /** Fill in M and H, and then `solve`. */
  readonly model: DenseMatrix;
  readonly cost: DenseMatrix;
  readonly solution: DenseMatrix;
  /** H + M'PM, and PM, for a guess at P. */
  private readonly stage: DenseMatrix;
  private readonly ahead: DenseMatrix;
  private readonly gain: DenseMatrix;
  private readonly parts: Record<'A' | 'B' | 'Bt' | 'Mt' | 'Ft' | 'Q' | 'uu' | 'ux' | 'xu' | 'xx', DenseMatrix>;
  private readonly square: Record<'guess' | 'F' | 'G' | 'H' | 'WF' | 'first' | 'second', DenseMatrix>;
  private readonly ofInputs: LinearSystem;
  private readonly ofStates: LinearSystem;

  constructor(arena: Arena, inputs: number, states: number) {
    const width = inputs + states;
    [this.model, this.ahead] = [0, 1].map(() => new DenseMatrix(states, width));
    [this.cost, this.stage] = [0, 1].map(() => new DenseMatrix(width, width));
    this.gain = new DenseMatrix(inputs, states);
    const [solution, guess, F, G, H, WF, first, second] = Array.from(
      { length: 8 },
      () => new DenseMatrix(states, states),
    );
    this.solution = solution;
    this.square = { guess, F, G, H, WF, first, second };
    const [B, ux] = [this.model.block(0, 0, states, inputs), this.stage.block(0, inputs, inputs, states)];
    this.parts = {
      A: this.model.block(0, inputs, states, states),
      B,
      Bt: B.transposed(),
      Mt: this.model.transposed(),
      Ft: F.transposed(),
      Q: this.cost.block(inputs, inputs, states, states),
      uu: this.stage.block(0, 0, inputs, inputs),
      ux,
      xu: ux.transposed(),
      xx: this.stage.block(inputs, inputs, states, states),
    };
    [this.ofInputs, this.ofStates] = [inputs, states].map((size) => new LinearSystem(arena, size));
  }

  /** Returns whether there is a stabilising solution. */
  solve(): boolean {
    const { guess, H } = this.square;
    // Doubling needs R + B'PB to be invertible, which a few plain steps bring about when R alone is not.
    guess.combine(0, 1, this.parts.Q);
    for (let step = 0; step < guess.rows; step++) {
      this.poseRelativeTo(guess);
      guess.combine(1, 1, H);
    }
    if (this.double() && this.isStabilising()) return true;
    // From below, the iteration ignores an unstable mode that costs nothing. From above, it does not.
    guess.addToDiagonal(guess.norm() || 1);
    return this.double() && this.isStabilising();
  }

  /** The equation that X = P - guess obeys: X = F'X(I + GX)^-1 F + H, with F the closed loop under `guess`. */
  private poseRelativeTo(guess: DenseMatrix): void {
    const { stage, ahead, gain, ofInputs } = this;
    const { A, B, Bt, Mt, uu, ux, xu, xx } = this.parts;
    const { F, G, H } = this.square;
    ahead.multiply(0, 1, guess, this.model);
    stage.combine(0, 1, this.cost);
    stage.multiply(1, 1, Mt, ahead);
    // The nudge covers inputs that neither cost nor do anything.
    for (let i = 0; i < uu.rows; i++) uu.data[uu.placeOf(i, i)] = uu.at(i, i) * (1 + CONVERGED) || 1;
    ofInputs.factor(uu);
    ofInputs.solve(ux, gain);
    F.combine(0, 1, A);
    F.multiply(1, -1, B, gain);
    H.combine(0, 1, xx);
    H.combine(1, -1, guess);
    H.multiply(1, -1, xu, gain);
    H.symmetrise();
    ofInputs.solve(Bt, gain);
    G.multiply(0, 1, B, gain);
    G.symmetrise();
  }

  /** The structure-preserving doubling algorithm: each pass doubles the horizon that H covers. */
  private double(): boolean {
    const { ofStates, solution } = this;
    const { guess, F, G, H, WF, first, second } = this.square;
    this.poseRelativeTo(guess);
    for (let pass = 0; pass < MAX_DOUBLINGS && Number.isFinite(H.norm()); pass++) {
      first.multiply(0, 1, G, H);
      first.addToDiagonal(1);
      ofStates.factor(first);
      ofStates.solve(F, WF);
      ofStates.solve(G, first);
      second.multiply(0, 1, F, first);
      G.multiply(1, 1, second, this.parts.Ft);
      G.symmetrise();
      first.multiply(0, 1, H, WF);
      second.multiply(0, 1, this.parts.Ft, first);
      second.symmetrise();
      H.combine(1, 1, second);
      first.multiply(0, 1, F, WF);
      F.combine(0, 1, first);
      solution.combine(0, 1, H);
      solution.combine(1, 1, guess);
      if (second.norm() <= CONVERGED * (H.norm() + guess.norm())) return Number.isFinite(H.norm());
    }
    return false;
  }

  /** The nth root of the norm of the closed loop's nth power falls to its spectral radius. */
  private isStabilising(): boolean {
    const { F, first } = this.square;
    this.poseRelativeTo(this.solution);
    for (let n = 0, logRadius = 0; n < SQUARINGS; n++) {
      const size = F.norm();
      logRadius += Math.log(size) / 2 ** n;
      if (logRadius <= STABILITY_SLACK) return true;
      first.combine(0, 1 / size, F);
      F.multiply(0, 1, first, first);
    }
    return false;
  }
}
