import type { LoopConfig, SavedState } from './config.js';
import { checkKeys, ownValue } from './named-values.js';
import { RESTORE } from './saved-parts.js';
import { hash, type SavedContents, type SavedSeries, StateFormat } from './saved-state.js';
import { Setpoints } from './setpoints.js';

/** What can be set both in the configuration and while running. */
const LIVE_KEYS = ['parameters', 'setpoints', 'tables'] as const;
type LiveKey = (typeof LIVE_KEYS)[number];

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
  /** A remark on each saved value that an edit of the configuration has replaced. */
  readonly edits: string[] = [];
  private format: StateFormat | undefined;
  private readonly fingerprints = new Map<string, string>();

  constructor(
    private readonly given: LoopConfig,
    restore: SavedState | undefined,
    changesSetpoints: boolean,
  ) {
    const read = restore === undefined ? undefined : (this.format = new StateFormat(given)).read(restore);
    const hasSetpoints = changesSetpoints || Object.keys(read?.setpoints ?? {}).length > 0;
    const setpoints = (this.setpoints = hasSetpoints ? new Setpoints(given) : undefined);
    this.config = setpoints?.config ?? given;
    const saved = read && this.withoutEdited(read);
    if (saved)
      checkKeys(saved.parameters, Object.keys(given.model.parameters ?? {}), 'parameter', [...RESTORE, 'parameters']);
    this.restored = saved && {
      ...saved,
      parameters: { ...saved.parameters, ...(setpoints?.asParameters(saved.setpoints, RESTORE) as SavedSeries) },
      setpoints: {},
    };
  }

  /** In `contents`, setpoints are among the parameters. */
  write(contents: Omit<SavedContents, 'setpoints'>): SavedState {
    const live: Pick<SavedContents, LiveKey> = { parameters: {}, setpoints: {}, tables: contents.tables };
    for (const [name, values] of Object.entries(contents.parameters)) {
      const tracked = this.setpoints?.tracked.get(name);
      live[tracked ? 'setpoints' : 'parameters'][tracked ?? name] = values;
    }
    const configured = Object.fromEntries(
      LIVE_KEYS.map((key) => [
        key,
        Object.fromEntries(Object.keys(live[key] ?? {}).map((name) => [name, this.configured(key, name)])),
      ]),
    );
    return (this.format ??= new StateFormat(this.given)).write({ ...contents, ...live, configured });
  }

  /** A value that was set while running is older than an edit that the saved state has not seen. */
  withoutEdited(saved: SavedContents): SavedContents {
    const unedited = <Value>(key: LiveKey, values: Record<string, Value>): Record<string, Value> =>
      Object.fromEntries(
        Object.entries(values).filter(([name]) => {
          const before = ownValue(saved.configured?.[key] ?? {}, name);
          const isEdited = before !== undefined && before !== this.configured(key, name);
          if (isEdited && !Object.hasOwn(this.given.estimator?.processNoise ?? {}, key === 'parameters' ? name : ''))
            this.edits.push(
              `${key}.${name}: the configuration has been edited, and replaces what was set while running`,
            );
          return !isEdited;
        }),
      );
    const [parameters, setpoints] = [unedited('parameters', saved.parameters), unedited('setpoints', saved.setpoints)];
    return { ...saved, parameters, setpoints, tables: saved.tables && unedited('tables', saved.tables) };
  }

  /** What the configuration gives for it: a number as text, or the hash of a table's points. */
  private configured(key: LiveKey, name: string): string {
    const { parameters = {}, tables = {} } = this.config.model;
    if (key !== 'tables')
      return String(ownValue(parameters, key === 'setpoints' ? (this.setpoints?.parameters.get(name) ?? '') : name));
    const table = ownValue(tables, name);
    if (!this.fingerprints.has(name))
      this.fingerprints.set(name, hash([table?.x, table?.y, ...(table?.z ? [table.z] : [])]));
    return this.fingerprints.get(name) as string;
  }
}
