import { Matrix } from 'ml-matrix';
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { stageOf } from '../../compile/sizes.js';
import { Derivatives } from '../../expression/derivatives.js';
import { interpret } from '../../expression/interpreter.js';
import { range } from '../../kernel/small-matrix.js';
import { copyRange } from '../../kernel/vectors.js';
import { nodesPassed } from '../../ocp/grid.js';
import { FEASIBILITY_TOLERANCE, isEquality, type Ocp } from '../../ocp/ocp.js';
import type { LoopConfig } from '../../scenario/config.js';
import type { LastPlan } from '../last-plan.js';
import type { Sample } from '../sample.js';
import { type ErrorSize, errorSourcesOf } from './error-sources.js';
import { KnownNoise } from './known-noise.js';
import { normalQuantile } from './normal.js';
import { SlopesAlong } from './slopes-along.js';
import { Tube } from './tube.js';

/** Beside bounded disturbances, an estimator's error counts to so many standard deviations. */
const ROBUST_DEVIATIONS = 3;
/** A row with one bound is taken to have room for so many times what one sample's noise does to it. */
const ONE_SIDED_ROOM = 10;
/** Noise is followed for at most so many samples to find that. */
const MOST_ROOM_SAMPLES = 5;
/** Feedback is to use about this share of an input's room. If its margins still do not fit, it is made gentler by a factor. */
const INPUT_ROOM = 0.3;
const GENTLER = 5;
const GENTLER_TRIES = 2;
/** The margins of an input leave it this share of its range, whatever the feedback needs. */
const MOST_INPUT_MARGIN = 0.45;
/** Those of a band cross, which the solver reports, but by so little that the plan keeps to the middle. */
const MOST_BAND_MARGIN = 0.55;
/** Margins that have grown by this share along a new plan call for another solve. */
const NOTABLE_GROWTH = 0.02;

/** One row that feedback has to look after. */
interface Watched {
  /** Its place among the problem's rows. */
  readonly row: number;
  /** The place of its margin among the parameters, or -1. */
  readonly margin: number;
  /** How many standard deviations its margin has: for one bound, and for two that are both near. */
  readonly deviations: readonly number[];
}

/** Works out the margins of a problem's constraints along a plan, and writes them among its parameters. */
export class Tightening {
  /** Whether the margins are the same along every plan. */
  readonly isLinear: boolean;
  /** About the last margins: the limits of inputs that are too narrow for the feedback. */
  problems: string[] = [];
  private readonly watched: Watched[];
  private readonly noise: KnownNoise;
  private readonly slopes: SlopesAlong;
  private readonly tube: Tube;
  private readonly widthsAt: ReturnType<typeof interpret>;
  /** For each branch, all that its last margins were worked out from, and those by stage and by row. */
  private readonly known: { from: Float64Array; margins: Float64Array }[];

  constructor(
    config: LoopConfig,
    private readonly problem: CompiledProblem,
    { graph, parameters, margins = [] }: Ocp,
  ) {
    const { rows, sizes, arena, dynamics } = problem;
    const noise = (this.noise = new KnownNoise(config, problem));
    this.watched = rows.flatMap((own, row) => {
      const { margin, limit, probability, isSlot } = own;
      if (isSlot || isEquality(own) || !(margin ?? limit)) return [];
      const deviations = [1, 2].map((sides) =>
        probability === undefined ? ROBUST_DEVIATIONS : normalQuantile(1 - (1 - probability) / sides),
      );
      return { row, margin: margin ? parameters.indexOf(margin) : -1, deviations };
    });
    const ranges = this.watched.map(
      ({ row }) => margins.find(({ parameter }) => parameter === rows[row].margin)?.constraint ?? rows[row],
    );
    this.widthsAt = interpret(
      [graph.time, ...problem.ocp.parameters],
      ranges.map(({ lower, upper }) => graph.sub(upper, lower)),
    );
    const bodies = this.watched.map(({ row }) => rows[row].body);
    this.isLinear = dynamics.hasConstantJacobian && new Derivatives(graph).isAffine(bodies, [...problem.variables]);
    this.slopes = new SlopesAlong(
      problem,
      noise.estimated,
      this.watched.map(({ row }) => row),
    );
    this.tube = new Tube(
      arena,
      sizes.lastStage,
      sizes.inputs,
      this.slopes.states,
      this.watched.length,
      noise.reached.length,
      noise.isNoisy,
      dynamics.hasConstantJacobian,
    );
    this.known = range(sizes.branches).map(() => ({
      from: new Float64Array(0),
      margins: new Float64Array((sizes.lastStage + 1) * this.watched.length),
    }));
    arena.core.link();
  }

