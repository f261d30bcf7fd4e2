/** What a fit gives: by parts, or with a list for each vector. */
import { byName } from '../scenario/named-values.js';
import type { Shapes, Whole } from '../scenario/shapes.js';
import type { Parts, With } from '../scenario/vector-config.js';

export interface FitResult {
  /** For each free name. The standard error is infinite if the log does not determine the value. */
  readonly parameters: Record<string, { readonly value: number; readonly standardError: number }>;
  /** For each measured name, the root of the mean square of its residuals, without the wild readings. */
  readonly rms: Record<string, number>;
  /** Whether the last descent ended at a local minimum. */
  readonly converged: boolean;
  /** Groups of names that the log cannot tell apart. A name alone has no effect on the readings. */
  readonly indistinguishable: string[][];
  /** Every state at the first row, whether it was fitted or not. */
  readonly initialState: Record<string, number>;
  /** For each measured name, the rows that were left out as wild, counted from 0. */
  readonly wildRows: Record<string, number[]>;
  /** For each measured name, the model's value at each row. */
  readonly fitted: Record<string, number[]>;
  readonly warnings: string[];
}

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
