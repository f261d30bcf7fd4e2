import type { Revised } from '../../src/control/forecasts.js';
import type { LoopConfig } from '../../src/index.js';
import type { InEffect } from '../../src/runtime/in-effect.js';
import type { Setpoints } from '../../src/scenario/setpoints.js';

/** What was new to the controller at a sample. */
export interface Change {
  readonly sample: number;
  readonly parameters: Record<string, number>;
  readonly setpoints: Record<string, number>;
  /** Every table that has had new points, if one has just had some. */
  readonly tables?: Revised;
}

/** Keeps only the differences between what was in effect at successive samples. */
export class ChangeLog {
  readonly all: Change[] = [];
  private last: Omit<InEffect, 'bounds'>;

  /** `config` is the one that the loop runs, with any setpoints among its parameters. */
  constructor(
    config: LoopConfig,
    private readonly setpoints?: Setpoints,
  ) {
    this.last = { parameters: config.model.parameters ?? {}, tables: {} };
  }

  add(sample: number, now: Omit<InEffect, 'bounds'>): Change | undefined {
    const { last } = this;
    const changed = Object.entries(now.parameters).filter(([name, value]) => value !== last.parameters[name]);
    const hasNewPoints = now.tables !== last.tables && Object.keys(now.tables).length > 0;
    this.last = now;
    if (changed.length === 0 && !hasNewPoints) return undefined;
    const change: Change = { sample, parameters: {}, setpoints: {}, tables: hasNewPoints ? now.tables : undefined };
    for (const [name, value] of changed) {
      const tracked = this.setpoints?.tracked.get(name);
      change[tracked ? 'setpoints' : 'parameters'][tracked ?? name] = value;
    }
    this.all.push(change);
    return change;
  }
}
