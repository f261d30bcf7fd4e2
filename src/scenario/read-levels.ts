import { InputError, type Path } from '../input-error.js';
import { type DiscreteInput, distanceTo, type Level } from '../ocp/levels.js';
import type { ControllerConfig } from './config.js';
import { checkKeys, ownValue } from './named-values.js';

export function readLevels({
  model,
  levels = {},
  dwell = {},
  safeInput = {},
  duration,
}: ControllerConfig): DiscreteInput[] {
  checkKeys(levels, model.inputs, 'input', ['levels']);
  checkKeys(dwell, model.inputs, 'input', ['dwell']);
  return model.inputs.flatMap((name, index) => {
    const [given, times, safe] = [ownValue(levels, name), ownValue(dwell, name), ownValue<number>(safeInput, name)];
    if (!given && times !== undefined)
      throw new InputError(['dwell', name], `needs levels for ${name}, such as levels: { ${name}: [0, 1] }`);
    if (!given) return [];
    if (duration && times !== undefined)
      throw new InputError(
        ['dwell', name],
        'cannot be combined with a free duration, whose intervals have no fixed length',
      );
    if (typeof times === 'object' && times.length !== given.length)
      throw new InputError(['dwell', name], `must be one time, or a list of ${given.length}, one for each level`);
    const path = ['levels', name];
    const read = given.map((level, i) => {
      const [low, high] = typeof level === 'number' ? [level, level] : level;
      if (low > high) throw new InputError([...path, i], `must have its lower end first, but is [${low}, ${high}]`);
      return { low, high, dwell: typeof times === 'object' ? times[i] : (times ?? 0) };
    });
    const sorted = inOrder(read, path);
    if (safe !== undefined && sorted.every((level) => distanceTo(level, safe) > 0))
      throw new InputError(['safeInput', name], `${safe} is not on one of its levels, ${describeLevels(sorted)}`);
    return { name, index, levels: sorted, path };
  });
}

const describeLevels = (levels: readonly Level[]): string =>
  levels.map(({ low, high }) => (low === high ? low : `${low} to ${high}`)).join(', ');

function inOrder(levels: Level[], path: Path): Level[] {
  const sorted = levels.toSorted((a, b) => a.low - b.low);
  const clash = sorted.findIndex(({ low }, i) => low <= sorted[i - 1]?.high);
  if (clash < 0) return sorted;
  throw new InputError(
    [...path, levels.indexOf(sorted[clash])],
    `overlaps another level: ${describeLevels(sorted.slice(clash - 1, clash + 1))}`,
  );
}
