import type { Multipliers } from '../../src/control/controller-types.js';
import { type Command, DeadlineMonitor, type LoopReport, type Prediction, type Scenario } from '../../src/index.js';
import type { InEffect } from '../../src/runtime/in-effect.js';
import type { Decision } from '../../src/runtime/loop-events.js';
import type { Header, RecordedLine, ReplayWatcher } from '../../src/runtime/replay.js';
import { Timing } from '../../src/runtime/timing.js';
import { byName, ownValue } from '../../src/scenario/named-values.js';
import { knownNamesOf, measuredNamesOf } from '../../src/scenario/settings.js';
import { ChangeLog } from '../loop/change-log.js';
import { OperationLog } from '../loop/operation-log.js';
import { listProblems } from '../loop/run-log.js';
import { Shapes } from '../../src/scenario/shapes.js';
import { SKIPPED } from '../text/statuses.js';
import { CommandInstants, inTurnOf } from './command-instants.js';
import type { History } from './history.js';
import { PlanLog } from './plan-log.js';
import type { LoopFigures } from './report.js';

/** Readings with one timestamp are drawn this share of their time apart. */
const APART = 1e-12;
/** Of a longer gap, only so many samples are listed. */
const MOST_SKIPPED = 1e6;

type Lists = Record<string, number[]>;

function extend(lists: Lists, valueOf: (name: string, i: number) => unknown): void {
  Object.entries(lists).forEach(([name, values], i) => {
    const value = valueOf(name, i);
    values.push(typeof value === 'number' ? value : NaN);
  });
}

/** Gathers the history of a replay. Its inputs and statuses are those that were recorded, since the plant got those. */
export class RecordingLog implements ReplayWatcher {
  readonly scenario: Scenario;
  readonly history: History & Required<Pick<History, 'readings' | 'applied' | 'steady'>>;
  readonly loop: LoopFigures;
  readonly plans = new PlanLog();
  readonly operation = new OperationLog();
  readonly problems: { sample: number; problem: string }[] = [];
  private readonly monitor = new DeadlineMonitor();
  private readonly changes: ChangeLog;
  private readonly timing: Timing;
  private readonly instants: CommandInstants;
  private readonly shapes: Shapes;
  /** What the actuators said, by the sample that it is about. */
  private readonly reports: [sample: number, input: Record<string, unknown>][] = [];
  private lastDecided = -1;
  /** A command's line may come before the event that decides it, or after. Each waits here for the other. */
  private readonly decided = new Map<number, { decision: Decision; inEffect: InEffect }>();
  private readonly recorded = new Map<number, Extract<RecordedLine, { type: 'command' }>>();
  private readonly places = new Map<number, number>();

  constructor({ config, pace, restore, startTime = restore?.startTime }: Header, name: string) {
    const { model, estimator, initialInput, ...controller } = config;
    this.scenario = { version: 1, name, model, controller, estimator, simulation: { initialState: {}, initialInput } };
    this.instants = new CommandInstants(config);
    const lists = (names: readonly string[]): Lists => byName(names, () => []);
    this.changes = new ChangeLog(config);
    this.history = {
      time: [],
      states: lists(model.states),
      inputs: lists(model.inputs),
      outputs: lists(this.instants.outputNames),
      readings: byName(measuredNamesOf(config), () => ({ time: [], values: [] })),
      applied: {},
      steady: lists([...knownNamesOf(model), ...model.inputs]),
      changes: this.changes.all,
    };
    this.loop = { solveMs: [], latencyMs: [], outcomes: [], isRealTime: !pace.isExact };
    this.timing = new Timing(config, pace, startTime);
    this.shapes = new Shapes(model);
  }

  read(line: RecordedLine): void {
    const { history, timing } = this;
    if (line.type === 'measurement') {
      const time = timing.timeAt(timing.position(Math.min(Number(line.taken), line.at)));
      for (const [name, value] of Object.entries(this.inParts(line.value))) {
        const own = Number.isFinite(value) && time >= timing.timeAt(0) ? ownValue(history.readings, name) : undefined;
        own?.time.push(time);
        own?.values.push(Number(value));
      }
    }
    if (line.type === 'applied') {
      const { sample = this.lastDecided, input } = Object(line.value) as { sample?: number; input?: unknown };
      this.reports.push([sample, this.inParts(input)]);
    }
    if (line.type !== 'command') return;
    this.recorded.set(line.sample, line);
    this.join(line.sample);
  }

