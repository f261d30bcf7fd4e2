import { Derivatives, type Entry } from '../../expression/derivatives.js';
import { dependsOn, type Node } from '../../expression/graph.js';
import { insideInterval, withHeldTime } from '../../expression/held-series.js';
import type { System } from '../../ocp/system.js';

/** A model's right-hand side f with its sparse derivatives, as an integrator sees it. */
export class SymbolicField {
  /** Inputs, then states. */
  readonly variables: Node[];
  /** The time, which moves within an interval and so cannot be a coefficient. */
  readonly instant: Node;
  readonly values: Node[];
  readonly jacobian: Entry[];
  readonly multipliers: Node[];
  /** The upper triangle of the Hessian of `multipliers' * f`. */
  readonly curvature: Entry[];
  readonly hasConstantJacobian: boolean;

  constructor(
    { graph, inputs, states }: System,
    outputs: readonly Node[],
    interval: number,
    isFirstOrder: boolean = false,
  ) {
    const derivatives = new Derivatives(graph);
    this.variables = [...inputs, ...states];
    this.instant = graph.variable();
    this.values = withHeldTime(graph, outputs, insideInterval(graph, this.instant, graph.time, interval), this.instant);
    this.jacobian = derivatives.jacobian(this.values, this.variables);
    this.multipliers = states.map(() => graph.variable());
    this.curvature = isFirstOrder ? [] : derivatives.hessian(graph.dot(this.multipliers, this.values), this.variables);
    this.hasConstantJacobian =
      !this.jacobian.some(({ node }) => dependsOn(node, this.instant)) && derivatives.isAffine(outputs, this.variables);
  }
}
