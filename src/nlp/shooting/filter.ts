/** A point as the filter sees it. */
export interface Measures {
  readonly infeasibility: number;
  readonly objective: number;
}

/** The margins of the filter's envelope. */
const INFEASIBILITY_MARGIN = 1e-5;
const OBJECTIVE_MARGIN = 1e-8;
/** The share of the slope in Armijo's condition. */
const ARMIJO = 1e-8;
/** The powers in the switching condition. */
const SLOPE_POWER = 2.3;
const INFEASIBILITY_POWER = 1.1;
/** Below this multiple of the first infeasibility, a descent step must lower the objective. */
const NEARLY_FEASIBLE = 1e-4;
/** Above this multiple no point is accepted. */
const MOST_INFEASIBLE = 10;
const ROUNDING = 10 * Number.EPSILON;

/**
 * The filter line search of A. Wächter and L. T. Biegler (2006). A point is accepted if it is cheaper or more nearly
 * feasible than the current one, and than each of those that the filter holds.
 */
export class Filter {
  private entries: Measures[] = [];
  private size = 1;

  start({ infeasibility }: Measures): void {
    this.size = Math.max(1, infeasibility);
    this.clear();
  }

  clear(): void {
    this.entries = [];
  }

  /** `slope` is the objective's along the whole step. A point that is accepted may put `from` into the filter. */
  accepts(from: Measures, to: Measures, slope: number, length: number): boolean {
    const { infeasibility, objective } = to;
    if (!(infeasibility <= Math.max(MOST_INFEASIBLE * this.size, from.infeasibility) && objective < Infinity))
      return false;
    if (this.entries.some((entry) => infeasibility >= entry.infeasibility && objective >= entry.objective))
      return false;
    const rise = objective - from.objective - ROUNDING * Math.abs(from.objective);
    const isDescent = slope < 0 && length * (-slope) ** SLOPE_POWER > from.infeasibility ** INFEASIBILITY_POWER;
    if (isDescent && rise <= ARMIJO * length * slope) return true;
    if (isDescent && from.infeasibility <= NEARLY_FEASIBLE * this.size) return false;
    const envelope = {
      infeasibility: (1 - INFEASIBILITY_MARGIN) * from.infeasibility,
      objective: from.objective - OBJECTIVE_MARGIN * from.infeasibility,
    };
    if (infeasibility > envelope.infeasibility && rise > -OBJECTIVE_MARGIN * from.infeasibility) return false;
    this.entries.push(envelope);
    return true;
  }
}
