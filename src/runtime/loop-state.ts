import { InputError } from '../input-error.js';
import type { LoopConfig, SavedState } from '../scenario/config.js';
import { type SavedContents, StateFormat } from '../scenario/saved-state.js';
import { Setpoints } from '../scenario/setpoints.js';
import type { LoopOptions } from './loop-types.js';

/** Between the user's configuration and saved states, and a sequencer's, in which setpoints are parameters. */
export class LoopState {
  readonly config: LoopConfig;
  readonly restored: SavedContents | undefined;
  private readonly setpoints: Setpoints | undefined;
  private format: StateFormat | undefined;

  constructor(
    private readonly given: LoopConfig,
    options: LoopOptions,
  ) {
    const saved =
      options.restore === undefined ? undefined : (this.format = new StateFormat(given)).read(options.restore);
    if (saved?.manual && !options.manual)
      throw new InputError(
        ['options', 'manual'],
        'is missing; the restored loop was under manual control, and needs this stream to hand control back',
      );
    this.setpoints = options.setpoints || Setpoints.neededBy(saved) ? new Setpoints(given) : undefined;
    this.config = this.setpoints?.config ?? given;
    this.restored = saved && { ...saved, parameters: Setpoints.merge(this.setpoints, saved), setpoints: {} };
  }

  asParameters(setpoints: unknown): unknown {
    return this.setpoints?.asParameters(setpoints);
  }

  write(contents: SavedContents): SavedState {
    const series = Setpoints.separate(this.setpoints, contents.parameters);
    return (this.format ??= new StateFormat(this.given)).write({ ...contents, ...series });
  }
}
