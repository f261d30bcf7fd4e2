import description from './core.bundle.js';
import type { Core } from './core.js';
import type { ClassDescription } from './core-types.js';

/** For each class that has been used, its description, and its marked methods as they were written. */
const prepared = new Map<typeof Compiled, { shape: ClassDescription; written: PropertyDescriptorMap }>();
let isCompiled = true;

/** Off, all methods run as the TypeScript that they are, for a debugger or to check the compiled code against. */
export function useCompiledCode(isOn: boolean): void {
  isCompiled = isOn;
  for (const [{ prototype }, { shape, written }] of prepared)
    Object.defineProperties(prototype, isOn ? Object.getOwnPropertyDescriptors(shape.methods) : written);
}

/** Where an object's fields live. */
export interface Home {
  readonly core: Core;
  reserve(bytes: number): number;
}

/**
 * An object whose state is a region of an arena, shared by TypeScript and by the compiled core. Calling a method that is
 * marked as compiled enters the core, which runs all that the method reaches, but for what is marked as the host's.
 */
export abstract class Compiled {
  /** The name of each class, which must outlast a minifier. */
  static compiledAs = '';
  readonly address: number;
  readonly core: Core;

  constructor(home: Home) {
    const shape = prepare(new.target as typeof Compiled);
    this.core = home.core;
    this.address = home.reserve(shape.bytes);
    this.core.integers[this.address / 4] = shape.id;
    this.core.add(this, shape);
  }
}

function prepare(type: typeof Compiled): ClassDescription {
  const known = prepared.get(type);
  if (known) return known.shape;
  const [shape, base] = [description.classes[type.compiledAs], Object.getPrototypeOf(type) as typeof Compiled];
  if (base !== Compiled) prepare(base);
  Object.defineProperties(type.prototype, Object.getOwnPropertyDescriptors(shape.fields));
  const written = Object.keys(shape.methods).map((name) => [
    name,
    { value: Reflect.get(type.prototype, name) as unknown },
  ]);
  prepared.set(type, { shape, written: Object.fromEntries(written) as PropertyDescriptorMap });
  if (isCompiled) Object.defineProperties(type.prototype, Object.getOwnPropertyDescriptors(shape.methods));
  return shape;
}
