import { Arena, type Table } from '../kernel/arena.js';
import { discretise } from '../model/dynamics/create.js';
import type { Dynamics } from '../model/dynamics/dynamics.js';
import { transitionMatrix } from '../model/dynamics/linear.js';
import { copyRange, dot } from '../kernel/vectors.js';
import { Equations, type Law } from '../model/equations.js';
import { unusedPrefix } from '../model/derived-models.js';
import { byName } from '../model/input-error.js';
import { NodeData } from '../model/node-data.js';
import type { ControllerSettings, Model } from '../model/scenario/types.js';

const KEPT_MATRICES = 64;

/** A stretch of time over which the input and the parameters are constant. */
export interface Segment {
  /** Where it starts, in samples. */
  readonly position: number;
  readonly input: Float64Array;
  readonly parameters: Float64Array;
}

/** A model's map over any part of a sample, since measurements and delayed commands need not fall on the instants. */
export class Transition {
  private readonly inputs: number;
  private readonly width: number;
  private readonly law: Law;
  private readonly dynamics: Dynamics | undefined;
  private readonly data: NodeData;
  private readonly trajectory: Table;
  private readonly slopes: Table;
  /** The model's parameters, then the start and the share. */
  private readonly parameters: Float64Array;
  private readonly matrices = new Map<number, Float64Array>();

  constructor(
    model: Model,
    private readonly sampleTime: number,
    integrator: ControllerSettings['integrator'],
  ) {
    const [start, share] = ['start', 'share'].map((name) => unusedPrefix(model) + name);
    const equations = new Equations({ ...model, parameters: { ...model.parameters, [start]: 0, [share]: 1 } });
    const arena = new Arena();
    const width = (this.width = model.inputs.length + model.states.length);
    this.inputs = model.inputs.length;
    this.law = equations.law;
    this.parameters = equations.parameterValues;
    this.data = new NodeData(arena, equations, 1);
    const context = { arena, equations, data: this.data, width, sampleTime, steps: integrator?.steps ?? 1 };
    this.dynamics =
      this.law.kind === 'linear'
        ? undefined
        : discretise(context, stretched(equations, start, share), integrator?.method).dynamics;
    this.data.compile();
    this.trajectory = arena.table(2, width);
    this.slopes = arena.vector(model.states.length * width);
  }

  /** Writes the state `share` samples into `segment`, at most one. Returns whether it is finite. */
  advance(state: Float64Array, segment: Segment, share: number, out: Float64Array): boolean {
    const { inputs, width } = this;
    const { data } = this.load(state, segment, share);
    this.dynamics?.advance(this.trajectory, 0);
    const matrix = this.dynamics ? undefined : this.matrixFor(share);
    for (let i = 0; i < out.length; i++)
      out[i] = matrix ? dot(matrix, i * width, data, 0, width) : data[width + inputs + i];
    return out.every(Number.isFinite);
  }

  /** Writes the derivative of that by the state, as rows of `stride` numbers from `out[offset]` on. */
  differentiate(
    state: Float64Array,
    segment: Segment,
    share: number,
    out: Float64Array,
    offset: number,
    stride: number,
  ): void {
    this.dynamics?.linearise(this.load(state, segment, share), this.slopes, 0, 1);
    const slopes = this.dynamics ? this.slopes.data : this.matrixFor(share);
    for (let i = 0; i < state.length; i++)
      copyRange(out, offset + i * stride, slopes, i * this.width + this.inputs, state.length);
  }

  private load(state: Float64Array, { position, input, parameters }: Segment, share: number): Table {
    this.trajectory.data.set(input);
    this.trajectory.data.set(state, this.inputs);
    this.parameters.set(parameters);
    this.parameters[parameters.length] = position * this.sampleTime;
    this.parameters[parameters.length + 1] = share;
    this.data.setParameters(0, this.parameters, 0);
    this.data.refresh(1);
    return this.trajectory;
  }

  private matrixFor(share: number): Float64Array {
    const { law, matrices } = this;
    // Shares that differ by rounding alone are one and the same.
    const key = Math.round(share * 1e12);
    let matrix = matrices.get(key);
    if (!matrix) {
      if (matrices.size >= KEPT_MATRICES) matrices.clear();
      matrix = Float64Array.from(
        law.kind === 'linear' ? transitionMatrix(law, (key / 1e12) * this.sampleTime).to1DArray() : [],
      );
      matrices.set(key, matrix);
    }
    return matrix;
  }
}

/** The law on a clock that starts at 0 and covers `share` samples in one. */
function stretched({ graph, scope, law, stateNames }: Equations, start: string, share: string): Law {
  if (law.kind === 'expressions') {
    const [from, speed] = [start, share].map((name) => scope.read(name, []));
    const outputs = graph.substitute(law.outputs, [[graph.time, graph.add(from, graph.mul(speed, graph.time))]]);
    return { ...law, outputs: law.discrete ? outputs : outputs.map((output) => graph.mul(speed, output)) };
  }
  if (law.kind === 'linear') return law;
  return {
    ...law,
    evaluate: (state, input, parameters, time) => {
      const value = law.evaluate(state, input, parameters, parameters[start] + parameters[share] * time);
      return law.discrete ? value : byName(stateNames, (i) => parameters[share] * value[stateNames[i]]);
    },
  };
}
