import * as z from 'zod';
import { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { isConic, isLinearRow } from '../compile/shape.js';
import { violationsOf } from '../compile/violations.js';
import { InputError } from '../input-error.js';
import { type Iteration, listener } from '../nlp/iteration.js';
import { NlpSolver } from '../nlp/nlp-solver.js';
import { FULL_ACCURACY, type HessianName, HESSIANS, type SolverName, SOLVERS } from '../nlp/options.js';
import { ConstantPolicy } from '../nlp/plans/policies.js';
import { chooseStrategy } from '../nlp/strategy.js';
import { isEquality } from '../ocp/ocp.js';
import { initialInputOf, nominalParametersOf } from '../ocp/system.js';
import { type QpStatus, UNLIMITED } from '../qp/backend.js';
import { byName } from '../scenario/named-values.js';
import { type MinimizeConstraint, type MinimizeProblem, readMinimize } from '../scenario/read-minimize.js';
import {
  choice,
  either,
  expression,
  finite,
  listOf,
  mappingOf,
  mustBe,
  positive,
  section,
  text,
  validate,
  wholeNumber,
} from '../scenario/schema-parts.js';

export interface MinimizeOptions {
  /** Chosen from the problem's shape by default. */
  readonly method?: SolverName;
  readonly hessian?: HessianName;
  /** For `afslp`: how far its iterates may break the constraints at first. */
  readonly tube?: number;
  /** 2,000 by default. */
  readonly maxIterations?: number;
  /** Called after each iteration. The count begins again with each method. */
  readonly onIteration?: (iteration: Iteration) => void;
}

export interface MinimizeResult<Name extends string = string> {
  /** `optimal` and `infeasible` are local: no nearby point is better, or breaks the constraints less. */
  readonly status: QpStatus;
  readonly x: Record<Name, number>;
  readonly objective: number;
  readonly maxViolation: number;
  /** The names, or else the texts, of the constraints that are broken. */
  readonly violated: string[];
  readonly method: SolverName;
  readonly iterations: number;
  /** How many times the constraints were evaluated. */
  readonly evaluations: number;
  /** How many gradients of `forAll` constraints were evaluated, each at one point. */
  readonly gradients: number;
}

const DEFAULT_MAX_ITERATIONS = 2000;
const NUDGE = 1e-3;

const ranging = {
  expr: text,
  forAll: mappingOf(z.tuple([finite, finite], mustBe('[low, high]'))).optional(),
  points: wholeNumber(2).optional(),
};
const constraint = either<MinimizeConstraint>((value) =>
  typeof value === 'object' ? section({ ...ranging, name: text.optional() }) : text,
);
const problemSchema: z.ZodType<MinimizeProblem> = section({
  variables: mappingOf(finite),
  objective: either<MinimizeProblem['objective']>((value) =>
    typeof value === 'object' ? section(ranging) : expression,
  ),
  constraints: listOf(constraint).optional(),
  parameters: mappingOf(finite).optional(),
  definitions: mappingOf(expression).optional(),
});
const optionsSchema = section({
  method: choice('method', SOLVERS).optional(),
  hessian: choice('Hessian', HESSIANS).optional(),
  tube: positive.optional(),
  maxIterations: wholeNumber(0).optional(),
  onIteration: z.unknown().optional().transform(listener),
});

/**
 * Finds a local minimum of a smooth problem written in the expression language. Rejects with an `InputError` if the
 * problem is malformed, or has no value at its start.
 *
 * ```ts
 * await minimize({ variables: { x: 0, y: 0 }, objective: '(x - 2)^2 + y^2', constraints: ['x * y >= 1'] });
 * ```
 */
export async function minimize<Name extends string>(
  problem: MinimizeProblem<Name>,
  options: MinimizeOptions = {},
): Promise<MinimizeResult<Name>> {
  const checked = validate(problemSchema, problem);
  const settings = validate(optionsSchema, options, ['options']);
  const ocp = readMinimize(checked);
  const compiled = new CompiledProblem(ocp);
  compiled.moveTo(0, Float64Array.of(...nominalParametersOf(ocp), ...nominalParametersOf(ocp)));
  const names = Object.keys(checked.variables);
  let result: MinimizeResult | undefined;
  for (const method of settings.method ? [settings.method] : methodsFor(compiled)) {
    const next = new Search(compiled, { ...settings, method }).run(initialInputOf(ocp), names);
    if (!result || RANKS.indexOf(next.status) < RANKS.indexOf(result.status)) result = next;
    if (result.status === 'optimal' || result.status === 'unbounded') break;
  }
  return result as MinimizeResult<Name>;
}

const RANKS: QpStatus[] = ['optimal', 'unbounded', 'infeasible', 'stopped'];

/** The methods to try in turn, until one has an answer. */
function methodsFor(problem: CompiledProblem): SolverName[] {
  const { rows, continuous } = problem;
  if (continuous && isConic(problem)) return ['exchange', 'penalty-sqp'];
  if (continuous && !rows.some((row) => isEquality(row) && !isLinearRow(row))) return ['fsqp', 'penalty-sqp'];
  return rows.length > 0 && rows.every(isEquality) ? ['flexible-sqp', 'penalty-sqp'] : ['penalty-sqp', 'flexible-sqp'];
}

/** One method's attempt at a problem. */
class Search {
  private readonly solver: NlpSolver;
  private readonly point: Float64Array;
  private readonly policy: ConstantPolicy;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly settings: MinimizeOptions & { method: SolverName },
  ) {
    this.solver = new NlpSolver(
      problem,
      chooseStrategy(
        problem,
        { ...settings, solver: settings.method, qp: { backend: 'dense' } },
        'single',
        FULL_ACCURACY,
      ),
    );
    this.point = new Float64Array(problem.sizes.inputs);
    this.policy = new ConstantPolicy(this.point, this.point);
  }

  run(start: Float64Array, names: string[]): MinimizeResult {
    const { solver, problem } = this;
    const { plans } = solver;
    if (problem.continuous) problem.continuous.gradients = 0;
    solver.begin(new Float64Array(1), start, this.settings.onIteration);
    if (!this.moveTo(start))
      throw new InputError(['variables'], 'the objective or a constraint has no finite value at these starting values');
    let status = this.descend('the first guess');
    const answer = problem.createPlan();
    answer.copyFrom(this.answerFor(status));
    // A least violation is only local, and where the constraints' slopes vanish a nudge is often enough to leave it.
    if (status === 'infeasible' && this.moveTo(start.map((_, i) => nudged(answer.trajectory.data[i], i)))) {
      const second = this.descend('a nudge off the least violation');
      if (this.answerFor(second).feasible) {
        status = second;
        answer.copyFrom(this.answerFor(second));
      }
    }
    const { objective, maxViolation, trajectory } = answer;
    const violated = violationsOf(problem, answer).map(({ name }) => name);
    return {
      status,
      x: byName(names, (i) => trajectory.data[i]),
      objective,
      maxViolation,
      violated,
      method: this.settings.method,
      iterations: solver.iterations,
      evaluations: plans.evaluations,
      gradients: problem.continuous?.gradients ?? 0,
    };
  }

  private moveTo(point: Float64Array): boolean {
    this.point.set(point);
    return this.solver.startFrom(this.policy, UNLIMITED);
  }

  private descend(start: string): QpStatus {
    const { solver } = this;
    const { maxIterations = DEFAULT_MAX_ITERATIONS } = this.settings;
    const { stopReason: reason } = solver.solve(start, { budget: UNLIMITED, maxIterations });
    if (reason === 'converged') return 'optimal';
    return reason === 'unbounded' || (reason === 'infeasible' && !solver.plans.best.feasible) ? reason : 'stopped';
  }

  /**
   * Where the method converged is a more accurate optimum than a plan that undercuts it by using up the tolerance.
   */
  private answerFor(status: QpStatus): Plan {
    const { plans } = this.solver;
    return status === 'optimal' ? plans.iterate : plans.best;
  }
}

function nudged(value: number, index: number): number {
  return value + NUDGE * (1 + Math.abs(value)) * Math.sin(1 + 2.4 * index);
}
