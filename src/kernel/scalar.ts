/**
 * A number that is handed over in place. An engine allocates any fraction that a call takes or returns, unless it has
 * inlined the call, so the few such calls that every sample makes use this. Read the value at once: its owner will
 * reuse it.
 */
export class Scalar {
  constructor(public value: number = 0) {}
}
