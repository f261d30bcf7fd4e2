import { InputError } from '../input-error.js';
import { inSharedMemory, type Leased } from '../kernel/shared-memory.js';
import type { LoopConfig, SavedState } from '../scenario/config.js';
import { readEstimator } from '../scenario/read-estimator.js';
import { SavedConfiguration } from '../scenario/saved-configuration.js';
import { buildController, checkLength, type MpcController, warmUpMsOf } from './controller.js';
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
  private readonly saved: SavedConfiguration;

  constructor(
    private readonly config: LoopConfig,
    { now, warmUp = true, onIteration, restore }: ControllerOptions,
  ) {
    this.sampleTime = config.sampleTime ?? 0;
    const built = (this.saved = new SavedConfiguration(config, restore, false)).config;
    this.leased = inSharedMemory(() => {
      const noise = readEstimator(built);
      // A clock of the caller's must not be read during a warm-up, and the estimator's budget would read it.
      const warmsBoth = !!noise && !now;
      const core = buildController(built, now ? { now } : REAL_STOPWATCH, !warmsBoth && warmUp);
      const parts = { core, estimator: noise && explainingSize(() => new StepEstimator(core, core.ocp, noise)) };
      if (warmsBoth && warmUp) core.warmUp.run(warmUpMsOf(warmUp), parts.estimator);
      core.onIteration = onIteration;
      this.restore(parts);
      return parts;
    });
  }

  step(state: unknown, options?: StepOptions): Move {
    const { core, estimator } = this.parts;
    if (!estimator) return core.step(state as Record<string, number>, options);
    return estimator.step(estimator.read(state), options);
  }

  stepInto(state: Float64Array, input: Float64Array, options?: StepOptions): Status {
    const { core, estimator } = this.parts;
    if (!estimator) return core.stepInto(state, input, options);
    const { inputs } = this.config.model;
    checkLength(state, estimator.observer.measuredNames, 'measurement');
    checkLength(input, inputs, 'input');
    const move = estimator.step(state.slice(), options);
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
    return this.saved.write({ ...core.save(), ...estimator?.save() });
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
    const { restored } = this.saved;
    if (!restored) return;
    core.restore(restored);
    estimator?.restore(restored);
  }
}

// For `using`, where the engine has it.
if (Symbol.dispose) Object.assign(ControllerHandle.prototype, { [Symbol.dispose]: ControllerHandle.prototype.dispose });