  /** Along the last plan as far as it lasts, and otherwise with the plant held where it is. */
  followLastPlan({ policy, time }: LastPlan, { times, state, lastInput }: Sample): void {
    const { sizes, ocp } = this.problem;
    const { data } = this.slopes.plan.trajectory;
    const shift = Math.max(nodesPassed(ocp.grid, times[0] - time), 0);
    for (let node = 0; node <= sizes.horizon; node++) {
      const [stage, start] = [stageOf(sizes, node), node * sizes.width];
      if (shift < sizes.lastStage)
        copyRange(
          data,
          start,
          policy.reference.data,
          (node - stage + Math.min(stage + shift, sizes.lastStage - 1)) * sizes.width,
          sizes.width,
        );
      else data.fill(0, start, start + sizes.width).set(lastInput, start);
      if (stage === 0 || !(shift < sizes.lastStage)) data.set(state, start + sizes.inputs);
    }
  }

  /**
   * Writes the margins into `parameters`, with which the problem is posed. `manual` inputs give no feedback. Returns whether
   * any has grown notably, or else changed.
   */
  update(times: Float64Array, parameters: Float64Array, manual: Iterable<number>): 'grown' | 'changed' | 'same' {
    const { watched, known } = this;
    const { lastStage } = this.problem.sizes;
    const { data, ocp, rows } = this.problem;
    const widths = this.widthsAt([times[0], ...ocp.parameters.map((_, i) => data.parameterAt(0, i))]);
    const idle = [...manual, ...ocp.inputs.flatMap(({ role }, i) => (role === 'control' ? [] : i))];
    this.slopes.update(times, parameters);
    for (let branch = 0; branch < known.length; branch++) this.updateBranch(branch, widths, idle, times[0], parameters);
    const [stride, before, narrow] = [parameters.length / (lastStage + 1), parameters.slice(), new Set<string>()];
    let change: ReturnType<Tightening['update']> = 'same';
    for (let start = 0; start < parameters.length; start += stride)
      for (const { margin } of watched) if (margin >= 0) parameters[start + margin] = 0;
    for (let n = 0; n < watched.length; n++) {
      const { row, margin } = watched[n];
      const most = Math.min(
        widths[n] * (rows[row].limit ? MOST_INPUT_MARGIN : MOST_BAND_MARGIN),
        Number.MAX_SAFE_INTEGER,
      );
      for (let stage = 0, place = margin; stage <= lastStage && margin >= 0; stage++, place += stride) {
        let needed = parameters[place];
        // Where the model has no slopes there is no plan either, and nothing to tighten.
        for (let branch = 0; branch < known.length; branch++)
          needed = Math.max(needed, known[branch].margins[stage * watched.length + n] || 0);
        if (needed > most && rows[row].limit) narrow.add(rows[row].name);
        parameters[place] = Math.min(needed, most);
      }
    }
    for (let i = 0; i < parameters.length && change !== 'grown'; i++)
      if (parameters[i] !== before[i])
        change = parameters[i] > (1 + NOTABLE_GROWTH) * before[i] + FEASIBILITY_TOLERANCE ? 'grown' : 'changed';
    this.problems = [...narrow].map(
      (name) => `"${name}" leaves too little room to counter the disturbances, so later limits are not assured`,
    );
    return change;
  }

  private updateBranch(branch: number, widths: number[], idle: number[], time: number, parameters: Float64Array): void {
    const { tube, slopes, noise, problem } = this;
    const { inputs, lastStage } = problem.sizes;
    const [{ states, width }, { jacobians }, known] = [slopes, tube.riccati, this.known[branch]];
    slopes.writeBranch(branch * (lastStage + 1), jacobians, tube.slopes);
    for (const input of idle) for (let i = input; i < jacobians.length; i += width) jacobians.data[i] = 0;
    const map = new Matrix(range(states).map((i) => jacobians.data.subarray(i * width + inputs, (i + 1) * width)));
    const setting = noise.settingAt(map, slopes.plan.trajectory.data, time, parameters);
    if (this.isLinear) {
      const ofSetting = [
        widths,
        setting.covariance.to1DArray(),
        ...(setting.sensors ?? []).map((sensor) => sensor.slopes),
      ].flat();
      const from = concatenated([jacobians.data, tube.slopes.data, ofSetting]);
      if (from.length === known.from.length && from.every((value, i) => value === known.from[i])) return;
      known.from = from;
    }
    const { estimate, correction } = errorSourcesOf(setting);
    tube.estimateCovariance.data.set(estimate.covariance.to1DArray());
    tube.correctionCovariance.data.set(correction.covariance.to1DArray());
    tube.estimateBox.data.set(estimate.box);
    noise.reached.forEach((state, n) => (tube.corrections.data[n * states + state] = correction.box[state]));
    this.writeRooms(widths, map, correction);
    tube.run();
    const limits = [...this.watched.keys()].filter(
      (n) => problem.rows[this.watched[n].row].limit && this.watched[n].margin >= 0,
    );
    const isTooWide = (n: number): boolean => this.marginAt(n, lastStage - 1) > MOST_INPUT_MARGIN * widths[n];
    for (let retry = 0; retry < GENTLER_TRIES && limits.some(isTooWide); retry++) {
      for (const n of limits.filter(isTooWide)) tube.rooms.data[n] /= GENTLER;
      tube.run();
    }
    for (let n = 0; n < this.watched.length; n++) this.writeMargins(n, widths[n], known.margins);
  }

