import { InputError } from '../input-error.js';
import { inSharedMemory, type Leased } from '../kernel/shared-memory.js';
import type { LoopConfig, SavedState } from '../scenario/config.js';
import { readEstimator } from '../scenario/read-estimator.js';
import { type SavedContents, StateFormat } from '../scenario/saved-state.js';
import { Setpoints } from '../scenario/setpoints.js';
import { buildController, checkLength, type MpcController } from './controller.js';
import type { Controller, ControllerOptions, Move, Prediction, Status, StepOptions } from './controller-types.js';
import { explainingSize } from './size-errors.js';
import { StepEstimator } from './step-estimator.js';
import { REAL_STOPWATCH } from './time-budget.js';

interface Parts {
  readonly core: MpcController;
  readonly estimator: StepEstimator | undefined;
}

/** What `createController` hands out. It owns the controller's memory, and adds an estimator and saved states. */
export class ControllerHandle implements Controller {
  readonly sampleTime: number;
  private leased: Leased<Parts> | undefined;
  private format: StateFormat | undefined;
  private readonly restored: SavedContents | undefined;
  /** Only if a loop that had changed some saved the restored state. */
  private readonly setpoints: Setpoints | undefined;

  constructor(
    private readonly config: LoopConfig,
    { now, warmUp, onIteration, restore }: ControllerOptions,
  ) {
    this.sampleTime = config.sampleTime ?? 0;
    this.restored = restore === undefined ? undefined : (this.format = new StateFormat(config)).read(restore);
    this.setpoints = Setpoints.neededBy(this.restored) ? new Setpoints(config) : undefined;
    const built = this.setpoints?.config ?? config;
    this.leased = inSharedMemory(() => {
      const noise = built.estimator && readEstimator(built, built.estimator);
      const core = buildController(built, now ? { now } : REAL_STOPWATCH, warmUp);
      core.onIteration = onIteration;
      const parts = {
        core,
        estimator: noise && explainingSize(() => new StepEstimator(core, core.problem.source, noise)),
      };
      this.restore(parts);
      return parts;
    });
  }

  step(state: unknown, options?: StepOptions): Move {
    const { core, estimator } = this.parts;
    if (!estimator) return core.step(state as Record<string, number>, options);
    return estimator.step(estimator.read(state), this.withoutEstimates(options));
  }

  stepInto(state: Float64Array, input: Float64Array, options?: StepOptions): Status {
    const { core, estimator } = this.parts;
    if (!estimator) return core.stepInto(state, input, options);
    const { inputs } = this.config.model;
    checkLength(state, estimator.observer.measuredNames, 'measurement');
    checkLength(input, inputs, 'input');
    const move = estimator.step(state.slice(), this.withoutEstimates(options));
    input.set(inputs.map((name) => move.input[name]));
    return move.status;
  }

  prediction(): Prediction | undefined {
    return this.parts.core.prediction();
  }

  reset(): void {
    const { parts } = this;
    parts.core.reset();
    parts.estimator?.reset();
    this.restore(parts);
  }

  save(): SavedState {
    const { core, estimator } = this.parts;
    const series = Setpoints.separate(this.setpoints, core.schedule.save());
    return (this.format ??= new StateFormat(this.config)).write({ ...core.save(), ...series, ...estimator?.save() });
  }

  dispose(): void {
    this.leased?.release();
    this.leased = undefined;
  }

  private get parts(): Parts {
    if (!this.leased) throw new InputError([], 'this controller has been disposed of');
    return this.leased.value;
  }

  private restore({ core, estimator }: Parts): void {
    const { restored } = this;
    if (!restored) return;
    core.restore(restored, Setpoints.merge(this.setpoints, restored));
    estimator?.restore(restored);
  }

  private withoutEstimates(options: StepOptions = {}): StepOptions {
    this.parts.estimator?.observer.refuseEstimated(options?.parameters);
    return options;
  }
}

// For `using`, where the engine has it.
if (Symbol.dispose) Object.assign(ControllerHandle.prototype, { [Symbol.dispose]: ControllerHandle.prototype.dispose });
