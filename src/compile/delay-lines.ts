import { Evaluation } from '../expression/interpreter.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { IntList, Table } from '../kernel/table.js';
import type { Ocp } from '../ocp/ocp.js';
import { delayedSignalsOf, nominalParametersOf } from '../ocp/system.js';
import { checkDeadTime, deadTimesOf } from '../ocp/transforms/delays.js';
import type { NodeData } from './node-data.js';
import { ParameterWatch } from './parameter-watch.js';
import { type Sizes, stageOf } from './sizes.js';

/** Says where each tap's value comes from: an earlier node of the horizon, or the samples before it. */
export class DelayLines {
  /** A row for each sample before the horizon. */
  readonly pastTable: Table;
  /** By node and by tap, of inputs and then of parameters. */
  private readonly lagTable: Table;
  /** By node and then by input tap: the free node whose input it is, or -1 if that is in the past. */
  readonly sources: Int32Array;
  /** For each delay line, how many nodes back the furthest source is. */
  readonly reach: IntList;
  /** The most moves that can have been made and have yet to act. */
  readonly mostPending: number;
  readonly signalCount: Integer;
  /** For each tap, its place among the delayed signals. */
  readonly signals: readonly Integer[];
  /** For each delay line, one of its taps. */
  readonly lineTaps: readonly Integer[];
  /** Those of `sizes.taps` and `sizes.lines`. */
  private readonly tapColumns: readonly Integer[];
  private readonly tapInputs: readonly Integer[];
  /** For each tap, the column of the one with the next shorter lag, or else of its input. */
  private readonly followed: IntList;
  private readonly lineOffsets: readonly Integer[];
  private readonly parameterTaps: { readonly own: number; readonly source: number }[];
  private readonly watch: ParameterWatch;
  private readonly lagValues: Evaluation;
  private readonly deadTimes: Evaluation;
  /** For each tap of an input, its delay line or -1. */
  private readonly tapLines: readonly Integer[];
  private readonly longestLags: number[];

  constructor(
    arena: Arena,
    private readonly ocp: Ocp,
    private readonly sizes: Sizes,
  ) {
    const { taps, delays, parameters } = ocp;
    const [signals, nodes] = [delayedSignalsOf(ocp), sizes.lastStage + 1];
    const columnOf = (wanted: unknown): number => parameters.findIndex((parameter) => parameter === wanted);
    this.longestLags = taps.map(({ longestLag }) => longestLag);
    this.signalCount = signals.length;
    this.signals = taps.map(({ delay }) => signals.indexOf(delay.source));
    this.lineTaps = sizes.lines.map(({ input }) => sizes.taps.findIndex((tap) => tap.input === input));
    this.tapColumns = sizes.taps.map(({ column }) => column);
    this.tapInputs = sizes.taps.map(({ input }) => input);
    this.lineOffsets = sizes.lines.map(({ offset }) => offset);
    const depth = Math.max(...this.longestLags, ...sizes.lines.map(({ length }) => length), 1);
    this.pastTable = arena.table(depth, signals.length);
    this.lagTable = arena.table(nodes, taps.length);
    this.sources = new Int32Array(nodes * sizes.taps.length);
    this.followed = arena.list(sizes.taps.length);
    this.reach = arena.list(sizes.lines.length);
    this.mostPending = sizes.lines.reduce((sum, { length }) => sum + Math.min(length + 1, sizes.freeNodes.length), 0);
    this.parameterTaps = taps
      .slice(sizes.taps.length)
      .map(({ variable, delay }) => ({ own: columnOf(variable), source: columnOf(delay.source) }));
    this.watch = new ParameterWatch(
      parameters,
      delays.map(({ deadTime }) => deadTime),
      nodes,
    );
    this.tapLines = sizes.taps.map(({ input }) => sizes.lines.findIndex((line) => line.input === input));
    this.lagValues = new Evaluation(
      parameters,
      taps.map(({ lag }) => lag),
    );
    this.deadTimes = deadTimesOf({ ...ocp, delays: taps.map(({ delay }) => delay) });
    const nominal = nominalParametersOf(ocp);
    this.readLags(nominal, 0);
  }

  /** The delayed signals one sample before the horizon, then two samples before it, and so on. Fill it before a solve. */
  get past(): Float64Array {
    return this.pastTable.data;
  }

  private get lags(): Float64Array {
    return this.lagTable.data;
  }

  /** `rows` has one for each node. Throws if a dead time is out of its range. */
  setParameters(rows: Float64Array): void {
    if (!this.watch.hasChanged(rows)) return;
    try {
      this.readLags(rows, rows.length / (this.sizes.lastStage + 1));
    } catch (error) {
      this.watch.forget();
      throw error;
    }
  }

