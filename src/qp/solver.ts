import type { QpSettings } from '../model/scenario/types.js';
import { ActiveSetGuess } from './active-set.js';
import type { Budget, QpBackend, QpStatus } from './backend.js';
import { InteriorPoint } from './interior-point.js';
import { QpState, type Tolerances } from './state.js';

const WARM_ROUNDS = 6;
const POLISH_ROUNDS = 3;

/** Solves a sequence of QPs of one shape. Fill in `state`, whose point and multipliers are the start, and solve. */
export class QpSolver {
  readonly state: QpState;
  /** Factorisations in the last solve. */
  iterations = 0;
  readonly interiorPoint: InteriorPoint;
  private readonly guess: ActiveSetGuess;

  constructor(backend: QpBackend, tolerances: Tolerances, { penalty = 'l1', reduction = true }: QpSettings = {}) {
    this.state = new QpState(backend, tolerances);
    this.interiorPoint = new InteriorPoint(this.state, penalty, reduction);
    this.guess = new ActiveSetGuess(this.state);
  }

  /** Tries the active set that the multipliers suggest, and goes through the interior only if that fails. */
  solveWarm(budget: Budget): QpStatus {
    const isSolved = this.guess.attempt(WARM_ROUNDS, budget);
    this.iterations = this.guess.rounds;
    if (isSolved) return 'optimal';
    const status = this.interiorPoint.solve(budget);
    this.interiorPoint.identifyActiveSet();
    this.iterations += this.interiorPoint.iterations;
    return status;
  }

  /** After an interior-point solve: moves onto the active bounds exactly. Returns whether that gave the optimum. */
  polish(budget: Budget): boolean {
    this.interiorPoint.identifyActiveSet();
    return this.guess.attempt(POLISH_ROUNDS, budget);
  }
}
