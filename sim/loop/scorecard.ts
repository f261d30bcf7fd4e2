import { nodeCost } from '../../src/compile/node-functions.js';
import { dependsOn, type Node } from '../../src/expression/graph.js';
import { atNode, insideInterval, withHeldTime } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import { type Constraint, excessesOf, FEASIBILITY_TOLERANCE } from '../../src/ocp/ocp.js';
import { previousInputsOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import type { ControllerConfig } from '../../src/scenario/config.js';
import { integralAlong, type Knot, largestAlong } from '../plant/between-samples.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { heldAt, type References } from '../scenario/references.js';

const NOTABLY = 1.1;
/** The violation of a constraint that is switched off. The search for peaks needs it to be finite. */
const FAR_INSIDE = -1e100;

export interface Overshoot {
  readonly name: string;
  readonly violation: number;
  /** Whether `at: continuous` could be added to it. */
  readonly isAvoidable: boolean;
}

/** Adds up what a closed loop really cost and broke, at the true states and the commanded inputs. */
export class Scorecard {
  readonly hasSteadyTargets: boolean;
  cost = 0;
  /** Of the hard constraints: at the sampling instants and, for continuous ones, between them. */
  maxViolation = 0;
  /** The constraint that it belongs to, if it is beyond the tolerance. */
  mostViolated: string | undefined;
  /** Each row's worst violation at the sampling instants, and at any time. */
  private readonly atSamples: Float64Array;
  private readonly atAnyTime: Float64Array;
  /** The rows that can change within a sample, and their violations. */
  private readonly moving: number[];
  private readonly evaluateMoving: (values: ArrayLike<number>) => number[];
  private readonly rows: Constraint[];
  /** The stage cost, then each row's violation. */
  private readonly evaluate: (values: ArrayLike<number>) => number[];

  /** Absent if the cost has no integral. */
  private readonly evaluateIntegrand: ((values: ArrayLike<number>) => number[]) | undefined;
  private readonly parameters: AimedParameters;
  /** A transfer model's outputs stand for its states, and so are taken with the plant's own parameters. */
  private readonly truth: Readonly<Record<string, number>>;

  constructor(
    config: ControllerConfig,
    private readonly references: References,
    trueParameters: Readonly<Partial<Record<string, number>>> = {},
  ) {
    const ocp = inStandardForm(readOcp(config, readModel({ ...config, estimator: undefined })));
    const { graph, inputs, parameters } = ocp;
    const states = [...ocp.states, ...ocp.delays];
    this.truth = config.model.transfer ? (trueParameters as Record<string, number>) : {};
    const variables = [...states, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters];
    this.parameters = new AimedParameters(ocp);
    this.hasSteadyTargets = ocp.steadyTargets.length > 0;
    const { squares, rest } = nodeCost(
      graph,
      ocp.stage.filter(({ isIntegral }) => !isIntegral),
    );
    const cost = graph.sum([rest, ...squares.map(({ residual, weight }) => graph.mul(weight, graph.square(residual)))]);
    this.rows = ocp.constraints.filter(({ holdsAt }) => holdsAt !== 'terminal');
    const violations = this.rows.map((row) =>
      excessesOf(graph, row).reduce((a, b) => graph.apply('max', a, b), graph.constant(FAR_INSIDE)),
    );
    this.moving = violations.flatMap((node, i) =>
      node.usesTime || states.some((state) => dependsOn(node, state)) ? [i] : [],
    );
    const [sampleStart, sampleTime] = [graph.parameter(), config.sampleTime ?? 0];
    const betweenSamples = (nodes: Node[]): ReturnType<typeof interpret> =>
      interpret(
        [...variables, sampleStart],
        withHeldTime(graph, nodes, insideInterval(graph, graph.time, sampleStart, sampleTime)),
      );
    const integrands = ocp.stage.flatMap(({ value, isIntegral }) => (isIntegral ? value : []));
    this.evaluateMoving = betweenSamples(this.moving.map((i) => violations[i]));
    this.evaluateIntegrand = integrands.length > 0 ? betweenSamples([graph.sum(integrands)]) : undefined;
    [this.atSamples, this.atAnyTime] = [0, 1].map(() => new Float64Array(violations.length));
    this.evaluate = interpret(variables, atNode(graph, [cost, ...violations], sampleTime));
  }

  /** Takes the references for a sample, and the steady state that the controller was aiming for if it said. */
  aim(sample: number, time: number, steady: Readonly<Record<string, number>> | undefined): void {
    this.parameters.aim(time, { ...heldAt(this.references, sample), ...this.truth }, steady);
  }

  /** An input is applied from a state. */
  addSample(time: number, state: Iterable<number>, input: Iterable<number>, previous: Iterable<number>): void {
    this.cost += this.check('inputs', [...state, ...input, ...previous, time]);
  }

  /** A state is reached. The first is given, and is not the controller's doing. */
  addArrival(time: number, state: Iterable<number>, input: Iterable<number>): void {
    this.check('states', [...state, ...input, ...input, time]);
  }

  addPath(path: readonly Knot[], previous: Iterable<number>): void {
    const { evaluateIntegrand } = this;
    const valuesAt = (state: Float64Array, input: ArrayLike<number>, time: number): number[] => [
      ...state,
      ...Array.from(input),
      ...previous,
      time,
      ...this.parameters.values,
      path[0].time,
    ];
    if (evaluateIntegrand) this.cost += integralAlong(path, (...point) => evaluateIntegrand(valuesAt(...point))[0]);
    if (path.length < 2 || this.moving.length === 0) return;
    const largest = largestAlong(path, (...point) => this.evaluateMoving(valuesAt(...point)));
    this.moving.forEach((row, i) => {
      // A start outside a limit is no overshoot.
      if (path[0].time === 0 && this.rows[row].holdsAt === 'states')
        this.atSamples[row] = Math.max(
          this.atSamples[row],
          this.evaluateMoving([...path[0].state, ...previous, ...previous, 0, ...this.parameters.values, 0])[i],
        );
      this.atAnyTime[row] = Math.max(this.atAnyTime[row], largest[i]);
      if (this.rows[row].throughout) this.noteViolation(this.rows[row], largest[i]);
    });
  }

  /** The constraints that were broken by notably more between samples than at them. */
  betweenSamples(): Overshoot[] {
    return this.rows.flatMap(({ name, soft, throughout }, i) =>
      this.atAnyTime[i] > NOTABLY * this.atSamples[i] + FEASIBILITY_TOLERANCE
        ? [{ name, violation: this.atAnyTime[i], isAvoidable: !soft && !throughout }]
        : [],
    );
  }

  softViolations(): Record<string, number> {
    const broken = this.rows.flatMap(({ name, soft }, i) =>
      soft && this.atSamples[i] > FEASIBILITY_TOLERANCE ? [[name, this.atSamples[i]] as const] : [],
    );
    return Object.fromEntries(broken.sort(([, a], [, b]) => a - b));
  }

  private noteViolation({ name }: Constraint, amount: number): void {
    if (amount > Math.max(this.maxViolation, FEASIBILITY_TOLERANCE)) this.mostViolated = name;
    this.maxViolation = Math.max(this.maxViolation, amount);
  }

  private check(holdsAt: Constraint['holdsAt'], values: number[]): number {
    const [cost, ...violations] = this.evaluate([...values, ...this.parameters.values]);
    this.rows.forEach((row, i) => {
      if (row.holdsAt !== holdsAt) return;
      this.atSamples[i] = Math.max(this.atSamples[i], violations[i]);
      if (!row.soft) this.noteViolation(row, violations[i]);
    });
    return cost;
  }
}
