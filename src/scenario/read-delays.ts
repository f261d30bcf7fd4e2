import { type Graph, idsOf, isConstant, isFixed, leavesOf, type Node } from '../expression/graph.js';
import { InputError, type Path } from '../input-error.js';
import type { Delay, Input, Parameter } from '../ocp/system.js';

/** Collects a model's delays, each once. */
export class Delays {
  private readonly byKey = new Map<string, Delay>();

  /** `resting` has the value of each parameter before the first sample, if that is not its nominal one. */
  constructor(
    private readonly graph: Graph,
    private readonly signals: readonly (Input | Parameter)[],
    private readonly resting: ReadonlyMap<Node, number>,
    private readonly estimated: ReadonlySet<Node>,
  ) {}

  get all(): Delay[] {
    return [...this.byKey.values()];
  }

  /** Whatever `signal` is made of is delayed: inputs, parameters and the time. */
  readonly of = (signal: Node, deadTime: Node, path: Path): Node => {
    const { graph, signals } = this;
    const known = new Set<Node>([graph.time, ...signals]);
    const isStray = (leaf: Node): boolean => !isConstant(leaf) && !known.has(leaf);
    const [leaves, timeLeaves] = [signal, deadTime].map((node) => [...leavesOf([node])]);
    if (leaves.some(isStray))
      throw new InputError(
        path,
        'delay() can delay inputs, parameters and t, but not a state, delta() or another delay',
      );
    if (!isFixed(deadTime) || deadTime.usesTime || timeLeaves.some(isStray))
      throw new InputError(path, 'a dead time may depend on parameters, but not on t, states or inputs');
    if (deadTime.value < 0) throw new InputError(path, `a dead time must not be negative, but is ${deadTime.value}`);
    const sought = signals.find((parameter) => this.estimated.has(parameter) && timeLeaves.includes(parameter));
    if (sought)
      throw new InputError(['estimator', 'processNoise', sought.name], 'is a dead time, and so cannot be estimated');
    if (deadTime === graph.zero) return signal;
    // An estimate is already that of the value which is acting now.
    const sources = signals.filter((source) => leaves.includes(source) && !this.estimated.has(source));
    const delayed = sources.map((source): [Node, Node] => [source, this.leafFor(source, deadTime, path)]);
    return graph.substitution([...delayed, [graph.time, graph.sub(graph.time, deadTime)]])(signal);
  };

  private leafFor(source: Input | Parameter, deadTime: Node, path: Path): Delay {
    const key = idsOf([source, deadTime]);
    const delay = this.byKey.get(key) ?? {
      // A variable even if it is of a parameter, which keeps it out of weights and dead times.
      ...this.graph.variable(),
      name: `delay ${this.byKey.size} of ${source.name}`,
      source,
      deadTime,
      initial: 'role' in source ? source.initial : (this.resting.get(source) ?? source.nominal),
      path,
    };
    this.byKey.set(key, delay);
    return delay;
  }
}
