import { Matrix } from 'ml-matrix';
import { dependsOn, Graph, isFixed, type Node } from './expression/graph.js';
import { Scope } from './expression/scope.js';
import { readTable } from './expression/tables.js';
import { byName, checkKeys, InputError, ownValue, type Path } from './input-error.js';
import { type Extent, readMatrix } from './matrix-input.js';
import type { Expression, Model, ModelFunction } from './scenario/types.js';

/** How the state moves on: by a rate of change, or in one step if `discrete`. */
export type Law = { readonly discrete: boolean; readonly path: Path } & (
  | { readonly kind: 'expressions'; readonly outputs: Node[] }
  | { readonly kind: 'function'; readonly evaluate: ModelFunction<string, string, string> }
  | { readonly kind: 'linear'; readonly A: Matrix; readonly B: Matrix }
);

export interface Reading {
  /**
   * Makes `duration` one more input. The graph's time then runs from 0 to 1 over the horizon, `t` is that times the
   * duration, and the law is stretched to match.
   */
  readonly hasFreeDuration?: boolean;
  /** What the time is called. */
  readonly timeName?: string;
}

/** A held series that jumps just where a step ends has its old value throughout that step. */
const JUST_BEFORE = 1 - 1e-5;

/** A model with its names checked and its expressions read into a graph. */
export class Equations {
  readonly graph = new Graph();
  readonly scope = new Scope(this.graph);
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly parameterNames: readonly string[];
  readonly parameterValues: Float64Array;
  readonly states: Node[];
  readonly inputs: Node[];
  /** Each input's value at the node before. */
  readonly previousInputs: Node[];
  readonly parameters: Node[];
  readonly law: Law;
  readonly duration: Node | undefined;
  /** The share of an integrator's step at which its last stage reads the time. */
  readonly stepEnd: number;

  constructor(model: Model, { hasFreeDuration, timeName = 't' }: Reading = {}) {
    const { graph, scope } = this;
    this.stateNames = model.states;
    this.inputNames = hasFreeDuration ? [...model.inputs, 'duration'] : model.inputs;
    this.parameterNames = Object.keys(model.parameters ?? {});
    this.parameterValues = Float64Array.from(Object.values(model.parameters ?? {}));
    this.states = model.states.map(() => graph.variable());
    this.inputs = this.inputNames.map(() => graph.variable());
    this.previousInputs = this.inputNames.map(() => graph.variable());
    this.parameters = this.parameterNames.map(() => graph.parameter());

    const duration = (this.duration = hasFreeDuration ? this.inputs.at(-1) : undefined);
    scope.declare(timeName, 'the time', duration ? graph.mul(graph.time, duration) : graph.time, []);
    if (duration) scope.declare('duration', "the horizon's length", duration, []);
    model.states.forEach((name, i) => scope.declare(name, 'a state', this.states[i], ['model', 'states', i]));
    model.inputs.forEach((name, i) =>
      scope.declareInput(name, this.inputs[i], this.previousInputs[i], ['model', 'inputs', i]),
    );
    this.parameterNames.forEach((name, i) =>
      scope.declare(name, 'a parameter', this.parameters[i], ['model', 'parameters', name]),
    );
    for (const [name, table] of Object.entries(model.tables ?? {})) {
      const path = ['model', 'tables', name];
      scope.declareTable(name, readTable(graph, table, path), path);
    }
    scope.define(model.definitions ?? {}, ['model', 'definitions']);
    this.law = duration ? this.stretch(this.readLaw(model), duration) : this.readLaw(model);
    const jumps = [...scope.lookUps.values()].some(
      ({ name, argument }) => argument.usesTime && model.tables?.[name].interpolation === 'hold',
    );
    this.stepEnd = jumps ? JUST_BEFORE : 1;
  }

  /** Reads an expression that may use parameters and the time, but no state or input. */
  readFixed(expression: Expression, path: Path): Node {
    const node = this.scope.read(expression, path);
    if (!isFixed(node)) throw new InputError(path, 'may depend on parameters and t, but not on states or inputs');
    return node;
  }

  /** No input is chosen at the last node, so there an input means the last one planned. */
  atLastNode(node: Node): Node {
    return this.graph.substitute(
      [node],
      this.inputs.map((input, i) => [input, this.previousInputs[i]]),
    )[0];
  }

  /** The same expressions while the inputs stand still. */
  atRest(nodes: readonly Node[]): Node[] {
    return this.graph.substitute(
      nodes,
      this.previousInputs.map((previous, i) => [previous, this.inputs[i]]),
    );
  }

  /** The right-hand side of a law that is not a function. */
  outputsOf(law: Exclude<Law, { kind: 'function' }>): Node[] {
    const { graph, states, inputs } = this;
    if (law.kind === 'expressions') return law.outputs;
    const times = (row: number[], variables: Node[]): Node =>
      graph.dot(
        row.map((value) => graph.constant(value)),
        variables,
      );
    return states.map((_, i) => graph.add(times(law.A.getRow(i), states), times(law.B.getRow(i), inputs)));
  }

  private stretch(law: Law, duration: Node): Law {
    const { discrete, path } = law;
    if (discrete) throw new InputError(['duration'], 'needs a continuous-time model');
    if (law.kind !== 'function')
      return {
        kind: 'expressions',
        discrete,
        path,
        outputs: this.outputsOf(law).map((rate) => this.graph.mul(duration, rate)),
      };
    return {
      ...law,
      evaluate: (state, input, parameters, share) => {
        const rates = law.evaluate(state, input, parameters, share * input.duration);
        return byName(this.stateNames, (i) => input.duration * rates[this.stateNames[i]]);
      },
    };
  }

  private readLaw(model: Model): Law {
    const given = (['derivatives', 'next', 'linear'] as const).filter((key) => model[key] !== undefined);
    if (given.length !== 1) {
      const found = given.length === 0 ? 'none' : given.join(' and ');
      throw new InputError(
        ['model', ...given.slice(1, 2)],
        `needs exactly one of derivatives, next and linear, but has ${found}`,
      );
    }
    const path = ['model', given[0]];
    if (model.linear) {
      const states = { count: model.states.length, each: 'state' };
      const read = (key: 'A' | 'B', columns: Extent): Matrix => {
        const out = { data: new Float64Array(states.count * columns.count), stride: columns.count };
        return Matrix.from1DArray(
          states.count,
          columns.count,
          readMatrix(model.linear?.[key], states, columns, [...path, key], out).data,
        );
      };
      const [A, B] = [read('A', states), read('B', { count: model.inputs.length, each: 'input' })];
      return { kind: 'linear', A, B, path, discrete: model.linear.discrete ?? false };
    }
    const source = model.derivatives ?? model.next;
    const discrete = model.next !== undefined;
    if (typeof source === 'function') return { kind: 'function', evaluate: source, path, discrete };
    checkKeys(source, model.states, 'state', path);
    const outputs = model.states.map((name) => this.readEquation(ownValue<Expression>(source, name), [...path, name]));
    return { kind: 'expressions', outputs, path, discrete };
  }

  private readEquation(expression: Expression | undefined, path: Path): Node {
    if (expression === undefined) throw new InputError(path, 'is missing; every state needs an equation');
    const node = this.scope.read(expression, path);
    if (this.previousInputs.some((previous) => dependsOn(node, previous))) {
      throw new InputError(
        path,
        'delta() is for costs and constraints; to use it here, keep the last input as a state',
      );
    }
    return node;
  }
}
