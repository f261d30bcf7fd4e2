import { Forecasts, type Revised } from '../../src/control/forecasts.js';
import { zip } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { atRest, namesOf, nominalParametersOf, withoutDeadTime } from '../../src/ocp/system.js';

/** The parameters as the controller had them at a sample. The `steady` targets come last. */
export class AimedParameters {
  readonly values: Float64Array;
  /** Those of a steady state. */
  private readonly names: string[];
  private readonly places: Map<string, number>;
  private readonly evaluateTargets: (values: ArrayLike<number>) => number[];

  constructor(private readonly ocp: Ocp) {
    const { graph, states, inputs, parameters, steadyTargets } = ocp;
    const shown = ocp.outputs.filter(({ standsForStates }) => standsForStates);
    const leaves = shown.map(() => graph.variable());
    const byOutputs = graph.substitution(
      zip(
        shown.map(({ value }) => value),
        leaves,
      ),
    );
    const targets = steadyTargets
      .map(({ value }) => byOutputs(value))
      .map(atRest(ocp))
      .map(withoutDeadTime(ocp));
    this.names = namesOf([...shown, ...states, ...inputs]);
    this.evaluateTargets = interpret([...leaves, ...states, ...inputs, graph.time, ...parameters], targets);
    this.places = new Map(parameters.map(({ name }, i) => [name, i]));
    this.values = nominalParametersOf(ocp);
  }

  /** Gives the problem's time series the points that the controller had. */
  useTables(tables: Revised): void {
    new Forecasts(this.ocp, undefined).set(tables);
  }

  /** Takes the parameters that were set, and the steady state that the controller was aiming for if it said. */
  aim(
    time: number,
    given: Readonly<Record<string, number>>,
    steady: Readonly<Record<string, number>> | undefined,
  ): void {
    const { values } = this;
    for (const [name, value] of Object.entries(given)) values[this.places.get(name) ?? -1] = value;
    if (!steady) return;
    const targets = this.evaluateTargets([...this.names.map((name) => steady[name] ?? NaN), time, ...values]);
    values.set(targets, values.length - targets.length);
  }
}
