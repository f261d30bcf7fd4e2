import { dependsOn } from '../expression/graph.js';
import { wrapAngle } from '../expression/periodic.js';
import { WHOLE_SAMPLE } from '../ocp/transforms/delays.js';
import type { CompiledModel } from './compiled-model.js';
import type { Experiment } from './experiment.js';
import { Stepper } from './stepper.js';

/** The steps that one pass over a log may take, at the tolerance of a search. More would mean that the model is stiff. */
const STEPS_A_ROW = 60;
const LEAST_STEPS = 20_000;
export const SEARCH_TOLERANCE = 1e-4;
/** A search needs only rough costs, so it lets so many easy steps in a row go unchecked. */
const SEARCH_TRUST = 4;

/** A delayed signal: `values[n]` lasts until `times[n]`. */
interface Changes {
  readonly times: number[];
  readonly values: number[];
  /** The first that has not yet come through the dead time. */
  next: number;
}

/** Drives a model with the signals of a log, row by row. Each delayed change of a signal ends a step. */
export class LogPlayer {
  readonly stepper: Stepper;
  /** At the row last read, for each output: its weighted residual, and the derivatives of that by the unknowns. */
  readonly residuals: Float64Array;
  readonly slopes: Float64Array;
  private readonly changes: Changes[];
  private readonly deadTimesVary: boolean;
  private readonly endSlopes: Float64Array;
  private readonly noSlopes: Float64Array;

  constructor(
    readonly model: CompiledModel,
    readonly experiment: Experiment,
    tolerance: number,
  ) {
    const { time, signals, earlier, readings } = experiment;
    this.stepper = new Stepper(model);
    this.stepper.tolerance = tolerance;
    this.stepper.trust = tolerance < SEARCH_TOLERANCE ? 0 : SEARCH_TRUST;
    this.stepper.mostSteps = (LEAST_STEPS + STEPS_A_ROW * time.length) * (SEARCH_TOLERANCE / tolerance) ** (1 / 3);
    this.deadTimesVary = model.problem.lags.some(({ deadTime }) =>
      model.problem.inputs.some((input) => dependsOn(deadTime, input)),
    );
    this.residuals = new Float64Array(readings.length);
    this.slopes = new Float64Array(readings.length * model.unknowns);
    [this.endSlopes, this.noSlopes] = [0, 1].map(() => new Float64Array(model.unknowns));
    this.changes = model.problem.lags.map(({ source }) => {
      const changes: Changes = { times: [], values: [earlier[source]], next: 0 };
      signals[source].forEach((value, row) => {
        if (value === changes.values[changes.times.length]) return;
        changes.times.push(time[row]);
        changes.values.push(value);
      });
      changes.times.push(Infinity);
      return changes;
    });
  }

  /** Starts a pass. `columns` are the unknowns whose derivatives are wanted. */
  begin(unknowns: Float64Array, columns: readonly number[]): void {
    const { stepper } = this;
    stepper.columns = columns;
    stepper.begin(unknowns);
    stepper.restart(unknowns, 0);
    for (const changes of this.changes) changes.next = 0;
  }

  /** Does some work in which a pass fails if it takes more steps than these. */
  within<Result>(steps: number, work: () => Result): Result {
    const { stepper } = this;
    const usual = stepper.mostSteps;
    stepper.mostSteps = Math.min(steps, usual);
    const result = work();
    stepper.mostSteps = usual;
    return result;
  }

  /** Works out the outputs at a row. Returns false if a dead time is negative. */
  read(row: number): boolean {
    const { model, residuals } = this;
    const { time, signals, readings, weights } = this.experiment;
    const { point, firstState, problem } = model;
    for (let i = 0; i < signals.length; i++) {
      if (point[i] !== signals[i][row]) this.stepper.distrust();
      point[i] = signals[i][row];
    }
    point[firstState - 2] = time[row];
    const deadTimes = row === 0 || this.deadTimesVary ? model.deadTimes.evaluate(point) : model.deadTimes.results;
    for (let i = 0; i < this.changes.length; i++) if (!(deadTimes[i] >= 0)) return false;
    this.seek(time[row] + WHOLE_SAMPLE * problem.grid.interval);
    const values = model.outputs.evaluate(point);
    for (let i = 0; i < residuals.length; i++) {
      const error = values[i] - readings[i][row];
      residuals[i] = weights[i] * (problem.outputs[i].isAngle ? wrapAngle(error) : error);
    }
    if (this.stepper.columns.length > 0) this.differentiate(values);
    return true;
  }

  /** Goes from the row that was just read to the next. Returns whether the model has a solution. */
  cross(row: number): boolean {
    const { stepper, changes } = this;
    const { law, grid } = this.model.problem;
    const [from, to] = [this.experiment.time[row], this.experiment.time[row + 1]];
    if (law.discrete) {
      for (let step = 0; step < Math.round((to - from) / grid.interval); step++) {
        this.seek(from + (step + WHOLE_SAMPLE) * grid.interval);
        if (!stepper.jump(from + step * grid.interval, grid.interval)) return false;
      }
      return true;
    }
    const deadTimes = this.model.deadTimes.results;
    this.seek(from);
    for (let time = from; ;) {
      let [first, end] = [-1, to];
      for (let i = 0; i < changes.length; i++) {
        const arrival = changes[i].times[changes[i].next] + deadTimes[i];
        if (arrival < end) [first, end] = [i, arrival];
      }
      if (!stepper.cover(time, end, first < 0 ? this.noSlopes : this.slopesOfDeadTime(first))) return false;
      if (first < 0) return true;
      this.model.point[this.experiment.signals.length + first] = changes[first].values[++changes[first].next];
      stepper.distrust();
      time = end;
    }
  }

  /** Gives each delayed signal the value that it has just before a time. */
  private seek(time: number): void {
    const { point, deadTimes } = this.model;
    for (let i = 0; i < this.changes.length; i++) {
      const changes = this.changes[i];
      while (changes.times[changes.next] + deadTimes.results[i] < time) changes.next++;
      while (changes.next > 0 && changes.times[changes.next - 1] + deadTimes.results[i] >= time) changes.next--;
      point[this.experiment.signals.length + i] = changes.values[changes.next];
    }
  }

  private slopesOfDeadTime(delay: number): Float64Array {
    const { entries, results } = this.model.deadTimes;
    for (let n = 0; n < entries.length; n++) this.endSlopes[entries[n].column] = 0;
    for (let n = 0; n < entries.length; n++)
      if (entries[n].row === delay) this.endSlopes[entries[n].column] = results[this.changes.length + n];
    return this.endSlopes;
  }

  private differentiate(values: Float64Array): void {
    const { slopes, residuals } = this;
    const { sensitivities, columns } = this.stepper;
    const { states, unknowns, outputs } = this.model;
    slopes.fill(0);
    for (let n = 0; n < outputs.entries.length; n++) {
      const { row, column } = outputs.entries[n];
      const slope = this.experiment.weights[row] * values[residuals.length + n];
      if (column >= states) slopes[row * unknowns + column] += slope;
      else for (const j of columns) slopes[row * unknowns + j] += slope * sensitivities[j * states + column];
    }
  }
}
