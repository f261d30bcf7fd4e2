import type { Model } from './scenario/types.js';

/** A prefix that none of a model's names has, for the names that a derived model adds. */
export function unusedPrefix({ states, inputs, parameters = {}, definitions = {} }: Model): string {
  const names = [...states, ...inputs, ...Object.keys(parameters), ...Object.keys(definitions)];
  let prefix = '_';
  while (names.some((name) => name.startsWith(prefix))) prefix += '_';
  return prefix;
}
