import { InputError } from '../input-error.js';
import { inSharedMemory, type Leased } from '../kernel/shared-memory.js';
import type { LoopConfig, SavedState } from '../scenario/config.js';
import { spreadGuesses } from '../scenario/expand.js';
import { readEstimator } from '../scenario/read-estimator.js';
import { SavedConfiguration } from '../scenario/saved-configuration.js';
import { Shapes } from '../scenario/shapes.js';
import type {
  Alarm,
  Controller,
  ControllerOptions,
  Move,
  Multipliers,
  Prediction,
  Sensitivity,
  Status,
  StepOptions,
} from './controller-types.js';
import { buildController, type MpcController, warmUpMsOf } from './controller.js';
import { EstimatingStepper } from './estimating-stepper.js';
import { explainingSize } from './size-errors.js';
import { StateStepper } from './state-stepper.js';
import type { Stepper } from './stepper.js';
import { REAL_STOPWATCH, TimeBudget } from './time-budget.js';

interface Parts {
  readonly core: MpcController;
  readonly stepper: Stepper;
}

/** What `createController` hands out. It owns the controller's memory, and adds saved states. */
export class ControllerHandle implements Controller {
  readonly sampleTime: number;
  private leased: Leased<Parts> | undefined;
  private readonly saved: SavedConfiguration;
  private readonly shapes: Shapes;

  constructor(config: LoopConfig, { now, warmUp = true, onIteration, restore }: ControllerOptions) {
    this.sampleTime = config.sampleTime ?? 0;
    const built = (this.saved = new SavedConfiguration(config, restore, false)).config;
    this.shapes = new Shapes(built.model);
    this.leased = inSharedMemory(() => {
      const noise = readEstimator(built);
      const core = buildController(built, REAL_STOPWATCH, false);
      const stepper = explainingSize(() => (noise ? new EstimatingStepper(core, noise) : new StateStepper(core)));
      if (warmUp) core.warmUp.run(warmUpMsOf(warmUp), stepper);
      // A clock of the caller's must not be read during a warm-up.
      if (now) core.budget = new TimeBudget({ now });
      core.onIteration = onIteration;
      const parts = { core, stepper };
      this.restore(parts);
      return parts;
    });
  }

  get alarms(): readonly Alarm[] {
    return this.parts.stepper.supervisor.alarms;
  }

  step(state: unknown, options?: StepOptions): Move {
    const move = this.parts.stepper.step(state, this.inParts(options));
    return move.steady ? { ...move, steady: this.shapes.gather(move.steady) } : move;
  }

  stepInto(state: Float64Array, input: Float64Array, options?: StepOptions): Status {
    return this.parts.stepper.stepInto(state, input, this.inParts(options));
  }

  prepare(): void {
    this.parts.core.prepare();
  }

  prediction(): Prediction | undefined {
    return this.shapes.gatherHistory(this.parts.core.prediction());
  }

  sensitivity(): Sensitivity {
    return this.parts.core.sensitivity();
  }

  multipliers(): Multipliers[] {
    return this.parts.core.multipliers();
  }

  reset(): void {
    const { parts } = this;
    parts.core.reset();
    parts.stepper.reset();
    this.restore(parts);
  }

  save(): SavedState {
    const { core, stepper } = this.parts;
    return this.saved.write({ ...core.save(), ...stepper.save() });
  }

  dispose(): void {
    this.leased?.release();
    this.leased = undefined;
  }

  private inParts(options: StepOptions | undefined): StepOptions | undefined {
    const { shapes } = this;
    if (shapes.isEmpty || typeof options !== 'object' || options === null) return options;
    const { lastInput, modes, noise, guess } = options;
    if (!(lastInput ?? modes ?? noise ?? guess)) return options;
    return {
      ...options,
      lastInput: shapes.spread(lastInput, ['lastInput']),
      modes: shapes.spreadSettings(modes, ['modes']),
      noise: shapes.spreadSettings(noise, ['noise']),
      guess: spreadGuesses(shapes, guess, ['guess']),
    };
  }

  private get parts(): Parts {
    if (!this.leased) throw new InputError([], 'this controller has been disposed of');
    return this.leased.value;
  }

  private restore({ core, stepper }: Parts): void {
    const { restored, edits } = this.saved;
    if (!restored) return;
    core.restore(restored);
    stepper.restore(restored, edits);
  }
}

// For `using`, where the engine has it.
if (Symbol.dispose) Object.assign(ControllerHandle.prototype, { [Symbol.dispose]: ControllerHandle.prototype.dispose });
