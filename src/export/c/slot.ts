import {
  asInt,
  asReal,
  casesOf,
  hasCases,
  IMPOSSIBLE,
  isWhole,
  isWholeNumber,
  known,
  mapCases,
  NO_EXIT,
  type NumberArray,
  Untranslatable,
  type Value,
} from './values.js';

export const C_TYPES = { choice: 'int', int: 'int', real: 'double', address: 'word' } as const;

/** Counts what has been learnt, so that translation can be repeated until nothing more is. */
export interface Progress {
  changes: number;
}

/** All that a variable, a field or a result can hold. While that is one value, it is a constant and takes no memory. */
export class Slot {
  private kind: keyof typeof C_TYPES = 'choice';
  private cases: unknown[] = [];
  private readonly arrays = new Set<NumberArray>();
  private mergedInto: Slot | undefined = undefined;

  constructor(private readonly progress?: Progress) {}

  get isEmpty(): boolean {
    return !this.isStored && this.root.cases.length === 0;
  }

  get isStored(): boolean {
    return this.root.kind !== 'choice' || this.root.cases.length > 1;
  }

  get type(): string {
    return C_TYPES[this.root.kind];
  }

  private get root(): Slot {
    return this.mergedInto?.root ?? this;
  }

  /** Makes room for a value. Returns whether it had none. */
  admit(value: Value): boolean {
    const { root } = this;
    const describe = (): string => `${root.kind} ${root.cases.length} ${root.arrays.size}`;
    const before = describe();
    root.widen(value);
    const hasChanged = describe() !== before;
    if (hasChanged && this.progress) this.progress.changes++;
    return hasChanged;
  }

  /** A few numbers can be cases beside other values, but only if those come first. */
  admitAll(values: readonly Value[]): void {
    const isOther = (value: Value): boolean => hasCases(value) && casesOf(value).some((one) => typeof one !== 'number');
    for (const value of [...values.filter(isOther), ...values]) this.admit(value);
  }

  /** From now on the two hold their values in the same way, so that either can be reached through one pointer. */
  merge(other: Slot): void {
    if (other.root === this.root) return;
    if (!other.isEmpty) this.admit(other.read(''));
    other.root.mergedInto = this.root;
    if (this.progress) this.progress.changes++;
  }

  /** `code` is where it is stored. */
  read(code: string): Value {
    const { kind, cases, arrays } = this.root;
    if (this.isEmpty) throw NO_EXIT;
    if (!this.isStored) return known(cases[0]);
    if (kind === 'choice') return { kind, code, cases: new Map(cases.entries()) };
    return kind === 'address' ? { kind, code, arrays: new Set(arrays) } : { kind, code };
  }

  /** What to store for a value that has been admitted. */
  encode(value: Value): string {
    const { kind, cases } = this.root;
    if (kind !== 'choice') return kind === 'real' ? asReal(value) : asInt(value);
    const placeOf = (one: unknown): number => cases.findIndex((other) => Object.is(one, other));
    return asInt(mapCases(value, (one) => (placeOf(one) < 0 ? IMPOSSIBLE : placeOf(one))));
  }

  private widen(value: Value): void {
    const isNumber = (one: unknown): boolean => typeof one === 'number';
    if (this.kind === 'choice' && hasCases(value)) {
      const cases = [...new Set([...this.cases, ...casesOf(value)])];
      // So that a boolean is stored as C has it.
      this.cases = [...[false, true].filter((one) => cases.includes(one)), ...cases.filter((one) => one !== !!one)];
      if (cases.length === 1 || !cases.every(isNumber)) return;
    } else if (![...this.cases, ...(hasCases(value) ? casesOf(value) : [])].every(isNumber))
      throw new Untranslatable('a variable holds numbers that change, and other values too');
    if (value.kind === 'address') for (const array of value.arrays) this.arrays.add(array);
    const isReal = this.kind === 'real' || !isWhole(value) || !this.cases.every(isWholeNumber);
    this.kind = this.arrays.size > 0 ? 'address' : isReal ? 'real' : 'int';
    this.cases = [];
  }
}
