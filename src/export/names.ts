/** Turns a user's names and text into identifiers and comments of C, where they can do nothing else. */
import { InputError } from '../input-error.js';
import { wholeOf } from '../scenario/shapes.js';

/** With `_t`, each is a type of the headers of C or of POSIX. */
const TAKEN = new RegExp(
  '^(s?size|double|float|wchar|wint|locale|timer?|clock(id)?|l{0,2}div|l?off|fpos|ptrdiff|max_align|mbstate|error|fenv|' +
    'u?_?int(_least|_fast)?(\\d+|ptr|max)|(char|u_?)(\\d+)|[pug]?id|fsid|dev|ino|key|mode|nlink|register|quad|[cd]addr|' +
    '(fs)?blk(cnt|size)|fsfilcnt|s?useconds|sig(set|info|_atomic)?|stack|sem|speed|cc|cpu_set|pthread(_\\w+)?)$',
);

export function checkPrefix(prefix: string): void {
  if (!/^[A-Za-z][A-Za-z\d]*(_[A-Za-z\d]+)*$/.test(prefix) || prefix.length > 40)
    throw new InputError(
      [],
      '--prefix must be a short name in C, of letters and digits with single underscores between',
    );
  if (TAKEN.test(prefix) || /^(math|string|stdio|recording)$/i.test(prefix))
    throw new InputError([], `--prefix cannot be ${prefix}, since C or the example has a type or a file of that name`);
}

/** Only what cannot end a comment, splice a line or form a trigraph is kept. */
export const asComment = (text: string): string =>
  [...text.replace(/[^\p{L}\w °.,:;%^()[\]<>=+/-]/gu, '_')].slice(0, 80).join('');

/** A list of the header, such as the inputs. */
export interface Family {
  /** As in `MPC_INPUT_force`, and `MPC_INPUTS` for their number. */
  readonly kind: string;
  readonly about: string;
  /** By their numbers. Those that are undefined are not shown. */
  readonly names: readonly (string | undefined)[];
}

/** A vector's own name stands for its first part. A name that had to be changed gives way to one that did not. */
export function constantsOf({ names }: Family): { identifier: string; name: string; number: number }[] {
  const shown = names.flatMap((name, number) => {
    const isFirstPart =
      name && name.includes('[') && names.findIndex((other) => wholeOf(other ?? '') === wholeOf(name)) === number;
    return name === undefined
      ? []
      : [...(isFirstPart ? [wholeOf(name)] : []), name].map((own) => ({ name: own, number }));
  });
  const taken = new Set(shown.map(({ name }) => name));
  return shown.map(({ name, number }) => {
    let identifier = name
      .replace(/[[,.]\s*/g, '_')
      .replaceAll(']', '')
      .replace(/\W/gu, (letter) => `u${letter.codePointAt(0)?.toString(16)}`);
    while (identifier !== name && taken.has(identifier)) identifier += '_';
    taken.add(identifier);
    return { identifier, name, number };
  });
}
