import { wrapAngle } from '../expression/periodic.js';
import { InputError } from '../input-error.js';
import { ownValue } from '../scenario/named-values.js';
import type { CheckedFitScenario, FitReading } from '../scenario/read-fit.js';
import { CompiledModel } from './compiled-model.js';
import { type LocalFit, NO_NODES, refit } from './continuation.js';
import { isDeadTime } from './dead-times.js';
import type { Experiment } from './experiment.js';
import type { Domain } from './levenberg-marquardt.js';
import { LogPlayer, SEARCH_TOLERANCE } from './log-player.js';
import { AGREEING_DEVIATIONS, type Prepared, type Start, startOf, without } from './prepare.js';
import { residualsOf } from './residuals.js';
import { MOST_STARTS, search, type SearchTask } from './search.js';
import { Shooting } from './shooting.js';
import { rowsRead, wildRows } from './wild-readings.js';

const FINAL = { tolerance: 1e-9, iterations: 200 };
const INTEGRATOR_TOLERANCE = 1e-7;
/** How often the wild readings are decided anew, each time with a better model. */
const REVIEWS = 3;
/** If holding a state at its first reading multiplies the cost by this, it is the reading that is wrong. */
const MOST_LOSS = 4;
const SAME_VALUE = 0.05;

export interface FitProgress {
  /** Counts from 1. */
  readonly start: number;
  /** Counts over all starts. */
  readonly iteration: number;
}

export interface FitterSettings {
  readonly mostStarts?: number;
  /** Of some parameters. */
  readonly bounds?: Readonly<Record<string, readonly [lower: number, upper: number]>>;
  readonly onProgress?: (progress: FitProgress) => void;
}

/** Searches for the best fit, and then settles what only a fitted model can show. */
export class Fitter {
  readonly start: Start;
  /** Whether the delayed signals were found to have stood at their first values before the log began. */
  startsSteady = false;
  /** By their places among the unknowns, the values of each start that fitted as well as the best. */
  equalFits: Map<number, number>[] = [];
  private task: SearchTask;

  constructor(
    private readonly scenario: CheckedFitScenario,
    private readonly reading: FitReading,
    private readonly prepared: Prepared,
    { mostStarts = MOST_STARTS, bounds = {}, onProgress }: FitterSettings,
  ) {
    const { experiment, noises } = prepared;
    const { sensors, measured, unknown } = (this.start = startOf(scenario, reading, prepared));
    const named = reading.named.map(({ index }) => index);
    const player = new LogPlayer(this.compile(), experiment, INTEGRATOR_TOLERANCE);
    const progress = { start: 0, iteration: 0 };
    this.task = {
      player,
      free: [...named, ...measured, ...unknown].sort((a, b) => a - b),
      varied: [...named, ...unknown].filter((j) => !(sensors[j] >= 0)),
      domain: this.domainOf(player, bounds),
      sensors,
      noiseCosts: noises.map((noise, i) => (noise * experiment.weights[i]) ** 2),
      mostStarts,
      allowance: { ...FINAL, onIteration: () => onProgress?.({ ...progress, iteration: ++progress.iteration }) },
      onStart: () => progress.start++,
      onEqualFit: (values) => this.equalFits.push(values),
    };
  }

  run(): LocalFit {
    const found = search(this.task, this.start.guess);
    if (!found || found.cost === Infinity)
      throw new InputError(
        ['model'],
        'cannot be simulated along the log, with its own values or any others that were tried; look for a division by zero, a root or a logarithm of a negative number, or a negative dead time',
      );
    const searched = this.withBestPast(found);
    const best = this.withStatesAtReadings(this.withoutWildReadings(searched));
    // The search's own best may have moved since, and is no rival of what it became.
    const isOther = (values: Map<number, number>): boolean =>
      [...values].some(([j, value]) => Math.abs(value - searched.unknowns[j]) > SAME_VALUE * Math.abs(value));
    this.equalFits = this.equalFits.filter(isOther);
    return best;
  }

  /** Turns to the implicit integrator if the guess is too stiff for the explicit one. It also settles that guess. */
  private compile(): CompiledModel {
    const { problem, system } = this.reading;
    const { guess, sensors, unknown } = this.start;
    // A state that is not measured is often of the same kind as one that is, and zero may be outside its domain.
    const hidden = unknown.filter((j) => sensors[j] < 0 && guess[j] === 0);
    const values = hidden.length > 0 ? [0, 1, ...guess.filter((_, j) => sensors[j] >= 0)] : [0];
    const guesses = values.map((value) => guess.map((own, j) => (hidden.includes(j) ? value : own)));
    for (const method of new Set([problem.grid.integrator.method, 'implicit' as const])) {
      const player = new LogPlayer(
        new CompiledModel(problem, system.states.length, method),
        this.prepared.experiment,
        SEARCH_TOLERANCE,
      );
      const costs = guesses.map((unknowns) => new Shooting(player, []).cost({ unknowns, nodes: NO_NODES }));
      if (Math.min(...costs) === Infinity) continue;
      guess.set(guesses[costs.indexOf(Math.min(...costs))]);
      return player.model;
    }
    return new CompiledModel(problem, system.states.length, problem.grid.integrator.method);
  }

