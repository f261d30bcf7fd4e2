import type { Equations } from '../../src/model/equations.js';
import { interpret } from '../../src/model/expression/interpreter.js';
import type { Expression } from '../../src/model/scenario/types.js';

/** The parameters as the controller had them at a sample. The `steady` targets come last. */
export class AimedParameters {
  readonly values: Float64Array;
  private readonly evaluateTargets: (values: ArrayLike<number>) => number[];

  /** Both are as `freeSteadyTargets` leaves them. */
  constructor(
    private readonly equations: Equations,
    expressions: Map<string, Expression>,
  ) {
    const { graph, scope, states, inputs, parameters, parameterValues } = equations;
    const targets = equations.atRest([...expressions.values()].map((expression) => scope.read(expression, ['cost'])));
    this.evaluateTargets = interpret([...states, ...inputs, graph.time, ...parameters], targets);
    this.values = Float64Array.from(parameterValues);
  }

  /** Takes the parameters that were set, and the steady state that the controller was aiming for if it said. */
  aim(
    time: number,
    given: Readonly<Record<string, number>>,
    steady: Readonly<Record<string, number>> | undefined,
  ): void {
    const { values } = this;
    const { stateNames, inputNames, parameterNames } = this.equations;
    for (const [name, value] of Object.entries(given)) values[parameterNames.indexOf(name)] = value;
    if (!steady) return;
    const targets = this.evaluateTargets([
      ...[...stateNames, ...inputNames].map((name) => steady[name]),
      time,
      ...values,
    ]);
    values.set(targets, values.length - targets.length);
  }
}
