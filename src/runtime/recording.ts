/** A recording is JSON lines: a header, then every event in the order handled, and each command as it went out. */
import type { LoopConfig } from '../scenario/config.js';
import type { SavedContents } from '../scenario/saved-state.js';
import type { LoopEvent } from './loop-events.js';
import type { Command } from './loop-types.js';
import { portable, toJson } from './plain-data.js';
import type { Pace } from './timing.js';

export const RECORDING_FORMAT = 'anytime-mpc recording';
export const RECORDING_VERSION = 1;

export class Recorder {
  constructor(
    private readonly writeLine: (line: string) => void,
    config: LoopConfig,
    pace: Pace,
    restore: SavedContents | undefined,
    startTime: number,
  ) {
    writeLine(
      toJson({
        format: RECORDING_FORMAT,
        version: RECORDING_VERSION,
        pace,
        config: portable(config),
        restore,
        startTime: startTime || undefined,
      }),
    );
  }

  /**
   * A solve is stored as where its budget ended it, and not as its result, so that a replay has to work it out again.
   */
  write(event: LoopEvent): void {
    const { type, at } = event;
    this.writeLine(
      toJson(
        type === 'solved'
          ? {
              type,
              at,
              refusals: event.refusals,
              preparation: event.preparation,
              solveMs: event.move.solveMs,
              isMoved: event.isMoved,
            }
          : event,
      ),
    );
  }

  writeCommand({ sample, input, status, miss, latencyMs }: Command): void {
    this.writeLine(toJson({ type: 'command', sample, input, status, miss, latencyMs }));
  }
}
