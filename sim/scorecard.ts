import { freeSteadyTargets } from '../src/control/steady-parameters.js';
import { Equations } from '../src/model/equations.js';
import { interpret } from '../src/model/expression/interpreter.js';
import { readConstraints, type Row } from '../src/model/problem/constraints.js';
import { readCosts } from '../src/model/problem/costs.js';
import type { ControllerConfig } from '../src/model/scenario/types.js';
import type { References } from './references.js';

/** Adds up what a closed loop really cost and broke, at the true states and the commanded inputs. */
export class Scorecard {
  cost = 0;
  /** Of the hard constraints, at the sampling instants. */
  maxViolation = 0;
  private readonly equations: Equations;
  private readonly rows: Row[];
  /** The stage cost, then each row's violation. */
  private readonly evaluate: (values: ArrayLike<number>) => number[];

  private readonly parameters: Float64Array;
  /** The `steady` targets, from a steady state and the time and parameters. They are the last parameters. */
  private readonly targetsAt: (steady: Readonly<Record<string, number>>, time: number) => number[];

  constructor(
    given: ControllerConfig,
    private readonly references: References,
  ) {
    const { config, expressions } = freeSteadyTargets(given);
    const equations = (this.equations = new Equations(config.model));
    const { graph, states, inputs, previousInputs, parameters } = equations;
    const variables = [...states, ...inputs, ...previousInputs, graph.time, ...parameters];
    const targets = interpret(variables, [...expressions.values()].map((expression) => equations.scope.read(expression, ['cost'])));
    const names = [...equations.stateNames, ...equations.inputNames, ...equations.inputNames];
    this.parameters = Float64Array.from(equations.parameterValues);
    this.targetsAt = (steady, time) => targets([...names.map((name) => steady[name]), time, ...this.parameters]);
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
      variables,
 [cost, ...violations],
    );
  }

  /** Takes the references for a sample, and the steady state that the controller was aiming for if it said. */
  aim(sample: number, time: number, steady: Readonly<Record<string, number>> | undefined): void {
    const { parameters, equations } = this;
    for (const [name, values] of Object.entries(this.references)) parameters[equations.parameterNames.indexOf(name)] = values[Math.min(sample, values.length - 1)];
    const targets = steady ? this.targetsAt(steady, time) : [];
    parameters.set(targets, parameters.length - targets.length);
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
    const [cost, ...violations] = this.evaluate([...values, ...this.parameters]);
    this.rows.forEach((row, i) => {
      if (row.holdsAt === holdsAt) this.maxViolation = Math.max(this.maxViolation, violations[i]);
    });
    return cost;
  }
}
