import { leavesOf, type Node } from '../../expression/graph.js';
import { atNode } from '../../expression/held-series.js';
import { interpretInto } from '../../expression/interpreter.js';
import type { Ocp } from '../../ocp/ocp.js';

/** The plant at a sampling instant. */
export class Present {
  time = 0;

  constructor(
    /** In the problem's order, as measured or estimated. NaN where that is not known. */
    readonly state: Float64Array,
    /** It begins with the value of each. */
    readonly parameters: Float64Array,
  ) {}
}

/** Expressions of the time, the parameters and some variables. Any other leaf is NaN. */
export class PresentValues {
  readonly values: Float64Array;
  /** The variables' values, then the time and the parameters that are used. */
  private readonly argument: Float64Array;
  private readonly used: number[];
  private readonly evaluate: ReturnType<typeof interpretInto>;

  constructor(
    { graph, grid, parameters }: Ocp,
    private readonly variables: readonly Node[],
    expressions: readonly Node[],
  ) {
    const leaves = leavesOf(expressions);
    this.used = parameters.flatMap((parameter, i) => (leaves.has(parameter) ? i : []));
    const given = [...variables, graph.time, ...this.used.map((i) => parameters[i])];
    this.evaluate = interpretInto(given, atNode(graph, expressions, grid.interval));
    this.argument = new Float64Array(given.length);
    this.values = new Float64Array(expressions.length);
  }

  /** Read the result before the next call. */
  at(present: Present, variables: Float64Array): Float64Array {
    const { argument, used } = this;
    const count = this.variables.length;
    for (let i = 0; i < count; i++) argument[i] = variables[i];
    argument[count] = present.time;
    for (let i = 0; i < used.length; i++) argument[count + 1 + i] = present.parameters[used[i]];
    this.evaluate(argument, this.values);
    return this.values;
  }
}
