import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import type { Costates } from './costates.js';
import { BestResponse } from './best-response.js';
import type { SwitchingRules } from './switching-rules.js';

/** Values of a range that are tried beside those of the references, as shares of it. */
const SHARES = [0, 1, 0.5];
/** What is stored may be worth less or more than in the relaxation, so the costates are also tried at these factors. */
const FACTORS = [1, 0.5, 2];

/** The inputs that a beam search tries at a node, for each combination of levels. */
export class NodeOptions {
  /** Whether a plan is more than its levels. */
  readonly hasFreedom: boolean;
  private readonly continuous: number[];
  private readonly response: BestResponse | undefined;
  private references: readonly Table[] = [];

  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    costates: Costates,
  ) {
    const isDiscrete = (input: number): boolean => rules.some(({ index }) => index === input);
    this.continuous = problem.ocp.inputs.flatMap(({ role }, i) => (role === 'epigraph' || isDiscrete(i) ? [] : i));
    this.hasFreedom =
      this.continuous.length > 0 || rules.some(({ levels }) => levels.some(({ low, high }) => low < high));
    this.response = this.continuous.length > 0 ? new BestResponse(problem, costates) : undefined;
  }

  /** Call when the costates have changed. They belong to this trajectory. */
  linearise(trajectory: Table): void {
    this.response?.linearise(trajectory);
  }

  /** Continuous inputs, and values within a range, are taken from these trajectories. */
  follow(references: readonly Table[]): void {
    this.references = references;
  }

  /** `levels` has one for each discrete input. */
  at(node: number, levels: ArrayLike<number>): Float64Array[] {
    const { inputs, width } = this.problem.sizes;
    const planned = this.references.map(({ data }) => data.slice(node * width, node * width + inputs));
    const options: Float64Array[] = [];
    const add = (option: Float64Array | undefined): void => {
      if (option && !options.some((other) => this.isSame(option, other))) options.push(option);
    };
    const onLevels = (base: Float64Array, share: number | undefined): Float64Array => {
      const option = base.slice();
      this.rules.forEach(({ index, bounds }, i) => {
        const [low, high] = [bounds.lowOf(node, levels[i]), bounds.highOf(node, levels[i])];
        option[index] = clamp(share === undefined ? base[index] : low + share * (high - low), low, high);
      });
      return option;
    };
    for (const base of planned) add(onLevels(base, undefined));
    if (this.hasFreedom) for (const share of SHARES) add(onLevels(planned[planned.length - 1], share));
    if (this.response)
      for (const option of [...options]) for (const factor of FACTORS) add(this.response.to(node, option, factor));
    return options;
  }

  private isSame(a: Float64Array, b: Float64Array): boolean {
    const agrees = (i: number): boolean => Math.abs(a[i] - b[i]) <= 1e-9 * Math.max(Math.abs(a[i]), Math.abs(b[i]));
    return this.continuous.every(agrees) && this.rules.every(({ index }) => agrees(index));
  }
}
