import { C_TYPES, Slot } from './slot.js';
import { asInt, bare, casesOf, filterCases, mapCases, NO_EXIT, Untranslatable, type Value } from './values.js';

/** Statements that were set aside, and what they give. That is absent if control does not come out of them. */
export interface Block {
  readonly lines: string[];
  readonly value?: Value;
}

/** The statements and the variables of one function of C. */
export class Body {
  lines: string[] = [];
  /** Their types, by their names. */
  readonly locals = new Map<string, string>();
  /** What could not be translated. It matters only if it is still reached when nothing more is learnt. */
  readonly refusals: string[] = [];
  /** Those that are written only once. */
  private readonly temporaries = new Set<string>();
  private count = 0;

  /** After `print`. */
  get frameBytes(): number {
    return [...this.locals.values()].reduce((sum, type) => sum + ({ int: 4, pair: 16 }[type] ?? 8), 0);
  }

  name(hint: string): string {
    return `${hint}_${this.count++}`;
  }

  declare(hint: string, type: string): string {
    const name = this.name(hint);
    this.locals.set(name, type);
    return name;
  }

  parameter(hint: string): string {
    const name = this.name(hint);
    this.temporaries.add(name);
    return name;
  }

  emit(lines: string | readonly string[]): void {
    for (const line of typeof lines === 'string' ? [lines] : lines) this.lines.push(line);
  }

  assign(place: string, code: string): void {
    if (place !== code) this.emit(`${place} = ${bare(code)};`);
  }

  /** A value that later statements cannot change. */
  keep(value: Value, hint: string = 't'): Value {
    if (value.kind === 'known' || this.temporaries.has(value.code)) return value;
    const code = this.declare(hint, C_TYPES[value.kind]);
    this.temporaries.add(code);
    this.assign(code, value.code);
    return { ...value, code };
  }

  capture(translate: () => Value): Block {
    const outer = this.lines;
    const lines = (this.lines = []);
    try {
      return { lines, value: translate() };
    } catch (error) {
      if (error instanceof Untranslatable) this.refusals.push(error.message);
      else if (error !== NO_EXIT) throw error;
      return { lines };
    } finally {
      this.lines = outer;
    }
  }

  resume({ lines, value }: Block): Value {
    this.emit(lines);
    if (!value) throw NO_EXIT;
    return value;
  }

  /** From left to right. A value is kept if a statement comes between it and its use. */
  inOrder(parts: readonly (() => Value)[]): Value[] {
    const blocks: Block[] = [];
    for (const part of parts) if (blocks.at(-1)?.value || blocks.length === 0) blocks.push(this.capture(part));
    const last = blocks.findLastIndex(({ lines }) => lines.length > 0);
    return blocks.map((block, i) => (i < last ? this.keep(this.resume(block)) : this.resume(block)));
  }

  /** `test` is a boolean. If it is known, the other side is never looked at. */
  choose(test: Value, then: () => Value, otherwise: () => Value): Value {
    if (test.kind === 'known') return test.value ? then() : otherwise();
    const [condition, slot, sides] = [asInt(test), new Slot(), [this.capture(then), this.capture(otherwise)]];
    slot.admitAll(sides.flatMap(({ value }) => value ?? []));
    const [a, b] = sides.map(({ value }) => value && slot.encode(value));
    if (sides.every(({ lines }) => lines.length === 0)) {
      if (!a || !b) return this.resume(sides[a ? 0 : 1]);
      const isFlag = slot.type === 'int' && sides.every(({ value }) => value && isBoolean(value));
      if (isFlag && b === '0') return slot.read(a === '1' ? condition : `(${condition} && ${a})`);
      return slot.read(isFlag && a === '1' ? `(${condition} || ${b})` : `(${condition} ? ${a} : ${b})`);
    }
    const result = slot.isStored ? this.declare('t', slot.type) : '';
    this.temporaries.add(result);
    const [first, second] = [a, b].map((code, i) => [
      ...sides[i].lines,
      ...(result && code ? [`${result} = ${bare(code)};`] : []),
    ]);
    if (first.length === 0) this.emit([`if (!${condition}) {`, ...second, '}']);
    else this.emit([`if (${bare(condition)}) {`, ...first, ...(second.length > 0 ? ['} else {'] : []), ...second, '}']);
    return slot.read(result);
  }

  /** One branch for each group of a value's cases. */
  dispatch(value: Value, groupOf: (one: unknown) => unknown, use: (group: unknown, own: Value) => Value): Value {
    const from = (rest: Value): Value => {
      const group = groupOf(casesOf(rest)[0]);
      const isOwn = (one: unknown): boolean => groupOf(one) === group;
      return this.choose(
        mapCases(rest, isOwn),
        () => use(group, filterCases(rest, isOwn)),
        () => from(filterCases(rest, (one) => !isOwn(one))),
      );
    };
    return from(value);
  }

  /** Without the variables that nothing reads. */
  print(signature: string, parameters: readonly string[]): string {
    let { lines } = this;
    let read = new Set<string>();
    for (let count = -1; count !== read.size;) {
      count = read.size;
      read = new Set(lines.flatMap((line) => line.replace(/^\w+ = /, '').match(/\w+/g) ?? []));
      lines = lines.flatMap((line) => {
        const [, name, rest] = /^(\w+) = (.*)/.exec(line) ?? [];
        return !name || read.has(name) ? line : /^\w+\(c[,)]/.test(rest) ? rest : [];
      });
    }
    const head = [
      ...[...this.locals].flatMap(([name, type]) => (read.has(name) ? `${type} ${name} = ${zeroOf(type)};` : [])),
      ...parameters.flatMap((name) => (read.has(name) ? [] : `(void)${name};`)),
    ];
    for (const name of this.locals.keys()) if (!read.has(name)) this.locals.delete(name);
    let depth = 0;
    const indented = [`${signature} {`, ...head, ...lines, '}'].map((line) => {
      depth -= Number(line.startsWith('}'));
      const text = '  '.repeat(depth) + line;
      depth += Number(line.endsWith('{'));
      return text;
    });
    return indented.join('\n');
  }
}

const zeroOf = (type: string): string => ({ pair: 'NO_PAIR', quad: '{0.0}' })[type] ?? '0';

const isBoolean = (value: Value): boolean =>
  (value.kind === 'known' || value.kind === 'choice') && casesOf(value).every((one) => one === !!one);
