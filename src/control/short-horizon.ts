import { CompiledProblem } from '../compile/compiled-problem.js';
import { InputError } from '../input-error.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import type { Policy } from '../nlp/plans/policies.js';
import { SHORT_HORIZON } from '../nlp/strategy.js';
import { withShortHorizon } from '../ocp/transforms/horizon.js';
import { type Budget, UNLIMITED } from '../qp/backend.js';
import type { Planner } from './planner.js';
import { Sample } from './sample.js';

/** Its plans are only a guess, so a solve that is slow is not worth finishing. */
const ITERATIONS = 60;

/**
 * The closed loop of the same problem with a short horizon, as a policy. A long horizon has many poor local optima that
 * put the work off, and a short one has no room for them. Constraints on the last node are left out.
 */
export class ShortHorizonLoop implements Policy {
  budget: Budget = UNLIMITED;
  private readonly short: CompiledProblem;
  private readonly planner: Planner;
  private readonly sample: Sample;
  private readonly parameters: Float64Array;
  private isPosed = false;

  constructor(
    private readonly long: CompiledProblem,
    createPlanner: (problem: CompiledProblem) => Planner,
  ) {
    this.short = new CompiledProblem(withShortHorizon(long.source, SHORT_HORIZON), undefined, long);
    this.planner = createPlanner(this.short);
    this.sample = new Sample(long.sizes.modelStates, long.sizes.inputs);
    this.parameters = new Float64Array((SHORT_HORIZON + 1) * long.ocp.parameters.length);
  }

  /** The last short plan runs to the horizon's end. With no time left it gives NaN, which ends the roll-out. */
  choose({ data, stride }: Table, node: number): void {
    const { planner, budget } = this;
    const { horizon, inputs, modelStates } = this.long.sizes;
    const first = Math.min(node, horizon - SHORT_HORIZON);
    if (node === 0) planner.forget();
    if (node === first && !budget.wasSpent && (this.isPosed = this.moveTo(node))) {
      const { sample } = this;
      copyRange(sample.state, 0, data, node * stride + inputs, modelStates);
      copyRange(sample.lastInput, 0, data, Math.max(node - 1, 0) * stride, inputs);
      planner.plan(sample, budget, ITERATIONS);
    }
    const { exists, trajectory } = planner.best;
    if (exists && this.isPosed && !budget.wasSpent)
      copyRange(data, node * stride, trajectory.data, (node - first) * trajectory.stride, inputs);
    else data[node * stride] = NaN;
  }

  /** False if the short problem cannot be posed there, as when its `lqr` term has no solution for those parameters. */
  private moveTo(first: number): boolean {
    const { data, ocp } = this.long;
    const count = ocp.parameters.length;
    for (let node = 0; node <= SHORT_HORIZON; node++) {
      for (let i = 0; i < count; i++) this.parameters[node * count + i] = data.parameterAt(first + node, i);
    }
    try {
      this.sample.times[0] = data.timeAt(first);
      this.short.moveTo(this.sample.times, this.parameters);
      return true;
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }
}
