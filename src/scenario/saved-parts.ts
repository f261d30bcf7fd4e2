/** Reading and writing the parts of a saved state. A worker loads this, and is spared the schemas. */
import { InputError, type Path } from '../input-error.js';

export const RESTORE: Path = ['options', 'restore'];

export const withGaps = (values: Float64Array): (number | null)[] =>
  Array.from(values, (value) => (Number.isFinite(value) ? value : null));

/** Fills `out` from a saved list, which must have its length. */
export function readInto<Out extends Float64Array | Uint8Array>(
  out: Out,
  values: readonly (number | null)[],
  path: Path,
): Out {
  if (values.length !== out.length)
    throw new InputError(path, `must have ${out.length} numbers, but has ${values.length}`);
  values.forEach((value, i) => (out[i] = value ?? NaN));
  return out;
}
