import type { Revised } from '../control/forecasts.js';
import type { LoopOptions } from './loop-types.js';

/** What a loop has made of its streams at one sample: lists have moved on, and what it refused is not there. */
export interface InEffect {
  /** All but the estimated ones. Setpoints are among them. */
  readonly parameters: Readonly<Record<string, number>>;
  readonly tables: Revised;
}

/** The key of an option that is for the simulator, and not for users. */
export const ON_IN_EFFECT = Symbol('onInEffect');

export interface WatchedLoopOptions extends LoopOptions {
  /** Called just before each command. */
  readonly [ON_IN_EFFECT]?: (inEffect: InEffect) => void;
}
