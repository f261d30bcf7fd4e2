/** The WebAssembly binary format's primitives. */

/** Bytes, nested freely so that composing instructions never copies them. */
export type Code = readonly (number | Code)[];

export function unsigned(value: number): Code {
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

const floatBits = new DataView(new ArrayBuffer(8));

export function float(value: number): Code {
  floatBits.setFloat64(0, value, true);
  return Array.from(new Uint8Array(floatBits.buffer));
}

export function flatten(code: Code, bytes: number[] = []): number[] {
  for (const part of code) {
    if (typeof part === 'number') bytes.push(part);
    else flatten(part, bytes);
  }
  return bytes;
}

export function list(items: Code): Code {
  return [unsigned(items.length), items];
}

export function sized(code: Code): Code {
  return list(flatten(code));
}

export function text(name: string): Code {
  return list(Array.from(new TextEncoder().encode(name)));
}
