import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  openSync,
  readSync,
  renameSync,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname, extname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { InputError } from '../../src/index.js';
import { targetOf } from './output-paths.js';
import { writing } from '../../src/files/text-file.js';

const CHUNK_BYTES = 1 << 16;

/**
 * Hands `work` a way to write lines to `path`, if one is given. Each line is in the file at once, so a crash loses
 * none. What the file held is moved to a numbered name, which `onMoved` hears of, when the first line comes.
 */
export async function withLineWriter<Result>(
  path: string | undefined,
  onMoved: (name: string) => void,
  work: (writeLine?: (line: string) => void) => Promise<Result>,
): Promise<Result> {
  if (path === undefined) return work();
  const earlier = existsSync(path) && statSync(path).isFile() && statSync(path).size > 0 ? targetOf(path) : undefined;
  if (earlier) writing(path, () => accessSync(dirname(earlier), constants.W_OK));
  const open = (): number => {
    // The new file is as private as the earlier one.
    const mode = earlier ? statSync(earlier).mode : undefined;
    if (earlier) onMoved(moveAside(earlier));
    return openSync(path, 'w', mode);
  };
  let file: number | undefined;
  try {
    return await work((line) => writeSync((file ??= writing(path, open)), `${line}\n`));
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** From `run.jsonl` to the first of `run.1.jsonl`, `run.2.jsonl`, ... that is free. */
function moveAside(path: string): string {
  const ending = extname(path);
  for (let number = 1; ; number++) {
    const name = `${path.slice(0, path.length - ending.length)}.${number}${ending}`;
    if (existsSync(name)) continue;
    renameSync(path, name);
    return name;
  }
}

function openToRead(path: string): number {
  try {
    return openSync(path, 'r');
  } catch (error) {
    throw new InputError([], `${path}: cannot be read: ${(error as Error).message}`);
  }
}

/** A file's lines, without holding all of it. */
export function* readLines(path: string): Generator<string> {
  const [file, chunk, decoder] = [openToRead(path), Buffer.alloc(CHUNK_BYTES), new StringDecoder()];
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
