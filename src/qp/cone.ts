import { dot } from '../kernel/vectors.js';

/**
 * One second-order cone, `s[0] >= |s[1..]|`, with its multiplier and their Nesterov-Todd scaling W.
 * Of size 1 it is `s >= 0`.
 */
export class Cone {
  readonly slack: Float64Array;
  readonly multiplier: Float64Array;
  /** The steps, scaled: W^-1 ds and W dz. */
  readonly slackStep: Float64Array;
  readonly multiplierStep: Float64Array;
  /** W z, which is also W^-1 s. */
  private readonly point: Float64Array;
  private readonly axis: Float64Array;
  private stretch = 1;

  constructor(readonly size: number) {
    [this.slack, this.multiplier, this.slackStep, this.multiplierStep, this.point, this.axis] = Array.from(
      { length: 6 },
      () => new Float64Array(size),
    );
  }

  /** Starts from `values` moved at least `room` inside, with this complementarity product. */
  start(values: Float64Array, room: number, product: number): void {
    const { slack, multiplier } = this;
    slack.set(values);
    slack[0] = Math.max(slack[0], tail(slack) + Math.max(room, Math.abs(slack[0] - tail(slack))));
    multiplier.fill(0)[0] = product / slack[0];
  }

  get gap(): number {
    return dot(this.slack, 0, this.multiplier, 0, this.size);
  }

  /** Returns false if rounding has put the point on the boundary. */
  rescale(): boolean {
    const { slack, multiplier, axis, point, size } = this;
    const [s, z] = [depth(slack), depth(multiplier)];
    const norm = Math.sqrt(2 + (2 * this.gap) / (s * z));
    for (let i = 0; i < size; i++) axis[i] = (slack[i] / s + (i === 0 ? multiplier[i] : -multiplier[i]) / z) / norm;
    this.stretch = Math.sqrt(s / z);
    point.set(multiplier);
    this.scale(point, 1);
    return s > 0 && z > 0;
  }

  /** Multiplies a vector, whose entries are `stride` apart, by W or its inverse. */
  scale(vector: Float64Array, power: 1 | -1, offset: number = 0, stride: number = 1): void {
    const { axis, size } = this;
    const factor = power > 0 ? this.stretch : 1 / this.stretch;
    const head = vector[offset];
    let along = 0;
    for (let i = 1; i < size; i++) along += axis[i] * vector[offset + i * stride];
    vector[offset] = factor * (axis[0] * head + power * along);
    const share = power * head + along / (1 + axis[0]);
    for (let i = 1; i < size; i++)
      vector[offset + i * stride] = factor * (vector[offset + i * stride] + share * axis[i]);
  }

  /** Leaves in `multiplierStep` what the two scaled steps must add up to, for products of `target`. */
  aim(target: number, corrects: boolean): void {
    const { point, slackStep, multiplierStep: out, size } = this;
    const head = out[0];
    out[0] = target - (corrects ? dot(slackStep, 0, out, 0, size) : 0);
    for (let i = 1; i < size; i++) out[i] = corrects ? -(slackStep[0] * out[i] + head * slackStep[i]) : 0;
    // Division by the point, in the cone's Jordan algebra.
    out[0] = (point[0] * out[0] - dot(point, 1, out, 1, size - 1)) / depth(point) ** 2;
    for (let i = 1; i < size; i++) out[i] = (out[i] - out[0] * point[i]) / point[0];
    for (let i = 0; i < size; i++) out[i] -= point[i];
  }

  longestStep(): number {
    return Math.min(this.reach(this.slackStep), this.reach(this.multiplierStep));
  }

  gapAfter(length: number): number {
    const { point, slackStep, multiplierStep } = this;
    let gap = 0;
    for (let i = 0; i < this.size; i++)
      gap += (point[i] + length * slackStep[i]) * (point[i] + length * multiplierStep[i]);
    return gap;
  }

  take(length: number): void {
    const { slack, multiplier, slackStep, multiplierStep } = this;
    this.scale(slackStep, 1);
    this.scale(multiplierStep, -1);
    for (let i = 0; i < this.size; i++) {
      slack[i] += length * slackStep[i];
      multiplier[i] += length * multiplierStep[i];
    }
  }

  /** How far the scaled point can go along `step` and stay in the cone. */
  private reach(step: Float64Array): number {
    const { point, size } = this;
    const length = depth(point);
    const head = (point[0] * step[0] - dot(point, 1, step, 1, size - 1)) / length;
    const share = (head + step[0]) / (point[0] + length);
    let squares = 0;
    for (let i = 1; i < size; i++) squares += (step[i] - share * point[i]) ** 2;
    return length / Math.max(Math.sqrt(squares) - head, 0);
  }
}

const tail = (vector: Float64Array): number => Math.sqrt(dot(vector, 1, vector, 1, vector.length - 1));

function depth(vector: Float64Array): number {
  const width = tail(vector);
  return Math.sqrt((vector[0] - width) * (vector[0] + width));
}
