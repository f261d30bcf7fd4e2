/** The WebAssembly binary format's primitives. */

/** Bytes, nested freely so that composing instructions never copies them. */
export type Code = readonly (number | Uint8Array | Code)[];

export function unsigned(value: number): Code {
  if (value < 0x80) return [value];
  const bytes: number[] = [];
  for (let rest = value; ; rest >>>= 7) {
    if (rest < 0x80) return [...bytes, rest];
    bytes.push((rest & 0x7f) | 0x80);
  }
}

export function signed(value: number): Code {
  const bytes: number[] = [];
  for (let rest = value | 0; ; rest >>= 7) {
    if (rest >= -0x40 && rest < 0x40) return [...bytes, rest & 0x7f];
    bytes.push((rest & 0x7f) | 0x80);
  }
}

const floatBytes = new Uint8Array(8);
const floatBits = new DataView(floatBytes.buffer);

export function float(value: number): Code {
  floatBits.setFloat64(0, value, true);
  return [floatBytes.slice()];
}

let buffer = new Uint8Array(1 << 16);

/** Writes at `start` of the buffer, and returns where that ended. */
function write(code: Code, start: number): number {
  let end = start;
  for (let i = 0; i < code.length; i++) {
    const part = code[i];
    if (Array.isArray(part)) {
      end = write(part, end);
      continue;
    }
    const next = end + (typeof part === 'number' ? 1 : part.length);
    if (next > buffer.length) {
      const old = buffer;
      (buffer = new Uint8Array(2 * next)).set(old);
    }
    if (typeof part === 'number') buffer[end] = part;
    else buffer.set(part as Uint8Array, end);
    end = next;
  }
  return end;
}

export function flatten(code: Code): Uint8Array<ArrayBuffer> {
  const end = write(code, 0);
  return buffer.slice(0, end);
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
