import type { LoopConfig, SavedState } from './config.js';
import { RESTORE } from './saved-parts.js';
import { type SavedContents, type SavedSeries, StateFormat } from './saved-state.js';
import { Setpoints } from './setpoints.js';

/**
 * A configuration with the state that it is restored from. In what a controller or a loop runs, setpoints are
 * parameters. A saved state names them by what they track, so that it means the same with and without those parameters.
 */
export class SavedConfiguration {
  readonly config: LoopConfig;
  /** Its setpoints are among its parameters. */
  readonly restored: SavedContents | undefined;
  /** Absent unless they can change, or did before the state was saved. */
  readonly setpoints: Setpoints | undefined;
  private format: StateFormat | undefined;

  constructor(
    private readonly given: LoopConfig,
    restore: SavedState | undefined,
    changesSetpoints: boolean,
  ) {
    const saved = restore === undefined ? undefined : (this.format = new StateFormat(given)).read(restore);
    const hasSetpoints = changesSetpoints || Object.keys(saved?.setpoints ?? {}).length > 0;
    const setpoints = (this.setpoints = hasSetpoints ? new Setpoints(given) : undefined);
    this.config = setpoints?.config ?? given;
    this.restored = saved && {
      ...saved,
      parameters: { ...saved.parameters, ...(setpoints?.asParameters(saved.setpoints, RESTORE) as SavedSeries) },
      setpoints: {},
    };
  }

  /** In `contents`, setpoints are among the parameters. */
  write(contents: Omit<SavedContents, 'setpoints'>): SavedState {
    const series: Pick<SavedContents, 'parameters' | 'setpoints'> = { parameters: {}, setpoints: {} };
    for (const [name, values] of Object.entries(contents.parameters)) {
      const tracked = this.setpoints?.tracked.get(name);
      series[tracked ? 'setpoints' : 'parameters'][tracked ?? name] = values;
    }
    return (this.format ??= new StateFormat(this.given)).write({ ...contents, ...series });
  }
}
