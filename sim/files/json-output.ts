const ITEMS_AT_ONCE = 10_000;

/** The JSON of plain data, in pieces, since that of a long run is more than one string can hold. */
export function* jsonPieces(value: unknown): Generator<string> {
  if (typeof value !== 'object' || value === null) {
    yield JSON.stringify(value);
  } else if (Array.isArray(value)) {
    yield '[';
    for (let i = 0; i < value.length; i += ITEMS_AT_ONCE)
      yield (i > 0 ? ',' : '') + JSON.stringify(value.slice(i, i + ITEMS_AT_ONCE)).slice(1, -1);
    yield ']';
  } else {
    yield '{';
    for (const [i, [key, entry]] of Object.entries(value)
      .filter(([, entry]) => entry !== undefined)
      .entries()) {
      yield `${i > 0 ? ',' : ''}${JSON.stringify(key)}:`;
      yield* jsonPieces(entry);
    }
    yield '}';
  }
}
