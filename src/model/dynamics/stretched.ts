import { Arena } from '../../kernel/arena.js';
import type { Table } from '../../kernel/table.js';
import { unusedPrefix } from '../derived-models.js';
import { Equations, type Law, type Reading } from '../equations.js';
import { byName } from '../input-error.js';
import { NodeData } from '../node-data.js';
import type { ControllerSettings, Model } from '../scenario/types.js';
import { discretise } from './discretise.js';
import type { Dynamics } from './dynamics.js';

/** A model's integrator over any share of an interval: the same steps, on a clock that runs slower. */
export class StretchedStep {
  readonly arena = new Arena();
  readonly dynamics: Dynamics;
  /** The start `[inputs; states]`, and under it the end. */
  readonly trajectory: Table;
  readonly jacobian: Table;
  private readonly data: NodeData;
  /** The model's parameters, then the start and the share. */
  private readonly parameters: Float64Array;

  constructor(model: Model, sampleTime: number, integrator: ControllerSettings['integrator'], reading?: Reading) {
    const { arena } = this;
    const [start, share] = ['start', 'share'].map((name) => unusedPrefix(model) + name);
    const equations = new Equations({ ...model, parameters: { ...model.parameters, [start]: 0, [share]: 1 } }, reading);
    const width = equations.inputs.length + equations.states.length;
    const data = (this.data = new NodeData(arena, equations, 1));
    const context = { arena, equations, data, width, sampleTime, steps: integrator?.steps ?? 1 };
    this.parameters = equations.parameterValues;
    this.dynamics = discretise(context, stretched(equations, start, share), integrator?.method).dynamics;
    data.compile();
    this.trajectory = arena.table(2, width);
    this.jacobian = arena.vector(model.states.length * width);
  }

  setParameter(index: number, value: number): void {
    this.parameters[index] = value;
  }

  /** Call after setting the parameters. */
  cover(startTime: number, share: number): void {
    const { parameters } = this;
    parameters[parameters.length - 2] = startTime;
    parameters[parameters.length - 1] = share;
    this.data.setParameters(0, parameters, 0);
    this.data.refresh(1);
  }
}

/** The law on a clock that starts at 0 and covers `share` samples in one. */
function stretched({ graph, scope, law, stateNames }: Equations, start: string, share: string): Law {
  if (law.kind === 'expressions') {
    const [from, speed] = [start, share].map((name) => scope.read(name, []));
    const outputs = graph.substitute(law.outputs, [[graph.time, graph.add(from, graph.mul(speed, graph.time))]]);
    return { ...law, outputs: law.discrete ? outputs : outputs.map((output) => graph.mul(speed, output)) };
  }
  if (law.kind === 'linear') throw new Error('a linear law has exact transitions, and is never stretched');
  return {
    ...law,
    evaluate: (state, input, parameters, time) => {
      const value = law.evaluate(state, input, parameters, parameters[start] + parameters[share] * time);
      return law.discrete ? value : byName(stateNames, (i) => parameters[share] * value[stateNames[i]]);
    },
  };
}
