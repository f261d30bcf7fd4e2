import type { Timeline } from '../estimation/timeline.js';
import { InputError } from '../input-error.js';
import { checkKeys, finiteNumber, namedVector } from '../scenario/named-values.js';

/** How many commands back an actuator's report can reach. */
const REMEMBERED_COMMANDS = 20;

/** The last commands, as they were sent or as an actuator says it applied them. It keeps the estimator's timeline in step. */
export class SentInputs {
  private readonly bySample = new Map<number, Float64Array>();
  private lastSample = -1;

  /** `last` is the input before the first command, and `delay` the samples that a command takes to act. */
  constructor(
    public last: Float64Array,
    private readonly names: readonly string[],
    private readonly timeline: Timeline,
    private readonly delay: number,
  ) {}

  /** For the last command of a restored loop, which the timeline has already. */
  resume(sample: number, input: Float64Array): void {
    [this.lastSample, this.last] = [sample, input];
    if (sample >= 0) this.bySample.set(sample, input);
  }

  enter(sample: number, input: Float64Array): void {
    const { bySample, timeline } = this;
    bySample.set(sample, input);
    if (sample >= this.lastSample) [this.lastSample, this.last] = [sample, input];
    for (const other of bySample.keys()) if (other <= this.lastSample - REMEMBERED_COMMANDS) bySample.delete(other);
    timeline.setInput(Math.max(sample + this.delay, timeline.start), input);
  }

  correct(report: unknown): void {
    const { bySample, timeline } = this;
    checkKeys(report, ['input', 'sample'], 'key', ['applied']);
    const read = (sent: Float64Array): Float64Array =>
      namedVector(report.input, this.names, 'input', ['applied'], sent);
    if (bySample.size === 0 && report.sample === undefined) {
      timeline.past?.correctInputBefore(timeline.start, (this.last = read(this.last)));
      return timeline.setInput(timeline.start, this.last);
    }
    const sample = finiteNumber(report.sample ?? this.lastSample, ['applied', 'sample']);
    const commanded = bySample.get(sample);
    if (!commanded)
      throw new InputError(['applied', 'sample'], `${sample} is not one of the last ${REMEMBERED_COMMANDS} commands`);
    this.enter(sample, read(commanded));
  }
}
