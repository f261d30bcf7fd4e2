/** From YAML or JSON text to a checked scenario. It needs no file system, so the playground uses it too. */
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import type * as z from 'zod';
import { InputError, type Path } from '../../src/input-error.js';
import { validate } from '../../src/scenario/schema-parts.js';
import { typedNumber } from '../../src/typed-number.js';

/** How often aliases may be expanded, which bounds what a small file can grow into. */
const MOST_ALIASES = 1000;

/** A fault in the text itself, which has no path. */
export class TextError extends Error {
  constructor(
    readonly line: number | undefined,
    reason: string,
  ) {
    super(reason);
  }
}

export interface ParsedText {
  readonly data: Record<string, unknown>;
  lineOf(path: Path): number;
}

/** A complaint about a file's text or one of its keys gains the file's name and the line. */
export function placedIn(name: string, parsed: ParsedText | undefined, error: unknown): unknown {
  const place = (line: number | undefined): string => (line ? `${name}, line ${line}` : name);
  if (error instanceof TextError) return new InputError([], `${place(error.line)}: ${error.message}`);
  return error instanceof InputError && error.path.length > 0
    ? new InputError([], `${place(parsed?.lineOf(error.path))}: ${error.message}`)
    : error;
}

/** `form` is the complaint about a text that is no mapping. */
export function parseScenarioText(
  text: string,
  form: string = 'a scenario is a mapping with the keys model, controller and simulation',
): ParsedText {
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  try {
    const document = parseDocument(text.replace(/\n---\s*$/, '\n'), {
      lineCounter: lines,
      prettyErrors: false,
      merge: true,
      logLevel: 'error',
    });
    const [problem] = [...document.errors, ...document.warnings];
    const comment = /^\s*\{/.test(text)
      ? text.split('\n').findIndex((line) => /^(?:[^"'#/]|"[^"]*"|'[^']*')*\/[/*]/.test(line))
      : -1;
    if (comment >= 0)
      throw new TextError(comment + 1, 'JSON has no comments; remove it, or begin it with # as in YAML');
    if (problem?.code === 'MULTIPLE_DOCS')
      throw new TextError(
        lineAt(problem.pos[0]),
        'a second document begins at these dashes; remove them, or put it in a file of its own',
      );
    if (problem) {
      const line = lineAt(problem.pos[0]);
      const hasBrackets = /[\w)\]]\[|\]\s*[-+*/^<>=]/.test(text.split('\n')[line - 1] ?? '');
      const hint = hasBrackets ? '; quote an expression that has square brackets, as in "p[0]"' : '';
      throw new TextError(
        line,
        problem.code === 'RESOURCE_EXHAUSTION' ? 'is nested too deeply' : problem.message + hint,
      );
    }
    if (!isMap(document.contents)) throw new TextError(1, form);
    visit(document, {
      Pair: (_, { key, value }) => {
        if (value !== null || !isScalar(key)) return;
        const hint =
          'inside braces a comma ends a value, so write decimals with a point, and quote an expression that has a comma';
        throw new TextError(lineAt(key.range?.[0] ?? 0), `"${key.source}" has no value; ${hint}`);
      },
    });
    const data = document.toJS({ maxAliasCount: MOST_ALIASES }) as Record<string, unknown>;
    return { data, lineOf: (path) => lineAt(offsetOf(document, path)) };
  } catch (error) {
    if (error instanceof TextError) throw error;
    throw new TextError(
      undefined,
      error instanceof RangeError ? 'is nested too deeply' : `cannot be read: ${(error as Error).message}`,
    );
  }
}

/**
 * Checks data from a file, where a number may have been quoted or have a pasted minus sign. It changes `data` to match.
 */
export function validateTyped<Out>(schema: z.ZodType<Out>, data: unknown, home: Path = []): Out {
  const matrices = Object.entries(Object(valueAt(data, ['model', 'linear'])) as object).flatMap(([key, rows]) =>
    Array.isArray(rows)
      ? rows.flatMap((row, i) => (Array.isArray(row) ? row.map((_, j) => ['model', 'linear', key, i, j]) : []))
      : [],
  );
  for (const path of [
    ...matrices,
    ...(schema.safeParse(data).error?.issues ?? []).map((issue) => issue.path as Path),
  ]) {
    const value = valueAt(data, path);
    const number = typeof value === 'string' ? typedNumber(value) : NaN;
    if (!Number.isNaN(number)) Reflect.set(valueAt(data, path.slice(0, -1)) as object, path[path.length - 1], number);
  }
  return validate(schema, data, home);
}

function valueAt(data: unknown, path: Path): unknown {
  return path.reduce(
    (value, key) => (Object.hasOwn(Object(value) as object, key) ? (value as Record<string, unknown>)[key] : undefined),
    data,
  );
}

/** Refuses text that has characters beyond ASCII in a name or a value, for a file whose code page is unknown. */
export function requireAscii(value: unknown, path: Path = []): void {
  const isForeign = (text: unknown): boolean => typeof text === 'string' && /[\u0080-\uffff]/.test(text);
  if (isForeign(value) || isForeign(path.at(-1)))
    throw new InputError(
      path,
      'has characters that depend on a code page, since the file is not UTF-8; save it as UTF-8',
    );
  if (typeof value === 'object' && value !== null)
    for (const [key, entry] of Object.entries(value))
      requireAscii(entry, [...path, Array.isArray(value) ? Number(key) : key]);
}

/** Where the deepest part of `path` that is in the file begins. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}
