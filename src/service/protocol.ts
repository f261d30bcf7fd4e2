/** What the service's own thread and a loop's thread say to each other. */
import type { Range } from '../io/raw-values.js';
import type { Beginning } from '../runtime/loop-start.js';
import type { Command } from '../runtime/loop-types.js';
import type { SavedState } from '../scenario/config.js';
import type { PrintedCommand } from './served-loop.js';

type Values = Readonly<Record<string, number>>;

/** What the service must know of a scenario. Vectors are in parts. */
export interface LoopDescription {
  readonly name: string;
  readonly sampleMs: number;
  /** How long after its instant a command is still worth sending. */
  readonly lifetimeMs: number;
  readonly maxBlindSamples: number;
  readonly measured: readonly string[];
  /** Those that can be set. */
  readonly parameters: readonly string[];
  /** From each name that has a setpoint to the parameter that holds it. */
  readonly setpoints: Readonly<Record<string, string>>;
  /** The names that can be switched off. */
  readonly switchable: readonly string[];
  readonly initialInput: Values;
  /** NaN for an input that has none. */
  readonly safeInput: Values;
}

/** What the plant or an operator tells a loop. */
export type Event =
  | { readonly type: 'line'; readonly line: string }
  | { readonly type: 'reading'; readonly value: Values; readonly timestamp: number }
  | { readonly type: 'parameters' | 'setpoints' | 'modes'; readonly value: object }
  /** `timestamp` is that of the command which it corrects. */
  | { readonly type: 'applied'; readonly input: Values; readonly timestamp?: number };

/** Events are numbered, so that a command can say which it has taken in. */
export type NumberedEvent = Event & { readonly number: number };

/** Where a loop stood between two samples. */
export interface Handover {
  readonly state: SavedState | undefined;
  readonly next?: Beginning['next'];
  /** Its estimate and its recent readings, from which another model can start while a sensor is silent. */
  readonly known?: Values;
  /** The number of the last event that the state has taken in. */
  readonly heard: number;
}

export type Order =
  | NumberedEvent
  /** With a state that does not fit, a loop starts afresh if it has a `next` instant, and refuses otherwise. */
  | { readonly type: 'load'; readonly from: Handover }
  /** With the events that the loaded state lacks. */
  | { readonly type: 'begin'; readonly events: readonly NumberedEvent[] }
  | { readonly type: 'hand-over' };

export interface CommandNews {
  readonly type: 'command';
  readonly command: Command;
  /** The number of the last event before its sample began. */
  readonly heard: number;
  readonly bounds: Readonly<Record<string, Range>>;
}

export type LoopNews =
  /** `layout` and `view` are JSON for the page. */
  | { readonly type: 'built'; readonly description: LoopDescription; readonly layout: string }
  /** `misfit` says why the state is of no use to it. */
  | { readonly type: 'loaded'; readonly misfit?: string }
  | { readonly type: 'refused'; readonly message: string }
  | CommandNews
  | { readonly type: 'shown'; readonly command: PrintedCommand; readonly view: SampleView }
  | { readonly type: 'reply'; readonly number: number; readonly reply: object | undefined }
  | { readonly type: 'saved'; readonly state: SavedState }
  | { readonly type: 'recorded'; readonly text: string; readonly isNewFile: boolean }
  | ({ readonly type: 'handed-over' } & Handover);

/** One sample as JSON for the page: what stays in the charts, and what only the latest shows. */
export interface SampleView {
  readonly past: string;
  readonly present: string;
}
