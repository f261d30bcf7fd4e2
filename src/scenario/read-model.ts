import { Matrix } from 'ml-matrix';
import { dependsOn, Graph } from '../expression/graph.js';
import { usesHeldSeries } from '../expression/held-series.js';
import { interpolate } from '../expression/tables.js';
import { describe, InputError, type Path } from '../input-error.js';
import {
  type Call,
  createInput,
  createParameter,
  createState,
  type Input,
  type Law,
  namesOf,
  type System,
  type Variable,
} from '../ocp/system.js';
import { type Extent, readMatrix } from './matrix-input.js';
import { byName, checkKeys, ownValue } from './named-values.js';
import { Scope } from './scope.js';
import { inputSetting } from './settings.js';
import type { ControllerConfig, Expression, Model, ModelFunction } from './config.js';

/** A held series that jumps just where a step ends has its old value throughout that step. */
const JUST_BEFORE = 1 - 1e-5;

/** A system, with the names that further text may use. */
export interface NamedSystem extends System {
  readonly scope: Scope;
}

/** A free duration is a parameter so far, and the first. */
export function readModel(
  config: Pick<ControllerConfig, 'model' | 'duration' | 'initialInput' | 'safeInput'>,
): NamedSystem {
  const { model, duration } = config;
  const graph = new Graph();
  const scope = new Scope(graph);
  const [initial, safe] = [inputSetting(config, 'initialInput'), inputSetting(config, 'safeInput')];
  const states = model.states.map((name) => createState(graph, name));
  const inputs = model.inputs.map((name, i) => createInput(graph, name, { initial: initial[i], safe: safe[i] }));
  const parameters = Object.entries(model.parameters ?? {}).map(([name, value]) => createParameter(graph, name, value));
  const lengths = duration ? [createParameter(graph, 'duration', duration.guess)] : [];

  scope.declare('t', 'the time', graph.time, []);
  for (const length of lengths) scope.declare(length.name, "the horizon's length", length, []);
  states.forEach((state, i) => scope.declare(state.name, 'a state', state, ['model', 'states', i]));
  inputs.forEach((input, i) => scope.declareInput(input, 'an input', ['model', 'inputs', i]));
  for (const node of parameters) scope.declare(node.name, 'a parameter', node, ['model', 'parameters', node.name]);
  for (const [name, table] of Object.entries(model.tables ?? {})) {
    const path = ['model', 'tables', name];
    scope.declareTable(name, interpolate(graph, table, path), path);
  }
  scope.define(model.definitions ?? {}, ['model', 'definitions']);

  const law = readLaw(model, scope, inputs, [states, [...inputs, ...lengths], parameters]);
  const stepEnd = usesHeldSeries([...scope.lookUps.keys()]) ? JUST_BEFORE : 1;
  return { graph, scope, states, inputs, parameters: [...lengths, ...parameters], law, stepEnd };
}

/** `groups` are the three mappings that a function is called with. */
function readLaw(model: Model, scope: Scope, inputs: Input[], groups: Variable[][]): Law {
  const given = (['derivatives', 'next', 'linear'] as const).filter((key) => model[key] !== undefined);
  if (given.length !== 1)
    throw new InputError(
      ['model', ...given.slice(1, 2)],
      `needs exactly one of derivatives, next and linear, but has ${given.join(' and ') || 'none'}`,
    );
  const path = ['model', given[0]];
  if (model.linear) {
    const states = { count: model.states.length, each: 'state' };
    const read = (key: 'A' | 'B', columns: Extent): Matrix => {
      const out = { data: new Float64Array(states.count * columns.count), stride: columns.count };
      readMatrix(model.linear?.[key], states, columns, [...path, key], out);
      return Matrix.from1DArray(states.count, columns.count, out.data);
    };
    const [A, B] = [read('A', states), read('B', { count: inputs.length, each: 'input' })];
    return { kind: 'linear', A, B, path, discrete: model.linear.discrete ?? false };
  }
  const [source, discrete] = [model.derivatives ?? model.next, model.next !== undefined];
  if (typeof source === 'function') {
    const call = readFunction(scope.graph, source, groups, path);
    return { kind: 'function', outputs: call.results, call, path, discrete };
  }
  checkKeys(source, model.states, 'state', path);
  const outputs = model.states.map((name) => {
    const [expression, place] = [ownValue<Expression>(source, name), [...path, name]];
    if (expression === undefined) throw new InputError(place, 'is missing; every state needs an equation');
    const node = scope.read(expression, place);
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
  path: Path,
): Call {
  const [states, inputs, parameters] = groups.map(namesOf);
  const firstParameter = states.length + inputs.length;
  const evaluate: Call['evaluate'] = (values, results) => {
    const returned: Partial<Record<string, unknown>> | undefined = source(
      byName(states, (i) => values[i]),
      byName(inputs, (i) => values[states.length + i]),
      byName(parameters, (i) => values[firstParameter + i]),
      values[values.length - 1],
    );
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
