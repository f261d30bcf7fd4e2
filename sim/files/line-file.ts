import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { InputError } from '../../src/index.js';

const CHUNK_BYTES = 1 << 16;

function open(path: string, mode: 'r' | 'w'): number {
  try {
    return openSync(path, mode);
  } catch (error) {
    throw new InputError([], `${path}: cannot be ${mode === 'r' ? 'read' : 'written'}: ${(error as Error).message}`);
  }
}

/**
 * Hands `work` a way to write lines to `path`, if one is given. Each line is in the file at once, so a crash loses
 * none.
 */
export async function withLineWriter<Result>(
  path: string | undefined,
  work: (writeLine?: (line: string) => void) => Promise<Result>,
): Promise<Result> {
  if (path === undefined) return work();
  const file = open(path, 'w');
  try {
    return await work((line) => writeSync(file, `${line}\n`));
  } finally {
    closeSync(file);
  }
}

/** A file's lines, without holding all of it. */
export function* readLines(path: string): Generator<string> {
  const [file, chunk, decoder] = [open(path, 'r'), Buffer.alloc(CHUNK_BYTES), new StringDecoder()];
  try {
    let rest = '';
    for (let length; (length = readSync(file, chunk)) > 0;) {
      const lines = (rest + decoder.write(chunk.subarray(0, length))).split('\n');
      rest = lines.pop() ?? '';
      yield* lines;
    }
    yield rest + decoder.end();
  } catch (error) {
    throw new InputError([], `cannot be read: ${(error as Error).message}`);
  } finally {
    closeSync(file);
  }
}
