import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { InputError } from '../input-error.js';

const MEGABYTE = 2 ** 20;
const CHUNK_BYTES = 1 << 16;

export interface Text {
  /** With line feeds for line ends, plain spaces, and composed accents. */
  readonly text: string;
  /** Whether it is in a code page. No file says which, so only its ASCII characters can be trusted. */
  readonly isLegacy: boolean;
}

export const readText = (path: string, mostMegabytes: number): Text => decodeText(readBytes(path, mostMegabytes), path);

export function decodeText(bytes: Buffer, path: string): Text {
  const decode = (encoding: string): string => new TextDecoder(encoding, { fatal: true }).decode(bytes);
  const encoding = wideEncodingOf(bytes) ?? 'utf-8';
  let [text, isLegacy] = ['', false];
  try {
    text = decode(encoding);
  } catch {
    [text, isLegacy] = [bytes.toString('latin1'), true];
  }
  if (text.includes('\0')) throw new InputError([], `${path}: is not a text file; save it as UTF-8`);
  return { text: tidied(text), isLegacy };
}

export function tidied(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/[\u00a0\u2007\u2009\u202f]/g, ' ')
    .replace(/[\u200b\ufeff]/g, '')
    .normalize('NFC');
}

/** A file's text just as it is, and the way back to its own encoding. */
export function readVerbatim(path: string, mostMegabytes: number): { text: string; encode(text: string): Buffer } {
  const bytes = readBytes(path, mostMegabytes);
  const wide = wideEncodingOf(bytes);
  const encoding = wide ? 'utf16le' : isUtf8(bytes) ? 'utf8' : 'latin1';
  const inOrder = (buffer: Buffer): Buffer => (wide === 'utf-16be' ? buffer.swap16() : buffer);
  return { text: inOrder(bytes).toString(encoding), encode: (text) => inOrder(Buffer.from(text, encoding)) };
}

/** By its byte-order mark or, without one, by the zero that goes with an ASCII first character. */
function wideEncodingOf([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : undefined;
}

/** In chunks, since a pipe or a device has no size to check beforehand. */
export function readBytes(path: string, mostMegabytes: number): Buffer {
  const chunks: Buffer[] = [];
  let [file, size] = [-1, 0];
  try {
    file = openSync(path, 'r');
    for (let length = 1; length > 0 && size <= mostMegabytes * MEGABYTE; size += length) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      chunks.push(chunk.subarray(0, (length = readSync(file, chunk))));
    }
  } catch (error) {
    throw new InputError([], `${path}: cannot be read: ${(error as Error).message}`);
  } finally {
    if (file >= 0) closeSync(file);
  }
  if (size > mostMegabytes * MEGABYTE)
    throw new InputError([], `${path}: is larger than the limit of ${mostMegabytes} MB`);
  return Buffer.concat(chunks);
}

export function writeText(path: string, text: string | Iterable<string | Uint8Array>): void {
  writing(path, () => {
    const file = openSync(path, 'w');
    try {
      for (const piece of typeof text === 'string' ? [text] : text) writeFileSync(file, piece);
    } finally {
      closeSync(file);
    }
  });
}

/** Makes any failure of `work` name the file. */
export function writing<Result>(path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw new InputError([], `${path}: cannot be written: ${(error as Error).message}`);
  }
}
