/**
 * A number that is handed over in place. An engine allocates any fraction that a call takes or returns, unless it has
 * inlined the call, so the solver's paths keep theirs in fields. Read the value at once: its owner will reuse it.
 */
export class Scalar {
  value = NaN;

  constructor(value: number = 0) {
    this.value = value;
  }
}
