/** Changes values in a scenario file, and leaves every other byte as it was. */
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Pair,
  parseDocument,
  type Range,
  visit,
  type YAMLMap,
} from 'yaml';
import { InputError, type Path } from '../../src/input-error.js';
import type { Parts } from '../../src/scenario/vector-config.js';

/** A number in a path is a place in a list, which must be there. */
export type Change = readonly [path: Path, value: Parts<number> | string];

const read = (text: string): Document => parseDocument(text, { merge: true, logLevel: 'silent' });
const rangeOf = (node: unknown): Range => (isNode(node) && node.range) || [0, 0, 0];
const splice = (text: string, from: number, to: number, added: string): string =>
  text.slice(0, from) + added + text.slice(to);
const pairIn = (map: YAMLMap, key: string): Pair | undefined =>
  map.items.find((item) => isScalar(item.key) && String(item.key.value).normalize('NFC') === key);

export function withValues(text: string, changes: readonly Change[]): string {
  return changes.reduce(withValue, text);
}

function withValue(text: string, [path, value]: Change): string {
  const document = read(text);
  let node: unknown = document.contents;
  for (const [depth, key] of path.entries()) {
    if (isSeq(node) && isNode(node.items[Number(key)])) {
      node = node.items[Number(key)];
    } else {
      if (!isMap(node)) throw new InputError(path.slice(0, depth), 'is not a mapping that can be written to');
      const pair = pairIn(node, String(key));
      if (!pair) return withEntry(text, node, path.slice(depth).map(String), value);
      node = pair.value;
    }
    const [from, to] = rangeOf(node);
    const shared = withoutSharing(text, document, node);
    if (shared !== text) return withValue(shared, [path, value]);
    // A list is changed entry by entry, and so keeps its layout.
    if (depth === path.length - 1 && isSeq(node) && typeof value === 'object' && node.items.length === value.length)
      return withValues(
        text,
        value.map((entry, i) => [[...path, i], entry]),
      );
    if (depth === path.length - 1) return splice(text, from, to, JSON.stringify(value));
  }
  return text;
}

/** An alias becomes a copy, and so does the first alias of an anchor, or the change would show elsewhere too. */
function withoutSharing(text: string, document: Document, node: unknown): string {
  let alias = isAlias(node) ? node : undefined;
  visit(document, { Alias: (_, other) => void (alias ??= other.resolve(document) === node ? other : undefined) });
  return alias
    ? splice(text, rangeOf(alias)[0], rangeOf(alias)[1], JSON.stringify(alias.resolve(document)?.toJS(document)))
    : text;
}

function withEntry(text: string, map: YAMLMap, path: readonly string[], value: Change[1]): string {
  const isJson = /^\s*\{\s*"/.test(text);
  const keys = path.map((key) => (isJson || /^(true|false|null)$/i.test(key) ? JSON.stringify(key) : key));
  const entry = keys.reduceRight(
    (inner, key, i) => `${key}: ${i === keys.length - 1 ? inner : `{ ${inner} }`}`,
    JSON.stringify(value),
  );
  const last = map.items.at(-1);
  if (map.flow) {
    const end = last ? rangeOf(last.value ?? last.key)[1] : rangeOf(map)[0] + 1;
    return splice(text, end, end, last ? `, ${entry}` : entry);
  }
  const [start, end] = rangeOf(map);
  const indent = ' '.repeat(start - Math.max(text.lastIndexOf('\n', start), text.startsWith('\ufeff') ? 0 : -1) - 1);
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
  const place = text[end - 1] === '\n' ? end : text.indexOf('\n', end) + 1 || text.length;
  return splice(text, place, place, `${text[place - 1] === '\n' ? '' : lineEnd}${indent}${entry}${lineEnd}`);
}
