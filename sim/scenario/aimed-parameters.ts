import { interpret } from '../../src/expression/interpreter.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { atRest, namesOf, nominalParametersOf } from '../../src/ocp/system.js';

/** The parameters as the controller had them at a sample. The `steady` targets come last. */
export class AimedParameters {
  readonly values: Float64Array;
  private readonly evaluateTargets: (values: ArrayLike<number>) => number[];

  constructor(private readonly ocp: Ocp) {
    const { graph, states, inputs, parameters, steadyTargets } = ocp;
    const targets = steadyTargets.map(({ value }) => value).map(atRest(ocp));
    this.evaluateTargets = interpret([...states, ...inputs, graph.time, ...parameters], targets);
    this.values = nominalParametersOf(ocp);
  }

  /** Takes the parameters that were set, and the steady state that the controller was aiming for if it said. */
  aim(
    time: number,
    given: Readonly<Record<string, number>>,
    steady: Readonly<Record<string, number>> | undefined,
  ): void {
    const { values } = this;
    const { states, inputs, parameters } = this.ocp;
    for (const [name, value] of Object.entries(given)) values[namesOf(parameters).indexOf(name)] = value;
    if (!steady) return;
    const targets = this.evaluateTargets([...[...states, ...inputs].map(({ name }) => steady[name]), time, ...values]);
    values.set(targets, values.length - targets.length);
  }
}
