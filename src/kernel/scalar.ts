/**
 * The first value of a field that will hold fractions. An engine takes 0 for an integer, and throws away all the code
 * that it has compiled for a class when such a field first gets a fraction.
 */
export const REAL_ZERO: number = -0;

/**
 * A number that is handed over in place. An engine allocates any fraction that a call takes or returns, unless it has
 * inlined the call, so the solver's paths keep theirs in fields. Read the value at once: its owner will reuse it.
 */
export class Scalar {
  value = REAL_ZERO;

  constructor(value: number = 0) {
    this.value = value;
  }
}
