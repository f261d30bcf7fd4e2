import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { addScaled, dot, largestMagnitude } from '../../kernel/vectors.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { StepQuality } from '../subproblem/trial.js';
import { type HessianModel, lagrangianGradient } from './hessian-model.js';
import { NegativeCurvature } from './negative-curvature.js';

/** Powell's damping keeps at least this share of the curvature along the step (algorithm 6.1). */
const DAMPING = 0.2;
/** The SR1 update is skipped when its denominator is relatively smaller than this (6.19). */
const SR1_SKIP = 1e-6;
/** Added to the first estimate's diagonal, as a share of its largest entry: BFGS never adds to a matrix's rank. */
const FIRST_DIAGONAL = 1e-4;

export type Update = 'partitioned-bfgs' | 'partitioned-sr1' | 'sparsified-bfgs';

/**
 * Stage Hessians learnt from the change in the Lagrangian's gradient, and carried from sample to sample. A partitioned
 * update treats each node alone (section 6.5). The sparsified one updates the whole matrix and keeps its blocks (6.4).
 */
export class QuasiNewton implements HessianModel {
  readonly needsCostates = true;
  private readonly blocks: Float64Array;
  private readonly step: Float64Array;
  private readonly change: Table;
  private readonly earlier: Table;
  private readonly expected: Float64Array;
  private readonly negativeCurvature: NegativeCurvature;
  private isStarted = false;
  private hasStep = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly update: Update,
  ) {
    const { stagewise } = subproblem;
    this.blocks = new Float64Array(stagewise.hessians.data.length);
    this.negativeCurvature = new NegativeCurvature(problem.sizes.width);
    this.change = stagewise.createVector();
    this.earlier = stagewise.createVector();
    this.step = new Float64Array(this.change.data.length);
    this.expected = new Float64Array(this.step.length);
  }

  write(trajectory: Table): void {
    if (this.hasStep) this.learn(trajectory);
    if (!this.isStarted || !Number.isFinite(largestMagnitude(this.blocks))) this.start(trajectory);
    const { hessians } = this.subproblem.stagewise;
    hessians.data.set(this.blocks);
    if (this.update === 'partitioned-sr1') this.negativeCurvature.dropFrom(hessians);
  }

  shift(samples: number): void {
    const { horizon, width } = this.problem.sizes;
    this.hasStep = false;
    if (samples >= horizon) this.isStarted = false;
    else this.blocks.copyWithin(0, samples * width * width, horizon * width * width);
  }

  get remembered(): string[] {
    return ['blocks', 'isStarted'];
  }

  observe({ origin }: StepQuality, isAccepted: boolean): void {
    this.hasStep = isAccepted;
    this.step.set(origin.trajectory.data);
    lagrangianGradient(this.problem, this.subproblem, this.earlier);
  }

  private start(trajectory: Table): void {
    const { blocks } = this;
    const { horizon, width } = this.problem.sizes;
    const { hessians } = this.subproblem.stagewise;
    hessians.data.fill(0);
    this.problem.addGaussNewton(trajectory, hessians);
    this.negativeCurvature.dropFrom(hessians);
    blocks.set(hessians.data);
    const diagonal = FIRST_DIAGONAL * (largestMagnitude(blocks, 0, horizon * hessians.stride) || 1);
    for (let node = 0; node <= horizon; node++)
      for (let i = 0; i < width; i++) blocks[node * hessians.stride + i * (width + 1)] += diagonal;
    this.isStarted = true;
  }

  private learn(trajectory: Table): void {
    const { step, expected, blocks } = this;
    const { horizon, width } = this.problem.sizes;
    this.hasStep = false;
    lagrangianGradient(this.problem, this.subproblem, this.change);
    addScaled(this.change.data, -1, this.earlier.data);
    for (let i = 0; i < step.length; i++) step[i] = trajectory.data[i] - step[i];
    for (let i = 0; i < step.length; i++) expected[i] = dot(blocks, i * width, step, i - (i % width), width);
    if (this.update === 'sparsified-bfgs') return this.dampedBfgs(0, step.length);
    for (let start = 0; start <= horizon * width; start += width) {
      if (this.update === 'partitioned-bfgs') this.dampedBfgs(start, width);
      else this.symmetricRankOne(start, width);
    }
  }

  private dampedBfgs(start: number, length: number): void {
    const { step, expected } = this;
    const change = this.change.data;
    const modelled = dot(step, start, expected, start, length);
    const observed = dot(step, start, change, start, length);
    if (!(modelled > 0)) return;
    const share = observed >= DAMPING * modelled ? 1 : ((1 - DAMPING) * modelled) / (modelled - observed);
    for (let i = start; i < start + length; i++) change[i] = share * change[i] + (1 - share) * expected[i];
    this.addOuterProduct(expected, -1 / modelled, start, length);
    this.addOuterProduct(change, 1 / Math.max(observed, DAMPING * modelled), start, length);
  }

  private symmetricRankOne(start: number, length: number): void {
    const { step } = this;
    const miss = this.change.data;
    for (let i = start; i < start + length; i++) miss[i] -= this.expected[i];
    const along = dot(step, start, miss, start, length);
    const sizes = Math.sqrt(dot(step, start, step, start, length) * dot(miss, start, miss, start, length));
    if (Math.abs(along) > SR1_SKIP * sizes) this.addOuterProduct(miss, 1 / along, start, length);
  }

  /** Adds the diagonal blocks of factor * v v', over the variables given. */
  private addOuterProduct(vector: Float64Array, factor: number, start: number, length: number): void {
    const { width } = this.problem.sizes;
    for (let i = start; i < start + length; i++) {
      const first = i - (i % width);
      for (let j = 0; j < width; j++) this.blocks[i * width + j] += factor * (vector[i] * vector[first + j]);
    }
  }
}
