import { isName } from '../../src/expression/parser.js';
import { RESERVED_FUNCTIONS } from '../../src/scenario/functions.js';
import { withoutUnit } from '../../src/files/headings.js';

const RESERVED = ['t', 's', 'pi', 'and', 'or', 'not', '__proto__', ...RESERVED_FUNCTIONS];

/** A name for each column that the user asked for: what they typed if that can be one, and otherwise the nearest to it. */
export function namesFor(typed: readonly string[]): string[] {
  const names: string[] = [];
  for (const text of typed) {
    const joined = withoutUnit(text)
      .normalize('NFC')
      .replace(/\s+(?=\d+$)/, '')
      .replace(/[^\p{L}\d]+/gu, '_')
      .replace(/^_|_$/g, '');
    let name = isName(text) ? text : isName(joined) ? joined : `column${joined}`;
    while (RESERVED.includes(name) || names.includes(name) || (name !== text && typed.includes(name))) name += '_';
    names.push(name);
  }
  return names;
}
