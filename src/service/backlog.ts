import type { Measurement } from '../runtime/loop-types.js';

/** An estimator works through a sample's readings just before its command, so it gets so many for each millisecond. */
const READINGS_PER_MS = 1;
const LEAST_READINGS = 20;

/** Of a flood of readings, passes on a sample's share, and then keeps only the newest value of each name. */
export class Backlog {
  private readonly most: number;
  private count = 0;
  private readonly newest = new Map<string, Measurement>();

  constructor(sampleMs: number) {
    this.most = Math.max(READINGS_PER_MS * sampleMs, LEAST_READINGS);
  }

  /** Returns false if the measurement is to be passed on at once. */
  keeps(measurement: Measurement): boolean {
    if (++this.count <= this.most) return false;
    const stamped = { ...measurement, timestamp: measurement.timestamp ?? Date.now() };
    for (const [name, value] of Object.entries(measurement.value))
      if (Number.isFinite(value)) this.newest.set(name, stamped);
    return true;
  }

  /** At a sampling instant: what was kept, and how many measurements were passed over. */
  take(): { measurements: Measurement[]; passedOver: number } {
    const measurements = [...new Set(this.newest.values())].sort((a, b) => Number(a.timestamp) - Number(b.timestamp));
    const passedOver = Math.max(this.count - Math.floor(this.most) - measurements.length, 0);
    this.newest.clear();
    this.count = 0;
    return { measurements, passedOver };
  }
}
