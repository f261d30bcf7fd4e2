import { PrimalDualActiveSet } from './active-set.js';
import type { Budget, QpBackend, QpStatus } from './backend.js';
import { InteriorPoint } from './interior-point.js';
import { QpState, type Tolerances } from './state.js';

/** Each is a factorisation. Beyond so many, the interior-point method is the cheaper way to the active set. */
const WARM_ROUNDS = 6;
/** An interior optimum names all but the degenerate rows, so few are needed. */
const POLISH_ROUNDS = 3;

/** Settings of the interior-point method. The defaults suit nearly every problem. */
export interface QpSettings {
  /** The exact penalty that lets it start anywhere. `l1` by default. */
  readonly penalty?: 'l1' | 'linf';
  /** Whether only nearly active constraints enter the matrix. True by default. */
  readonly reduction?: boolean;
}

/** Solves a sequence of QPs of one shape. Fill in `state`, whose point and multipliers are the start, and solve. */
export class QpSolver {
  readonly state: QpState;
  /** Factorisations in the last solve. */
  iterations = 0;

  private readonly interiorPoint: InteriorPoint;
  readonly activeSet: PrimalDualActiveSet;
  private readonly interiorMultipliers: Float64Array;
  private isInterior = false;
  private isSolved = false;

  constructor(backend: QpBackend, tolerances: Tolerances, { penalty = 'l1', reduction = true }: QpSettings = {}) {
    this.state = new QpState(backend, tolerances);
    this.interiorPoint = new InteriorPoint(this.state, penalty, reduction);
    this.interiorMultipliers = new Float64Array(backend.rows);
    this.activeSet = new PrimalDualActiveSet(this.state);
  }

  /**
   * Tries the active set that the multipliers suggest, and goes through the interior only if that fails. The state's
   * values and slope must be up to date.
   */
  solveWarm(budget: Budget): QpStatus {
    this.isInterior = !this.activeSet.attempt(WARM_ROUNDS, budget);
    const { rounds } = this.activeSet;
    this.iterations = 0;
    let status: QpStatus = 'optimal';
    if (this.isInterior && budget.wasSpent) [status, this.isInterior] = ['stopped', false];
    else if (this.isInterior) status = this.solveCold(budget);
    this.iterations += rounds;
    this.isSolved = status === 'optimal';
    return status;
  }

  /** Whether the last factorisation was that of the optimum's active set. */
  get isOnActiveSet(): boolean {
    return this.isSolved && !this.isInterior;
  }

  solveCold(budget: Budget): QpStatus {
    const status = this.interiorPoint.solve(budget);
    this.iterations = this.interiorPoint.iterations;
    this.isInterior = true;
    return status;
  }

  /** Leaves multipliers only on the active rows, which is what the next warm start wants. */
  identifyActiveSet(): void {
    if (this.isInterior) this.interiorPoint.identifyActiveSet();
  }

  /** Moves an interior point exactly onto its active bounds, if that gives the optimum. */
  polish(budget: Budget): void {
    if (!this.isInterior) return;
    this.interiorMultipliers.set(this.state.multipliers.data);
    this.identifyActiveSet();
    this.state.updateValues();
    this.state.updateSlope();
    this.isInterior = !this.activeSet.attempt(POLISH_ROUNDS, budget);
    if (this.isInterior) this.state.multipliers.data.set(this.interiorMultipliers);
  }
}
