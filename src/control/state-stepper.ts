import { Attitudes } from '../scenario/attitudes.js';
import { TurnJumps } from '../estimation/turn-jumps.js';
import { wrapAngle } from '../expression/periodic.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import { checkKeys, finiteNumber, ownValue } from '../scenario/named-values.js';
import { readNoise } from '../scenario/read-estimator.js';
import { withGaps } from '../scenario/saved-parts.js';
import type { SavedContents } from '../scenario/saved-state.js';
import type { Move, Status, StepOptions } from './controller-types.js';
import { checkLength, checkOptions, type MpcController, NO_OPTIONS } from './controller.js';
import type { Modes } from './modes.js';
import { ROUNDING, Stepper } from './stepper.js';

/** For a caller that measures every state. The model's step from each sample is what the next is judged by, and stands in for a state that is off. */
export class StateStepper extends Stepper {
  private readonly names: readonly string[];
  private readonly readings: Float64Array;
  /** The next state under the last command, and under what was really applied. NaN where that is not known. */
  private readonly expected: Float64Array;
  private readonly predicted: Float64Array;
  /** The last sample's first node, and the one after it. */
  private readonly nodes: Table;
  private hasNodes = false;
  private lastTime = NaN;
  private readonly jumps: TurnJumps;
  private readonly attitudes: Attitudes;

  constructor(controller: MpcController) {
    super(controller);
    const { config, ocp, problem } = controller;
    this.names = config.model.states;
    [this.readings, this.expected, this.predicted] = [0, 1, 2].map(() => new Float64Array(ocp.states.length).fill(NaN));
    this.nodes = problem.arena.table(2, problem.sizes.width);
    this.attitudes = new Attitudes(ocp.states);
    this.jumps = new TurnJumps(ocp.states);
  }

  step(state: unknown, options: StepOptions = NO_OPTIONS): Move {
    const { controller, names, readings } = this;
    const startMs = controller.budget.stopwatch.now();
    checkOptions(options);
    const modes = this.modesOf(options);
    if (!this.layouts.state.read(state, readings)) this.readState(this.shapes.spread(state, ['state']), modes);
    this.advance(startMs, options, modes);
    for (let i = 0; i < names.length; i++) {
      const jump = this.jumps.check(controller.sample.state, i);
      if (jump) this.problems.push(`state.${names[i]}: ${jump}`);
    }
    if (this.attitudes.exist)
      for (const { places, problem } of this.attitudes.faultsIn(readings))
        this.problems.push(`state.${names[places[0]]}: ${problem}`);
    const move = controller.describeMove(startMs, this.supervisor.alarms, this.layouts.input);
    const problems = this.takeProblems(move);
    return problems ? { ...move, problems } : move;
  }

  stepInto(state: Float64Array, input: Float64Array, options: StepOptions = NO_OPTIONS): Status {
    const { controller, names, readings } = this;
    const { config } = controller;
    const startMs = (options?.budgetMs ?? config.budgetMs) === undefined ? 0 : controller.budget.stopwatch.now();
    checkOptions(options);
    const modes = this.modesOf(options);
    checkLength(state, names, 'state');
    checkLength(input, config.model.inputs, 'input');
    for (let i = 0; i < names.length; i++) {
      readings[i] = state[i];
      if (!Number.isFinite(state[i])) readings[i] = this.readUnusable(state[i], i, modes);
    }
    this.advance(startMs, options, modes);
    copyRange(input, 0, controller.input, 0, input.length);
    return controller.planner.status;
  }

  override reset(): void {
    super.reset();
    this.expected.fill(NaN);
    this.hasNodes = false;
    this.lastTime = NaN;
    this.jumps.reset();
  }

  override save(): Partial<SavedContents> {
    return { ...super.save(), expected: withGaps(this.expected) };
  }

