/** Gives the fields that change, and the arrays, their places in the controller's struct or among the constants. */
import { type Progress, Slot } from './slot.js';
import {
  asInt,
  bare,
  casesOf,
  filterCases,
  IMPOSSIBLE,
  intLiteral,
  isNumberArray,
  known,
  mapCases,
  type NumberArray,
  realLiteral,
  select,
  Untranslatable,
  type Value,
} from './values.js';

export interface Field {
  readonly name: string;
  readonly slot: Slot;
  /** Absent if the object is made while the controller runs. */
  readonly initial?: Value;
}

export interface StoredArray {
  readonly name: string;
  readonly values: NumberArray;
  isWritten: boolean;
}

export const elementTypeOf = (array: NumberArray): 'double' | 'int' =>
  array instanceof Float64Array ? 'double' : 'int';

export const literalIn = (array: NumberArray, value: number): string =>
  bare(array instanceof Float64Array ? realLiteral(value) : intLiteral(value));

export class Memory {
  readonly fields = new Map<string, Field>();
  readonly arrays = new Map<NumberArray, StoredArray>();
  private readonly ofObjects = new Map<object, Map<string, Field>>();
  /** Objects that stand for literals in the code. Each literal has one, which it fills in anew whenever it is reached. */
  private readonly literals = new WeakSet<object>();
  /** The last two fields by which each object was first reached. */
  private readonly hints = new WeakMap<object, string>();

  constructor(private readonly progress: Progress) {}

  createLiteral<Made extends object>(object: Made): Made {
    this.literals.add(object);
    return object;
  }

  fieldOf(object: object, key: string): Field {
    const fields = this.ofObjects.get(object) ?? new Map<string, Field>();
    this.ofObjects.set(object, fields);
    if (!fields.has(key)) {
      const value: unknown = Reflect.get(object, key);
      const [owner, isPart] = [this.hints.get(object), key === 'data' || Array.isArray(object)];
      const hint = isPart ? (owner ?? key) : `${owner?.split('_').at(-1) ?? 'own'}_${key}`;
      if (typeof value === 'object' && value && !this.hints.has(value)) this.hints.set(value, hint);
      const isFilledIn =
        this.literals.has(object) && !(key === 'length' && Array.isArray(object)) && Object.hasOwn(object, key);
      const field = {
        name: nameOf(hint, `f${this.fields.size}`),
        slot: new Slot(this.progress),
        initial: isFilledIn ? undefined : known(value),
      };
      if (field.initial) field.slot.admit(field.initial);
      fields.set(key, field);
      this.fields.set(field.name, field);
    }
    return fields.get(key) as Field;
  }

  /** `fields` has a `Field` in each case. */
  read(fields: Value): Value {
    if ((casesOf(fields) as Field[]).some(({ slot }) => slot.isStored)) return this.unite(fields).read(placeOf(fields));
    return mapCases(fields, (field) => {
      const { slot } = field as Field;
      return slot.isEmpty ? IMPOSSIBLE : casesOf(slot.read(''))[0];
    });
  }

  /** Returns the place and what to store there, unless the field is a constant. */
  write(fields: Value, value: Value): [place: string, code: string] | undefined {
    const slot = this.unite(fields);
    slot.admit(value);
    return slot.isStored ? [placeOf(fields), slot.encode(value)] : undefined;
  }

  arrayOf(values: NumberArray): StoredArray {
    if (!this.arrays.has(values)) {
      const name = nameOf(this.hints.get(values) ?? 'numbers', `a${this.arrays.size}`);
      this.arrays.set(values, { name, values, isWritten: false });
    }
    return this.arrays.get(values) as StoredArray;
  }

  /** Lets an array stand for whichever one a pointer in the struct leads to. Returns that pointer. */
  borrow(values: NumberArray, name: string): string {
    this.arrays.set(values, { name, values, isWritten: true });
    return `c->${name}`;
  }

  noteWrite(arrays: Iterable<NumberArray>): void {
    for (const array of arrays) {
      if (!this.arrayOf(array).isWritten) this.progress.changes++;
      this.arrayOf(array).isWritten = true;
    }
  }

  /** An array that is never written becomes a constant when the file is put together, and loses its `c->` then. */
  pointerTo(given: Value, writes: boolean): string {
    const value = filterCases(given, isNumberArray);
    const arrays = casesOf(value) as NumberArray[];
    const [type, ...others] = new Set(arrays.map(elementTypeOf));
    if (others.length > 0) throw new Untranslatable('a variable holds arrays of two kinds');
    // An offset can only lead into the struct.
    if (writes || value.kind === 'choice') this.noteWrite(arrays);
    return memberAt(value, type, (array) => this.arrayOf(array as NumberArray).name, '');
  }

  element(array: Value, index: Value, writes: boolean): string {
    return `${this.pointerTo(array, writes)}[${bare(asInt(index))}]`;
  }

  private unite(fields: Value): Slot {
    const [{ slot }, ...others] = casesOf(fields) as Field[];
    for (const other of others) slot.merge(other.slot);
    return slot;
  }
}

const nameOf = (hint: string, suffix: string): string => `${hint.replace(/^[^a-z]+|\W/gi, '') || 'x'}_${suffix}`;

function placeOf(fields: Value): string {
  const [{ name, slot }] = casesOf(fields) as Field[];
  return fields.kind === 'known'
    ? `c->${name}`
    : `(*${memberAt(fields, slot.type, (field) => (field as Field).name, '&')})`;
}

function memberAt(value: Value, type: string, nameIn: (one: unknown) => string, prefix: string): string {
  if (value.kind !== 'choice') return `${prefix}c->${nameIn(casesOf(value)[0])}`;
  if (value.cases.size === 2) return select(value, type, (one) => `${prefix}c->${nameIn(one)}`);
  return `((${type} *)(void *)((char *)c + ${select(value, 'offset', (one) => `OFFSET_${nameIn(one)}`)}))`;
}
