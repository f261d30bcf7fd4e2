import { dependsOn, leavesOf, type Node } from '../../expression/graph.js';
import { usesHeldSeries } from '../../expression/held-series.js';
import { InputError } from '../../input-error.js';
import type { Constraint, Ocp } from '../../ocp/ocp.js';
import { PeakSearch, refinableGrid } from './peaks.js';

/** The least number of cells in the grid that an interval's peaks are searched on. */
const INTERVAL_CELLS = 8;
/** A range has no integrator steps to say how fast it can vary, and so gets a fine grid. */
const RANGE_CELLS = 512;
const INTERVAL_SLOTS = 3;

/** A row of the QP. A slot is one of those that a continuous constraint has for instants of the solver's choosing. */
export interface Row extends Constraint {
  readonly isSlot?: boolean;
}

/** One side of a constraint that holds at every instant: `excess <= 0`. The QP has a few rows for it, its slots. */
export interface Inequality {
  readonly source: Row;
  readonly excess: Node;
  readonly search: PeakSearch;
  /** How far a peak may move and still be the same one. */
  readonly reach: number;
  /** The row that holds it at the nodes, if any, and whether that is its lower bound. */
  readonly nodeRow: number | undefined;
  readonly isLower: boolean;
  /**
   * Whether that row also covers the end of each interval. One with an input, a tap or a held series, which jump there, does
   * not.
   */
  readonly isEndCovered: boolean;
  readonly firstSlot: number;
  readonly slots: number;
}

/** Sorts out the constraints that need watching between nodes. The rows are those for the nodes, and then the slots. */
export function planInequalities({ graph, grid: { integrator }, states, inputs, law, constraints, taps }: Ocp): {
  rows: Row[];
  inequalities: Inequality[];
} {
  const rows: Row[] = constraints.filter(({ throughout }) => throughout?.isRange !== true);
  const atNodes = [...rows];
  const inequalities: Inequality[] = [];
  for (const source of constraints) {
    const { throughout, lower, upper, name, path } = source;
    if (!throughout) continue;
    const { body = source.body, isRange, points } = throughout;
    const varies =
      [lower, body, upper].some(({ usesTime }) => usesTime) || states.some((state) => dependsOn(body, state));
    if (!isRange && (law.discrete || !varies)) continue;
    if (lower === upper)
      throw new InputError(
        path,
        'an equality cannot hold at every instant; give it a band, as in -0.01 <= a - b <= 0.01',
      );
    const leaves = leavesOf([lower, body, upper]);
    const cells = isRange ? RANGE_CELLS : Math.max(INTERVAL_CELLS, 2 * integrator.steps);
    const grid = points ? Float64Array.from({ length: points }, (_, i) => i / (points - 1)) : refinableGrid(cells);
    // An optimum can touch at one more instant than there are variables, and each may need a neighbour.
    const slots = isRange ? 2 * inputs.length + 4 : INTERVAL_SLOTS;
    for (const isLower of [true, false]) {
      if (Math.abs((isLower ? lower : upper).value) === Infinity) continue;
      inequalities.push({
        source,
        excess: isLower ? graph.sub(lower, body) : graph.sub(body, upper),
        search: new PeakSearch(grid, !points),
        reach: 1 / (slots + 1),
        nodeRow: isRange ? undefined : atNodes.indexOf(source),
        isLower,
        isEndCovered:
          source.holdsAt === 'states' &&
          !usesHeldSeries([lower, body, upper]) &&
          !taps.some(({ variable }) => leaves.has(variable)),
        firstSlot: rows.length,
        slots,
      });
      const slot: Row = {
        name,
        path,
        holdsAt: 'inputs',
        lower: graph.constant(-Infinity),
        body: graph.zero,
        upper: graph.zero,
        isSlot: true,
      };
      rows.push(...Array.from({ length: slots }, () => slot));
    }
  }
  return { rows, inequalities };
}
