import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { clamp, copyRange } from '../../kernel/vectors.js';
import { nearestLevel } from '../../ocp/levels.js';
import type { Budget } from '../../qp/backend.js';
import { Aggregation, type Thinning } from './aggregation.js';
import type { Costates } from './costates.js';
import { Influence } from './influence.js';
import { IntervalCost } from './interval-cost.js';
import type { NodeOptions } from './node-options.js';
import { PartialPlans } from './partial-plans.js';
import type { Sequences } from './rounding.js';
import { RowRepair } from './row-repair.js';
import type { SwitchingRules } from './switching-rules.js';

/** The budget is asked once for so many simulated intervals. */
const STEPS_PER_PIECE = 1000;
/** With more combinations of levels than this, a node switches one input at a time. */
const MOST_COMBINATIONS = 64;
const MOST_REPAIRS = 2;

export interface BeamSettings extends Thinning {
  /** About how many steps of the model are made at each node. */
  readonly steps: number;
  /** A plan is dropped once it has cost more than this. */
  readonly cutoff: number;
}

export interface BeamResult {
  /** Whether no sequence of levels was left out. */
  readonly isExhaustive: boolean;
  /** The best plans with different levels, best first. */
  readonly plans: {
    readonly cost: number;
    readonly sequences: Sequences;
    readonly writeInputs: (out: Table) => void;
  }[];
}

/**
 * Builds plans forwards, a node at a time, on the model itself. Each partial plan is extended by every option that the
 * switching rules allow, and `Aggregation` keeps a fixed number of the results. Plans that have reached different states
 * are compared by their cost so far plus the relaxation's linear estimate of the cost to go.
 */
