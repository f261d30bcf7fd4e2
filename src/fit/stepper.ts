import type { CompiledModel } from './compiled-model.js';

/** A step this far below the length of its stretch is taken whatever its error, which gets it across a jump in the law. */
const SHORTEST_SHARE = 2 ** -14;
/** An error this far below the tolerance allows a step twice as long. */
const ROOM_TO_DOUBLE = 1 / 40;
/** At rest a step has no error however long it is, but one that is unstable would ruin the derivatives. */
const MOST_GROWTH = 2;
const ROUNDING = 1e-13;

/**
 * Integrates a model with steps that suit its parameters, by comparing each step with two halves. It carries the state's
 * derivatives by the unknowns along. They are those of the steps that were taken, so they are exact for what is computed.
 */
export class Stepper {
  /** For each unknown, the derivative of each state. */
  readonly sensitivities: Float64Array;
  /** The unknowns whose derivatives are wanted. */
  columns: readonly number[] = [];
  /** Those tried in this pass, and how many may be. */
  steps = 0;
  mostSteps = 0;
  /** How many steps may go unchecked after one that was far more accurate than it had to be. */
  trust = 0;
  /** Of a step's error, as a share of how far its state has moved. */
  tolerance = 0;
  private length = Infinity;
  private unchecked = 0;
  private trustedLength = 0;
  private readonly origin: Float64Array;
  private readonly range: Float64Array;
  private readonly before: Float64Array;
  private readonly after: Float64Array;
  private readonly column: Float64Array;
  /** The derivatives by the unknowns of the time reached, and of a step's length. */
  private readonly timeSlopes: Float64Array;
  private readonly lengthSlopes: Float64Array;

  constructor(private readonly model: CompiledModel) {
    const { states, unknowns } = model;
    this.sensitivities = new Float64Array(unknowns * states);
    [this.origin, this.range, this.before, this.after, this.column] = [0, 1, 2, 3, 4].map(
      () => new Float64Array(states),
    );
    [this.timeSlopes, this.lengthSlopes] = [0, 1].map(() => new Float64Array(unknowns));
  }

  /** Call at the first row. */
  begin(unknowns: Float64Array): void {
    this.model.point.set(unknowns, this.model.firstState);
    this.origin.set(unknowns.subarray(0, this.model.states));
    this.range.fill(0);
    this.length = Infinity;
    this.steps = this.unchecked = 0;
  }

  /** Goes on from another state, which takes the initial state's place in the derivatives. */
  restart(state: Float64Array, offset: number): void {
    const { point, firstState, states } = this.model;
    this.distrust();
    this.sensitivities.fill(0);
    this.timeSlopes.fill(0);
    for (let i = 0; i < states; i++) {
      point[firstState + i] = state[offset + i];
      this.sensitivities[i * (states + 1)] = 1;
    }
  }

  /** Call when a signal jumps, which may wake a mode that the last steps did not show. */
  distrust(): void {
    this.unchecked = 0;
  }

  /** One step of a discrete model. Returns whether it has a value. */
  jump(time: number, interval: number): boolean {
    this.keep(this.before);
    this.advance(time, interval);
    this.keep(this.after);
    this.linearise(time, interval);
    this.accept();
    return this.after.every(Number.isFinite);
  }

  /** `endSlopes` are the derivatives of the time `to`. Returns false if there is no solution, or it takes too many steps. */
  cover(from: number, to: number, endSlopes: Float64Array): boolean {
    const { columns, timeSlopes, lengthSlopes } = this;
    for (let time = from; ;) {
      const count = Math.max(1, Math.ceil((to - time) / this.length - 1e-9));
      const length = (to - time) / count;
      if (this.steps++ >= this.mostSteps) return false;
      const error = this.attempt(time, length);
      const growth = error < Infinity ? this.linearise(time, length) : Infinity;
      if (!(error <= 1 && growth <= MOST_GROWTH) && length > SHORTEST_SHARE * (to - from)) {
        this.load(this.before);
        this.length = length / 2;
        continue;
      }
      if (!(error < Infinity)) return false;
      for (const j of columns) lengthSlopes[j] = (endSlopes[j] - timeSlopes[j]) / count;
      this.accept();
      for (const j of columns) timeSlopes[j] += lengthSlopes[j];
      if (error < ROOM_TO_DOUBLE) this.length = Math.max(this.length, 2 * length);
      if (count === 1) return true;
      time += length;
    }
  }

