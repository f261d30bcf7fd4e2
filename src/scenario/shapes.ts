/** Between the lists that users give and get for a vector, and the parts such as `p[0]` that all else works with. */
import { describeShape, partNames, type Shape, withShape } from '../expression/tensor.js';
import { describe, InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import type { Model } from './config.js';
import { isMapping, type Mapping } from './named-values.js';

export const isListLike = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);

/** The parameter that says how many rows a matrix has now. */
export const rowCountOf = (matrix: string): string => `${matrix}.rows`;

/** The vector or matrix that a name is a part of, or else that name. */
export const wholeOf = (name: string): string => name.replace(/[[.].*/, '');

const depthOf = (value: unknown): number => (isListLike(value) ? 1 + depthOf(value[0]) : 0);

function describeGiven(value: unknown): string {
  if (!isListLike(value)) return describe(value);
  return isListLike(value[0]) ? `${value.length} lists of ${value[0].length}` : `a list of ${value.length}`;
}

/** By rows, onto `out`. What is not a list is left for others to judge. */
export function entriesIn(value: unknown, shape: Shape, path: Path, out: unknown[] = []): unknown[] {
  const [length, columns] = shape;
  if (!isListLike(value) || value.length !== length || isListLike(value[0]) !== (columns !== undefined))
    throw new InputError(path, `must be ${describeShape(shape)}, got ${describeGiven(value)}`);
  for (let i = 0; i < length; i++) {
    if (columns === undefined) out.push(value[i]);
    else entriesIn(value[i], [columns], [...path, i], out);
  }
  return out;
}

export interface Whole {
  readonly shape: Shape;
  readonly parts: readonly string[];
  /** For a matrix whose rows come and go. Its shape has the most. */
  readonly rowCount: string | undefined;
}

/** A model's vectors and matrices. Whatever names none of them is handed back as it is. */
export class Shapes {
  private readonly wholes: Map<string, Whole>;
  private readonly owners = new Map<string, string>();

  constructor({ shapes = {}, parameters = {} }: Pick<Model, 'shapes' | 'parameters'>) {
    this.wholes = new Map(
      Object.entries(shapes).map(([name, shape]) => {
        const rowCount = Object.hasOwn(parameters, rowCountOf(name)) ? rowCountOf(name) : undefined;
        return [name, { shape, parts: partNames(name, shape), rowCount }];
      }),
    );
    for (const [name, { parts }] of this.wholes) for (const part of parts) this.owners.set(part, name);
  }

  get isEmpty(): boolean {
    return this.wholes.size === 0;
  }

  has(name: string): boolean {
    return this.wholes.has(name);
  }

  shapeOf(name: string): Shape {
    return this.wholes.get(name)?.shape ?? [];
  }

  readonly partsOf = (name: string): readonly string[] => this.wholes.get(name)?.parts ?? [name];

  /** For states and readings: a list for each vector, or nothing for all of its parts. */
  spread<Given>(given: Given, path: Path): Given {
    return this.spreadBy(given, path, (value, { shape, parts }, place) =>
      value === null ? parts.map(() => null) : entriesIn(value, shape, place),
    );
  }

  /** For settings, of which one may also do for all of a vector's parts. */
  spreadSettings<Given>(given: Given, path: Path): Given {
    return this.spreadBy(given, path, (value, { shape, parts }, place) =>
      isListLike(value) ? entriesIn(value, shape, place) : parts.map(() => value),
    );
  }

  spreadParameters<Given>(given: Given, path: Path): Given {
    return this.spreadBy(given, path, (value, { parts }, place, out) => {
      const name = wholeOf(parts[0]);
      const { entries, rowCount } = this.readParameter(name, value, place);
      if (rowCount !== undefined) out[rowCountOf(name)] = rowCount;
      return entries;
    });
  }

  /** Each part's value. One that is a level deeper than its parameter runs over the horizon. Absent rows have no entries. */
  readParameter(name: string, value: unknown, path: Path): { entries: unknown[]; rowCount?: number | number[] } {
    const whole = this.wholes.get(name) as Whole;
    const { shape } = whole;
    const options = isMapping(value) && 'values' in value && value;
    const series = options ? options.values : value;
    const isSeries = isListLike(series) && (!!options || isDeeper(series, shape));
    const nodes = (isSeries ? Array.from(series) : [series]).map((own, node) =>
      entriesAtNode(own, whole, isSeries ? [...path, node] : path),
    );
    if (nodes.length === 0) throw new InputError([...path, 'values'], 'needs at least one entry');
    const counts = whole.rowCount ? nodes.map(({ length }) => length / shape[1]) : undefined;
    if (!isSeries) return { entries: nodes[0], rowCount: counts?.[0] };
    const entries = range(Math.max(...nodes.map(({ length }) => length))).map((i) => {
      let last = nodes.find(({ length }) => length > i)?.[i];
      const values = nodes.map((own) => (last = i < own.length ? own[i] : last));
      return options ? { ...options, values } : values;
    });
    return { entries, rowCount: counts };
  }

  /** A vector of which only some parts are there stays in parts. */
  gather<Given>(parts: Given): Given {
    return this.gatherBy(parts, withShape);
  }

  /** From a list over the nodes for each part, to a list of vectors. */
  gatherSeries<Given>(parts: Given): Given {
    return this.gatherBy(parts, (series, shape) =>
      Array.from(series[0] as unknown[], (_, node) =>
        withShape(
          series.map((own) => (own as unknown[])[node]),
          shape,
        ),
      ),
    );
  }

  /** For a move or a command. */
  gatherResult<Result extends Partial<Record<'input' | 'estimate' | 'steady', unknown>>>(result: Result): Result {
    if (this.isEmpty) return result;
    const gathered = { ...result, input: this.gather(result.input) };
    if (result.estimate) gathered.estimate = this.gather(result.estimate);
    if (result.steady) gathered.steady = this.gather(result.steady);
    return gathered;
  }

  /** For a plan or a run, whose mappings under these `keys` have a list for each name. */
  gatherHistory<Given extends object | undefined>(
    given: Given,
    keys: readonly string[] = ['states', 'inputs', 'outputs'],
  ): Given {
    if (this.isEmpty || !given) return given;
    const entries = Object.entries(given).map(([key, value]) => [
      key,
      keys.includes(key)
        ? this.gatherSeries(value)
        : key === 'branches'
          ? (value as object[] | undefined)?.map((branch) => this.gatherHistory(branch))
          : value,
    ]);
    return Object.fromEntries(entries) as Given;
  }

  /** The other way round. */
  spreadSeries<Given>(given: Given, path: Path): Given {
    return this.spreadBy(given, path, (series, { shape, parts }, place) => {
      if (!isListLike(series)) throw new InputError(place, `must be a list, got ${describe(series)}`);
      const rows = Array.from(series, (value, n) => (value === null ? [] : entriesIn(value, shape, [...place, n])));
      return parts.map((_, i) => rows.map((row) => row[i] ?? null));
    });
  }

  /** `entriesOf` may leave out the last parts, and add to `out`. What is no mapping is left for others to refuse. */
  spreadBy<Given>(
    given: Given,
    path: Path,
    entriesOf: (value: unknown, whole: Whole, place: Path, out: Mapping) => readonly unknown[],
  ): Given {
    if (this.isEmpty || !isMapping(given)) return given;
    const out: Mapping = Object.create(null) as Mapping;
    for (const name of Object.keys(given)) {
      const [value, whole] = [(given as Mapping)[name], this.wholes.get(name)];
      if (!whole) out[name] = value;
      if (!whole || value === undefined) continue;
      const entries = entriesOf(value, whole, [...path, name], out);
      // A part that is named by itself comes before its vector.
      for (let i = 0; i < entries.length; i++) if (!(whole.parts[i] in out)) out[whole.parts[i]] = entries[i];
    }
    return out as Given;
  }

  private gatherBy<Given>(parts: Given, join: (entries: unknown[], shape: Shape) => unknown): Given {
    if (this.isEmpty || !parts) return parts;
    const [given, out] = [parts as Mapping, {} as Mapping];
    for (const name of Object.keys(given)) {
      const owner = this.owners.get(name);
      if (owner !== undefined && Object.hasOwn(out, owner)) continue;
      const whole = owner === undefined ? undefined : this.wholes.get(owner);
      const entries = whole?.parts.map((part) => given[part]);
      if (whole && entries && !entries.includes(undefined)) out[owner as string] = join(entries, whole.shape);
      else out[name] = given[name];
    }
    return out as Given;
  }
}

function isDeeper(value: ArrayLike<unknown>, shape: Shape): boolean {
  const isEmptyMatrix = shape.length === 2 && isListLike(value[0]) && value[0].length === 0;
  return isEmptyMatrix || depthOf(value) > shape.length;
}

function entriesAtNode(value: unknown, { shape, rowCount }: Whole, path: Path): unknown[] {
  if (!rowCount) return entriesIn(value, shape, path);
  if (!isListLike(value)) throw new InputError(path, `must be a list of rows, got ${describe(value)}`);
  if (value.length > shape[0]) throw new InputError(path, `has ${value.length} rows, but maxRows is ${shape[0]}`);
  const entries: unknown[] = [];
  for (let i = 0; i < value.length; i++) entriesIn(value[i], [shape[1]], [...path, i], entries);
  return entries;
}
