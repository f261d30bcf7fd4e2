/** Puts the translated functions together with the constants and the members that they use, and leaves out the rest. */
import { HELPER_FUNCTIONS, PREAMBLE } from './helpers.js';
import type { CFunction } from './kernels.js';
import { elementTypeOf, literalIn, type Memory, type StoredArray } from './memory.js';
import { bare, type NumberArray } from './values.js';

/** For a call's return address, its saved registers, and what the compiler keeps beside the variables. */
const FRAME_OVERHEAD = 96;
/** For the functions of math.h and string.h. */
const LIBRARY_STACK = 1024;
const ENTRIES_A_LINE = 8;
const SIZES: Readonly<Record<string, number>> = { double: 8, word: 8, int: 4 };

export interface Member {
  readonly name: string;
  readonly type: string;
  /** Absent for a single number. */
  readonly length?: number;
  /** Statements that give it its first value, where all is zero. */
  readonly start: readonly string[];
}

export interface Linked {
  /** In an order that leaves no gaps. */
  readonly members: readonly Member[];
  readonly memberBytes: number;
  /** An estimate from above, for a build with optimisation. */
  readonly stackBytes: number;
  /** It expects the type `controller`. */
  readonly code: string;
}

const wordsOf = (text: string): Set<string> => new Set(text.match(/[A-Za-z_]\w*/g));

export const bytesOf = ({ type, length = 1 }: Member): number => SIZES[type] * length;

/** An entry may call `start_members(c)`, once the struct is all zeros. */
export function link(entries: readonly CFunction[], functions: readonly CFunction[], memory: Memory): Linked {
  const { ordered, stackBytes } = orderByCalls(entries, [...HELPER_FUNCTIONS, ...functions]);
  const used = wordsOf(ordered.map(({ text }) => text.replaceAll('OFFSET_', ' ')).join('\n'));
  const arrays = [...memory.arrays.values()].filter(({ name }) => used.has(name));
  refuseOverlaps(arrays);
  const tables = new Tables();
  const members: Member[] = [
    ...arrays.flatMap(({ name, values, isWritten }) =>
      isWritten
        ? { name, type: elementTypeOf(values), length: paddedLength(values), start: starting(name, values) }
        : [],
    ),
    ...[...memory.fields.values()].flatMap(({ name, slot, initial }) => {
      const first = initial && used.has(name) ? bare(slot.encode(initial)) : '0';
      return used.has(name)
        ? { name, type: slot.type, start: Number(first) === 0 ? [] : [`c->${name} = ${first};`] }
        : [];
    }),
  ].sort((a, b) => SIZES[b.type] - SIZES[a.type] || bytesOf(a) - bytesOf(b));
  if (members.some(({ type }) => type === 'word')) throw new Error('an address is kept in a field');

  const offsets = new Map<string, number>();
  const memberBytes = members.reduce(
    (offset, member) => (offsets.set(member.name, offset), offset + bytesOf(member)),
    0,
  );
  const constants = new Map(
    arrays.flatMap(({ name, values, isWritten }) => (isWritten ? [] : [[name, values] as const])),
  );
  const start = `static void start_members(controller *c) {\n${members.flatMap((one) => one.start.map((line) => `  ${line}\n`)).join('')}}`;
  const all = orderByCalls(entries, [
    ...HELPER_FUNCTIONS,
    ...functions,
    { name: 'start_members', text: start, frameBytes: 0 },
  ]);
  const text = all.ordered
    .map((one) => one.text)
    .join('\n\n')
    .replace(/c->(\w+)/g, (whole, name: string) => (constants.has(name) ? name : whole))
    .replace(/OFFSET_(\w+)/g, (_, name: string) => String(offsets.get(name) ?? refuseOffset(name)))
    .replace(/«(\w+):([^»]*)»/g, (_, type: string, list: string) =>
      tables.nameOf(type !== 'offset' ? type : memberBytes < 2 ** 16 ? 'unsigned short' : 'int', list.split(', ')),
    );
  const named = [...constants].map(([name, values]) =>
    declare(elementTypeOf(values), name, literalsOf(values, paddedLength(values))),
  );
  const code = [PREAMBLE, ...named, ...tables.declarations, withUnusedControllers(text)].join('\n\n');
  return { members, memberBytes, stackBytes, code };
}

/** A function whose arrays have all become constants may no longer use `c`. */
const withUnusedControllers = (text: string): string =>
  text.replace(/^(static .*\(controller \*c\b.*\{\n)([^]*?^\})/gm, (whole, head: string, rest: string) =>
    /\bc\b/.test(rest) ? whole : `${head}  (void)c;\n${rest}`,
  );

/** Each comes after those that it calls. */
function orderByCalls(
  entries: readonly CFunction[],
  functions: readonly CFunction[],
): { ordered: CFunction[]; stackBytes: number } {
  const byName = new Map(functions.map((one) => [one.name, one]));
  const depths = new Map<CFunction, number>();
  const open = new Set<CFunction>();
  const depthOf = (own: CFunction): number => {
    if (!depths.has(own)) {
      if (open.has(own)) throw new Error(`${own.name} may call itself`);
      open.add(own);
      const called = [...wordsOf(own.text)].flatMap((word) => (word !== own.name && byName.get(word)) || []);
      const overhead = HELPER_FUNCTIONS.includes(own) ? 0 : FRAME_OVERHEAD;
      depths.set(own, own.frameBytes + overhead + Math.max(0, ...called.map(depthOf)));
    }
    return depths.get(own) as number;
  };
  const stackBytes = LIBRARY_STACK + Math.max(...entries.map(depthOf));
  const helpers = HELPER_FUNCTIONS.filter((one) => depths.has(one));
  return { ordered: [...new Set([...helpers, ...depths.keys()])], stackBytes };
}

class Tables {
  readonly declarations: string[] = [];
  private readonly names = new Map<string, string>();

  nameOf(type: string, entries: readonly string[]): string {
    const key = `${type} ${entries.join()}`;
    if (!this.names.has(key)) {
      this.names.set(key, `table_${this.names.size}`);
      this.declarations.push(declare(type, this.names.get(key) as string, entries));
    }
    return this.names.get(key) as string;
  }
}

function declare(type: string, name: string, entries: readonly string[]): string {
  const lines: string[] = [];
  for (let i = 0; i < entries.length; i += ENTRIES_A_LINE) lines.push(entries.slice(i, i + ENTRIES_A_LINE).join(', '));
  return `static const ${type} ${name}[] = {${lines.length > 1 ? '\n  ' : ''}${lines.join(',\n  ')}};`;
}

/** Kernels take reals two at a time. */
const paddedLength = (values: NumberArray): number =>
  Math.max(values.length + (values instanceof Float64Array ? values.length % 2 : 0), 1);

const literalsOf = (values: NumberArray, length: number): string[] =>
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

function refuseOffset(name: string): never {
  throw new Error(`${name} is chosen among arrays of the struct, but is none`);
}