  /** Returns the step's error over the tolerance, and leaves its two ends in `before` and `after`. */
  private attempt(time: number, length: number): number {
    const { before, after, origin, range } = this;
    const { point, firstState, states } = this.model;
    this.keep(before);
    this.advance(time, length);
    this.keep(after);
    if (length <= this.trustedLength && this.unchecked-- > 0) return ROOM_TO_DOUBLE;
    this.load(before);
    this.advance(time, length / 2);
    this.advance(time + length / 2, length / 2);
    let error = 0;
    for (let i = 0; i < states; i++) {
      const finer = point[firstState + i];
      const allowed = this.tolerance * Math.max(range[i], Math.abs(finer - origin[i])) + ROUNDING * Math.abs(finer);
      error = Math.max(error, Math.abs(after[i] - finer) / (allowed + Number.MIN_VALUE));
    }
    this.unchecked = error > 0 && error < ROOM_TO_DOUBLE ? this.trust : 0;
    this.trustedLength = 2 * length;
    return error;
  }

  /** If derivatives are wanted. Returns the most that the step multiplies a change in a state by, in that same state. */
  private linearise(time: number, length: number): number {
    const { dynamics, trajectory, jacobian, point, firstState, states } = this.model;
    if (this.columns.length === 0) return 0;
    this.load(this.before);
    point[firstState - 2] = time;
    point[firstState - 1] = length;
    dynamics.linearise(trajectory, jacobian, 0, 1);
    let growth = 0;
    for (let i = 0; i < states; i++)
      growth = Math.max(growth, Math.abs(jacobian.data[i * (point.length + 1) + firstState]));
    return growth;
  }

  private accept(): void {
    const { after, origin, range } = this;
    const { states } = this.model;
    this.propagate();
    this.load(after);
    for (let i = 0; i < states; i++) range[i] = Math.max(range[i], Math.abs(after[i] - origin[i]));
  }

  private propagate(): void {
    const { sensitivities, column } = this;
    const { couplings, firstState, states, jacobian, point } = this.model;
    const { data } = jacobian;
    const width = point.length;
    for (const j of this.columns) {
      const [byTime, byLength] = [this.timeSlopes[j], this.lengthSlopes[j]];
      for (let i = 0, row = firstState; i < states; i++, row += width)
        column[i] = j < states ? 0 : data[row + j] + data[row - 2] * byTime + data[row - 1] * byLength;
      for (let k = 0; k < states; k++) {
        const slope = sensitivities[j * states + k];
        if (slope !== 0) for (const i of couplings[k]) column[i] += data[i * width + firstState + k] * slope;
      }
      for (let i = 0; i < states; i++) sensitivities[j * states + i] = column[i];
    }
  }

  private advance(time: number, length: number): void {
    const { dynamics, trajectory, point, firstState, states } = this.model;
    point[firstState - 2] = time;
    point[firstState - 1] = length;
    dynamics.advance(trajectory, 0);
    for (let i = firstState; i < firstState + states; i++) point[i] = trajectory.data[point.length + i];
  }

  private keep(state: Float64Array): void {
    const { point, firstState } = this.model;
    for (let i = 0; i < state.length; i++) state[i] = point[firstState + i];
  }

  private load(state: Float64Array): void {
    const { point, firstState } = this.model;
    for (let i = 0; i < state.length; i++) point[firstState + i] = state[i];
  }
}
