import type { Revised } from '../control/forecasts.js';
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
export const RENEWS_RECORDING = Symbol('renewsRecording');

export interface WatchedLoopOptions extends LoopOptions {
  /** Called just before each command. */
  readonly [ON_IN_EFFECT]?: (inEffect: InEffect) => void;
  /**
   * The loop is built and its solver started, and then it waits for `begin`, which is quick enough to call between two
   * samples of another loop. Its streams must be silent until then.
   */
  readonly [ON_STANDBY]?: (begin: (beginning: Beginning) => void) => void;
  /** Asked after `onSave`. If it says so, the next line is the header of a recording that goes on from there. */
  readonly [RENEWS_RECORDING]?: () => boolean;
}
