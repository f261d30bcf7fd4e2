import { expect } from 'vitest';

export const levelIndex = (levels, value) =>
  levels.findIndex((level) => (Array.isArray(level) ? value >= level[0] && value <= level[1] : value === level));

/** Whether each stay but the one before the start, and the last, lasts so many samples. */
export function keepsDwell(indices: number[], before: number, samples: number | number[]) {
  let [level, since] = [before, -Infinity];
  return indices.every((next, k) => {
    if (next === level) return true;
    const isLongEnough = k - since >= (samples[level] ?? samples);
    [level, since] = [next, k];
    return isLongEnough || since === -Infinity;
  });
}

export function expectOnLevels(values: number[], levels, samples: number | number[] = 0, before = 0) {
  const indices = values.map((value) => levelIndex(levels, value));
  expect(indices, values.join()).not.toContain(-1);
  expect(keepsDwell(indices, levelIndex(levels, before), samples), values.join()).toBe(true);
}

/** Every list of this length from the choices. */
export const allSequences = <T>(choices: T[], length: number): T[][] =>
  length === 0 ? [[]] : allSequences(choices, length - 1).flatMap((head) => choices.map((last) => [...head, last]));
