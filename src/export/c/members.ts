/** Reads and writes the properties of objects and the entries of arrays. */
import { Compiled } from '../../kernel/compiled.js';
import { IntList, Table } from '../../kernel/table.js';
import type { Frame, Translator } from './frame.js';
import { elementTypeOf } from './memory.js';
import {
  asInt,
  asReal,
  casesOf,
  filterCases,
  hasCases,
  int,
  isNumberArray,
  isObject,
  known,
  mapCases,
  NO_EXIT,
  type NumberArray,
  real,
  UNDEFINED,
  Untranslatable,
  type Value,
} from './values.js';

const isOfArena = (one: unknown): one is Table | IntList => one instanceof Table || one instanceof IntList;

/** The getter that is written for a property, if there is one. */
function getterOf(object: object | null, key: string): unknown {
  if (!object || isNumberArray(object)) return undefined;
  const own = Object.getOwnPropertyDescriptor(object, key);
  // The fields of a compiled object are accessors of its arena.
  if (own) return own.set && object instanceof Compiled ? undefined : own.get;
  return getterOf(Object.getPrototypeOf(object) as object | null, key);
}

export class Members {
  constructor(private readonly translator: Translator) {}

  read(frame: Frame, given: Value, key: Value, site: number): Value {
    const { memory } = this.translator;
    const object = filterCases(given, isObject);
    if (isEntry(object, key)) return this.entry(object, key);
    if (key.kind === 'known' && key.value === 'address' && casesOf(object).every(isOfArena)) {
      const data = memory.read(mapCases(object, (one) => memory.fieldOf(one as object, 'data')));
      const arrays = new Set(casesOf(data) as NumberArray[]);
      return { kind: 'address', code: `((word)${memory.pointerTo(data, false)})`, arrays };
    }
    return this.withPairs(frame, object, key, (pairs) =>
      frame.target.body.dispatch(
        pairs,
        (pair) => getterOf(...(pair as Pair)),
        (getter, own) => {
          const self = mapCases(own, (pair) => (pair as Pair)[0]);
          return getter ? this.translator.call(frame, getter, self, [], site) : memory.read(this.fieldsOf(own));
        },
      ),
    );
  }

  write(frame: Frame, given: Value, key: Value, value: Value): void {
    const [{ memory }, { body }] = [this.translator, frame.target];
    const object = filterCases(given, isObject);
    if (isEntry(object, key)) {
      if (value.kind === 'address') throw new Untranslatable('it keeps an address in an array');
      return body.assign(memory.element(object, key, true), holdsReals(object) ? asReal(value) : asInt(value));
    }
    if (key.kind === 'known' && key.value === 'length' && casesOf(object).some(Array.isArray))
      throw new Untranslatable('it changes the length of an array');
    this.withPairs(frame, object, key, (pairs) => {
      const store = memory.write(this.fieldsOf(pairs), value);
      if (store) body.assign(...store);
      return UNDEFINED;
    });
  }

  private entry(given: Value, index: Value): Value {
    const { memory } = this.translator;
    const array = filterCases(given, isNumberArray);
    const [first] = casesOf(array) as NumberArray[];
    if (array.kind === 'known' && index.kind === 'known') {
      const value = first[index.value as number];
      if (value === undefined) throw NO_EXIT;
      if (!memory.arrayOf(first).isWritten) return known(value);
    }
    return (holdsReals(array) ? real : int)(memory.element(array, index, false));
  }

  private fieldsOf(pairs: Value): Value {
    return mapCases(pairs, (pair) => this.translator.memory.fieldOf(...(pair as Pair)));
  }

  /** Gives `use` a value whose cases are pairs of an object and a key. */
  private withPairs({ target: { body } }: Frame, object: Value, key: Value, use: (pairs: Value) => Value): Value {
    if (key.kind === 'known') return use(mapCases(object, (one) => [one, String(key.value)]));
    const itself = (one: unknown): unknown => one;
    return body.dispatch(object, itself, (one) =>
      use(mapCases(hasCases(key) ? key : indexInto(one, key), (name) => [one, String(name)])),
    );
  }
}

type Pair = [object: object, key: string];

const holdsReals = (array: Value): boolean =>
  elementTypeOf(casesOf(array).find(isNumberArray) as NumberArray) === 'double';

const isEntry = (object: Value, key: Value): boolean =>
  casesOf(object).some(isNumberArray) && !(hasCases(key) && casesOf(key).some((one) => typeof one === 'string'));

/** A list of objects may be read beyond its end, to find that there is nothing there. */
function indexInto(array: unknown, index: Value): Value {
  if (!Array.isArray(array)) throw new Untranslatable('it indexes what is no array');
  const keys = [...array.keys()];
  const isOpen = array.length === 0 || array.some(isObject);
  const code = isOpen ? `place_in(${asInt(index)}, ${array.length})` : asInt(index);
  return { kind: 'choice', code, cases: new Map([...keys, ...(isOpen ? [array.length] : [])].entries()) };
}