  /** What noise does to a row is taken over several samples, since it may reach the row only through other states. */
  private writeRooms(widths: number[], map: Matrix, { covariance, box }: ErrorSize): void {
    const { tube, problem, slopes } = this;
    const { inputs, lastStage } = problem.sizes;
    const { lower, upper } = problem.limits.inputBounds;
    const sizes = problem.inputSizes(slopes.plan);
    // Those of a linear problem must not depend on the plan.
    for (let i = 0; i < inputs; i++)
      tube.inputSizes.data[i] =
        upper[i] - lower[i] < Infinity ? upper[i] - lower[i] || 1 : this.isLinear ? 1 : sizes[i];
    const injected = covariance.to1DArray();
    box.forEach((half, i) => (injected[i * (box.length + 1)] += half ** 2));
    const samples = Math.min(slopes.states, lastStage, MOST_ROOM_SAMPLES);
    this.watched.forEach((_, n) => {
      const first = Math.min(1, lastStage - 1) * tube.slopes.stride + n * slopes.width;
      const last = lastStage * tube.slopes.stride + n * slopes.width;
      const own = tube.slopes.data.subarray(first, first + slopes.width).some(Boolean) ? first : last;
      let [slope, variance] = [Array.from(tube.slopes.data.subarray(own + inputs, own + slopes.width)), 0];
      for (let sample = 0; sample < samples && !problem.rows[this.watched[n].row].limit; sample++) {
        const next = slope.map(() => 0);
        for (let i = 0; i < slope.length; i++) {
          const entry = slope[i];
          for (let j = 0; j < slope.length && entry !== 0; j++) {
            variance += entry * injected[i * slope.length + j] * slope[j];
            next[j] += entry * map.get(i, j);
          }
        }
        slope = next;
      }
      let ofInputs = 0;
      for (let i = 0; i < inputs; i++) ofInputs += (Math.abs(tube.slopes.data[own + i]) * tube.inputSizes.data[i]) / 2;
      const natural = ONE_SIDED_ROOM * Math.sqrt(variance / samples) || (widths[n] < Infinity ? Infinity : ofInputs);
      const share = problem.rows[this.watched[n].row].limit ? INPUT_ROOM : 1;
      tube.rooms.data[n] = share * Math.min(widths[n] / 2, natural) || Infinity;
    });
  }

  private marginAt(n: number, stage: number): number {
    const { tube, watched } = this;
    const at = stage * watched.length + n;
    return watched[n].deviations[0] * Math.sqrt(tube.variances.data[at]) + tube.reaches.data[at];
  }

  private writeMargins(n: number, width: number, out: Float64Array): void {
    const { tube, watched } = this;
    const { row, deviations } = watched[n];
    const isChance = this.problem.rows[row].probability !== undefined;
    for (let stage = 0, at = n, last = 0; at < out.length; stage++, at += watched.length) {
      const deviation = Math.sqrt(tube.variances.data[at]);
      const areBothNear = width < (2 * deviations[1] + 1) * deviation;
      let ofNoise = deviations[Number(areBothNear)] * deviation;
      if (isChance && stage > 1) {
        // The next sample's noise moves the node before this one. What no input can then undo must fit between their margins.
        const surprise = Math.sqrt(Math.max(tube.variances.data[at] - tube.variances.data[at - watched.length], 0));
        if (last + surprise > ofNoise)
          ofNoise = Math.max(ofNoise, last + surprise - this.authorityOver(n, stage - 1, surprise));
      }
      out[at] = (last = ofNoise) + tube.reaches.data[at];
    }
  }

  /** How far the inputs can move a row at a stage from the middle of their ranges, as far as that is below `enough`. */
  private authorityOver(n: number, stage: number, enough: number): number {
    const { tube, problem } = this;
    const [{ width }, { inputs }, { data, stride }] = [this.slopes, problem.sizes, tube.riccati.jacobians];
    const { lower, upper } = problem.limits.inputBounds;
    let [slope, authority] = [tube.slopes.data.subarray(stage * tube.slopes.stride + n * width).subarray(0, width), 0];
    for (let earlier = stage - 1; ; earlier--) {
      for (let i = 0; i < inputs; i++) authority += (Math.abs(slope[i]) * (upper[i] - lower[i])) / 2 || 0;
      if (earlier < 0 || authority >= enough) return authority;
      const before = new Float64Array(width);
      for (let i = inputs; i < width; i++)
        for (let j = 0; j < width && slope[i] !== 0; j++)
          before[j] += slope[i] * data[earlier * stride + (i - inputs) * width + j];
      slope = before;
    }
  }
}

function concatenated(parts: readonly ArrayLike<number>[]): Float64Array {
  const all = new Float64Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((start, part) => (all.set(part, start), start + part.length), 0);
  return all;
}
