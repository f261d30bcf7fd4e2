import type { Body } from './body.js';
import type { Memory } from './memory.js';
import type { Progress, Slot } from './slot.js';
import type { Global, Module, Routine } from './sources.js';
import type { Value } from './values.js';

/** A variable that is assigned to. It has no `name` while it is a constant. */
export interface Variable {
  readonly slot: Slot;
  readonly name: string;
}

export class Scope {
  readonly names = new Map<string, Value | Variable>();

  constructor(private readonly outer?: Scope) {}

  find(name: string): Value | Variable | undefined {
    return this.names.get(name) ?? this.outer?.find(name);
  }
}

/** An arrow function with the variables that it sees. It is written out wherever it is called. */
export class Closure {
  constructor(
    readonly routine: Routine,
    readonly scope: Scope,
  ) {}
}

export interface Loop {
  readonly next: string;
  isLeft: boolean;
  isContinued: boolean;
}

/** The function of C that is being written. */
export interface Target {
  readonly body: Body;
  /** What lasts from one translation of it to the next, by the place in the source. */
  readonly lasting: Map<string, Slot | object>;
  /** The labels of the `catch` blocks that are open, innermost last. */
  readonly handlers: { readonly label: string; isUsed: boolean }[];
  /** Emits the jump that follows a `throw`. */
  fail(): void;
}

/** Where the translator is. */
export interface Frame {
  readonly target: Target;
  readonly module: Module;
  readonly routine?: Routine;
  readonly scope: Scope;
  /** The calls that have been written out on the way here. */
  readonly path: string;
  readonly loop?: Loop;
  /** Emits a `return`. */
  leave(value: Value): void;
}

/** What expressions and statements need of the whole program. */
export interface Translator extends Progress {
  readonly memory: Memory;
  /** `site` tells one call from another. */
  call(frame: Frame, callee: unknown, self: Value, values: Value[], site: number): Value;
  constantOf(module: Module, global: Global, frame: Frame): Value;
}

/** The thing that belongs to a place in the source, which is made the first time. */
export function lastingAt<Kept extends object>({ target, path }: Frame, site: number, make: () => Kept): Kept {
  const key = `${path}/${site}`;
  if (!target.lasting.has(key)) target.lasting.set(key, make());
  return target.lasting.get(key) as Kept;
}
