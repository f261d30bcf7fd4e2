import type { Multipliers } from '../../src/control/controller-types.js';
import {
  type Command,
  DeadlineMonitor,
  type LoopConfig,
  type LoopReport,
  type Prediction,
  type Scenario,
} from '../../src/index.js';
import type { InEffect } from '../../src/runtime/in-effect.js';
import type { Decision } from '../../src/runtime/loop-events.js';
import type { RecordedLine, ReplayWatcher } from '../../src/runtime/replay.js';
import { type Pace, Timing } from '../../src/runtime/timing.js';
import { byName, ownValue } from '../../src/scenario/named-values.js';
import { knownNamesOf, measuredNamesOf } from '../../src/scenario/settings.js';
import { ChangeLog } from '../loop/change-log.js';
import { OperationLog } from '../loop/operation-log.js';
import { listProblems } from '../loop/run-log.js';
import { CommandInstants } from './command-instants.js';
import type { History } from './history.js';
import { PlanLog } from './plan-log.js';
import type { LoopFigures } from './report.js';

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
  readonly history: History & Required<Pick<History, 'readings' | 'steady'>>;
  readonly loop: LoopFigures;
  readonly plans = new PlanLog();
  readonly operation = new OperationLog();
  readonly problems: { sample: number; problem: string }[] = [];
  private readonly monitor = new DeadlineMonitor();
  private readonly changes: ChangeLog;
  private readonly timing: Timing;
  private readonly instants: CommandInstants;
  /** The readings for the sample that is being decided, and those that have come since. */
  private readings = { open: {} as Record<string, unknown>, next: {} as Record<string, unknown> };
  /** A command's line may come before the event that decides it, or after. Each waits here for the other. */
  private readonly decided = new Map<
    number,
    { decision: Decision; inEffect: InEffect; readings: Record<string, unknown> }
  >();
  private readonly recorded = new Map<number, Extract<RecordedLine, { type: 'command' }>>();
  private readonly places = new Map<number, number>();

  constructor(config: LoopConfig, pace: Pace, name: string) {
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
      readings: lists(measuredNamesOf(config)),
      steady: lists([...knownNamesOf(model), ...model.inputs]),
      changes: this.changes.all,
    };
    this.loop = { solveMs: [], latencyMs: [], outcomes: [], isRealTime: !pace.isExact };
    this.timing = new Timing(config, pace);
  }

  read(line: RecordedLine): void {
    const { readings } = this;
    if (line.type === 'measurement') readings.next = { ...readings.next, ...(Object(line.value) as object) };
    if (line.type === 'tick') this.readings = { open: readings.next, next: {} };
    if (line.type !== 'command') return;
    this.recorded.set(line.sample, line);
    this.join(line.sample);
  }

  decide(decision: Decision, inEffect: InEffect): void {
    this.decided.set(decision.sample, { decision, inEffect, readings: this.readings.open });
    this.join(decision.sample);
  }

  plan(prediction: Prediction, multipliers?: Multipliers[]): void {
    this.plans.add(prediction, multipliers);
  }

  report(): LoopReport {
    return this.monitor.report();
  }

  private join(sample: number): void {
    const [decided, line] = [this.decided.get(sample), this.recorded.get(sample)];
    if (!decided || !line) return;
    for (const waiting of [this.decided, this.recorded]) waiting.delete(sample);
    const { input, status, miss, latencyMs = 0 } = line;
    const late = this.timing.isLate(latencyMs);
    const command = { ...decided.decision, input, status, miss, latencyMs, late, timestamp: NaN };
    this.add(command, decided.inEffect, decided.readings);
  }

  private add(command: Command, inEffect: InEffect, readings: Record<string, unknown>): void {
    const { history, loop, problems } = this;
    const { sample, time, status, stopReason, miss, violated, steady } = command;
    const { state, input, outputs, parameters, readings: shown = {} } = this.instants.at(command, inEffect, readings);
    const place = history.time.push(time) - 1;
    this.changes.add(place, { ...inEffect, parameters });
    extend(history.states, (_, i) => state[i]);
    extend(history.inputs, (_, i) => input[i]);
    extend(history.outputs, (name) => outputs[name]);
    extend(history.readings, (name) => ownValue(shown, name));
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
