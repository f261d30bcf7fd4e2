import type { Sides } from './sides.js';

/** The first penalty parameter, over the size of the multipliers expected. */
const HEADROOM = 100;
const RAISE = 10;
/** A multiplier estimate above this share of the penalty says that the penalty is too low. */
const TOO_LOW = 0.5;
const MOST_GROWTH = 1e14;

/**
 * The exact penalty on the hard bounds, and the rule that adapts its parameter (He's thesis, section 2.2.1). Under l1
 * each side has its own violation. Under l-infinity they share the one that is kept here.
 */
export class Penalty {
  parameter = 0;
  /** The parameter over the first penalty parameter. */
  growth = 0;
  sharedViolation = 0;
  sharedDual = 0;

  constructor(
    private readonly sides: Sides,
    readonly isShared: boolean,
  ) {}

  start({ size, multiplierSum }: { size: number; multiplierSum: number }): void {
    this.parameter = HEADROOM * (size + multiplierSum);
    this.growth = 1;
    this.sharedDual = this.isShared ? this.parameter : 0;
    this.sharedViolation = this.isShared ? this.sides.mu / this.parameter : 0;
  }

  /**
   * Raises the penalty if the predictor's multipliers press against it, which is the thesis's test (2.12). A violation
   * cannot grow without that happening, so this covers its test (2.11) too. Call only while a hard bound is broken.
   */
  adapt(multiplierStep: Float64Array): boolean {
    const { count, isHard, multiplier } = this.sides;
    let demand = 0;
    for (let i = 0; i < count; i++) {
      if (!isHard[i]) continue;
      const estimate = Math.abs(multiplier[i] + multiplierStep[i]);
      demand = this.isShared ? demand + estimate : Math.max(demand, estimate);
    }
    if (!(demand > TOO_LOW * this.parameter) || this.growth >= MOST_GROWTH) return false;
    if (this.isShared) this.sharedViolation *= this.sharedDual / (this.sharedDual += (RAISE - 1) * this.parameter);
    this.parameter *= RAISE;
    this.growth *= RAISE;
    this.sides.raisePenalty(this);
    return true;
  }
}
