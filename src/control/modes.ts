import { describe, InputError, type Path } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { checkKeys } from '../scenario/named-values.js';

/** What an operator has taken out of the controller's hands: inputs that are manual, and outputs that are off. */
export class Modes {
  /** A value for each input, with NaN for those on `auto`. Undefined if all are. */
  readonly manual: Float64Array | undefined;

  constructor(
    private readonly inputs: readonly string[],
    private readonly switchable: readonly string[],
    /** By name, all that are not `auto` or `on`. */
    readonly given: ReadonlyMap<string, number | 'off'> = new Map(),
  ) {
    const values = Float64Array.from(inputs, (name) => Number(given.get(name)));
    this.manual = values.some(Number.isFinite) ? values : undefined;
  }

  isOff(name: string): boolean {
    return this.given.get(name) === 'off';
  }

  /** These modes with some changed. */
  with(changes: unknown, path: Path = ['modes']): Modes {
    const { inputs, switchable } = this;
    checkKeys(changes, [...inputs, ...switchable], 'input, measured name or tracked name', path);
    const given = new Map(this.given);
    for (const [name, mode] of Object.entries(changes)) {
      const isInput = inputs.includes(name);
      if (mode === undefined) continue;
      if (mode === (isInput ? 'auto' : 'on')) given.delete(name);
      else if (isInput ? Number.isFinite(mode) : mode === 'off') given.set(name, mode as number | 'off');
      else {
        const wanted = isInput ? 'a finite number to hold the input at, or "auto"' : '"off" or "on"';
        throw new InputError([...path, name], `must be ${wanted}, got ${describe(mode)}`);
      }
    }
    return new Modes(inputs, switchable, given);
  }

  /** Saved modes without those of names that are no longer tracked, which an edit of the cost may leave. */
  known<Mode>(saved: Readonly<Record<string, Mode>>): Record<string, Mode> {
    return Object.fromEntries(
      Object.entries(saved).filter(([name, mode]) => mode !== 'off' || this.switchable.includes(name)),
    );
  }

  /** The values of the parameters that take terms and constraints out of service. */
  asParameters({ parameters }: Ocp): Record<string, number> {
    return Object.fromEntries(
      parameters.flatMap(({ name, needs }) => (needs ? [[name, Number(!needs.some((need) => this.isOff(need)))]] : [])),
    );
  }
}
