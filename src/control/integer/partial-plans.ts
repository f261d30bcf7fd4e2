/** A beam's partial plans that have reached one node, as records of numbers. */
export class PartialPlans {
  count = 0;
  data = new Float64Array(0);
  /** A record has the last inputs, the states, and then these columns. */
  readonly cost: number;
  /** What its inputs that have yet to act will add to the cost to go. */
  readonly pending: number;
  /** The cost, and the estimate of the cost to go. */
  readonly score: number;
  /** Its place among the plans of the node before. */
  readonly parent: number;
  /** For each discrete input, its level and the node until which it must stay there. */
  readonly places: number;
  readonly stride: number;

  constructor(width: number, discreteInputs: number) {
    [this.cost, this.pending, this.score, this.parent, this.places] = [0, 1, 2, 3, 4].map((i) => width + i);
    this.stride = this.places + 2 * discreteInputs;
  }

  /** Returns where the new record starts. `data` may have been replaced. */
  add(): number {
    const start = this.count++ * this.stride;
    if (start + this.stride > this.data.length) {
      const grown = new Float64Array(2 * (start + this.stride));
      grown.set(this.data);
      this.data = grown;
    }
    return start;
  }
}
