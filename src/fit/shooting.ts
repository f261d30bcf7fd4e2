/**
 * The least-squares problem of a fit by multiple shooting, after H. G. Bock. The log is cut into segments, each with a
 * state s[m] of its own at its start, and the gaps between them are penalised:
 *
 *     minimise  sum |w (y - reading)|^2 + sum(m) |W (F(s[m], p) - s[m + 1])|^2.
 *
 * The segments' states are eliminated one after another by orthogonal rotations, so the work is linear in the log's length
 * and an unstable plant loses no accuracy. With one segment this is the plain simulation error.
 */
import { wrapAngle } from '../expression/periodic.js';
import { copyRange } from '../kernel/vectors.js';
import type { LogPlayer } from './log-player.js';
import { substituteBack, TriangularFactor } from './triangular-factor.js';

export interface Iterate {
  /** The initial state, and then the parameters. */
  readonly unknowns: Float64Array;
  /** The state at the start of each segment but the first. */
  readonly nodes: Float64Array;
}

export interface Linearisation {
  readonly cost: number;
  /** Of the free unknowns, with the nodes eliminated. */
  readonly factor: TriangularFactor;
  /** What moving the nodes alone would gain. */
  readonly nodeReduction: number;
  /** How the nodes follow a step of the free unknowns. With a `share` of 0, that is their derivative along it. */
  nodeStep(step: Float64Array, share: number): Float64Array;
}

export interface Visitor {
  /** The player has just read this row, which is in this segment. */
  row(row: number, segment: number): void;
  /** The player stands at the end of a segment that is not the last. `gaps` are weighted. */
  gap?(segment: number, gaps: Float64Array): void;
}

export class Shooting {
  readonly segments: number;
  /** W. */
  readonly gapWeights: Float64Array;

  constructor(
    readonly player: LogPlayer,
    /** The unknowns that may move. */
    readonly free: readonly number[],
    readonly segmentRows: number = player.experiment.time.length,
  ) {
    this.segments = Math.max(1, Math.floor(player.experiment.time.length / segmentRows));
    this.gapWeights = new Float64Array(player.model.states);
  }

  /** Infinite if the model has no solution, or as soon as it exceeds `limit`. */
  cost(iterate: Iterate, limit: number = Infinity): number {
    return this.pass(iterate, [], limit);
  }

  /** One pass with derivatives. Returns the cost. */
  visit(iterate: Iterate, visitor: Visitor): number {
    const { states, unknowns } = this.player.model;
    const isWanted = (j: number): boolean => this.free.includes(j) || (j < states && this.segments > 1);
    return this.pass(iterate, [...Array(unknowns).keys()].filter(isWanted), Infinity, visitor);
  }

  /** Undefined where the model or its derivatives have no value. */
  linearise(iterate: Iterate): Linearisation | undefined {
    const { player, free, gapWeights, segments } = this;
    const { states, unknowns } = player.model;
    const { readings } = player.experiment;
    const { sensitivities } = player.stepper;
    // The columns are this segment's state, the next one's, and the free unknowns.
    const own = segments > 1 ? states : 0;
    const factor = new TriangularFactor(2 * own + free.length);
    const { data, row: entries, width, size } = factor;
    const eliminated = new Float64Array(segments * own * width);
    const fill = (segment: number, source: Float64Array, offset: number, stride: number, weight: number): void => {
      for (let j = 0; j < own && segment > 0; j++) entries[j] = weight * source[offset + j * stride];
      for (let n = 0; n < free.length; n++)
        if (segment === 0 || free[n] >= states) entries[2 * own + n] = weight * source[offset + free[n] * stride];
    };
    const eliminate = (segment: number): void => {
      copyRange(eliminated, segment * own * width, data, 0, own * width);
      data.copyWithin(0, own * width, 2 * own * width).fill(0, own * width, 2 * own * width);
      for (let at = 0; at < own * width; at += width)
        data.copyWithin(at, at + own, at + 2 * own).fill(0, at + own, at + 2 * own);
    };
    const cost = this.visit(iterate, {
      row: (row, segment) => {
        for (let i = 0; i < readings.length; i++) {
          if (Number.isNaN(readings[i][row])) continue;
          fill(segment, player.slopes, i * unknowns, 1, 1);
          entries[size] = player.residuals[i];
          factor.add();
        }
      },
      gap: (segment, gaps) => {
        for (let i = 0; i < states; i++) {
          fill(segment, sensitivities, i, states, gapWeights[i]);
          entries[own + i] = -gapWeights[i];
          entries[size] = gaps[i];
          factor.add();
        }
        eliminate(segment);
      },
    });
    eliminate(segments - 1);
    if (cost === Infinity || !data.every(Number.isFinite) || !eliminated.every(Number.isFinite)) return undefined;
    let nodeReduction = 0;
    for (let at = size; at < eliminated.length; at += width) nodeReduction += eliminated[at] ** 2;
    const nodeStep = (step: Float64Array, share: number): Float64Array => {
      const [nodes, x] = [new Float64Array(iterate.nodes.length), new Float64Array(width).fill(share, size)];
      x.set(step, 2 * own);
      for (let segment = segments - 1; segment > 0; segment--) {
        substituteBack(eliminated, segment * own * width, own, x.copyWithin(own, 0, own));
        copyRange(nodes, (segment - 1) * own, x, 0, own);
      }
      return nodes;
    };
    return { cost, factor: factor.trailing(free.length), nodeReduction, nodeStep };
  }

  private pass({ unknowns, nodes }: Iterate, columns: readonly number[], limit: number, visitor?: Visitor): number {
    const { player, segmentRows, segments, gapWeights } = this;
    const { point, firstState, states, problem } = player.model;
    const { time, readings } = player.experiment;
    const gaps = new Float64Array(states);
    let cost = 0;
    player.begin(unknowns, columns);
    for (let row = 0, segment = 0; row < time.length; row++) {
      if (row === (segment + 1) * segmentRows && segment + 1 < segments) {
        for (let i = 0; i < states; i++) {
          const gap = point[firstState + i] - nodes[segment * states + i];
          gaps[i] = gapWeights[i] * (problem.states[i].isAngle ? wrapAngle(gap) : gap);
          cost += gaps[i] ** 2;
        }
        visitor?.gap?.(segment, gaps);
        player.stepper.restart(nodes, segment++ * states);
      }
      if (!player.read(row)) return Infinity;
      for (let i = 0; i < readings.length; i++) if (!Number.isNaN(readings[i][row])) cost += player.residuals[i] ** 2;
      if (!(cost < limit)) return Infinity;
      visitor?.row(row, segment);
      if (row + 1 < time.length && !player.cross(row)) return Infinity;
    }
    return cost;
  }
}
