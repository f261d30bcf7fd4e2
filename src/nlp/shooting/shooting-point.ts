import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { isBlocked, stageOf } from '../../compile/sizes.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';

/** A trajectory that need not obey the dynamics, with its gaps F(x[k], u[k]) - x[k+1]. */
export class ShootingPoint {
  /** Its objective leaves out the penalty of soft constraints. */
  readonly plan: Plan;

  constructor(
    private readonly problem: CompiledProblem,
    readonly gaps: Table,
  ) {
    this.plan = problem.createPlan();
  }

  /** Moves each input inside its bounds by this share of its size. */
  moveInsideBounds(share: number): void {
    const { problem, plan } = this;
    const { horizon, inputs, modelStates, carried, width } = problem.sizes;
    const { inputBounds, inputRates } = problem.limits;
    const { data } = plan.trajectory;
    const rooms = problem.inputSizes(plan).map((size) => share * size);
    const { leaders, lastStage } = problem.sizes;
    for (let node = 0; node < horizon; node++) {
      if (stageOf(problem.sizes, node) === lastStage) continue;
      if (leaders[node] !== node) data.copyWithin(node * width, leaders[node] * width, (leaders[node] + 1) * width);
      for (let i = 0; i < inputs && leaders[node] === node; i++) {
        const [at, lower, upper] = [
          node * width + i,
          inputBounds.lower[node * inputs + i],
          inputBounds.upper[node * inputs + i],
        ];
        const room = Math.min(rooms[i], (upper - lower) / 4);
        const previous = data[node * width + inputs + modelStates + carried.indexOf(i)];
        if (isBlocked(problem.sizes, node)) data[at] = previous;
        else if (inputRates.lower[node * inputs + i] === inputRates.upper[node * inputs + i])
          data[at] = problem.limits.clip(node, i, data[at], previous);
        else data[at] = clamp(data[at], lower + room, upper - room);
      }
      carried.forEach((input, i) => (data[(node + 1) * width + inputs + modelStates + i] = data[node * width + input]));
      problem.delays?.writeTaps(data, node + 1);
    }
  }

  /** Works out the cost without soft penalties, the rows and the gaps. Returns whether they are finite. */
  evaluate(): boolean {
    const { problem, plan, gaps } = this;
    const { horizon, inputs, width } = problem.sizes;
    const { data } = plan.trajectory;
    problem.evaluate(plan);
    plan.objective = plan.nodeCosts.data.reduce((sum, cost) => sum + cost, 0);
    plan.magnitude = plan.nodeCosts.data.reduce((sum, cost) => sum + Math.abs(cost), 0);
    gaps.data.set(data);
    // Backwards, so that each interval starts from the iterate and not from the end of the one before.
    for (let node = horizon - 1; node >= 0; node--) if (!problem.advance(gaps, node)) return false;
    for (let i = 0; i < data.length; i++) gaps.data[i] = i < width || i % width < inputs ? 0 : gaps.data[i] - data[i];
    return Number.isFinite(plan.objective);
  }
}
