import { CompiledProblem } from '../compile/compiled-problem.js';
import { isConvex } from '../compile/shape.js';
import { atNode } from '../expression/held-series.js';
import { Evaluation } from '../expression/interpreter.js';
import { InputError } from '../input-error.js';
import { copyRange } from '../kernel/vectors.js';
import { NlpSolver } from '../nlp/nlp-solver.js';
import { CONTROL_ACCURACY } from '../nlp/options.js';
import { ConstantPolicy } from '../nlp/plans/policies.js';
import { chooseStrategy } from '../nlp/strategy.js';
import { type Ocp, residualOf } from '../ocp/ocp.js';
import { namesOf, nominalParametersOf } from '../ocp/system.js';
import { steadyStateProblem } from '../ocp/transforms/steady-state.js';
import { transcribe } from '../ocp/transforms/transcription.js';
import type { Budget } from '../qp/backend.js';
import { byName, shownOf } from '../scenario/named-values.js';
import type { ManualInputs } from './manual-inputs.js';

/** Only a backstop: from the last target a solve takes a few. */
const MAX_ITERATIONS = 300;
/** An error in the target is an offset in the loop, and it is the square root of the error in the cost. */
const ACCURACY = {
  ...CONTROL_ACCURACY,
  cost: 1e-11,
  violation: 1e-9,
  qp: { ...CONTROL_ACCURACY.qp, feasibility: 1e-11 },
};

/** Keeps track of the best reachable steady state as the parameters change. */
export class SteadyTarget {
  /** Whether the last search found one. */
  isFound = false;
  private readonly problem: CompiledProblem;
  /** Each takes over from the one before if that does not converge. */
  private readonly solvers: NlpSolver[];
  /** States, then inputs. NaN before the first sample. */
  readonly point: Float64Array;
  private readonly start: ConstantPolicy;
  private readonly noState: Float64Array;
  /** The model's parameters, for both nodes. */
  private readonly parameters: Float64Array;
  private readonly wanted: Evaluation;
  private readonly usesTime: boolean;
  private readonly targets: Float64Array;
  /** Of the point, and of the outputs that follow the targets. */
  private readonly names: string[];
  private isCurrent = false;
  /** For each entry of the point, the value that an operator has set, or NaN. */
  private readonly manual: Float64Array;
  /** The places of the parameters that take terms out of service. */
  private readonly services: number[];
  private readonly firstInput: number;

  constructor(control: Ocp) {
    const shown = control.outputs.filter(({ standsForStates }) => standsForStates);
    const steady = steadyStateProblem({ ...control, outputs: shown });
    const problem = (this.problem = new CompiledProblem(transcribe(steady)));
    const { rows } = problem;
    const { graph, grid, inputs, parameters, law, outputs } = steady;
    const { stage } = problem.ocp;
    this.names = namesOf([...inputs, ...shown]);
    const isBarrierSuited = isConvex(problem) && problem.ocp.concavities.length === 0 && !rows.some(({ soft }) => soft);
    const methods = [isBarrierSuited ? 'bfgs-ip' : 'flexible-sqp', 'penalty-sqp'] as const;
    this.solvers = methods.map(
      (method) =>
        new NlpSolver(
          problem,
          chooseStrategy(problem, { solver: method, qp: { backend: 'dense' } }, 'single', ACCURACY),
        ),
    );
    this.point = new Float64Array(inputs.length).fill(NaN);
    this.manual = this.point.slice();
    this.services = parameters.flatMap(({ needs }, i) => (needs ? i : []));
    this.firstInput = control.states.length;
    this.start = new ConstantPolicy(this.point, this.point);
    this.noState = new Float64Array(problem.sizes.modelStates);
    this.parameters = new Float64Array(2 * parameters.length);
    this.targets = new Float64Array(control.steadyTargets.length);
    const wanted = outputs.map(({ value }) => value);
    this.wanted = new Evaluation([...inputs, graph.time, ...parameters], atNode(graph, wanted, grid.interval));
    const nodes = [...wanted, ...stage.map((term) => residualOf(graph, term)), ...rows.map(({ body }) => body)];
    this.usesTime = law.kind === 'function' || problem.limits.usesTime || nodes.some((node) => node.usesTime);
    // Among equally good steady states the scales decide, so they must not come from whichever sample is the first.
    const nominal = nominalParametersOf(steady);
    this.load(0, Float64Array.of(...nominal, ...nominal));
  }

