import type { LoopConfig } from '../../src/index.js';

/** A small nonlinear loop with an estimator, for the benchmarks of many loops and of long runs. */
export function tankLoop(sampleTime: number, target: number = 1): LoopConfig {
  return {
    model: {
      states: ['level'],
      inputs: ['flow'],
      parameters: { outlet: 1 },
      derivatives: { level: 'flow - outlet * sqrt(level)' },
    },
    sampleTime,
    horizon: 20,
    cost: {
      stage: [
        { track: 'level', target, weight: 10 },
        { track: 'delta(flow)', weight: 0.1 },
      ],
    },
    constraints: ['0 <= flow <= 3'],
    safeInput: { flow: 0 },
    estimator: {
      method: 'ekf',
      measurements: { level: { noise: 0.002, range: [0, 50], gate: 8 } },
      processNoise: { level: 0.001, outlet: 0.001 },
    },
  };
}

/** The plant, whose outlet is wider than the model's. It moves on by the steady clock whenever it is read. */
export class Tank {
  flow = 0;
  private level = 0.5;
  private lastMs = performance.now();

  read(): number {
    for (const now = performance.now(); this.lastMs < now; this.lastMs++)
      this.level = Math.max(0, this.level + (this.flow - 1.2 * Math.sqrt(this.level)) / 1000);
    return this.level;
  }
}
