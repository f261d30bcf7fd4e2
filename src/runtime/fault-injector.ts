import type { Fault } from '../scenario/config.js';
import type { Sabotage } from './solver-protocol.js';

/** Applies a list of faults to a loop's measurements and solves. */
export class FaultInjector {
  /** Solver faults that are still to strike. One whose sample has no solve strikes the next. */
  private waiting: Fault[] = [];
  private readonly faults: Fault[] = [];
  /** The value at which each frozen reading stands. */
  private readonly frozen = new Map<Fault, unknown>();

  add(fault: Fault): void {
    (fault.kind === 'dropout' || fault.kind === 'freeze' || fault.kind === 'nan' ? this.faults : this.waiting).push(
      fault,
    );
  }

  /** The value as it reaches the loop in time for `sample`, or undefined if it is lost. */
  corrupt(value: unknown, sample: number): unknown {
    let result = value ?? null;
    for (const fault of this.faults) {
      const {
        kind,
        at,
        name,
        samples = kind === 'freeze' ? Infinity : 1,
      } = fault as Fault & { name?: string; samples?: number };
      if (sample < at || sample >= at + samples) continue;
      const readings = Object(result) as Record<string, unknown>;
      if (kind === 'nan') result = Object.fromEntries(Object.keys(readings).map((key) => [key, NaN]));
      else if (name === undefined) return undefined;
      else if (Object.hasOwn(readings, name)) {
        if (kind === 'freeze' && !this.frozen.has(fault)) this.frozen.set(fault, readings[name]);
        result = { ...readings, [name]: this.frozen.get(fault) ?? null };
      }
    }
    return result;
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