  override restore(saved: SavedContents, edits: readonly string[]): void {
    super.restore(saved, edits);
    this.expected.set(this.names.map((_, i) => saved.expected?.[i] ?? NaN));
    this.lastTime = saved.startTime + (saved.sample - 1) * this.controller.sampleTime;
  }

  private readState(state: unknown, modes: Modes): void {
    const { names, readings } = this;
    checkKeys(state, names, 'state', ['state']);
    for (let i = 0; i < names.length; i++) {
      const value = ownValue(state, names[i]);
      if (typeof value === 'number' && Number.isFinite(value)) readings[i] = value;
      else readings[i] = this.readUnusable(value, i, modes);
    }
  }

  /** Only a state that is off, and that the model can go on from, may have no value. */
  private readUnusable(value: unknown, state: number, modes: Modes): number {
    const name = this.names[state];
    return modes.isOff(name) && Number.isFinite(this.expected[state]) ? NaN : finiteNumber(value, ['state', name]);
  }

  private advance(startMs: number, options: StepOptions, modes: Modes): void {
    const { controller, supervisor, expected, predicted } = this;
    const { sample } = controller;
    if (options.noise !== undefined) readNoise(options.noise, this.names, false, ['noise']);
    copyRange(predicted, 0, expected, 0, expected.length);
    if (options.lastInput !== undefined && this.hasNodes)
      this.predict(controller.withApplied(options.lastInput), predicted);
    this.admit(startMs, options, modes);
    if (this.attitudes.exist && !Number.isNaN(this.lastTime))
      this.attitudes.takeNearerSign(this.readings, Number.isNaN(predicted[0]) ? sample.state : predicted);
    this.chooseState();
    const { inForce } = supervisor;
    if (!controller.config.duration) this.watch();
    if (supervisor.inForce !== inForce) this.chooseState();
    const { manual } = supervisor.modes;
    try {
      if (supervisor.override) controller.fallBack(manual, supervisor.override);
      else controller.advance(manual);
    } catch (error) {
      controller.retract();
      throw error;
    }
    this.lastTime = sample.time;
    if (controller.config.duration) return;
    copyRange(this.nodes.data, 0, controller.planner.start, 0, this.nodes.stride);
    this.hasNodes = true;
    this.predict(controller.input, expected);
  }

  private chooseState(): void {
    const { names, readings, predicted, expected } = this;
    const { state } = this.controller.sample;
    const { inForce } = this.supervisor;
    copyRange(state, 0, readings, 0, state.length);
    if (inForce.given.size === 0) return;
    for (let i = 0; i < names.length; i++)
      if (inForce.isOff(names[i])) state[i] = [predicted[i], expected[i], readings[i]].find(Number.isFinite) as number;
  }

  private watch(): void {
    const { controller, readings, predicted } = this;
    const { watch } = this.supervisor;
    const { evidence } = watch;
    const { state, time } = controller.sample;
    const { states } = controller.ocp;
    const isNext = Math.abs((time - this.lastTime) / controller.sampleTime - 1) <= ROUNDING;
    copyRange(watch.present.state, 0, state, 0, state.length);
    this.beginWatch();
    for (let i = 0; i < readings.length; i++) {
      evidence.reading = readings[i];
      evidence.error = readings[i] - predicted[i];
      if (!isNext) evidence.error = NaN;
      if (Math.abs(evidence.error) > Math.PI && states[i].isAngle) evidence.error = wrapAngle(evidence.error);
      evidence.residual = readings[i] - state[i];
      watch.take(i, readings[i] === state[i]);
    }
    this.supervisor.conclude();
  }

  /** From the last sample's state, while the problem still holds that sample's parameters. */
  private predict(input: Float64Array, out: Float64Array): void {
    const { nodes } = this;
    const { problem } = this.controller;
    copyRange(nodes.data, 0, input, 0, input.length);
    problem.dynamics.advance(nodes, 0);
    copyRange(out, 0, nodes.data, nodes.stride + problem.sizes.inputs, out.length);
  }
}
