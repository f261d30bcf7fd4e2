import { type Stay, Stays } from '../control/integer/stays.js';
import type { Observer } from '../estimation/observer.js';
import { InputError } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf } from '../ocp/system.js';
import { checkKeys, finiteNumber, namedVector } from '../scenario/named-values.js';
import type { SavedStays } from '../scenario/saved-state.js';
import type { Timing } from './timing.js';

/** How many commands back an actuator's report can reach. */
export const REMEMBERED_COMMANDS = 20;

/** The last commands, as they were sent or as an actuator says it applied them. It keeps the estimator's timeline in step. */
export class SentInputs {
  /** Before the first command, the initial input. */
  last: Float64Array;
  readonly stays: Stays;
  private readonly names: readonly string[];
  private readonly bySample = new Map<number, Float64Array>();
  private lastSample = -1;

  constructor(
    ocp: Ocp,
    private readonly observer: Observer,
    private readonly timing: Timing,
  ) {
    [this.last, this.names] = [initialInputOf(ocp), namesOf(ocp.inputs)];
    this.stays = new Stays(ocp.discrete, ocp.grid.interval, this.last);
  }

  /** Where the discrete inputs are as a sample begins. */
  staysAt(sample: number): Stay[] {
    return this.stays.at(this.timing.planTime(sample), this.last);
  }

  /** For the last command of a restored loop. The timeline has it already, and those before, which a late report may name. */
  resume(sample: number, input: Float64Array, stays: SavedStays | undefined): void {
    [this.lastSample, this.last] = [sample, input];
    this.stays.restore(stays, input);
    for (const { position, setsInput, input: sent } of this.observer.timeline.moments) {
      const own = Math.round(position - this.timing.delay);
      const isRecent = own >= 0 && own < sample && own > sample - REMEMBERED_COMMANDS;
      if (setsInput && isRecent && own + this.timing.delay === position) this.bySample.set(own, sent);
    }
    if (sample >= 0) this.bySample.set(sample, input);
  }

  enter(sample: number, input: Float64Array): void {
    const { bySample, timing } = this;
    const { timeline } = this.observer;
    if (bySample.has(sample)) this.stays.correct(input, timing.planTime(sample));
    else this.stays.enter(timing.planTime(sample), input);
    bySample.set(sample, input);
    if (sample >= this.lastSample) [this.lastSample, this.last] = [sample, input];
    for (const other of bySample.keys()) if (other <= this.lastSample - REMEMBERED_COMMANDS) bySample.delete(other);
    timeline.setInput(Math.max(sample + timing.delay, timeline.start), input);
  }

  /** Before the first command: the input that the plant is under. */
  startFrom(input: Float64Array): void {
    const { timeline } = this.observer;
    this.last = input;
    timeline.past?.correctInputBefore(timeline.start, input);
    this.stays.reset(input);
    timeline.setInput(timeline.start, input);
  }

  correct(report: unknown): void {
    const { bySample, observer } = this;
    checkKeys(report, ['input', 'sample'], 'key', ['applied']);
    const read = (sent: Float64Array): Float64Array =>
      namedVector(report.input, this.names, 'input', ['applied'], sent);
    if (bySample.size === 0 && report.sample === undefined) {
      const resting = read(this.last);
      observer.restUnder(resting, true);
      return this.startFrom(resting);
    }
    const sample = finiteNumber(report.sample ?? this.lastSample, ['applied', 'sample']);
    const commanded = bySample.get(sample);
    if (!commanded)
      throw new InputError(['applied', 'sample'], `${sample} is not one of the last ${REMEMBERED_COMMANDS} commands`);
    const applied = read(commanded);
    this.enter(sample, applied);
    observer.restUnder(applied);
  }
}
