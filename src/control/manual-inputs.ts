import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Table } from '../kernel/table.js';
import { clamp } from '../kernel/vectors.js';
import { CoupledProjection } from '../nlp/plans/coupled-projection.js';
import { samplesCovering } from '../ocp/levels.js';
import { byTotalRank, levelChoices } from './integer/level-projection.js';
import type { Stay } from './integer/stays.js';

/** Where the coupled limits need a manual input to give way, the others move this many times as readily. */
const RELUCTANCE = 1e3;

/**
 * Keeps some inputs at an operator's values. Each goes there as fast as its rate limits and dwell allow, and only as far
 * as its bounds, its levels and the coupled limits do. That path then becomes its bounds, and the solver plans around it.
 */
export class ManualInputs {
  /** For each manual input, its value at each node. */
  readonly paths = new Map<number, Float64Array>();
  private readonly trajectory: Table;
  private readonly scale: Table;
  private readonly projection: CoupledProjection | undefined;
  /** The box of the node in hand. */
  private readonly lowest: Float64Array;
  private readonly highest: Float64Array;

  constructor(private readonly problem: CompiledProblem) {
    const { horizon, inputs, width } = problem.sizes;
    this.trajectory = problem.arena.table(horizon, width);
    this.scale = problem.arena.vector(inputs);
    this.projection = problem.coupledLimits && new CoupledProjection(problem, problem.coupledLimits, this.scale);
    this.lowest = this.projection?.lowest ?? new Float64Array(inputs);
    this.highest = this.projection?.highest ?? new Float64Array(inputs);
  }

  /** Works out the paths under the limits as the user gave them. `values` has NaN for the inputs that are not manual. */
  plan(values: Float64Array | undefined, lastInput: Float64Array, stays: readonly Stay[]): void {
    const { paths, problem } = this;
    if (!values && paths.size === 0) return;
    problem.limits.refresh();
    paths.clear();
    if (!values) return;
    const { horizon, inputs, blockStarts, width } = problem.sizes;
    values.forEach((value, i) => Number.isNaN(value) || paths.set(i, new Float64Array(horizon)));
    const previous = new Float64Array(inputs);
    previous.set(lastInput);
    const current = [...stays];
    for (let node = 0; node < horizon; node++) {
      if (blockStarts[node] === node) this.choose(node, values, previous, current);
      previous.set(this.trajectory.data.subarray(blockStarts[node] * width, blockStarts[node] * width + inputs));
      for (const [i, path] of paths) path[node] = previous[i];
      current.forEach(({ level, samplesLeft }, i) => (current[i] = { level, samplesLeft: samplesLeft - 1 }));
    }
  }

  /** On its own problem, or on another with the same inputs. Call it again whenever that has read its limits. */
  impose({ limits, coupledLimits }: CompiledProblem = this.problem): void {
    coupledLimits?.anchor.fill(NaN);
    if (this.paths.size === 0) return;
    for (const [input, path] of this.paths) limits.fixInput(input, path);
    // A manual input at the edge of the coupled limits can leave the others a single point.
    coupledLimits?.anchor.set(
      this.trajectory.data.subarray(0, this.problem.ocp.inputs.findLastIndex(({ role }) => role === 'control') + 1),
    );
  }

  /** Writes a node's inputs, and notes in `stays` the levels that they are on. */
  private choose(node: number, values: Float64Array, previous: Float64Array, stays: Stay[]): void {
    const { problem, paths } = this;
    const { levelBounds } = problem.limits;
    const wanted = previous.map((last, i) => (paths.has(i) ? values[i] : last));
    const choices = levelBounds.map((bounds, i) => {
      const { index } = bounds.input;
      return levelChoices(problem, bounds, node, stays[i], wanted[index], previous[index]);
    });
    // The other inputs change their levels before a manual one gives up its own.
    const isManual = levelBounds.map(({ input }) => paths.has(input.index));
    const rankOf = (levels: readonly number[]): number =>
      levels.reduce((rank, level, i) => rank + (isManual[i] ? choices[i].indexOf(level) : 0), 0);
    const combinations = byTotalRank(choices).sort((a, b) => rankOf(a) - rankOf(b));
    const meets =
      (yields: boolean) =>
      (levels: readonly number[]): boolean =>
        this.meets(node, wanted, previous, levels, yields);
    const nearest = combinations.filter((levels) => rankOf(levels) === 0);
    const found = nearest.find(meets(false)) ?? combinations.find(meets(true));
    if (!found) meets(true)(combinations[0]);
    (found ?? combinations[0]).forEach((level, i) => {
      const { dwell } = levelBounds[i].input.levels[level];
      if (level !== stays[i].level)
        stays[i] = { level, samplesLeft: samplesCovering(dwell, problem.ocp.grid.interval) };
    });
  }

  /** Whether inputs on these levels can meet the coupled limits. Unless it `yields`, no manual input is moved for that. */
  private meets(
    node: number,
    wanted: Float64Array,
    previous: Float64Array,
    levels: readonly number[],
    yields: boolean,
  ): boolean {
    const { lowest, highest, trajectory, paths, projection } = this;
    const { limits, sizes } = this.problem;
    const start = node * sizes.width;
    previous.forEach((last, i) => {
      lowest[i] = limits.clip(node, i, -Infinity, last);
      highest[i] = limits.clip(node, i, Infinity, last);
    });
    limits.levelBounds.forEach((bounds, i) => {
      for (const ends of [lowest, highest])
        ends[bounds.input.index] = clamp(
          ends[bounds.input.index],
          bounds.lowOf(node, levels[i]),
          bounds.highOf(node, levels[i]),
        );
    });
    wanted.forEach((value, i) => {
      trajectory.data[start + i] = clamp(value, lowest[i], highest[i]);
      if (paths.has(i) && !yields) lowest[i] = highest[i] = trajectory.data[start + i];
      this.scale.data[i] = paths.has(i) ? 1 / RELUCTANCE : 1;
    });
    sizes.carried.forEach(
      (input, i) => (trajectory.data[start + sizes.inputs + sizes.modelStates + i] = previous[input]),
    );
    projection?.previous.set(previous);
    return projection?.run(trajectory, node) ?? true;
  }
}
