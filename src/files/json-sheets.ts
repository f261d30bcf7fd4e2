/** Finds the tables in JSON as APIs return it: lists side by side, a list of records, or a list of rows. */
import { isMapping, type Mapping } from '../scenario/named-values.js';
import { type Fail, type Sheet, sheetOfRows } from './sheet.js';

const MOST_DEPTH = 12;
const MOST_COLUMNS = 2000;

const isScalar = (value: unknown): boolean => value === null || typeof value !== 'object';
const isRow = (value: unknown): value is unknown[] => Array.isArray(value) && value.length > 0 && value.every(isScalar);
const textOf = (value: unknown): string => String(value ?? '').trim();
const inside = (path: string, key: string): string => (path === '' ? key : `${path}.${key}`);

export const looksLikeJson = (text: string): boolean => /^\s*(\{\s*["}/]|\[\s*[[{\]])/.test(text.slice(0, 1000));

/** One value, or a list of those on its lines. */
export function parseJson(text: string, fail: Fail): unknown {
  // Python writes these words, which JSON lacks.
  const strict = /NaN|Infinity/.test(text)
    ? text.replace(/"(?:[^"\\]|\\.)*"|-?\b(NaN|Infinity)\b/g, (token, word) => (word ? 'null' : token))
    : text;
  try {
    return JSON.parse(strict);
  } catch (error) {
    const lines = strict.trimEnd().split('\n');
    return lines.flatMap((line, i) => {
      try {
        return line.trim() === '' ? [] : [JSON.parse(line) as unknown];
      } catch {
        // A logger may have been stopped in the middle of its last line.
        if (i > 0 && i === lines.length - 1) return [];
        return i > 0
          ? fail(undefined, `its line ${i + 1} is not JSON`)
          : fail(undefined, `is not whole JSON: ${(error as Error).message}`);
      }
    });
  }
}

function flatten(value: unknown, path: string, take: (path: string, value: unknown) => void, depth: number = 0): void {
  if (isScalar(value)) take(path, value);
  else if (depth < MOST_DEPTH)
    for (const [key, entry] of Object.entries(value as object)) flatten(entry, inside(path, key), take, depth + 1);
}

function rowsOfRecords(records: readonly Mapping[]): string[][] {
  const places = new Map<string, number>();
  const rows = records.map((record) => {
    const row: string[] = [];
    flatten(record, '', (path, value) => {
      if (!places.has(path) && places.size < MOST_COLUMNS) places.set(path, places.size);
      if (places.has(path)) row[Number(places.get(path))] = textOf(value);
    });
    return row;
  });
  return [[...places.keys()], ...rows.map((row) => Array.from({ length: places.size }, (_, i) => row[i] ?? ''))];
}

/** Home Assistant gives a list for each entity, and may name the entity only in its first record. */
const joined = (lists: Mapping[][]): Mapping[] =>
  lists.flatMap((list) =>
    list.map((record) => (list[0].entity_id === undefined ? record : { entity_id: list[0].entity_id, ...record })),
  );

export function jsonSheets(data: unknown): Sheet[] {
  const found: { name: string; rows: string[][]; headerRows: number }[] = [];
  const notes: string[] = [];
  const add = (name: string, rows: string[][], headerRows: number = 1): void =>
    void found.push({ name, rows, headerRows });
  const visit = (value: unknown, path: string, siblings: Mapping, depth: number): void => {
    if (isScalar(value)) return void notes.push(`${path}: ${textOf(value)}`);
    if (depth > MOST_DEPTH || isRow(value)) return;
    if (Array.isArray(value)) {
      if (value.length === 0) return;
      if (value.every(isRow)) {
        const header = [siblings.columns, siblings.headers, siblings.fields].find(isRow);
        const hasOwn = !header && value[0].every((cell) => typeof cell === 'string' && !/^[+-]?\.?\d/.test(cell));
        return add(
          path,
          [...(header ? [header] : []), ...value].map((row) => row.map(textOf)),
          Number(!!header || hasOwn),
        );
      }
      if (value.every((list) => Array.isArray(list) && list.every(isMapping)))
        return add(path, rowsOfRecords(joined(value as Mapping[][])));
      if (value.length > 1 && value.every(isMapping)) add(path, rowsOfRecords(value));
      // A short list may only wrap the tables, one for each place or sensor.
      if (
        value.length === 1 ||
        value.some((entry) =>
          Object.values(Object(entry) as object).some((own) => Array.isArray(own) && own.length > value.length),
        )
      )
        value.forEach((entry, i) => visit(entry, value.length > 1 ? inside(path, String(i)) : path, {}, depth + 1));
      return;
    }
    const entries = Object.entries(value as Mapping);
    const lists = entries.filter((entry): entry is [string, unknown[]] => isRow(entry[1]));
    const length = Math.max(...lists.map(([, list]) => list.length));
    const columns = lists.filter(([, list]) => list.length === length);
    if (columns.length > 1) {
      const units = Object(siblings[`${path.split('.').at(-1)}_units`]) as Mapping;
      const unitOf = (key: string): string => (key === 'time' || !Object.hasOwn(units, key) ? '' : textOf(units[key]));
      const rows = Array.from({ length }, (_, i) => columns.map(([, list]) => textOf(list[i])));
      add(path, [columns.map(([key]) => key), columns.map(([key]) => unitOf(key)), ...rows], 2);
    }
    for (const [key, entry] of entries) visit(entry, inside(path, key), value as Mapping, depth + 1);
  };
  visit(data, '', {}, 0);
  // Prices for today and for tomorrow are one table.
  const [today, tomorrow] = [/today$/i, /tomorrow$/i].map((ending) => found.find(({ name }) => ending.test(name)));
  if (today && tomorrow && String(today.rows[0]) === String(tomorrow.rows[0]))
    today.rows = today.rows.concat(found.splice(found.indexOf(tomorrow), 1)[0].rows.slice(today.headerRows));
  return found.map(({ name, rows, headerRows }) => sheetOfRows(name, rows, { headerRows, notes }));
}
