import type { Equations } from '../src/model/equations.js';
import { interpret } from '../src/model/expression/interpreter.js';
import { readConstraints, type Row } from '../src/model/problem/constraints.js';
import { readCosts } from '../src/model/problem/costs.js';
import type { ControllerConfig } from '../src/model/scenario/types.js';

/** Adds up what a closed loop really cost and broke, at the true states and the commanded inputs. */
export class Scorecard {
  cost = 0;
  /** Of the hard constraints, at the sampling instants. */
  maxViolation = 0;
  private readonly rows: Row[];
  /** The stage cost, then each row's violation. */
  private readonly evaluate: (values: ArrayLike<number>) => number[];

  constructor(
    private readonly equations: Equations,
    config: ControllerConfig,
  ) {
    const { graph, states, inputs, previousInputs, parameters } = equations;
    const { squares, rest } = readCosts(equations, config).stage;
    const cost = graph.sum([
      rest,
      ...squares.map(({ residual, weight }) => graph.mul(weight.node, graph.square(residual))),
    ]);
    this.rows = readConstraints(equations, config.constraints ?? []).filter(
      ({ soft, holdsAt }) => !soft && holdsAt !== 'terminal',
    );
    const violations = this.rows.map(({ lower, body, upper }) =>
      graph.apply('max', graph.sub(lower, body), graph.sub(body, upper)),
    );
    this.evaluate = interpret(
      [...states, ...inputs, ...previousInputs, graph.time, ...parameters],
      [cost, ...violations],
    );
  }

  /** An input is applied from a state. */
  addSample(time: number, state: Iterable<number>, input: Iterable<number>, previous: Iterable<number>): void {
    this.cost += this.check('inputs', [...state, ...input, ...previous, time]);
  }

  /** A state is reached. The first is given, and is not the controller's doing. */
  addArrival(time: number, state: Iterable<number>, input: Iterable<number>): void {
    this.check('states', [...state, ...input, ...input, time]);
  }

  private check(holdsAt: Row['holdsAt'], values: number[]): number {
    const [cost, ...violations] = this.evaluate([...values, ...this.equations.parameterValues]);
    this.rows.forEach((row, i) => {
      if (row.holdsAt === holdsAt) this.maxViolation = Math.max(this.maxViolation, violations[i]);
    });
    return cost;
  }
}
