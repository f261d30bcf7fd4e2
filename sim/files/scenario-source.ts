import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { scenarios } from '../../plants/index.js';
import { InputError, type Scenario } from '../../src/index.js';
import { ownValue, type Path, unknown } from '../../src/model/input-error.js';
import { scenarioSchema } from '../../src/model/scenario/schema.js';
import { validate } from '../../src/model/scenario/schema-parts.js';

/** Loads a built-in or a file and hands it to `work`. Any complaint about the scenario gains the file and line. */
export async function withScenario<Result>(
  name: string,
  work: (scenario: Scenario) => Promise<Result>,
): Promise<Result> {
  const { data, placeOf } = open(name);
  try {
    const scenario = validate(scenarioSchema, data);
    return await work({ ...scenario, name: scenario.name ?? basename(name) });
  } catch (error) {
    throw error instanceof InputError && error.path.length > 0
      ? new InputError([], `${placeOf(error.path)}: ${error.message}`)
      : error;
  }
}

interface Source {
  readonly data: unknown;
  placeOf(path: Path): string;
}

function open(name: string): Source {
  const builtIn = ownValue(scenarios, name);
  if (builtIn) return { data: builtIn, placeOf: () => name };
  if (!existsSync(name)) {
    throw new InputError(
      [],
      /[./\\]/.test(name)
        ? `${name}: no such file`
        : `no such file, and ${unknown('built-in scenario', name, Object.keys(scenarios))}`,
    );
  }
  const lines = new LineCounter();
  const place = (offset: number): string => `${name}, line ${lines.linePos(offset).line}`;
  const document = parseDocument(
    attempt(name, () => readFileSync(name, 'utf8')),
    { lineCounter: lines, prettyErrors: false, merge: true, logLevel: 'error' },
  );
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) throw new InputError([], `${place(problem.pos[0])}: ${problem.message}`);
  if (!isMap(document.contents))
    throw new InputError([], `${place(0)}: a scenario is a mapping with the keys model, controller and simulation`);
  return { data: attempt(name, () => document.toJS() as unknown), placeOf: (path) => place(offsetOf(document, path)) };
}

function attempt<Result>(name: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new InputError([], `${name}: cannot be read: ${(error as Error).message}`);
  }
}

/** Where the deepest part of `path` that is in the file begins. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}
