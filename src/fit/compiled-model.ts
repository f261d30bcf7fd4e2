import { discretise } from '../compile/dynamics/discretise.js';
import type { Dynamics } from '../compile/dynamics/dynamics.js';
import { NodeData } from '../compile/node-data.js';
import { Derivatives } from '../expression/derivatives.js';
import type { Node } from '../expression/graph.js';
import { interpretInto } from '../expression/interpreter.js';
import { Arena } from '../kernel/arena.js';
import type { Table } from '../kernel/table.js';
import type { Integrator } from '../ocp/grid.js';
import type { FittingProblem } from '../ocp/transforms/fitting.js';

/** Some expressions of a point `[inputs; states]`, with their slopes by the states that are not zero. */
export class PointFunction {
  /** The values, and then the slopes. */
  readonly results: Float64Array;
  readonly entries: readonly { readonly row: number; readonly column: number }[];
  private readonly run: ReturnType<typeof interpretInto>;

  constructor({ graph, inputs, states }: FittingProblem, values: readonly Node[]) {
    const entries = (this.entries = new Derivatives(graph).jacobian(values, states));
    this.results = new Float64Array(values.length + entries.length);
    this.run = interpretInto([...inputs, ...states], [...values, ...entries.map(({ node }) => node)]);
  }

  evaluate(point: Float64Array): Float64Array {
    this.run(point, this.results);
    return this.results;
  }
}

/** The kernels of a fitting problem. Its unknowns are its states at the first row: the plant's, and then the parameters. */
export class CompiledModel {
  readonly dynamics: Dynamics;
  /** A step's start `[inputs; states]`, and under it its end. */
  readonly trajectory: Table;
  readonly jacobian: Table;
  /** The start alone. */
  readonly point: Float64Array;
  readonly outputs: PointFunction;
  readonly deadTimes: PointFunction;
  /** Where the plant's states begin in a point. The step's start and length stand just before. */
  readonly firstState: number;
  readonly unknowns: number;
  /** For each unknown, the plant's states that it can affect in one step. */
  readonly couplings: readonly (readonly number[])[];

  constructor(
    readonly problem: FittingProblem,
    /** The number of the plant's own states. */
    readonly states: number,
    method: Integrator['method'],
  ) {
    const arena = new Arena();
    const data = new NodeData(arena, problem, 1);
    this.firstState = problem.inputs.length;
    this.unknowns = problem.states.length;
    const width = this.firstState + this.unknowns;
    const context = { arena, system: problem, data, width, sampleTime: 1, method, steps: 1, isFirstOrder: true };
    this.dynamics = discretise(context).dynamics;
    data.compile();
    data.refresh(1);
    this.trajectory = arena.table(2, width);
    this.jacobian = arena.vector(this.unknowns * width);
    this.point = this.trajectory.data.subarray(0, width);
    this.outputs = new PointFunction(
      problem,
      problem.outputs.map(({ value }) => value),
    );
    this.deadTimes = new PointFunction(
      problem,
      problem.lags.map(({ deadTime }) => deadTime),
    );
    const all = Array.from({ length: states }, (_, i) => i);
    this.couplings = problem.states.map(
      (_, j) => this.dynamics.couplings?.[this.firstState + j].filter((i) => i < states) ?? all,
    );
  }
}