export class BeamSearch {
  readonly interval: IntervalCost;
  private parents: PartialPlans;
  private children: PartialPlans;
  readonly influence: Influence;
  private readonly aggregation: Aggregation;
  /** The states that are not taps. */
  private readonly stateColumns: number[];
  private readonly mostSwitches: number;
  /** For each node, the parent and the inputs of each plan that went on from it. */
  private readonly history: Float64Array[] = [];
  private readonly levels: Int32Array;
  private readonly optionsByLevels = new Map<number | string, Float64Array[]>();
  private readonly repair: RowRepair;
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  private cutoff = Infinity;
  private steps = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    private readonly options: NodeOptions,
    private readonly costates: Costates,
  ) {
    const { width, inputs, taps, modelStates, carried } = problem.sizes;
    this.interval = new IntervalCost(problem, costates.isOnStates);
    [this.parents, this.children] = [0, 1].map(() => new PartialPlans(width, rules.length));
    const states = Array.from({ length: width - inputs }, (_, i) => inputs + i);
    this.stateColumns = states.filter((column) => !taps.some((tap) => tap.column === column));
    const isEpigraph = (column: number): boolean =>
      problem.ocp.inputs[carried[column - inputs - modelStates]]?.role === 'epigraph';
    const telling = states.filter((column) => !isEpigraph(column));
    const { gains } = (this.influence = new Influence(problem));
    this.aggregation = new Aggregation(taps.length > 0 ? [...telling, this.parents.pending] : telling, (i, j) =>
      Math.max(i, j) < telling.length
        ? gains[(telling[i] - inputs) * states.length + telling[j] - inputs]
        : Number(i === j),
    );
    const combinations = rules.reduce((product, { levels }) => product * levels.length, 1);
    this.mostSwitches = combinations > MOST_COMBINATIONS ? 1 : rules.length;
    this.repair = new RowRepair(problem, costates);
    [this.lower, this.upper] = [0, 1].map(() => new Float64Array(inputs));
    this.levels = new Int32Array(rules.length);
  }

  /** `start` has the last inputs and the first states. Undefined if the budget ran out. */
  run(start: Float64Array, settings: BeamSettings, wanted: number, budget: Budget): BeamResult | undefined {
    const { horizon } = this.problem.sizes;
    let isExhaustive = this.mostSwitches === this.rules.length;
    let branching = 2;
    this.plantRoot(start);
    this.aggregation.begin(settings, settings.steps / branching);
    [this.steps, this.cutoff] = [0, settings.cutoff];
    for (let node = 0, pieces = 0; node < horizon; node++) {
      const stepsBefore = this.steps;
      this.children.count = 0;
      this.optionsByLevels.clear();
      if (this.options.hasFreedom) this.repair.moveTo(node);
      for (let parent = 0; parent < this.parents.count; parent++) {
        if (this.steps >= pieces * STEPS_PER_PIECE && (pieces++, !budget.allows('beam'))) return undefined;
        this.recallInputs(node, parent);
        this.chooseLevels(node, parent, 0, 0);
      }
      if (this.children.count === 0) return { isExhaustive, plans: [] };
      branching += 0.2 * ((this.steps - stepsBefore) / this.parents.count - branching);
      const width = Math.max(Math.round(settings.steps / Math.max(branching, 2)), 2);
      const isThinned = this.children.count > width && node < horizon - 1;
      if (isThinned) this.aggregation.thin(this.children, this.parents, width, node + 1);
      else [this.parents, this.children] = [this.children, this.parents];
      isExhaustive &&= !isThinned;
      this.remember(node);
    }
    return { isExhaustive, plans: this.bestPlans(wanted) };
  }

  private plantRoot(start: Float64Array): void {
    const { parents, rules } = this;
    parents.count = 0;
    parents.add();
    parents.data.fill(0, 0, parents.stride).set(start);
    parents.data[parents.cost] = this.interval.ofStart(start);
    parents.data.set(
      rules.flatMap(({ startLevel, startUntil }) => [startLevel, startUntil]),
      parents.places,
    );
  }

  /** Extends a plan by each combination of levels for the discrete inputs from this one on. */
  private chooseLevels(node: number, parent: number, discrete: number, switches: number): void {
    if (discrete === this.rules.length) return this.tryOptions(node, parent);
    const { data, stride, places } = this.parents;
    const rules = this.rules[discrete];
    const level = data[parent * stride + places + 2 * discrete] | 0;
    const until = data[parent * stride + places + 2 * discrete + 1] | 0;
    const mayStay = level >= 0 && rules.mayTake(node, level, until, level);
    for (let next = 0; next < rules.levels.length; next++) {
      const count = switches + Number(mayStay && next !== level);
      if (count > this.mostSwitches || !rules.mayTake(node, level, until, next)) continue;
      this.levels[discrete] = next;
      this.chooseLevels(node, parent, discrete + 1, count);
    }
  }

  private tryOptions(node: number, parent: number): void {
    const { levels, optionsByLevels, rules } = this;
    if (this.problem.sizes.blockStarts[node] !== node) return this.extend(node, parent, undefined);
    let key = 0;
    for (let i = 0; i < levels.length; i++) key = key * rules[i].levels.length + levels[i];
    const safeKey = key <= Number.MAX_SAFE_INTEGER ? key : levels.join();
    let options = optionsByLevels.get(safeKey);
    if (!options) optionsByLevels.set(safeKey, (options = this.options.at(node, levels)));
    this.limitInputs(node, parent);
    for (let n = 0; n < options.length; n++) this.extend(node, parent, options[n]);
  }

  /** The limits on the inputs that follow a plan, on the levels in hand. */
  private limitInputs(node: number, parent: number): void {
    const { parents, rules, levels, lower, upper } = this;
    const { limits } = this.problem;
    for (let i = 0; i < lower.length; i++) {
      const last = parents.data[parent * parents.stride + i];
      lower[i] = limits.clip(node, i, -Infinity, last);
      upper[i] = limits.clip(node, i, Infinity, last);
    }
    for (let i = 0; i < rules.length; i++) {
      const { index, bounds } = rules[i];
      const [low, high] = [bounds.lowOf(node, levels[i]), bounds.highOf(node, levels[i])];
      lower[index] = clamp(lower[index], low, high);
      upper[index] = clamp(upper[index], low, high);
    }
  }

  /** Without an `option`, the inputs stay as they are. */
  private extend(node: number, parent: number, option: Float64Array | undefined): void {
    const { parents, interval, lower, upper } = this;
    const { width, inputs } = this.problem.sizes;
    const work = interval.work.trajectory.data;
    copyRange(work, node * width, parents.data, parent * parents.stride, width);
    for (let i = 0; i < inputs && option; i++) work[node * width + i] = clamp(option[i], lower[i], upper[i]);
    for (let repairs = 0; ; repairs++) {
      const count = this.children.count;
      this.addChild(node, parent);
      const row = interval.brokenRow;
      if (row < 0 || !option || !this.options.hasFreedom || repairs === MOST_REPAIRS) return;
      if (!this.repair.apply(interval.work, node, row, lower, upper)) return;
      if (!this.problem.rows[row].soft) this.children.count = count;
    }
  }

  /** For the inputs that are in the work space. */
  private addChild(node: number, parent: number): void {
    const { parents, children, rules, levels, stateColumns } = this;
    const { width, inputs, taps } = this.problem.sizes;
    const [from, row, next] = [parent * parents.stride, node * width, (node + 1) * width];
    const [before, work] = [parents.data, this.interval.work.trajectory.data];
    this.steps++;
    const cost = before[from + parents.cost] + this.interval.of(node);
    if (!Number.isFinite(cost) || cost > this.cutoff) return;

    const slopes = this.costates.slopes.data;
    let pending = before[from + parents.pending];
    if (taps.length > 0) {
      for (let i = 0; i < inputs; i++) pending += this.costates.delayedSlopes.data[row + i] * work[row + i];
      for (const { column } of taps) pending -= slopes[row + column] * work[row + column];
    }
    let costToGo = pending;
    for (let i = 0; i < stateColumns.length; i++)
      costToGo += slopes[next + stateColumns[i]] * work[next + stateColumns[i]];
    const to = children.add();
    const { data } = children;
    copyRange(data, to, work, row, inputs);
    copyRange(data, to + inputs, work, next + inputs, width - inputs);
    data[to + children.cost] = cost;
    data[to + children.pending] = pending;
    data[to + children.score] = cost + costToGo;
    data[to + children.parent] = parent;
    for (let i = 0, at = children.places; i < rules.length; i++, at += 2) {
      data[to + at] = levels[i];
      data[to + at + 1] = levels[i] === before[from + at] ? before[from + at + 1] : rules[i].stayEnd(node, levels[i]);
    }
  }

  private remember(node: number): void {
    const { data, stride, count, parent } = this.parents;
    const { inputs } = this.problem.sizes;
    const length = count * (inputs + 1);
    const entries =
      this.history[node]?.length >= length ? this.history[node] : (this.history[node] = new Float64Array(length));
    for (let n = 0; n < count; n++) {
      entries[n * (inputs + 1)] = data[n * stride + parent];
      copyRange(entries, n * (inputs + 1) + 1, data, n * stride, inputs);
    }
  }

  /** Puts a plan's earlier inputs where its taps will look for them. */
  private recallInputs(node: number, plan: number): void {
    const { delays } = this.problem;
    if (delays) this.writeInputs(this.interval.work.trajectory, plan, Math.max(node - delays.pastTable.rows, 0), node);
  }

  /** Those of nodes `from` to `to - 1`, of a plan that has reached node `to`. */
  private writeInputs({ data, stride }: Table, plan: number, from: number, to: number): void {
    const { inputs } = this.problem.sizes;
    for (let node = to - 1, n = plan; node >= from; n = this.history[node--][n * (inputs + 1)])
      copyRange(data, node * stride, this.history[node], n * (inputs + 1) + 1, inputs);
  }

  private bestPlans(wanted: number): BeamResult['plans'] {
    const { data, stride, count, cost } = this.parents;
    const { horizon, width } = this.problem.sizes;
    const { trajectory } = this.interval.work;
    const order = Array.from({ length: count }, (_, n) => n).sort(
      (a, b) => data[a * stride + cost] - data[b * stride + cost],
    );
    const found = new Map<string, BeamResult['plans'][number]>();
    for (const plan of order.slice(0, 20 * wanted)) {
      const writeInputs = (out: Table): void => this.writeInputs(out, plan, 0, horizon);
      writeInputs(trajectory);
      const sequences = this.rules.map(({ index, levels }) =>
        Int32Array.from({ length: horizon }, (_, node) => nearestLevel(levels, trajectory.data[node * width + index])),
      );
      if (!found.has(sequences.join()))
        found.set(sequences.join(), { cost: data[plan * stride + cost], sequences, writeInputs });
      if (found.size === wanted) break;
    }
    return [...found.values()];
  }
}
