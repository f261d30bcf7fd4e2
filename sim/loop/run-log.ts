import {
  type Command,
  DeadlineMonitor,
  type LoopReport,
  type MissCause,
  type Scenario,
  type StopReason,
} from '../../src/index.js';
import type { InEffect } from '../../src/runtime/in-effect.js';
import { byName } from '../../src/scenario/named-values.js';
import { Setpoints } from '../../src/scenario/setpoints.js';
import { estimatedNamesOf, knownNamesOf, readSampleTime } from '../../src/scenario/settings.js';
import { heldAt, type References } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { type Change, ChangeLog } from './change-log.js';
import type { Interval } from '../plant/simulated-plant.js';
import type { ConstraintUse } from './constraint-tally.js';
import { type AlarmSpell, type ModeSpell, OperationLog } from './operation-log.js';
import { type Overshoot, Scorecard, type TermCost } from './scorecard.js';
import { TrueOutputs } from './true-outputs.js';

/** What a simulated closed loop did. Lists have an entry for each sample; `time`, `states` and `outputs` have one more. */
export interface Run extends LoopReport {
  /** The stage cost at the true states and commanded inputs, without soft penalties. */
  readonly cost: number;
  /** Each stage term's part of it. */
  readonly costTerms: TermCost[];
  /** How often the plant was at each constraint that holds along the run. */
  readonly constraints: ConstraintUse[];
  /** Of the hard constraints: at the sampling instants and, for continuous ones, between them. */
  readonly maxViolation: number;
  /** The name, or else the text, of the constraint that it belongs to, if it is above 1e-6. */
  readonly mostViolated?: string;
  /** The constraints that the plant broke by more between samples than at them. */
  readonly betweenSamples: Overshoot[];
  /** Each soft constraint that it broke, with the most by which it did at a sampling instant. */
  readonly softViolations: Record<string, number>;
  readonly time: number[];
  readonly states: Record<string, number[]>;
  readonly inputs: Record<string, number[]>;
  /** Every output and algebraic variable, and the definitions that are tracked or measured, in the true plant. */
  readonly outputs: Record<string, number[]>;
  /** The states and estimated parameters as the estimator had them, if there is one. */
  readonly estimates?: Record<string, number[]>;
  /** Each state and input at the steady state that the controller aimed for, if a target is `steady`. */
  readonly steady?: Record<string, number[]>;
  /** What each sample's plan chose for each of the `variables`, if there are any. */
  readonly variables?: Record<string, number[]>;
  /** What the streams of parameters, setpoints and tables changed, if any was given. */
  readonly changes?: Change[];
  readonly status: Command['status'][];
  /** Null without a fresh plan. */
  readonly stopReason: (StopReason | null)[];
  /** Each hard constraint that a plan could not meet, with the samples at which it could not. */
  readonly relaxed: Record<string, number[]>;
  /** Each alarm that was raised, and each spell for which an input was held or a name was off. */
  readonly alarms: AlarmSpell[];
  readonly modes: ModeSpell[];
  readonly missCause: (MissCause | null)[];
  readonly late: boolean[];
  /** 0 where there was no solve, or it never ended. */
  readonly solveMs: number[];
  readonly latencyMs: number[];
  /** The first hundred things that the loop refused or that went wrong. */
  readonly problems: { sample: number; problem: string }[];
  /** In real time: the wall-clock time from the first sample's start to the last command. */
  readonly elapsedMs?: number;
  /** Why the run ended early, if it did. */
  readonly stopped?: string;
}

const LISTED_PROBLEMS = 100;

export function listProblems(listed: Run['problems'], { sample, problems }: Command): void {
  for (const problem of problems) if (listed.length < LISTED_PROBLEMS) listed.push({ sample, problem });
}

/** Gathers a run's intervals into its result. */
export class RunLog {
  private readonly score: Scorecard;
  private readonly outputs: TrueOutputs;
  private readonly monitor: DeadlineMonitor;
  private readonly sampleTime: number;
  private readonly relaxed = new Map<string, number[]>();
  private readonly lists: Pick<
    Run,
    | 'time'
    | 'states'
    | 'inputs'
    | 'outputs'
    | 'status'
    | 'stopReason'
    | 'missCause'
    | 'late'
    | 'solveMs'
    | 'latencyMs'
    | 'problems'
  >;
  private readonly operation = new OperationLog();
  private readonly changes: ChangeLog;
  private inEffect: InEffect | undefined;
  private readonly estimates: Record<string, number[]> | undefined;
  private readonly steady: Record<string, number[]> | undefined;
  private readonly variables: Record<string, number[]> | undefined;

