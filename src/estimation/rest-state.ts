import { lawEvaluator } from '../compile/dynamics/function-field.js';
import { atNode } from '../expression/held-series.js';
import { interpretInto } from '../expression/interpreter.js';
import { InputError } from '../input-error.js';
import { mapExpressions, type Ocp } from '../ocp/ocp.js';
import { outputsOf, withoutDeadTime } from '../ocp/system.js';
import { STARTS } from './first-estimate.js';
import { type Root, slopesOf, solveInOrder } from './ordered-equations.js';

/** A slope below this share of the largest in its row is rounding. */
const NO_SLOPE = 1e-8;
/** What is left of a value that should be zero, as a share of where its search began. */
const ROUNDING = 1e-11;

/** What has stood still for long. */
export interface Surroundings {
  readonly input: Float64Array;
  readonly time: number;
  readonly parameters: Float64Array;
}

/** What the rest must agree with: the readings less their values at a state, with 0 for those that are missing. */
export type Misfits = (state: Float64Array) => number[];

/** Finds where a plant stands still. */
export class RestState {
  private readonly evaluate: (values: Float64Array, out: Float64Array) => void;

  constructor(private readonly plant: Ocp) {
    const settled = mapExpressions(plant, withoutDeadTime(plant));
    const { graph, grid, inputs, states, parameters, law } = settled;
    this.evaluate =
      law.kind === 'function'
        ? lawEvaluator(settled, law)
        : interpretInto(
            [...inputs, ...states, graph.time, ...parameters],
            atNode(graph, outputsOf(settled), grid.interval),
          );
  }

  /**
   * Fills in the `unread` states, and moves the `read` ones as far as the readings leave them free. A plant may not be
   * at rest at all, so the equations that no reading enters come first: an upstream tank settles and a speed is zero.
   * Returns whether the search converged. An unread state that is NaN has no guess.
   */
  settle(state: Float64Array, read: number[], unread: number[], surroundings: Surroundings, misfits: Misfits): boolean {
    const unknowns = [...read, ...unread];
    const residualsAt = this.residuals(state, unknowns, surroundings, misfits);
    const known = [...state].filter(Number.isFinite);
    let best: Root | undefined;
    const rankOf = (root: Root | undefined): number =>
      root ? 1 + Number(root.hasConverged) * (1 + Number(root.isIsolated || root.isMet)) : 0;
    for (const value of new Set([NaN, ...STARTS.slice(1), ...known.slice(0, STARTS.length)])) {
      const start = state.map((given, i) => (!unread.includes(i) ? given : Number.isNaN(value) ? given || 0 : value));
      const groups = this.groupsAt(start, unread, surroundings, misfits(start).length);
      const found = solveInOrder(
        residualsAt,
        groups,
        Float64Array.from(unknowns, (i) => start[i]),
      );
      if (rankOf(found) > rankOf(best)) best = found;
      if (rankOf(best) === 3 || unread.length === 0) break;
    }
    const point = best?.hasConverged ? best.point : unknowns.map((i) => state[i] || 0);
    unknowns.forEach((i, n) => (state[i] = Math.abs(point[n]) <= ROUNDING * (Math.abs(state[i]) || 1) ? 0 : point[n]));
    return !!best?.hasConverged;
  }

  /** The nearest state, by its `unknowns` alone, at which the equations of the `moving` states hold, if there is one. */
  balance(
    state: Float64Array,
    unknowns: number[],
    moving: number[],
    surroundings: Surroundings,
    misfits: Misfits,
  ): Float64Array | undefined {
    const residualsAt = this.residuals(state, unknowns, surroundings, misfits);
    const start = Float64Array.from(unknowns, (i) => state[i]);
    const slopes = slopesOf(residualsAt, start);
    // A reading that no unknown enters differs from the state by its noise, and an equation that none enters by its own.
    const isEntered = (row: number): boolean => slopes.getRow(row).some((slope) => slope !== 0);
    const groups = [misfits(state).map((_, n) => state.length + n), moving].map((rows) => rows.filter(isEntered));
    const found = solveInOrder(residualsAt, groups, start);
    return found?.hasConverged ? state.map((value, i) => found.point[unknowns.indexOf(i)] ?? value) : undefined;
  }

  /** The states' drifts, and then the misfits. */
  private residuals(
    state: Float64Array,
    unknowns: number[],
    surroundings: Surroundings,
    misfits: Misfits,
  ): (point: Float64Array) => Float64Array {
    const trial = state.slice();
    return (point) => {
      unknowns.forEach((i, n) => (trial[i] = point[n]));
      return Float64Array.of(...this.driftAt(trial, surroundings), ...misfits(trial));
    };
  }

  private groupsAt(state: Float64Array, unread: number[], surroundings: Surroundings, readings: number): number[][] {
    const slopes = slopesOf((point) => this.driftAt(point, surroundings), state.slice()).abs();
    const states = [...state.keys()];
    const movers = states.filter((i) => !unread.includes(i) && slopes.maxRow(i) > 0);
    const isEntered = (row: number): boolean => movers.some((i) => slopes.get(row, i) > NO_SLOPE * slopes.maxRow(row));
    const ranks = states.map((i) => 2 * Number(isEntered(i)) + Number(!unread.includes(i)));
    return [
      Array.from({ length: readings }, (_, n) => state.length + n),
      ...[0, 1, 2, 3].map((rank) => states.filter((i) => ranks[i] === rank)),
    ];
  }

  private driftAt(state: Float64Array, { input, time, parameters }: Surroundings): Float64Array {
    const drift = new Float64Array(state.length);
    try {
      this.evaluate(Float64Array.of(...input, ...state, time, ...parameters), drift);
    } catch (error) {
      // Where a user's function throws, it has no value.
      if (error instanceof InputError) throw error;
      drift.fill(NaN);
    }
    return this.plant.law.discrete ? drift.map((next, i) => next - state[i]) : drift;
  }
}
