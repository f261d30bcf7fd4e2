import { operandText } from './template.js';
import { partNames, type Shape } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import type { Expression, Model } from './config.js';
import { MOST_NAMES, MOST_PARAMETERS } from './schema.js';
import { checkName } from './scope.js';
import { entriesIn, rowCountOf, Shapes } from './shapes.js';
import type { ChangingMatrix, Names, Parts, VectorModel } from './vector-config.js';

export const isChangingMatrix = (value: unknown): value is ChangingMatrix =>
  typeof value === 'object' && !Array.isArray(value);

/** A list becomes the text of one. */
export const asText = (given: Parts<Expression>, path: Path): Expression =>
  typeof given === 'object' ? operandText(given, path) : given;

export function asTexts<Given extends object>(
  given: Given | undefined,
  path: Path,
): Record<string, Expression> | undefined {
  const entries = Object.entries(given ?? {}) as [string, Parts<Expression>][];
  return given && Object.fromEntries(entries.map(([name, value]) => [name, asText(value, [...path, name])]));
}

/** A model in which each part of a state, an input or a parameter has a name of its own. Its expressions stay whole. */
export function expandModel(model: VectorModel): Model {
  const shapes: Record<string, Shape> = { ...model.shapes };
  const named = (name: string, shape: Shape, path: Path): string[] => {
    if (shape.length === 0) return [name];
    checkName(name, path);
    if (Object.hasOwn(shapes, name)) throw new InputError(path, `the name "${name}" is already taken`);
    return partNames(name, (shapes[name] = shape));
  };
  const [states, inputs] = (['states', 'inputs'] as const).map((key) => {
    const given: Names = model[key] ?? [];
    if (Array.isArray(given)) return given as string[];
    const sizes = Object.entries(given as Record<string, number>);
    const count = sizes.reduce((sum, [, size]) => sum + size, 0);
    if (count > MOST_NAMES)
      throw new InputError(['model', key], `has ${count} parts, but may have at most ${MOST_NAMES}`);
    if (count === 0 && key === 'inputs') throw new InputError(['model', key], 'needs at least one name');
    return sizes.flatMap(([name, size]) => named(name, size > 1 ? [size] : [], ['model', key, name]));
  });
  let count = 0;
  const values = Object.entries(model.parameters ?? {}).flatMap(([name, given]): [string, number][] => {
    if (typeof given === 'number') return [[name, given]];
    const path = ['model', 'parameters', name];
    const [shape, rows] = isChangingMatrix(given) ? paddedRows(given, path) : [shapeOfList(given), given];
    if ((count += shape[0] * (shape[1] ?? 1)) > MOST_PARAMETERS)
      throw new InputError(
        path,
        `brings the parameters to ${count} numbers, but they may have at most ${MOST_PARAMETERS}`,
      );
    const entries = entriesIn(rows, shape, isChangingMatrix(given) ? [...path, 'rows'] : path) as number[];
    const parts = named(name, shape, path).map((part, i): [string, number] => [part, entries[i]]);
    return isChangingMatrix(given) ? [...parts, [rowCountOf(name), given.rows.length]] : parts;
  });
  const parameters = model.parameters && Object.fromEntries(values);
  const parts = new Shapes({ shapes, parameters });
  const equations = (key: 'derivatives' | 'next'): Model['next'] => {
    const given = model[key];
    return typeof given === 'function' ? (given as unknown as Model['next']) : asTexts(given, ['model', key]);
  };
  return withoutUndefined({
    ...model,
    ...{ states, inputs, parameters, shapes: parts.isEmpty ? undefined : shapes },
    definitions: asTexts(model.definitions, ['model', 'definitions']),
    derivatives: equations('derivatives'),
    next: equations('next'),
    operatingPoint: parts.spreadSettings(model.operatingPoint, ['model', 'operatingPoint']),
  }) as Model;
}

export function withoutUndefined<Given extends object>(given: Given): Given {
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as Given;
}

const shapeOfList = (list: readonly unknown[]): Shape =>
  Array.isArray(list[0]) ? [list.length, list[0].length] : [list.length];

/** A row that is absent needs numbers too, and those of one that is there are the likeliest to leave every expression a value. */
function paddedRows({ rows, maxRows, columns = rows[0]?.length ?? 1 }: ChangingMatrix, path: Path): [Shape, unknown[]] {
  if (rows.length > maxRows)
    throw new InputError([...path, 'rows'], `has ${rows.length} rows, but maxRows is ${maxRows}`);
  const spare = rows[0] ?? Array<number>(columns).fill(1);
  return [[maxRows, columns], range(maxRows).map((i) => rows[i] ?? spare)];
}
