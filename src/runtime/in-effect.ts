import type { Revised } from '../control/forecasts.js';
import type { SavedState } from '../scenario/config.js';
import type { Beginning } from './loop-start.js';
import type { LoopOptions } from './loop-types.js';

/** What a loop has made of its streams at one sample: lists have moved on, and what it refused is not there. */
export interface InEffect {
  /** All but the estimated ones. Setpoints are among them. */
  readonly parameters: Readonly<Record<string, number>>;
  readonly tables: Revised;
  /** Of the inputs. */
  readonly bounds: Readonly<Record<string, readonly [lower: number, upper: number]>>;
}

/** The keys of options that are for the simulator and the service, and not for users. */
export const ON_IN_EFFECT = Symbol('onInEffect');
export const ON_STANDBY = Symbol('onStandby');
export const ON_SAVABLE = Symbol('onSavable');

export interface Standby {
  /** It may be called again with a later state, and then begins its recording again. */
  load(beginning: Beginning): void;
  /** Takes no time. */
  start(): void;
}

/** A loop between two samples. */
export interface Savable {
  save(): SavedState;
  /** Unless the solver is still at work: calls `before`, and then records the header of a recording that goes on from here. */
  renewRecording(before: () => void): void;
}

export interface WatchedLoopOptions extends LoopOptions {
  /** Called just before each command. */
  readonly [ON_IN_EFFECT]?: (inEffect: InEffect) => void;
  /** The loop is built and its solver started, and then it waits. Its streams must be silent until it is started. */
  readonly [ON_STANDBY]?: (standby: Standby) => void;
  /** Called when `onSave` would be, for one who needs a state too seldom to pay for each. */
  readonly [ON_SAVABLE]?: (loop: Savable) => void;
}
