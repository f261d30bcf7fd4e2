/** A fit's result with a list for each vector, and back. */
import { byName } from '../scenario/named-values.js';
import type { Shapes, Whole } from '../scenario/shapes.js';
import type { Parts, With } from '../scenario/vector-config.js';
import type { FitResult } from './fit.js';

export type VectorLog = Readonly<Record<string, ArrayLike<number | null | ArrayLike<number | null>>>>;

export type VectorFitResult = With<
  FitResult,
  {
    parameters: Record<string, Record<'value' | 'standardError', Parts<number>>>;
    rms: Record<string, Parts<number>>;
    initialState: Record<string, Parts<number>>;
    wildRows: Record<string, number[] | number[][]>;
    fitted: Record<string, number[] | number[][]>;
  }
>;

function converted<Result extends VectorFitResult>(
  result: VectorFitResult,
  convert: <Given>(given: Given) => Given,
  convertSeries: typeof convert,
): Result {
  const [values, errors] = (['value', 'standardError'] as const).map((key) =>
    convert(Object.fromEntries(Object.entries(result.parameters).map(([name, figures]) => [name, figures[key]]))),
  );
  const names = Object.keys(values);
  return {
    ...result,
    parameters: byName(names, (i) => ({ value: values[names[i]], standardError: errors[names[i]] })),
    rms: convert(result.rms),
    initialState: convert(result.initialState),
    wildRows: convert(result.wildRows),
    fitted: convertSeries(result.fitted),
  } as Result;
}

export function withWholeFigures(result: FitResult, shapes: Shapes): VectorFitResult {
  return converted(
    result,
    (parts) => shapes.gather(parts),
    (parts) => shapes.gatherSeries(parts),
  );
}

export function withFiguresInParts(result: VectorFitResult, shapes: Shapes): FitResult {
  const flatten = (value: unknown, { shape }: Whole): unknown[] => (value as unknown[]).flat(shape.length - 1);
  return converted(
    result,
    (wholes) => shapes.spreadBy(wholes, [], flatten),
    (wholes) => shapes.spreadSeries(wholes, []),
  );
}