  private domainOf(player: LogPlayer, bounds: NonNullable<FitterSettings['bounds']>): Domain {
    const { guess } = this.start;
    const { problem, states, point, firstState, dynamics, trajectory } = player.model;
    const hasValue = (unknowns: Float64Array): boolean => {
      player.begin(unknowns, []);
      player.read(0);
      // A step of no length has a value wherever the law has.
      point[firstState - 1] = 0;
      dynamics.advance(trajectory, 0);
      return trajectory.data.every(Number.isFinite);
    };
    return {
      lower: guess.map(
        (_, j) => ownValue(bounds, problem.states[j].name)?.[0] ?? (isDeadTime(player.model, j) ? 0 : -Infinity),
      ),
      upper: guess.map((_, j) => ownValue(bounds, problem.states[j].name)?.[1] ?? Infinity),
      isDivisor: Array.from(guess, (_, j) => j >= states && hasValue(guess) && !hasValue(guess.with(j, 0))),
    };
  }

  private taskWith(changes: Partial<Experiment>): SearchTask {
    const { model, experiment } = this.task.player;
    return { ...this.task, player: new LogPlayer(model, { ...experiment, ...changes }, INTEGRATOR_TOLERANCE) };
  }

  /** Unless the scenario says what came before the log, it may have been the default or the first row's value. */
  private withBestPast(fit: LocalFit): LocalFit {
    const { model, simulation } = this.scenario;
    const { signals, earlier } = this.prepared.experiment;
    const stated = { ...model.operatingPoint, ...simulation?.initialInput };
    const steady = this.reading.signals.map(({ name }, i) =>
      Object.hasOwn(stated, name) ? earlier[i] : signals[i][0],
    );
    if (this.reading.problem.lags.every(({ source }) => steady[source] === earlier[source])) return fit;
    const task = this.taskWith({ earlier: steady });
    const equals: Map<number, number>[] = [];
    const other = search({ ...task, onEqualFit: (values) => equals.push(values) }, this.start.guess);
    if (!other || !(other.cost < fit.cost)) return fit;
    [this.task, this.startsSteady, this.equalFits] = [task, true, equals];
    return other;
  }

  private withoutWildReadings(first: LocalFit): LocalFit {
    const { readings, noises } = this.prepared;
    let fit = first;
    for (let review = 0; review < REVIEWS; review++) {
      const used = this.task.player.experiment.readings;
      const { fitted } = residualsOf(fit);
      const kept = readings.map((values, i) => {
        const { isAngle } = this.reading.problem.outputs[i];
        const errors = values.map((value, row) =>
          isAngle ? wrapAngle(value - fitted[i][row]) : value - fitted[i][row],
        );
        return without(
          values,
          wildRows(errors, new Set(rowsRead(values).filter((row) => Number.isNaN(used[i][row]))), noises[i]),
        );
      });
      if (kept.every((values, i) => values.every((value, row) => Object.is(value, used[i][row])))) break;
      this.task = this.taskWith({ readings: kept });
      fit = refit(this.task, fit);
    }
    return fit;
  }

  /** A state that has left its first reading by more than noise is covering for the model, so it is put back and held. */
  private withStatesAtReadings(fit: LocalFit): LocalFit {
    const { guess, sensors, measured } = this.start;
    const { readings } = this.task.player.experiment;
    const strays = measured.filter(
      (j) =>
        this.task.free.includes(j) &&
        !Number.isNaN(readings[sensors[j]][0]) &&
        Math.abs(fit.unknowns[j] - guess[j]) > AGREEING_DEVIATIONS * this.prepared.noises[sensors[j]],
    );
    if (strays.length === 0 || fit.shooting.segments > 1) return fit;
    const task = { ...this.task, free: this.task.free.filter((j) => !strays.includes(j)) };
    const other = refit(task, {
      ...fit,
      unknowns: fit.unknowns.map((value, j) => (strays.includes(j) ? guess[j] : value)),
    });
    if (!(other.cost < MOST_LOSS * fit.cost)) return fit;
    this.task = task;
    return this.withStatesAtReadings(other);
  }
}