  /** Call when the other parameters are in place. With `isSettled`, node 0 takes them to have been so for ever. */
  writeParameterTaps(data: NodeData, isSettled: boolean): void {
    const { parameterTaps, sizes, lags } = this;
    for (let i = 0; i < parameterTaps.length; i++) {
      const [{ own, source }, tap] = [parameterTaps[i], sizes.taps.length + i];
      for (let node = 0; node <= sizes.horizon; node++) {
        const stage = stageOf(sizes, node);
        const from = isSettled ? stage : stage - Math.max(lags[stage * this.signals.length + tap], 0);
        data.setParameter(node, own, from < 0 ? this.pastValue(tap, -from) : data.parameterAt(from, source));
      }
    }
  }

  /** Writes a node's taps. `trajectory` must hold the inputs before it. */
  writeTaps(trajectory: Float64Array, node: Integer): void {
    const { width } = this.sizes;
    const stage = stageOf(this.sizes, node);
    for (let tap = 0; tap < this.tapColumns.length; tap++) {
      const [column, input] = [this.tapColumns[tap], this.tapInputs[tap]];
      const from = stage - Math.max(Math.trunc(this.lags[stage * this.signals.length + tap]), 1);
      trajectory[node * width + column] =
        from < 0 ? this.pastValue(tap, -from) : trajectory[(node - stage + from) * width + input];
    }
  }

  /** In one node's Jacobian. */
  clearTapRows({ data, stride }: Table, node: Integer): void {
    const { inputs, width } = this.sizes;
    for (let tap = 0; tap < this.tapColumns.length; tap++) {
      const row = node * stride + (this.tapColumns[tap] - inputs) * width;
      data.fill(0, row, row + width);
    }
  }

  /**
   * Adds a plan's feedback on the moves that are on their way to the inputs of `node`. That is node `planned` of the
   * plan, whose `gains` and `reference` are given.
   */
  addFeedback(
    gains: Float64Array,
    reference: Float64Array,
    planned: Integer,
    trajectory: Float64Array,
    node: Integer,
  ): void {
    const { inputs, width, pastGains, gainStride } = this.sizes;
    for (let i = 0; i < inputs; i++) {
      let feedback = 0;
      for (let line = 0; line < this.lineTaps.length; line++) {
        const [input, offset] = [this.tapInputs[this.lineTaps[line]], this.lineOffsets[line]];
        const first = planned * gainStride + inputs * width + i * pastGains + offset - 1;
        for (let lag = Math.min(this.reach.data[line], planned); lag > 0; lag--) {
          const applied =
            lag > node ? this.pastValue(this.lineTaps[line], lag - node) : trajectory[(node - lag) * width + input];
          feedback += gains[first + lag] * (applied - reference[(planned - lag) * width + input]);
        }
      }
      if (Number.isFinite(feedback)) trajectory[node * width + i] += feedback;
    }
  }

  /**
   * Makes one node's Jacobian a model by itself, in which each tap follows the one of the next shorter lag, and the
   * shortest follows the input. That is exact if there is a tap for every lag.
   */
  writeShifts({ data }: Table, offset: Integer): void {
    const { inputs, width } = this.sizes;
    for (let tap = 0; tap < this.tapColumns.length; tap++)
      data[offset + (this.tapColumns[tap] - inputs) * width + this.followed.data[tap]] = 1;
  }

  private pastValue(tap: Integer, samples: Integer): number {
    return this.past[(samples - 1) * this.signalCount + this.signals[tap]];
  }

  /** With a `stride` of 0, one row serves every node. */
  private readLags(rows: Float64Array, stride: number): void {
    const { ocp, lags, sources, tapInputs } = this;
    const reach = this.reach.data.fill(0);
    const { lastStage, taps, lines, blockStarts } = this.sizes;
    for (let node = 0; node <= lastStage; node++) {
      const deadTimes = this.deadTimes.at(rows, node * stride, stride || rows.length);
      for (let tap = 0; tap < deadTimes.length; tap++)
        checkDeadTime(ocp.taps[tap].delay, deadTimes[tap], ocp.grid.interval, this.longestLags[tap]);
      const row = this.lagValues.at(rows, node * stride, stride || rows.length);
      lags.set(row, node * row.length);
      for (let tap = 0; tap < taps.length; tap++) {
        const [from, line] = [node - Math.max(row[tap], 1), this.tapLines[tap]];
        const source = (sources[node * taps.length + tap] = from >= 0 ? blockStarts[from] : -1);
        if (source >= 0 && line >= 0)
          reach[line] = Math.max(reach[line], Math.min(node - source - 1, lines[line].length));
      }
    }
    for (let tap = 0; tap < taps.length; tap++) {
      let next = -1;
      for (let other = 0; other < taps.length; other++) {
        const isShorter = tapInputs[other] === tapInputs[tap] && lags[other] < lags[tap];
        if (isShorter && (next < 0 || lags[other] > lags[next])) next = other;
      }
      this.followed.data[tap] = next < 0 ? tapInputs[tap] : this.tapColumns[next];
    }
  }
}
