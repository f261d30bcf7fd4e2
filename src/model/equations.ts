import { Matrix } from 'ml-matrix';
import { dependsOn, Graph, isFixed, type Node } from './expression/graph.js';
import { Scope } from './expression/scope.js';
import { checkKeys, InputError, ownValue, type Path } from './input-error.js';
import { readMatrix } from './matrix-input.js';
import type { Expression, Model, ModelFunction } from './scenario/types.js';

/** How the state moves on: by a rate of change, or in one step if `discrete`. */
export type Law = { readonly discrete: boolean; readonly path: Path } & (
  | { readonly kind: 'expressions'; readonly outputs: Node[] }
  | { readonly kind: 'function'; readonly evaluate: ModelFunction<string, string, string> }
  | { readonly kind: 'linear'; readonly A: Matrix; readonly B: Matrix }
);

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

  constructor(model: Model) {
    const { graph, scope } = this;
    this.stateNames = model.states;
    this.inputNames = model.inputs;
    this.parameterNames = Object.keys(model.parameters ?? {});
    this.parameterValues = Float64Array.from(Object.values(model.parameters ?? {}));
    this.states = model.states.map(() => graph.variable());
    this.inputs = model.inputs.map(() => graph.variable());
    this.previousInputs = model.inputs.map(() => graph.variable());
    this.parameters = this.parameterNames.map(() => graph.parameter());

    model.states.forEach((name, i) => scope.declare(name, 'a state', this.states[i], ['model', 'states', i]));
    model.inputs.forEach((name, i) =>
      scope.declareInput(name, this.inputs[i], this.previousInputs[i], ['model', 'inputs', i]),
    );
    this.parameterNames.forEach((name, i) =>
      scope.declare(name, 'a parameter', this.parameters[i], ['model', 'parameters', name]),
    );
    scope.define(model.definitions ?? {}, ['model', 'definitions']);
    this.law = this.readLaw(model);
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
      const A = new Matrix(readMatrix(model.linear.A, states, states, [...path, 'A']));
      const B = new Matrix(
        readMatrix(model.linear.B, states, { count: model.inputs.length, each: 'input' }, [...path, 'B']),
      );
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