  constructor(
    private readonly scenario: Scenario,
    private readonly references: References,
    window: number | undefined,
    changesSetpoints: boolean,
  ) {
    const { model, estimator, simulation } = scenario;
    const config = loopConfig(scenario);
    this.sampleTime = readSampleTime(config);
    const setpoints = changesSetpoints ? new Setpoints(config) : undefined;
    const inLoop = setpoints?.config ?? config;
    this.changes = new ChangeLog(inLoop, setpoints);
    this.score = new Scorecard(inLoop, simulation.parameters);
    this.outputs = new TrueOutputs(config, simulation.parameters);
    this.monitor = new DeadlineMonitor(window);
    const states = byName(model.states, (i) => [simulation.initialState[model.states[i]]]);
    this.lists = {
      time: [0],
      states,
      inputs: byName(model.inputs, () => []),
      outputs: byName(this.outputs.names, () => [NaN]),
      status: [],
      stopReason: [],
      missCause: [],
      late: [],
      solveMs: [],
      latencyMs: [],
      problems: [],
    };
    this.variables = config.variables && byName(Object.keys(config.variables), () => []);
    this.estimates = estimator && byName(estimatedNamesOf(scenario), () => []);
    this.steady = this.score.hasSteadyTargets ? byName([...knownNamesOf(model), ...model.inputs], () => []) : undefined;
  }

  /** For the next interval and those after it. */
  readonly noteInEffect = (inEffect: InEffect): void => void (this.inEffect = inEffect);

  add(interval: Interval): void {
    const { sample, command, input, end } = interval;
    const { lists, score, sampleTime, inEffect } = this;
    const { states, inputs } = this.scenario.model;
    if (inEffect && this.changes.add(sample, inEffect)?.tables) score.useTables(inEffect.tables);
    score.add(
      interval,
      { ...(inEffect?.parameters ?? heldAt(this.references, sample)), ...command?.variables },
      command?.steady,
    );
    lists.time.push((sample + 1) * sampleTime);
    states.forEach((name, i) => lists.states[name].push(end[i]));
    inputs.forEach((name, i) => lists.inputs[name].push(input[i]));
    // The end is seen again as the next start, under the next input.
    for (const values of Object.values(lists.outputs)) values.pop();
    extend(lists.outputs, this.outputs.at('start', interval, heldAt(this.references, sample)));
    extend(lists.outputs, this.outputs.at('end', interval, heldAt(this.references, sample + 1)));
    extend(this.estimates, command?.estimate);
    extend(this.variables, command?.variables);
    extend(this.steady, command?.steady);
    lists.status.push(command?.status ?? 'fallback');
    lists.stopReason.push(command?.stopReason ?? null);
    lists.missCause.push(command ? (command.miss ?? null) : 'overrun');
    lists.late.push(command?.late ?? true);
    lists.latencyMs.push(command?.latencyMs ?? 0);
    lists.solveMs.push(0);
    if (command) this.addCommand(command);
  }

  finish(stopped: string | undefined): Run {
    const { score, monitor, lists, estimates } = this;
    // Samples skipped at the very end have no later command to own up to them.
    const unreported = lists.status.length - monitor.report().deadlines.samples;
    if (unreported > 0) monitor.addSkipped(lists.status.length, unreported);
    return {
      cost: score.cost,
      costTerms: score.costTerms(),
      constraints: score.constraintUse(),
      maxViolation: score.maxViolation,
      mostViolated: score.mostViolated,
      betweenSamples: score.betweenSamples(),
      softViolations: score.softViolations(),
      ...lists,
      relaxed: Object.fromEntries(this.relaxed),
      alarms: this.operation.alarms,
      modes: this.operation.modes,
      estimates,
      steady: this.steady,
      variables: this.variables,
      changes: this.inEffect && this.changes.all,
      ...monitor.report(),
      stopped,
    };
  }

  private addCommand(command: Command): void {
    const { problems, solveMs } = this.lists;
    const { sample } = command;
    this.monitor.add(command);
    this.operation.add(command);
    for (const name of command.violated) {
      if (!this.relaxed.has(name)) this.relaxed.set(name, []);
      this.relaxed.get(name)?.push(sample);
    }
    for (const solve of command.solves) solveMs[solve.sample] = solve.solveMs;
    listProblems(problems, command);
  }
}

/** A sample with no news repeats the one before. */
function extend(lists: Record<string, number[]> | undefined, news: Readonly<Record<string, number>> | undefined): void {
  for (const [name, values] of Object.entries(lists ?? {})) values.push(news?.[name] ?? values.at(-1) ?? NaN);
}
