import type { CompiledProblem, Linearisation } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { evenlySpread } from '../kernel/sequences.js';
import type { Table } from '../kernel/table.js';
import { clamp, copyRange } from '../kernel/vectors.js';
import type { UserGuess } from './user-guess.js';

/** A path is only a start, so it need not end up inside the constraints. */
const PROJECTION_PASSES = 8;

/** Writes trajectories to start from. Their states need not follow from their inputs. */
export class StartingPaths {
  /** Work space. */
  private readonly plan: Plan;
  private readonly derivatives: Linearisation;
  private readonly controls: number[];
  readonly statics: number[];

  /** `start` is the first node, with the last inputs applied. It is read each time. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly start: Table,
    private readonly guess: UserGuess,
  ) {
    const { arena, sizes, rowPattern } = problem;
    const [gradient, rowSlopes] = [sizes.width, rowPattern.length].map((width) =>
      arena.table(sizes.horizon + 1, width),
    );
    this.derivatives = { gradient, rowSlopes };
    this.plan = problem.createPlan();
    [this.controls, this.statics] = ['control', 'static'].map((wanted) =>
      problem.ocp.inputs.flatMap(({ role }, i) => (role === wanted ? i : [])),
    );
  }

  /** The first state throughout, with the guessed inputs and otherwise the last ones. */
  writeStill(path: Table): void {
    for (let node = 0; node < path.rows; node++) path.data.set(this.start.data, node * path.stride);
    this.guess.writeInputs(path);
  }

  /** Inputs held at the nth of a sequence of levels that fills their ranges. The first is the middle. */
  writeLevels(path: Table, n: number): void {
    const { problem, plan } = this;
    const { lower, upper } = problem.limits.inputBounds;
    plan.trajectory.data.set(this.start.data);
    const usualSizes = problem.inputSizes(plan);
    for (const i of this.controls) {
      const share = evenlySpread(n, i);
      const centre = clamp(this.start.data[i], lower[i], upper[i]);
      const size = Math.max(usualSizes[i], Math.abs(centre));
      const isBounded = upper[i] - lower[i] < Infinity;
      const [low, high] = isBounded
        ? [lower[i], upper[i]]
        : [Math.max(lower[i], centre - size), Math.min(upper[i], centre + size)];
      for (let node = 0; node < path.rows; node++) path.data[node * path.stride + i] = low + share * (high - low);
    }
  }

  /** Adds a slow wave of its own to each input, as high as this share of its size. */
  addWaves(path: Table, n: number, share: number): void {
    const { problem, plan } = this;
    copyRange(plan.trajectory.data, 0, path.data, 0, path.stride);
    const usualSizes = problem.inputSizes(plan);
    for (const i of this.controls) {
      const size = share * usualSizes[i];
      const [phase, cycles] = [evenlySpread(n + 1, 2 * i + 1), 0.5 + 2 * evenlySpread(n + 1, 2 * i + 2)];
      for (let node = 0; node < path.rows; node++)
        path.data[node * path.stride + i] += size * Math.sin(2 * Math.PI * (phase + (cycles * node) / path.rows));
    }
  }

  /** Each static input at a share of its range, on a logarithmic scale if that is positive. One with no range stays as it is. */
  writeStatics(path: Table, share: number): void {
    const { lower, upper } = this.problem.limits.inputBounds;
    for (const i of this.statics) {
      const [low, high] = [lower[i], upper[i]];
      if (high - low < Infinity)
        path.data[i] = low > 0 ? low ** (1 - share) * high ** share : low + share * (high - low);
    }
  }

  /** States on a line from the first to the nearest that meets the last node's constraints. */
  writeLine(path: Table): void {
    const { lastStage: horizon, inputs, modelStates, width } = this.problem.sizes;
    const end = this.projectLastNode(path);
    for (let i = inputs; i < inputs + modelStates; i++) {
      const change = end[i] - this.start.data[i];
      for (let node = 1; node <= horizon && Number.isFinite(change); node++)
        path.data[node * width + i] = this.start.data[i] + (change * node) / horizon;
    }
  }

  /** Takes the states that move off their line, by up to the distance that each of them covers. */
  addDetours(path: Table, n: number): void {
    const { lastStage: horizon, inputs, modelStates, width } = this.problem.sizes;
    for (let i = inputs; i < inputs + modelStates; i++) {
      const size = 2 * (2 * evenlySpread(n, i) - 1) * (path.data[horizon * width + i] - this.start.data[i]);
      for (let node = 1; node < horizon; node++)
        path.data[node * width + i] += size * Math.sin((Math.PI * node) / horizon);
    }
  }

  /** Call last, for a tree. */
  repeatFirstBranch({ data, stride }: Table): void {
    const length = (this.problem.sizes.lastStage + 1) * stride;
    for (let start = length; start < data.length; start += length) data.copyWithin(start, 0, length);
  }

  /** Kaczmarz's method: each broken row in turn moves the states along its gradient, until it holds. */
  private projectLastNode(path: Table): Float64Array {
    const { problem, plan, derivatives } = this;
    const { lastStage: horizon, inputs, modelStates, width } = problem.sizes;
    const { lower, upper } = problem.limits.bounds;
    const { gradient, rowSlopes } = derivatives;
    plan.trajectory.data.set(path.data);
    const end = plan.trajectory.data.subarray(horizon * width);
    const stateEntries = problem.rowPattern
      .map((position, entry) => ({ ...position, at: horizon * rowSlopes.stride + entry }))
      .filter(({ column }) => column >= inputs && column < inputs + modelStates);
    for (let pass = 0; pass < PROJECTION_PASSES; pass++) {
      for (let row = 0; row < problem.nodeRows; row++) {
        const index = horizon * problem.rowStride + row;
        problem.terminal.evaluate(horizon, horizon + 1, plan.trajectory, plan.nodeCosts, plan.rows);
        const miss = clamp(plan.rows.data[index], lower[index], upper[index]) - plan.rows.data[index];
        if (miss === 0) continue;
        problem.terminal.differentiate(horizon, horizon + 1, plan.trajectory, gradient, rowSlopes);
        const entries = stateEntries.filter((entry) => entry.row === row);
        const length = miss / entries.reduce((sum, { at }) => sum + rowSlopes.data[at] ** 2, 0);
        if (Number.isFinite(length)) for (const { column, at } of entries) end[column] += length * rowSlopes.data[at];
      }
    }
    return end;
  }
}
