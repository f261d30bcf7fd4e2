import type { Budget } from '../qp/backend.js';

/** A span of clock time, started afresh for each sample. */
export class TimeBudget implements Budget {
  /** Whether the solver has been told to stop. */
  wasSpent = false;
  private end = Infinity;

  constructor(private readonly now: () => number) {}

  start(startMs: number, budgetMs: number): void {
    this.end = startMs + budgetMs;
    this.wasSpent = false;
  }

  isSpent(): boolean {
    return (this.wasSpent ||= this.end < Infinity && this.now() >= this.end);
  }
}
