import { CompiledProblem } from '../compile/compiled-problem.js';
import { dependsOn } from '../expression/graph.js';
import { InputError } from '../input-error.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import type { Policy } from '../nlp/plans/roll-out.js';
import { residualOf } from '../ocp/ocp.js';
import { hasStaticInput } from '../ocp/system.js';
import { withShortHorizon } from '../ocp/transforms/horizon.js';
import { type Budget, UNLIMITED } from '../qp/backend.js';

export const SHORT_HORIZON = 20;
const ITERATIONS = 60;

/** What plans over the short horizon. */
export interface ShortPlanner {
  readonly best: { readonly exists: boolean; readonly trajectory: Table };
  forget(): void;
  plan(times: Float64Array, state: Float64Array, lastInput: Float64Array, budget: Budget, maxIterations: number): void;
}

/**
 * The closed loop of the same problem with a short horizon, as a policy. A long horizon has many poor local optima that
 * put the work off, and a short one has no room for them. Constraints on the last node are left out.
 */
export class ShortHorizonLoop implements Policy {
  budget: Budget = UNLIMITED;
  private readonly short: CompiledProblem;
  private readonly planner: ShortPlanner;
  private readonly times = new Float64Array(SHORT_HORIZON + 1);
  private readonly parameters: Float64Array;
  private isPosed = false;

  /** Whether a short horizon has anything to go by: a stage cost on the states, and time to spare. */
  static suits({ ocp }: CompiledProblem): boolean {
    const { graph, grid, states, stage, taps, epigraphs } = ocp;
    const weighsStates = stage.some((term) => states.some((state) => dependsOn(residualOf(graph, term), state)));
    return (
      weighsStates &&
      grid.horizon > SHORT_HORIZON &&
      grid.freeNodes.length === grid.horizon &&
      !hasStaticInput(ocp) &&
      taps.length + epigraphs.length === 0
    );
  }

  constructor(
    private readonly long: CompiledProblem,
    createPlanner: (problem: CompiledProblem) => ShortPlanner,
  ) {
    this.short = new CompiledProblem(withShortHorizon(long.source, SHORT_HORIZON), undefined, long);
    this.planner = createPlanner(this.short);
    this.parameters = new Float64Array((SHORT_HORIZON + 1) * long.ocp.parameters.length);
  }

  /** The last short plan runs to the horizon's end. With no time left it gives NaN, which ends the roll-out. */
  choose({ data, stride }: Table, node: number): void {
    const { planner, budget } = this;
    const { horizon, inputs, modelStates } = this.long.sizes;
    const first = Math.min(node, horizon - SHORT_HORIZON);
    if (node === 0) planner.forget();
    if (node === first && !budget.wasSpent && (this.isPosed = this.moveTo(node))) {
      const [state, before] = [node * stride + inputs, Math.max(node - 1, 0) * stride];
      planner.plan(
        this.times,
        data.subarray(state, state + modelStates),
        data.slice(before, before + inputs),
        budget,
        ITERATIONS,
      );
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
      this.times[node] = data.timeAt(first + node);
      for (let i = 0; i < count; i++) this.parameters[node * count + i] = data.parameterAt(first + node, i);
    }
    try {
      this.short.moveTo(this.times, this.parameters);
      return true;
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }
}
