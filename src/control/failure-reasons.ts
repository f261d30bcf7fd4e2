import type { CompiledProblem } from '../compile/compiled-problem.js';
import { Derivatives } from '../expression/derivatives.js';
import { interpret } from '../expression/interpreter.js';
import { namesOf } from '../ocp/system.js';
import type { Model } from '../scenario/config.js';
import type { NamedSystem } from '../scenario/read-model.js';
import { UndefinedValues } from '../scenario/undefined-values.js';

/** Says why a sample has no plan, or why the solver could not work on it. */
export class FailureReasons {
  private readonly equations: string[];
  private evaluate: ReturnType<typeof interpret> | undefined;
  private undefinedValues: UndefinedValues | undefined;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly system: NamedSystem,
    private readonly model: Model,
  ) {
    this.equations = namesOf(problem.ocp.outputs.filter(({ isAlgebraic }) => isAlgebraic));
  }

  /** `start` holds the first node's variables. */
  forFallback(start: Float64Array): string {
    const thrown = this.problem.userFunction?.takeThrown();
    if (thrown) return `the model function threw: ${thrown}`;
    const usual = 'from this state the model or its cost overflows or leaves its domain under every first guess';
    const suspects =
      this.equations.length > 0
        ? `; the algebraic equation of ${this.equations.join(' or ')} may lose its root on the way`
        : '';
    return this.singularAt(start) ?? this.undefinedAt(start) ?? usual + suspects;
  }

  private undefinedAt(node: Float64Array): string | undefined {
    const { system, model } = this;
    const { sizes, data } = this.problem;
    const part = (this.undefinedValues ??= new UndefinedValues(system, model)).at([
      ...node.subarray(0, system.inputs.length),
      ...node.subarray(sizes.inputs, sizes.inputs + system.states.length),
      data.timeAt(0),
      ...system.parameters.map((_, i) => data.parameterAt(0, i)),
    ]);
    return part && `the model has no value at this state, since ${part}`;
  }

  /** Names the algebraic variables that have no value at a node's variables, or else those that have no slope there. */
  singularAt(node: Float64Array): string | undefined {
    const { equations } = this;
    if (equations.length === 0) return undefined;
    const { ocp, variables, data } = this.problem;
    const { graph, parameters, outputs } = ocp;
    if (!this.evaluate) {
      const derivatives = new Derivatives(graph);
      const values = outputs.flatMap(({ value, isAlgebraic }) => (isAlgebraic ? value : []));
      const slopes = values.map((value) => graph.sum(variables.map((variable) => derivatives.of(value, variable))));
      this.evaluate = interpret([...variables, graph.time, ...parameters], [...values, ...slopes]);
    }
    const results = this.evaluate([...node, data.timeAt(0), ...parameters.map((_, i) => data.parameterAt(0, i))]);
    const [rootless, singular] = [0, equations.length].map((first) =>
      equations.filter((_, i) => !Number.isFinite(results[first + i])),
    );
    if (rootless.length > 0)
      return `the algebraic equation of ${rootless.join(' and ')} is singular at this state, or has no root that can be reached from its guess`;
    return singular.length > 0
      ? `the algebraic equation of ${singular.join(' and ')} is singular at this state`
      : undefined;
  }
}
