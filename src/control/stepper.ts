import { Layout } from '../scenario/layout.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { Shapes } from '../scenario/shapes.js';
import type { Move, Status, StepOptions } from './controller-types.js';
import type { MpcController } from './controller.js';
import type { Modes } from './modes.js';
import { Supervisor } from './supervisor.js';

/** Times that are this close to a whole number of samples apart are taken to be so. */
export const ROUNDING = 1e-4;

/** What stands between a caller's readings and the controller: it finds the state, and keeps the modes and the alarms. */
export abstract class Stepper {
  readonly supervisor: Supervisor;
  /** For the next move. */
  protected problems: string[] = [];
  protected readonly shapes: Shapes;
  protected readonly layouts: Record<'state' | 'input', Layout>;

  constructor(protected readonly controller: MpcController) {
    const { config, ocp, schedule } = controller;
    const shapes = (this.shapes = new Shapes(config.model));
    this.layouts = { state: new Layout(config.model.states, shapes), input: new Layout(config.model.inputs, shapes) };
    this.supervisor = new Supervisor(config, ocp, schedule.rows, (changes) => {
      try {
        controller.changeParameters(changes);
      } catch (error) {
        controller.changeParameters(undefined);
        throw error;
      }
    });
  }

  abstract step(readings: unknown, options?: StepOptions): Move;
  abstract stepInto(readings: Float64Array, input: Float64Array, options?: StepOptions): Status;

  /** Call after the controller's own. */
  reset(): void {
    this.supervisor.restore();
    this.problems = [];
  }

  save(): Partial<SavedContents> {
    return this.supervisor.save();
  }

  /** Call after the controller's own. `edits` are remarks for the first move. */
  restore(saved: SavedContents, edits: readonly string[]): void {
    this.supervisor.restore(saved);
    this.problems = [...edits];
  }

  /** The modes that the options lead to. They take effect in `admit`. */
  protected modesOf({ modes }: StepOptions): Modes {
    return modes === undefined ? this.supervisor.modes : this.supervisor.modes.with(modes);
  }

  /** If it throws, nothing has changed. */
  protected admit(startMs: number, options: StepOptions, modes: Modes): void {
    const { controller, supervisor } = this;
    controller.admit(startMs, options);
    if (modes === supervisor.modes) return;
    try {
      supervisor.setModes(modes);
    } catch (error) {
      controller.retract();
      throw error;
    }
  }

  /** Call when the sample's parameters are in place. */
  protected beginWatch(): void {
    const { sample, problem } = this.controller;
    const { watch } = this.supervisor;
    watch.present.time = sample.time;
    watch.begin(sample.lastInput, problem.limits.inputBounds, this.supervisor.modes.manual);
  }

  /** With the controller's own problems, and those that are waiting. Undefined if there are none. */
  protected takeProblems(move: Move): string[] | undefined {
    const { problems, supervisor, controller } = this;
    const { manual } = supervisor.modes;
    if (manual) problems.push(...supervisor.remarksOnManual(manual, controller.input, controller.sample.lastInput));
    if (problems.length + supervisor.problems.length === 0 && !move.problems) return undefined;
    return [...problems.splice(0), ...supervisor.problems.splice(0), ...(move.problems ?? [])];
  }
}