  forget(): void {
    this.point.fill(NaN);
    this.isCurrent = false;
  }

  get remembered(): string[] {
    return ['point', 'parameters', 'targets', 'manual', 'isCurrent'];
  }

  /** `parameters` begins with the model's current values. With no steady state in reach, the last one stays. */
  update(
    time: number,
    parameters: Float64Array,
    state: Float64Array,
    input: Float64Array,
    byHand: Pick<ManualInputs, 'paths'> | undefined,
    budget: Budget,
  ): void {
    const { point, manual, firstInput } = this;
    const wasManual = byHand && manual.some(Number.isFinite);
    for (let i = firstInput; byHand && i < manual.length; i++) {
      const value = byHand.paths.get(i - firstInput)?.at(-1) ?? NaN;
      this.isCurrent &&= Object.is(value, manual[i]);
      manual[i] = value;
    }
    const count = this.parameters.length / 2;
    for (let i = 0; i < count; i++) this.isCurrent &&= parameters[i] === this.parameters[i];
    if (this.isCurrent && !this.usesTime) return;
    for (const node of [0, 1]) copyRange(this.parameters, node * count, parameters, 0, count);
    if (Number.isNaN(point[0])) {
      point.set(state);
      point.set(input, state.length);
    }
    this.isCurrent = false;
    if (this.load(time, this.parameters)) {
      if (wasManual) this.problem.limits.refresh();
      if (byHand)
        manual.forEach((value, i) => Number.isNaN(value) || this.problem.limits.fixInput(i, Float64Array.of(value)));
      this.search(budget);
    }
    copyRange(this.targets, 0, this.evaluateAt(time), 0, this.targets.length);
  }

  /** Writes the targets into the last columns of every row. */
  writeTargets(rows: Float64Array, stride: number): void {
    for (let end = stride; end <= rows.length; end += stride) rows.set(this.targets, end - this.targets.length);
  }

  named(time: number = 0): Record<string, number> {
    const { names, point } = this;
    if (names.length === point.length) return byName(names, (i) => point[i]);
    const values = [...point, ...this.evaluateAt(time).slice(this.targets.length)];
    return shownOf(byName(names, (i) => values[i]));
  }

  /** Returns whether the parameters are usable. */
  private load(time: number, parameters: Float64Array): boolean {
    try {
      this.problem.moveTo(time, parameters);
    } catch (error) {
      // The controller's own problem has the same weights and bounds, and will say where the fault is.
      if (error instanceof InputError) return false;
      throw error;
    }
    for (const solver of this.solvers) solver.precompute();
    return true;
  }

  private evaluateAt(time: number): Float64Array {
    const [{ point, parameters }, { values }] = [this, this.wanted];
    values.set(point);
    values[point.length] = time;
    copyRange(values, point.length + 1, parameters, 0, parameters.length / 2);
    return this.wanted.run();
  }

  private search(budget: Budget): void {
    // Modes leave many steady states equally good. A barrier would go to their centre, and the last solver stays put.
    const hasModes = this.manual.some(Number.isFinite) || this.services.some((i) => this.parameters[i] === 0);
    const [first, second] = this.solvers;
    if (hasModes || !(this.searchBy(first, budget) || budget.wasSpent)) this.searchBy(second, budget);
  }

  /** Returns whether it converged. */
  private searchBy(solver: NlpSolver, budget: Budget): boolean {
    const { point } = this;
    const { plans } = solver;
    solver.begin(this.noState, point);
    if (!solver.startFrom(this.start, budget)) return false;
    const { stopReason } = solver.solve('the last steady state', { budget, maxIterations: MAX_ITERATIONS });
    const isAtMinimum = stopReason === 'converged' || stopReason === 'infeasible';
    const found = isAtMinimum && plans.iterate.feasible ? plans.iterate : plans.best;
    this.isFound = found.feasible;
    if (found.feasible) copyRange(point, 0, found.trajectory.data, 0, point.length);
    this.isCurrent = !budget.wasSpent;
    return isAtMinimum;
  }
}
