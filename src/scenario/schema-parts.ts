/** Building blocks for schemas whose complaints read as plain sentences. */
import * as z from 'zod';
import { describe, InputError, type Path, unknown } from '../input-error.js';
import { ownValue } from './named-values.js';

type Complaint = { error: (issue: { input?: unknown }) => string };

export const mustBe = (what: string): Complaint => ({
  error: ({ input }) => (input === undefined ? 'is missing' : `must be ${what}, got ${describe(input)}`),
});

export const finite = z.number(mustBe('a finite number'));
export const positive = finite.positive(mustBe('above zero'));
export const nonNegative = finite.min(0, mustBe('0 or more'));
export const text = z.string(mustBe('text'));
export const flag = z.boolean(mustBe('true or false'));
export const expression = z.union([z.string(), z.number()], mustBe('an expression or a finite number'));

export function wholeNumber(least: number, most: number = Number.MAX_SAFE_INTEGER): z.ZodInt {
  const complaint = mustBe(`a whole number, ${least} or more`);
  return z
    .int(complaint)
    .min(least, complaint)
    .max(most, mustBe(`at most ${most}`));
}

/** A limit, for which Infinity means none. */
export const allowance = (schema: z.ZodNumber, what: string): z.ZodType<number> =>
  z.custom<number>((value) => value === Infinity || schema.safeParse(value).success, mustBe(what));

export function choice<const Name extends string>(kind: string, names: readonly Name[]): z.ZodType<Name> {
  return z.enum(names, {
    error: ({ input }) => (input === undefined ? 'is missing' : unknown(kind, String(input), names)),
  });
}

export const listOf = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item, mustBe('a list'));

export function mappingOf<Item extends z.ZodType>(item: Item): z.ZodRecord<z.ZodString, Item> {
  return z.record(z.string(), item, mustBe('a mapping'));
}

/** `hints` say what to do about keys that people expect here. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  hints: Record<string, string> = {},
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? (ownValue(hints, issue.keys[0]) ?? unknown('key', issue.keys[0], Object.keys(shape)))
        : mustBe('a mapping').error(issue),
  });
}

/** The forms that an `either` accepts in a file, for the JSON Schema. */
export const formsOf = new WeakMap<object, z.ZodType[]>();

/** Picks the schema from the look of the value, so that the complaint is about the form the user meant. */
export function either<Out>(pick: (value: unknown) => z.ZodType<Out>, forms?: z.ZodType[]): z.ZodType<Out> {
  const schema = z.unknown().transform((value, context) => {
    const result = pick(value).safeParse(value);
    if (result.success) return result.data;
    context.issues.push(...(result.error.issues as z.core.$ZodRawIssue[]));
    return z.NEVER;
  });
  if (forms) formsOf.set(schema, forms);
  return schema;
}

export function validate<Out>(schema: z.ZodType<Out>, value: unknown, path: Path = []): Out {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const { issues } = result.error;
  // A misspelt key also makes the right one missing, and the misspelling is the thing to report.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const key = issue.code === 'unrecognized_keys' ? [issue.keys[0]] : [];
  throw new InputError([...path, ...(issue.path as Path), ...key], issue.message);
}
