/** Reads `derivatives`, `next` and `linear`. */
import { Matrix } from 'ml-matrix';
import { dependsOn, type Graph } from '../expression/graph.js';
import { describe, InputError, type Path } from '../input-error.js';
import { type Call, type Input, type Law, namesOf, type Variable } from '../ocp/system.js';
import type { Expression, Model, ModelFunction } from './config.js';
import { Layout } from './layout.js';
import { type Extent, readMatrix } from './matrix-input.js';
import { checkKeys, ownValue } from './named-values.js';
import type { Scope } from './scope.js';
import { Shapes, wholeOf } from './shapes.js';

const LAWS = ['derivatives', 'next', 'linear', 'transfer'] as const;

/** Refuses keys that do not go together. */
export function checkKindOfLaw(model: Model): void {
  const { states, linear, transfer, outputs, operatingPoint } = model;
  const refuse = (path: Path, reason: string): never => {
    throw new InputError(['model', ...path], reason);
  };
  const given = LAWS.filter((key) => model[key] !== undefined);
  if (!transfer && states.length === 0)
    refuse(['states'], 'needs at least one name, unless the model is a "transfer" one');
  if (given.length !== 1)
    refuse(
      given.slice(1, 2),
      `needs exactly one of derivatives, next, linear and transfer, but has ${given.join(' and ') || 'none'}`,
    );
  if (transfer && states.length > 0) refuse(['states'], 'cannot go with "transfer", whose keys name its outputs');
  if (transfer && Object.keys(transfer).length === 0) refuse(['transfer'], 'needs at least one output');
  if (operatingPoint && !linear && !transfer) refuse(['operatingPoint'], 'needs a "linear" or a "transfer" model');
  if (linear?.D !== undefined && linear.C === undefined) refuse(['linear', 'C'], 'is missing; D needs it');
  if (linear?.C !== undefined && !outputs) refuse(['outputs'], 'is missing; each row of linear.C needs a name');
  const repeatsTransfer = transfer && String(outputs?.toSorted()) === String(Object.keys(transfer).sort());
  if (outputs && linear?.C === undefined && !repeatsTransfer)
    refuse(
      ['outputs'],
      'names the rows of linear.C, and there is none; other outputs are definitions, or the keys of "transfer"',
    );
}

function matrixOf({ linear }: Model, key: 'A' | 'B' | 'C' | 'D', rows: Extent, columns: Extent): Matrix {
  const out = { data: new Float64Array(rows.count * columns.count), stride: columns.count };
  const given: unknown = linear?.[key];
  (Array.isArray(given) ? given : []).forEach((row: unknown, i) => {
    const j = Array.isArray(row) ? row.findIndex((entry) => typeof entry === 'string' && /[a-df-z]/i.test(entry)) : -1;
    if (j >= 0)
      throw new InputError(
        ['model', 'linear', key, i, j],
        `must be a finite number, got ${describe((row as unknown[])[j])}; for a model with parameters, write its equations under derivatives or next`,
      );
  });
  if (key !== 'D' || linear?.D !== undefined) readMatrix(linear?.[key], rows, columns, ['model', 'linear', key], out);
  return Matrix.from1DArray(rows.count, columns.count, out.data);
}

const extentOf = (names: readonly unknown[], each: string): Extent => ({ count: names.length, each });
const restOf = ({ operatingPoint = {} }: Model, name: string): number => ownValue(operatingPoint, name) ?? 0;

