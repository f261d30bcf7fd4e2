/** Lays the fields and the arrays that change out as the members of one struct. */
import { elementTypeOf, literalIn, type Memory, type StoredArray } from './memory.js';
import { bare, type NumberArray } from './values.js';

const SIZES: Readonly<Record<string, number>> = { double: 8, int: 4 };
/** An array of this size starts on a cache line, if the struct does, so that no vector straddles two. */
const LARGE_BYTES = 8192;
const LINE_BYTES = 64;

export interface Member {
  readonly name: string;
  readonly type: string;
  /** Absent for a single number. */
  readonly length?: number;
  /** Statements that give it its first value, where all is zero. */
  readonly start: readonly string[];
}

export interface Layout {
  /** With members for the gaps, so that a compiler leaves none of its own. */
  readonly members: readonly Member[];
  readonly offsets: ReadonlyMap<string, number>;
  readonly bytes: number;
  /** The arrays that are never written. */
  readonly constants: ReadonlyMap<string, NumberArray>;
}

const bytesOf = ({ type, length = 1 }: Member): number => SIZES[type] * length;

/** Of the names that are `used`. The smallest come first, where a small processor reaches them with short instructions. */
export function layOut(memory: Memory, used: ReadonlySet<string>): Layout {
  const arrays = [...memory.arrays.values()].filter(({ name }) => used.has(name));
  refuseOverlaps(arrays);
  const wanted: Member[] = [];
  for (const { name, values } of arrays.filter(({ isWritten }) => isWritten))
    wanted.push({ name, type: elementTypeOf(values), length: paddedLength(values), start: starting(name, values) });
  for (const { name, slot, initial } of memory.fields.values()) {
    if (!used.has(name)) continue;
    if (!(slot.type in SIZES)) throw new Error(`${name} keeps an address`);
    const first = initial ? bare(slot.encode(initial)) : '0';
    wanted.push({ name, type: slot.type, start: Number(first) === 0 ? [] : [`c->${name} = ${first};`] });
  }
  const [members, offsets] = [[] as Member[], new Map<string, number>()];
  let bytes = 0;
  for (const member of wanted.sort((a, b) => bytesOf(a) - bytesOf(b) || SIZES[a.type] - SIZES[b.type])) {
    const alignment = bytesOf(member) < LARGE_BYTES ? SIZES[member.type] : LINE_BYTES;
    const gap = Math.ceil(bytes / alignment) * alignment - bytes;
    if (gap > 0) members.push({ name: `gap_${bytes}`, type: 'int', length: gap / SIZES.int, start: [] });
    members.push(member);
    offsets.set(member.name, bytes + gap);
    bytes += gap + bytesOf(member);
  }
  const constants = arrays.flatMap(({ name, values, isWritten }) => (isWritten ? [] : [[name, values] as const]));
  return { members, offsets, bytes, constants: new Map(constants) };
}

/** Kernels take reals two at a time. */
const paddedLength = (values: NumberArray): number =>
  Math.max(values.length + (values instanceof Float64Array ? values.length % 2 : 0), 1);

export const literalsOf = (values: NumberArray, length: number = paddedLength(values)): string[] =>
  Array.from({ length }, (_, i) => literalIn(values, values[i] ?? 0));

/** Most arrays start as a short pattern that repeats, or as a few runs of one number. */
function starting(name: string, values: NumberArray): string[] {
  const [type, runs] = [elementTypeOf(values), [] as string[]];
  const repeats = (period: number): boolean =>
    values.every((value, i) => i < period || Object.is(value, values[i - period]));
  let period = Math.min(1, values.length);
  while (!repeats(period)) period++;
  for (let i = 0, end = 1; i < period; i = end++) {
    while (end < period && Object.is(values[end], values[i])) end++;
    if (values[i] !== 0) runs.push(`fill_${type}(c->${name} + ${i}, ${literalIn(values, values[i])}, ${end - i});`);
  }
  if (runs.length === 0) return [];
  const table = `«${type}:${literalsOf(values, period).join(', ')}»`;
  return [
    ...(2 * runs.length < period ? runs : [`memcpy(c->${name}, ${table}, ${period} * sizeof(${type}));`]),
    ...(period < values.length ? [`repeat_${type}(c->${name}, ${period}, ${values.length});`] : []),
  ];
}

/** Two views of one buffer would be two arrays in C. */
function refuseOverlaps(arrays: readonly StoredArray[]): void {
  const sorted = arrays.toSorted((a, b) => a.values.byteOffset - b.values.byteOffset);
  const ends = new Map<ArrayBufferLike, number>();
  for (const { name, values } of sorted) {
    if (values.byteOffset < (ends.get(values.buffer) ?? 0)) throw new Error(`${name} is a view of another array`);
    ends.set(values.buffer, values.byteOffset + values.byteLength);
  }
}
