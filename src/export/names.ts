/** Turns a user's names and text into identifiers and comments of C, where they can do nothing else. */
import { InputError } from '../input-error.js';
import { wholeOf } from '../scenario/shapes.js';

/** With `_t`, each is a type of the standard headers. */
const TAKEN = /^(size|ssize|double|float|wchar|wint|locale|time|clock|div|ldiv|off|fpos|ptrdiff|u?int(\d+|ptr|max))$/;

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
export const asComment = (text: string): string => text.replace(/[^\w .,:;%^()[\]<>=+/-]/g, '_').slice(0, 80);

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
