/** Makes sure that what a command writes costs the user no file. */
import { accessSync, constants, existsSync, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../src/index.js';
import { writing } from '../../src/files/text-file.js';

/** More links in a row than this lead in a circle. */
const MOST_LINKS = 40;

/** Where a write to `path` lands, through any links, whether or not a file is there yet. */
export function targetOf(path: string): string {
  let target = resolve(path);
  for (let links = 0; links < MOST_LINKS; links++) {
    const folder = existsSync(dirname(target)) ? realpathSync(dirname(target)) : undefined;
    if (!folder) return target;
    target = join(folder, basename(target));
    if (!lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink()) return target;
    target = resolve(folder, readlinkSync(target));
  }
  throw new Error('its links lead in a circle');
}

/** The same for all names of one file. Undefined for a device or a pipe, which holds nothing that could be lost. */
function identityOf(path: string): string | undefined {
  if (!existsSync(path)) return targetOf(path);
  const stats = statSync(path, { bigint: true });
  if (!stats.isFile()) return undefined;
  // Some network drives number no file.
  return stats.ino > 0 ? `${stats.dev} ${stats.ino}` : targetOf(path);
}

/** Before a run, so that its results are not lost for want of a place, and replace neither each other nor what is `read`. */
export function checkOutputs(read: readonly string[], outputs: readonly (string | undefined)[]): void {
  const taken = read.filter((path) => existsSync(path)).map(identityOf);
  for (const path of outputs.filter((given) => given !== undefined)) {
    const identity = writing(path, () => {
      if (existsSync(path) && statSync(path).isDirectory()) throw new Error('it is a folder');
      accessSync(existsSync(path) ? path : dirname(targetOf(path)), constants.W_OK);
      return identityOf(path);
    });
    if (identity && taken.includes(identity))
      throw new InputError([], `${path}: is already in use by this command; choose another file`);
    taken.push(identity);
  }
}
