import { Arena } from '../../kernel/arena.js';
import type { Table } from '../../kernel/table.js';
import type { Grid } from '../../ocp/grid.js';
import { nominalParametersOf, type System } from '../../ocp/system.js';
import { withScaledTime } from '../../ocp/transforms/time-scaling.js';
import { NodeData } from '../node-data.js';
import { discretise } from './discretise.js';
import type { Dynamics } from './dynamics.js';

/** A model's integrator over any share of an interval: the same steps, on a clock that runs slower. */
export class PartialStep {
  readonly arena = new Arena();
  readonly dynamics: Dynamics;
  /** The start `[inputs; states]`, and under it the end. */
  readonly trajectory: Table;
  readonly jacobian: Table;
  private readonly data: NodeData;
  /** The model's parameters, then the start and the share. */
  private readonly parameters: Float64Array;

  constructor(plant: System, { interval, integrator }: Grid) {
    const { arena } = this;
    const system = withScaledTime(plant);
    const width = system.inputs.length + system.states.length;
    const data = (this.data = new NodeData(arena, system, 1));
    this.parameters = nominalParametersOf(system);
    this.dynamics = discretise({ arena, system, data, width, sampleTime: interval, ...integrator }).dynamics;
    data.compile();
    this.trajectory = arena.table(2, width);
    this.jacobian = arena.vector(system.states.length * width);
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
