/** A scenario's file with a fit's values in it. */
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { writtenScenarios } from '../../plants/written.js';
import { type FitResult, InputError } from '../../src/index.js';
import type { Path } from '../../src/input-error.js';
import { byName, ownValue } from '../../src/scenario/named-values.js';
import type { CheckedFitScenario } from '../../src/scenario/read-fit.js';
import { rowCountOf, Shapes, wholeOf } from '../../src/scenario/shapes.js';
import type { ModelInFile } from '../files/file-schema.js';
import { type Change, withValues } from '../files/scenario-edit.js';
import { MOST_MEGABYTES } from '../files/scenario-source.js';
import { parseScenarioText, TextError } from '../files/scenario-text.js';
import { toYaml } from '../files/scenario-yaml.js';
import { readText, readVerbatim, tidied } from '../../src/files/text-file.js';

/** Enough for a value to run as it was fitted, and few enough to read. */
const DIGITS = 8;

/** `source` is a file or a built-in's name, and `target` is where the result will stand. */
export function fittedFile(
  source: string,
  target: string,
  scenario: CheckedFitScenario,
  result: FitResult,
): Uint8Array {
  const builtIn = ownValue(writtenScenarios, source);
  const { text, encode } = builtIn
    ? { text: toYaml(builtIn), encode: (own: string) => Buffer.from(own) }
    : readVerbatim(source, MOST_MEGABYTES);
  const rounded = (value: number): number => Number(value.toPrecision(DIGITS));
  const free = Object.keys(result.parameters);
  const states = Object.keys(result.initialState);
  // An initial state is of use only whole, so the first to be written brings along those that the file lacks.
  const lacking = (name: string): boolean =>
    !scenario.model.transfer &&
    states.some((state) => free.includes(state)) &&
    !Object.hasOwn(scenario.simulation?.initialState ?? {}, name);
  const shapes = new Shapes(scenario.model);
  const fitted = { ...result.initialState, ...byName(free, (i) => result.parameters[free[i]].value) };
  /** A vector is written whole, with the parts that were not fitted as they are. */
  const changesOf = (path: Path, given: Readonly<Record<string, number>> | undefined, names: string[]): Change[] => {
    const wholes = shapes.gather({ ...given, ...byName(names, (i) => rounded(fitted[names[i]])) });
    return [...new Set(names.map(wholeOf))].map((name) => {
      const count = given?.[rowCountOf(name)];
      return count === undefined
        ? [[...path, name], wholes[name]]
        : [[...path, name, 'rows'], (wholes[name] as unknown as number[][]).slice(0, count)];
    });
  };
  const changes = [
    ...changesOf(
      ['model', 'parameters'],
      scenario.model.parameters,
      free.filter((name) => !states.includes(name)),
    ),
    ...changesOf(
      ['simulation', 'initialState'],
      scenario.simulation?.initialState,
      states.filter((name) => free.includes(name) || lacking(name)),
    ),
    ...(builtIn ? [] : movedTables(source, target)),
  ];
  return encode(edited(text, changes));
}

/** The text keeps its own spaces and line ends, unless they would make the edited file read otherwise than it should. */
function edited(text: string, changes: readonly Change[]): string {
  const tidy = withValues(tidied(text), changes);
  try {
    const verbatim = withValues(text, changes);
    if (isDeepStrictEqual(parseScenarioText(tidied(verbatim)).data, parseScenarioText(tidy).data)) return verbatim;
  } catch (error) {
    if (!(error instanceof InputError || error instanceof TextError)) throw error;
  }
  return (text.startsWith('\ufeff') ? '\ufeff' : '') + (text.includes('\r\n') ? tidy.replaceAll('\n', '\r\n') : tidy);
}

/** A table's file is found from the scenario's folder. */
function movedTables(source: string, target: string): Change[] {
  const [from, to] = [source, target].map((path) => resolve(dirname(path)));
  const { tables = {} } = parseScenarioText(readText(source, MOST_MEGABYTES).text).data.model as ModelInFile;
  return Object.entries(tables).flatMap(([name, table]): Change[] =>
    'file' in table && !isAbsolute(table.file) && from !== to
      ? [[['model', 'tables', name, 'file'], relative(to, resolve(from, table.file)).replaceAll(sep, '/')]]
      : [],
  );
}
