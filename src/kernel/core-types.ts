/** What the build hands to the library about the compiled core. */

/** A number that compiled code holds in 32 bits. Any other that it is given is a double. */
export type Integer = number;

/**
 * How memory holds a value. All but `real` take 32 bits, and 0 stands for `undefined`. A `text` is its place in a list,
 * and so is a `kernel`. The rest are addresses: of a `Table` or its `reals`, of an `IntList` or its `integers`, of a
 * `Compiled` `object`, and of a `record`, which is a copy of any other object's readonly fields.
 */
export type Kind =
  'real' | 'integer' | 'boolean' | 'text' | 'kernel' | 'table' | 'reals' | 'list' | 'integers' | 'object' | 'record';

export type Field = readonly [name: string, kind: Kind, offset: number];

export interface Shape {
  readonly bytes: number;
  /** The readonly fields that compiled code reads. They are copied to memory. */
  readonly fixed: readonly Field[];
}

export interface ClassDescription extends Shape {
  readonly id: number;
  /** Accessors for the other fields that it uses, which live only in memory. */
  readonly fields: object;
  /** Methods that call their compiled forms. */
  readonly methods: object;
}

export interface CoreDescription {
  /** The module's sections, in base 64. */
  readonly code: string;
  readonly texts: (string | undefined)[];
  readonly record: Shape;
  readonly classes: Readonly<Record<string, ClassDescription>>;
  /** The module's imports, for a `Core`. */
  hostCalls(core: unknown): unknown[];
}
