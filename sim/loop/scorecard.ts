import type { Revised } from '../../src/control/forecasts.js';
import { dependsOn, type Node } from '../../src/expression/graph.js';
import { atNode, insideInterval, withHeldTime } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import { type Constraint, excessesOf, FEASIBILITY_TOLERANCE, residualOf, type Term } from '../../src/ocp/ocp.js';
import { previousInputsOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import type { ControllerConfig } from '../../src/scenario/config.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { integralAlong, type Knot, largestAlong } from '../plant/between-samples.js';
import type { Interval } from '../plant/simulated-plant.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { knownValuesOf } from '../scenario/known-values.js';
import { ConstraintTally, type ConstraintUse, FAR_INSIDE } from './constraint-tally.js';

const NOTABLY = 1.1;

export interface Overshoot {
  readonly name: string;
  readonly violation: number;
  /** Whether `at: continuous` could be added to it. */
  readonly isAvoidable: boolean;
}

export interface TermCost {
  /** The term's expression. */
  readonly name: string;
  readonly cost: number;
}

type Evaluate = ReturnType<typeof interpret>;

function asWritten(terms: readonly Term[]): Term[][] {
  const groups = new Map<string, Term[]>();
  for (const term of terms) {
    const key = String(term.path?.slice(0, 3) ?? term.name);
    groups.set(key, [...(groups.get(key) ?? []), term]);
  }
  return [...groups.values()];
}

/** Adds up what a closed loop really cost and broke, at the true states and the commanded inputs. */
export class Scorecard {
  readonly hasSteadyTargets: boolean;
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
  /** Each row's violation. */
  private readonly evaluate: Evaluate;
  private readonly tally: ConstraintTally;
  /** Each stage term, and what it has cost so far. */
  private readonly terms: { name: string; cost: number }[];
  private readonly evaluateStage: Evaluate;
  private readonly terminalTerms: TermCost[];
  private readonly evaluateTerminal: Evaluate;
  private readonly integrands: { term: number; evaluate: Evaluate }[];
  private readonly parameters: AimedParameters;
  private readonly sampleTime: number;
  /** A transfer model's outputs stand for its states, and so are taken with the plant's own parameters. */
  private readonly truth: Readonly<Record<string, number>>;

  /** With `onKnownValues`, a state is only what a plan or an estimate tells, and not the simulated plant's whole one. */
  constructor(
    config: ControllerConfig,
    trueParameters: Readonly<Partial<Record<string, number>>> = {},
    onKnownValues: boolean = false,
  ) {
    const written = readOcp(config, readModel({ ...config, estimator: undefined }));
    const ocp = inStandardForm(written);
    const { graph, inputs, parameters } = ocp;
    const whole = { leaves: [...ocp.states, ...ocp.delays], rewrite: (node: Node): Node => node };
    const { leaves: states, rewrite } = onKnownValues ? knownValuesOf(ocp, config.model) : whole;
    this.truth = config.model.transfer ? (trueParameters as Record<string, number>) : {};
    const variables = [...states, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters];
    this.parameters = new AimedParameters(ocp);
    this.hasSteadyTargets = ocp.steadyTargets.length > 0;
    this.rows = [...ocp.constraints];
    const violations = this.rows.map((row) =>
      excessesOf(graph, row).reduce((a, b) => graph.apply('max', a, b), graph.constant(FAR_INSIDE)),
    );
    this.moving = violations.flatMap((node, i) =>
      this.rows[i].holdsAt !== 'terminal' && (node.usesTime || states.some((state) => dependsOn(node, state)))
        ? [i]
        : [],
    );
    const [sampleStart, sampleTime] = [graph.parameter(), (this.sampleTime = config.sampleTime ?? 0)];
    const betweenSamples = (nodes: Node[]): Evaluate =>
      interpret(
        [...variables, sampleStart],
        withHeldTime(graph, nodes.map(rewrite), insideInterval(graph, graph.time, sampleStart, sampleTime)),
      );
    const atNodes = (nodes: Node[]): Evaluate => interpret(variables, atNode(graph, nodes.map(rewrite), sampleTime));
    const costOf = (term: Term): Node =>
      term.square ? graph.mul(term.square.weight.node, graph.square(residualOf(graph, term))) : term.value;
    // A vector's parts, and the rows of a `forEach`, count as the one term that they were written as.
    const [stage, terminal] = [ocp.stage, ocp.terminal].map(asWritten);
    const named = (parts: Term[]): TermCost => ({ name: parts[0].text ?? parts[0].name, cost: 0 });
    const sumOf = (parts: Term[]): Node => graph.sum(parts.map(costOf));
    this.terms = stage.map(named);
    this.evaluateStage = atNodes(stage.map((parts) => (parts[0].isIntegral ? graph.zero : sumOf(parts))));
    this.terminalTerms = terminal.map(named);
    this.evaluateTerminal = atNodes(terminal.map(sumOf));
    this.integrands = stage.flatMap((parts, term) =>
      parts[0].isIntegral ? { term, evaluate: betweenSamples([sumOf(parts)]) } : [],
    );
    this.evaluateMoving = betweenSamples(this.moving.map((i) => violations[i]));
    [this.atSamples, this.atAnyTime] = [0, 1].map(() => new Float64Array(violations.length));
    this.evaluate = atNodes(violations);
    this.tally = new ConstraintTally(written, this.rows, atNodes);
  }

  get cost(): number {
    return this.terms.reduce((sum, { cost }) => sum + cost, 0);
  }

  costTerms(): TermCost[] {
    return this.terms.map((term) => ({ ...term }));
  }

  constraintUse(): ConstraintUse[] {
    return this.tally.finish();
  }

  /** Takes the parameters that were set, and the steady state that the controller was aiming for if it said. */
  aim(time: number, set: Readonly<Record<string, number>>, steady: Readonly<Record<string, number>> | undefined): void {
    this.parameters.aim(time, { ...set, ...this.truth }, steady);
  }

  /** One sample of a closed loop, with what `aim` takes. */
  add(
    { sample, start, end, input, previousInput, path }: Interval,
    set: Readonly<Record<string, number>>,
    steady: Readonly<Record<string, number>> | undefined,
  ): void {
    this.aim(sample * this.sampleTime, set, steady);
    this.addSample(sample * this.sampleTime, start, input, previousInput);
    this.addArrival((sample + 1) * this.sampleTime, end, input);
    this.addPath(path, previousInput);
  }

  useTables(tables: Revised): void {
    this.parameters.useTables(tables);
  }

  /** An input is applied from a state. */
  addSample(time: number, state: Iterable<number>, input: Iterable<number>, previous: Iterable<number>): void {
    const values = [...state, ...input, ...previous, time, ...this.parameters.values];
    this.tally.closeSample();
    this.evaluateStage(values).forEach((cost, i) => (this.terms[i].cost += cost));
    this.check('inputs', values);
  }

  /** A state is reached. The first is given, and is not the controller's doing. */
  addArrival(time: number, state: Iterable<number>, input: Iterable<number>): void {
    this.check('states', [...state, ...input, ...input, time, ...this.parameters.values]);
  }

  /** A plan ends. Returns what each terminal term but `lqr` costs. */
  addEnd(time: number, state: Iterable<number>, input: Iterable<number>): TermCost[] {
    const values = [...state, ...input, ...input, time, ...this.parameters.values];
    this.check('terminal', values);
    return this.evaluateTerminal(values).map((cost, i) => ({ name: this.terminalTerms[i].name, cost }));
  }

  addIntegrals(path: readonly Knot[], previous: Iterable<number>): void {
    const valuesAt = this.valuesAlong(path, previous);
    for (const { term, evaluate } of this.integrands)
      this.terms[term].cost += integralAlong(path, (...point) => evaluate(valuesAt(...point))[0]);
  }

  addPath(path: readonly Knot[], previous: Iterable<number>): void {
    const valuesAt = this.valuesAlong(path, previous);
    this.addIntegrals(path, previous);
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
      if (!this.rows[row].throughout) return;
      this.noteViolation(this.rows[row], largest[i]);
      this.tally.addPeak(row, largest[i]);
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

  private valuesAlong(
    path: readonly Knot[],
    previous: Iterable<number>,
  ): (state: Float64Array, input: ArrayLike<number>, time: number) => number[] {
    return (state, input, time) => [
      ...state,
      ...Array.from(input),
      ...previous,
      time,
      ...this.parameters.values,
      path[0].time,
    ];
  }

  private noteViolation({ name }: Constraint, amount: number): void {
    if (amount > Math.max(this.maxViolation, FEASIBILITY_TOLERANCE)) this.mostViolated = name;
    this.maxViolation = Math.max(this.maxViolation, amount);
  }

  private check(holdsAt: Constraint['holdsAt'], values: number[]): void {
    const violations = this.evaluate(values);
    this.tally.add(holdsAt, values, violations);
    this.rows.forEach((row, i) => {
      if (row.holdsAt !== holdsAt) return;
      this.atSamples[i] = Math.max(this.atSamples[i], violations[i]);
      if (!row.soft) this.noteViolation(row, violations[i]);
    });
  }
}
