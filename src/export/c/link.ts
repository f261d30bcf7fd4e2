/** Puts the translated functions together with the constants and the members that they use, and leaves out the rest. */
import { HELPER_FUNCTIONS, PREAMBLE } from './helpers.js';
import type { CFunction } from './kernels.js';
import { layOut, literalsOf, type Member } from './layout.js';
import { elementTypeOf, type Memory } from './memory.js';

/** For a call's return address, its saved registers, and what the compiler keeps beside the variables. */
const FRAME_OVERHEAD = 96;
/** For the functions of math.h and string.h. */
const LIBRARY_STACK = 1024;
const ENTRIES_A_LINE = 8;

export interface Linked {
  readonly members: readonly Member[];
  readonly memberBytes: number;
  /** An estimate from above, for a build with optimisation. */
  readonly stackBytes: number;
  /** It expects the type `controller`. */
  readonly code: string;
}

const wordsOf = (text: string): Set<string> => new Set(text.match(/[A-Za-z_]\w*/g));

/** An entry may call `start_members(c)`, once the struct is all zeros. */
export function link(entries: readonly CFunction[], functions: readonly CFunction[], memory: Memory): Linked {
  const { ordered, stackBytes } = orderByCalls(entries, [...HELPER_FUNCTIONS, ...functions]);
  const used = wordsOf(ordered.map(({ text }) => text.replaceAll('OFFSET_', ' ')).join('\n'));
  const { members, offsets, bytes: memberBytes, constants } = layOut(memory, used);
  const tables = new Tables();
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
  const named = [...constants].map(([name, values]) => declare(elementTypeOf(values), name, literalsOf(values)));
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

function refuseOffset(name: string): never {
  throw new Error(`${name} is chosen among arrays of the struct, but is none`);
}
