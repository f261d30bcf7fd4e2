import type { Table } from '../../kernel/table.js';
import type { Archive } from '../archive.js';
import type { Components } from '../components.js';

/** Wider nodes would make saved states very large, and keep their curvature only within a sample. */
const WIDEST_CARRIED = 12;

/**
 * What the Lagrangian's Hessian has beyond Gauss-Newton's, as it was last worked out. It changes slowly, so it serves
 * for the steps of later iterations and of the next sample. It is never evidence for an optimum unless it is fresh.
 */
export class KeptCurvature {
  exists = false;
  private readonly table: Table;

  constructor(private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback'>) {
    const { horizon, width } = parts.problem.sizes;
    this.table = parts.problem.arena.table(horizon + 1, width * width);
  }

  /** The last interval keeps its own, and so does the last node. */
  shift(samples: number): void {
    const { horizon, width } = this.parts.problem.sizes;
    const { data, stride } = this.table;
    this.exists &&= samples < horizon && width <= WIDEST_CARRIED;
    if (this.exists) data.copyWithin(0, samples * stride, horizon * stride);
  }

  transfer(archive: Archive): void {
    if (this.parts.problem.sizes.width > WIDEST_CARRIED) return;
    this.exists = archive.flag(this.exists);
    archive.numbers(this.table.data);
  }

  /** With the subproblem linearised along `trajectory`, and its multipliers. */
  refresh(trajectory: Table): void {
    const { problem, subproblem, feedback } = this.parts;
    const { stagewise, costates, multipliers } = subproblem;
    costates.data.set(stagewise.gradient.data);
    stagewise.addRowsTransposed(multipliers, costates);
    stagewise.riccati.sweepBack(feedback.gains, costates);
    costates.data.copyWithin(0, costates.stride);
    this.table.data.fill(0);
    problem.addCurvature(trajectory, costates, multipliers, this.table);
    this.exists = true;
  }

  addTo(hessians: Table): void {
    this.parts.problem.arena.vectors.add(hessians, this.table);
  }
}
