import type { Fault } from '../scenario/config.js';
import type { Sabotage } from './solver-protocol.js';

/** Applies a list of faults to a loop's measurements and solves. */
export class FaultInjector {
  /** Solver faults that are still to strike. One whose sample has no solve strikes the next. */
  private waiting: Fault[] = [];
  private readonly faults: Fault[] = [];

  add(fault: Fault): void {
    (fault.kind === 'dropout' || fault.kind === 'nan' ? this.faults : this.waiting).push(fault);
  }

  /** The value as it reaches the loop in time for `sample`, or undefined if it is lost. */
  corrupt(value: unknown, sample: number): unknown {
    const isLost = this.faults.some(
      (fault) => fault.kind === 'dropout' && sample >= fault.at && sample < fault.at + (fault.samples ?? 1),
    );
    if (isLost) return undefined;
    const isCorrupt = this.faults.some(({ kind, at }) => kind === 'nan' && at === sample);
    return isCorrupt
      ? Object.fromEntries(Object.keys(Object(value) as object).map((name) => [name, NaN]))
      : (value ?? null);
  }

  sabotage(sample: number): Sabotage {
    const due = this.waiting.filter(({ at }) => at <= sample);
    if (due.length > 0) this.waiting = this.waiting.filter(({ at }) => at > sample);
    return {
      stallMs: due.reduce((sum, fault) => sum + (fault.kind === 'stall' ? fault.ms : 0), 0),
      throws: due.some(({ kind }) => kind === 'throw'),
      crashes: due.some(({ kind }) => kind === 'crash'),
    };
  }
}
