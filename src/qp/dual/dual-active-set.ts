/**
 * The dual active-set method of D. Goldfarb and A. Idnani (1983), in the space of the multipliers, with soft rows and
 * a warm start. Every iterate is the optimum for its active rows alone. A violated row's multiplier grows until the
 * row holds, and an active row leaves on the way if its own multiplier reaches zero. The dual cost rises throughout.
 */
import { IndexList } from '../../kernel/index-list.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../backend.js';
import type { Tolerances } from '../state.js';
import { DualIterate, NUMBERS } from './dual-iterate.js';
import type { DualProblem, RowNumbering } from './dual-problem.js';
import {
  BLOCKED,
  emitBeginEntry,
  emitEntryStep,
  emitGuess,
  emitNewtonStep,
  emitResiduals,
  emitScatter,
  FAILED,
  WHOLE,
} from './dual-steps.js';
import { ROUNDING, RowTests } from './row-tests.js';

/** The budget is asked once for so many changes of the active set. */
const CHANGES_A_PIECE = 16;
/** How often the active rows are put back on their bounds, if rounding has left a gap. */
const REFINEMENTS = 2;

type KernelName =
  'clear' | 'guess' | 'scatter' | 'residuals' | 'newtonStep' | 'testAll' | 'worst' | 'beginEntry' | 'entryStep';

export class DualActiveSet {
  /** After a solve, its numbers are the solution's. */
  readonly iterate: DualIterate;
  /** Of the active set, in the last solve. */
  changes = 0;
  /** Whether the budget ended it. */
  wasCutShort = false;
  private readonly tests: RowTests;
  private readonly found: IndexList;
  private readonly kernels: Record<KernelName, Kernel>;
  /** Multiplications so far, roughly. */
  private work = 0;

  /** It gives up beyond `capacity` rows that are not free, or `mostWork` multiplications. */
  constructor(
    private readonly problem: DualProblem,
    private readonly numbering: RowNumbering,
    private readonly tolerances: Tolerances,
    capacity: number,
    private readonly mostWork: number,
  ) {
    const iterate = (this.iterate = new DualIterate(problem, capacity));
    const tests = (this.tests = new RowTests(problem, iterate, tolerances));
    const residuals = problem.arena.vector(capacity);
    this.found = new IndexList(problem.arena, numbering.places.data.length);
    this.kernels = new KernelModule<KernelName>({
      clear: (fn) => iterate.clear(fn),
      guess: (fn) => emitGuess(fn, iterate, numbering),
      scatter: (fn) => emitScatter(fn, iterate, numbering),
      residuals: (fn) => emitResiduals(fn, iterate, residuals),
      newtonStep: (fn) => emitNewtonStep(fn, iterate, residuals),
      testAll: (fn) => tests.emitTestAll(fn),
      worst: (fn) => tests.emitWorst(fn),
      beginEntry: (fn) => emitBeginEntry(fn, iterate),
      entryStep: (fn) => emitEntryStep(fn, iterate),
    }).attach(problem.arena);
  }

  /**
   * Starts from these multipliers, if any. Returns whether it reached the optimum. If not, the rows may conflict, or the
   * work or the budget has run out.
   */
  solve(guess: Table | undefined, budget: Budget): boolean {
    const { kernels } = this;
    kernels.clear();
    this.changes = this.work = 0;
    this.wasCutShort = false;
    if (guess && !this.startFrom(guess, budget)) return false;
    for (let refinements = 0; refinements <= REFINEMENTS; refinements++) {
      kernels.residuals();
      while (kernels.newtonStep() === BLOCKED) if (!this.mayChange(budget)) return false;
      for (let row = this.testAllRows(); row >= 0; row = this.testAllRows())
        for (; row >= 0; row = kernels.worst(1)) if (!this.enter(row, budget)) return false;
      if (this.isGapClosed()) return true;
    }
    return false;
  }

  /** Those of the last solve. */
  writeMultipliers(out: Table): void {
    this.kernels.scatter(out.address);
  }

  /** With a small cache it goes row by row, so that what it asks of the budget does not depend on what is cached. */
  private startFrom(multipliers: Table, budget: Budget): boolean {
    const { gram } = this.problem;
    const { indices, count, address } = this.found.nonZero(multipliers);
    if (count > this.iterate.capacity) return false;
    for (let n = 0; n < count;) {
      if (!gram.holdsAll && !this.mayChange(budget)) return false;
      for (
        const end = gram.holdsAll ? count : n + 1;
        (n = this.kernels.guess(multipliers.address, address, n, end)) < end;
      ) {
        if (n === FAILED) return false;
        gram.load(this.numbering.places.data[indices[n]], this.iterate.places.data);
      }
    }
    return true;
  }

  /** Returns the worst. */
  private testAllRows(): number {
    const { active, saturated } = this.iterate;
    this.work += this.problem.length * (active.size.data[0] + saturated.size.data[0]);
    this.kernels.testAll();
    return this.kernels.worst(0);
  }

  private enter(row: number, budget: Budget): boolean {
    const { kernels, iterate } = this;
    if (kernels.beginEntry(row) === FAILED) return false;
    this.problem.gram.load(row, iterate.places.data);
    this.work += 3 * this.tests.size.data[0] * iterate.active.size.data[0];
    let outcome = BLOCKED;
    while (outcome === BLOCKED && this.mayChange(budget)) outcome = kernels.entryStep(row);
    return outcome === WHOLE;
  }

  private isGapClosed(): boolean {
    const { optimality, feasibility } = this.tolerances;
    const numbers = this.iterate.numbers.data;
    const allowed = 10 * optimality * numbers[NUMBERS.magnitude] + ROUNDING * numbers[NUMBERS.sensitivity];
    return numbers[NUMBERS.gap] <= allowed && numbers[NUMBERS.maxViolation] <= 10 * feasibility;
  }

  private mayChange(budget: Budget): boolean {
    const size = this.iterate.active.size.data[0] + 10;
    this.work += 3 * size * size;
    this.wasCutShort = ++this.changes % CHANGES_A_PIECE === 0 && !budget.affords('activeSet');
    return this.work <= this.mostWork && !this.wasCutShort;
  }
}
