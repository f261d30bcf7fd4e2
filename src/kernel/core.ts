import description from './core.bundle.js';
import type { Field, Shape } from './core-types.js';
import { compileModule } from './engine.js';
import { isKernel, type Kernel } from './module.js';
import { HEADER, HEADER_BYTES } from './table.js';

let module: WebAssembly.Module | undefined;
const textNumbers = new Map(description.texts.map((text, number) => [text, number]));

/** The compiled core in one arena: its entries, and the objects that its addresses stand for. */
export class Core {
  /** The whole memory. */
  numbers = new Float64Array(0);
  integers = new Int32Array(0);
  readonly texts = description.texts;
  readonly objects = new Map<number, object>();
  private readonly shapes = new Map<object, Shape>();
  /** The addresses of records and copied lists, and the places of kernels. */
  private readonly places = new Map<object, number>();
  private readonly kernels = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  private instance: WebAssembly.Exports | undefined = undefined;
  private linked: WebAssembly.Exports | undefined = undefined;

  /** `take` returns the address of so many bytes, if it can without making the memory grow. */
  constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly take: (bytes: number) => number,
  ) {
    this.view();
  }

  get entries(): WebAssembly.Exports {
    return this.linked ?? this.link();
  }

  /** Call when the memory has grown. */
  view(): void {
    this.numbers = new Float64Array(this.memory.buffer);
    this.integers = new Int32Array(this.memory.buffer);
  }

  /** For a table, or with its `shape` for an object that is still being built. */
  add(object: { readonly address: number }, shape?: Shape): void {
    this.objects.set(object.address, object);
    if (shape) this.shapes.set(object, shape);
    this.linked = undefined;
  }

  numberOf(text: string | undefined): number {
    const known = textNumbers.get(text);
    if (known === undefined) textNumbers.set(text, this.texts.push(text) - 1);
    return known ?? this.texts.length - 1;
  }

  /** Copies the readonly fields of all objects to memory. */
  link(): WebAssembly.Exports {
    for (const [object, { fixed }] of this.shapes) {
      const address = this.places.get(object) ?? (object as { address: number }).address;
      for (const field of fixed)
        if (Object.hasOwn(object, field[0])) this.write(address, field, Reflect.get(object, field[0]));
    }
    module ??= compileModule(fromBase64(description.code));
    this.instance ??= new WebAssembly.Instance(module, {
      host: { ...description.hostCalls(this) } as unknown as WebAssembly.ModuleImports,
      arena: { memory: this.memory, kernels: this.kernels },
    }).exports;
    return (this.linked = this.instance);
  }

  /** A record may have a field of the same name and another kind, which is passed over. */
  private write(address: number, [, kind, offset]: Field, value: unknown): void {
    if (kind === 'real') return void (this.numbers[(address + offset) / 8] = typeof value === 'number' ? value : NaN);
    let word = 0;
    if (kind === 'text') word = typeof value === 'string' ? this.numberOf(value) : 0;
    else if (kind === 'integer' || kind === 'boolean') word = typeof value === 'object' ? 0 : Number(value);
    else if (kind === 'kernel') word = isKernel(value) ? this.placeOf(value) : 0;
    else if (kind === 'integers') word = isList(value) ? this.copyOf(value) : 0;
    else if (typeof value !== 'object' || value === null) word = 0;
    else if ('address' in value && this.objects.get(value.address as number) === value) word = value.address as number;
    else if (kind === 'record') word = this.recordOf(value);
    this.integers[(address + offset) / 4] = word;
  }

  private placeOf(kernel: Kernel): number {
    if (!this.places.has(kernel)) this.places.set(kernel, this.kernels.grow(1, kernel));
    return this.places.get(kernel) as number;
  }

  private copyOf(values: readonly number[] | Int32Array): number {
    if (!this.places.has(values)) {
      const header = this.take(HEADER_BYTES + 4 * values.length);
      this.integers[header / 4 + HEADER.indexOf('length')] = values.length;
      this.integers.set(values, (header + HEADER_BYTES) / 4);
      this.places.set(values, header + HEADER_BYTES);
    }
    return this.places.get(values) as number;
  }

  /** A new one joins `shapes`, and so is filled in later in the same `link`. */
  private recordOf(record: object): number {
    if (!this.places.has(record)) {
      const address = this.take(description.record.bytes);
      this.places.set(record, address);
      this.objects.set(address, record);
      this.shapes.set(record, {
        ...description.record,
        fixed: description.record.fixed.filter(([name]) => name in record),
      });
    }
    return this.places.get(record) as number;
  }
}

const isList = (value: unknown): value is number[] | Int32Array =>
  value instanceof Int32Array || (Array.isArray(value) && typeof (value[0] ?? 0) === 'number');

/** A plain loop, since a call for each byte takes a new process 10 ms. */
function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}
