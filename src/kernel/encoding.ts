/** The WebAssembly binary format's primitives. */

/** Bytes, nested freely so that composing instructions never copies them. */
export type Code = readonly (number | Uint8Array | Code)[];

export function unsigned(value: number): Code | number {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

export function signed(value: number): Code | number {
  return value >= -0x40 && value < 0x40 ? value & 0x7f : [(value & 0x7f) | 0x80, signed(value >> 7)];
}

const floatBytes = new Uint8Array(8);
const floatBits = new DataView(floatBytes.buffer);

export function float(value: number): Code {
  floatBits.setFloat64(0, value, true);
  return [floatBytes.slice()];
}

/** Collects code as it comes, so that the nested lists it was made of can be freed young. */
export class ByteWriter {
  private buffer = new Uint8Array(1024);
  length = 0;

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.buffer.subarray(0, this.length);
  }

  write(code: Code): this {
    for (let i = 0; i < code.length; i++) {
      const part = code[i];
      if (typeof part === 'number') {
        if (this.length === this.buffer.length) this.grow(1);
        this.buffer[this.length++] = part;
      } else if (Array.isArray(part)) {
        this.write(part);
      } else {
        if (this.length + part.length > this.buffer.length) this.grow(part.length);
        this.buffer.set(part as Uint8Array, this.length);
        this.length += part.length;
      }
    }
    return this;
  }

  private grow(more: number): void {
    const old = this.buffer;
    (this.buffer = new Uint8Array(2 * (this.length + more))).set(old);
  }
}

export function flatten(code: Code): Uint8Array<ArrayBuffer> {
  return new ByteWriter().write(code).bytes;
}

export function list(items: Code): Code {
  return [unsigned(items.length), items];
}

export function sized(code: Code): Code {
  const bytes = flatten(code);
  return [unsigned(bytes.length), bytes];
}

export function text(name: string): Code {
  return list(Array.from(new TextEncoder().encode(name)));
}

export function section(id: number, contents: Code): Code {
  return [id, sized(contents)];
}

/** A function's type, from the codes of its values' types. */
export function signature(parameters: readonly number[], results: readonly number[]): Code {
  return [0x60, list(parameters), list(results)];
}

/** The section from which a profiler or a stack trace takes the names of the functions from `first` on. */
export function functionNames(names: readonly string[], first: number): Code {
  return section(0, [text('name'), section(1, list(names.map((name, i) => [unsigned(first + i), text(name)])))]);
}