/** y = Cx + Du, in deviations from the operating point. */
export function declareLinearOutputs(
  model: Model,
  scope: Scope,
  states: readonly Variable[],
  inputs: readonly Input[],
): void {
  const { graph } = scope;
  const { outputs = [] } = model;
  if (model.linear?.C === undefined) return;
  const rows = extentOf(outputs, 'name in model.outputs');
  const [C, D] = [
    matrixOf(model, 'C', rows, extentOf(states, 'state')),
    matrixOf(model, 'D', rows, extentOf(inputs, 'input')),
  ];
  const deviations = [...states, ...inputs].map((variable) =>
    graph.sub(variable, graph.constant(restOf(model, variable.name))),
  );
  outputs.forEach((name, i) => {
    const row = [...C.getRow(i), ...D.getRow(i)].map((entry) => graph.constant(entry));
    scope.declare(name, 'an output', graph.add(graph.dot(row, deviations), graph.constant(restOf(model, name))), [
      'model',
      'outputs',
      i,
    ]);
  });
}

/** `groups` are the three mappings that a function is called with. */
export function readLaw(model: Model, scope: Scope, inputs: Input[], groups: Variable[][]): Law {
  const path = ['model', LAWS.find((key) => model[key] !== undefined) ?? ''];
  if (model.linear) {
    const states = extentOf(model.states, 'state');
    const [A, B] = [matrixOf(model, 'A', states, states), matrixOf(model, 'B', states, extentOf(inputs, 'input'))];
    const origin = model.operatingPoint && [...model.inputs, ...model.states].map((name) => restOf(model, name));
    return { kind: 'linear', A, B, origin, path, discrete: model.linear.discrete ?? false };
  }
  const [source, discrete] = [model.derivatives ?? model.next, model.next !== undefined];
  if (typeof source === 'function') {
    const call = readFunction(scope.graph, source, groups, new Shapes(model), path);
    return { kind: 'function', outputs: call.results, call, path, discrete };
  }
  const [wholes, shapes] = [[...new Set(model.states.map(wholeOf))], new Shapes(model)];
  checkKeys(source, [...wholes, ...model.states], 'state', path);
  const equations = wholes.flatMap((whole) => {
    const isWhole = Object.hasOwn(source, whole) || !shapes.partsOf(whole).some((part) => Object.hasOwn(source, part));
    const twice = isWhole && shapes.partsOf(whole).find((part) => part !== whole && Object.hasOwn(source, part));
    if (twice) throw new InputError([...path, twice], `is a part of ${whole}, which has an equation already`);
    return (isWhole ? [whole] : shapes.partsOf(whole)).flatMap((name) => {
      const [expression, place] = [ownValue<Expression>(source, name), [...path, name]];
      if (expression === undefined) throw new InputError(place, 'is missing; every state needs an equation');
      return scope
        .readParts(expression, place, shapes.shapeOf(name), `the state ${name}`)
        .map((node) => ({ node, place }));
    });
  });
  const outputs = equations.map(({ node, place }) => {
    if (inputs.some(({ previous }) => dependsOn(node, previous)))
      throw new InputError(
        place,
        'delta() is for costs and constraints; to use it here, keep the last input as a state',
      );
    return node;
  });
  return { kind: 'expressions', outputs, path, discrete };
}

function readFunction(
  graph: Graph,
  source: ModelFunction<string, string, string>,
  groups: Variable[][],
  shapes: Shapes,
  path: Path,
): Call {
  const [states, inputs] = groups.map(namesOf);
  const layouts = groups.map((group) => new Layout(namesOf(group), shapes));
  const firstParameter = states.length + inputs.length;
  const evaluate: Call['evaluate'] = (values, results) => {
    const wholes: Partial<Record<string, unknown>> | undefined = source(
      layouts[0].write(values),
      layouts[1].write(values, states.length),
      layouts[2].write(values, firstParameter),
      values[values.length - 1],
    );
    if (layouts[0].read(wholes, results)) return;
    const returned = shapes.spread(wholes, path);
    for (let i = 0; i < states.length; i++) {
      const value = returned?.[states[i]];
      if (typeof value !== 'number')
        throw new InputError(
          path,
          `the function must return a number for the state "${states[i]}", got ${describe(value)}`,
        );
      results[i] = value;
    }
  };
  return { arguments: [...groups.flat(), graph.time], results: states.map(() => graph.variable()), evaluate };
}
