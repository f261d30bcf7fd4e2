/** Helpers for making one model's text out of another's. */
import type { Expression, Model } from './scenario/types.js';

/** A prefix that none of a model's names has, for the names that a derived model adds. */
export function unusedPrefix({ states, inputs, parameters = {}, definitions = {} }: Model): string {
  const names = [...states, ...inputs, ...Object.keys(parameters), ...Object.keys(definitions)];
  let prefix = '_';
  while (names.some((name) => name.startsWith(prefix))) prefix += '_';
  return prefix;
}

const CHANGE = /(?<![\p{L}\p{N}_])delta\s*\([^)]*\)/gu;

export const usesChange = (expression: Expression): boolean => String(expression).search(CHANGE) >= 0;

/** Definitions as they are while the inputs stand still. */
export function withoutChanges(definitions: Model['definitions'] = {}): Record<string, string> {
  return Object.fromEntries(
    Object.entries(definitions).map(([name, text]) => [name, String(text).replace(CHANGE, '0')]),
  );
}
