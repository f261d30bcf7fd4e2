import { atNode } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { LoopConfig } from '../../src/index.js';
import { namesOf, nominalParametersOf, previousInputsOf } from '../../src/ocp/system.js';
import { byName, ownValue } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import type { Interval } from '../plant/simulated-plant.js';

type Values = Readonly<Partial<Record<string, number>>>;

/** A problem's outputs as the simulated plant has them, without the sensors' noise. */
export class TrueOutputs {
  readonly names: string[];
  private readonly parameterNames: string[];
  private readonly nominal: Float64Array;
  private readonly evaluate: (values: ArrayLike<number>) => number[];

  /** `truth` has the plant's parameters, where they differ from the model's. */
  constructor(
    private readonly config: LoopConfig,
    private readonly truth: Values = {},
  ) {
    const ocp = readOcp(config, readModel({ ...config, estimator: undefined }));
    const { graph, grid, states, delays, inputs, parameters, outputs } = ocp;
    [this.names, this.parameterNames, this.nominal] = [namesOf(outputs), namesOf(parameters), nominalParametersOf(ocp)];
    this.evaluate = interpret(
      [...states, ...delays, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(
        graph,
        outputs.map(({ value }) => value),
        grid.interval,
      ),
    );
  }

  /** At the start of an interval or at its end. `set` has the parameters that were given to the controller. */
  at(edge: 'start' | 'end', interval: Interval, set: Values): Record<string, number> {
    if (this.names.length === 0) return {};
    const { sample, received, input, previousInput } = interval;
    const previous = received.map((value, i) => (edge === 'start' ? value - input[i] + previousInput[i] : value));
    const time = (sample + Number(edge === 'end')) * (this.config.sampleTime ?? 0);
    const parameters = this.parameterNames.map(
      (name, i) => ownValue(this.truth, name) ?? ownValue(set, name) ?? this.nominal[i],
    );
    const values = this.evaluate([...interval[edge], ...received, ...previous, time, ...parameters]);
    return byName(this.names, (i) => values[i]);
  }
}