  decide(decision: Decision, inEffect: InEffect): void {
    this.decided.set((this.lastDecided = decision.sample), { decision, inEffect });
    this.join(decision.sample);
  }

  plan(prediction: Prediction, multipliers?: Multipliers[]): void {
    this.plans.add(prediction, multipliers);
  }

  /** After the last line. */
  finish(): void {
    const { time: instants, states, outputs, inputs, readings, applied } = this.history;
    for (const [sample, input] of this.reports)
      for (const [name, commands] of Object.entries(inputs)) {
        const [place, value] = [this.places.get(sample), ownValue(input, name)];
        if (place !== undefined && Number.isFinite(value))
          (applied[name] = ownValue(applied, name) ?? [...commands])[place] = Number(value);
      }
    for (const [name, { time, values }] of Object.entries(readings)) {
      const order = [...time.keys()].sort((a, b) => time[a] - time[b]);
      const estimates = this.scenario.model.angles?.includes(name)
        ? ownValue({ ...states, ...outputs }, name)
        : undefined;
      let place = 0;
      const shown = order.map((i) => {
        while (instants[place + 1] <= time[i]) place++;
        return inTurnOf(values[i], estimates?.[place]);
      });
      // A chart has room for one value at each time.
      const times = order.map((i) => time[i]);
      for (let i = 1; i < times.length; i++)
        times[i] = Math.max(times[i], times[i - 1] + APART * Math.max(Math.abs(times[i]), this.timing.sampleTime));
      readings[name] = { time: times, values: shown };
    }
  }

  report(): LoopReport {
    return this.monitor.report();
  }

  private inParts(values: unknown): Record<string, unknown> {
    try {
      return Object(this.shapes.spread(values, [])) as Record<string, unknown>;
    } catch {
      // The loop refused it too, and has said so.
      return {};
    }
  }

  private join(sample: number): void {
    const [decided, line] = [this.decided.get(sample), this.recorded.get(sample)];
    if (!decided || !line) return;
    for (const waiting of [this.decided, this.recorded]) waiting.delete(sample);
    const { input, status, miss, latencyMs = 0 } = line;
    const late = this.timing.isLate(latencyMs);
    const command = { ...decided.decision, input, status, miss, latencyMs, late, timestamp: NaN };
    this.add(command, decided.inEffect);
  }

  private add(command: Command, inEffect: InEffect): void {
    const { history, loop, problems } = this;
    const { sample, time, status, stopReason, miss, violated, steady, skipped } = command;
    // The plant kept its input through samples that got no command, and nothing was estimated at them.
    for (let back = Math.min(skipped, MOST_SKIPPED); back > 0 && history.time.length > 0; back--) {
      history.time.push(time - back * this.timing.sampleTime);
      for (const lists of [history.states, history.outputs]) extend(lists, () => NaN);
      for (const lists of [history.inputs, history.steady]) extend(lists, (name) => lists[name].at(-1));
      loop.outcomes.push(SKIPPED);
      for (const list of [loop.latencyMs, loop.solveMs]) list.push(0);
    }
    const { state, input, outputs, parameters } = this.instants.at(command, inEffect, {});
    const place = history.time.push(time) - 1;
    this.changes.add(place, { ...inEffect, parameters });
    extend(history.states, (_, i) => state[i]);
    extend(history.inputs, (_, i) => input[i]);
    extend(history.outputs, (name) => outputs[name]);
    extend(history.steady, (name) => steady?.[name] ?? history.steady[name].at(-1));
    loop.outcomes.push({ status, stopReason, miss, violated });
    loop.latencyMs.push(command.latencyMs);
    loop.solveMs.push(0);
    this.places.set(sample, place);
    for (const solve of command.solves) loop.solveMs[this.places.get(solve.sample) ?? place] = solve.solveMs;
    listProblems(problems, command);
    this.monitor.add(command);
    this.operation.add(command);
  }
}
