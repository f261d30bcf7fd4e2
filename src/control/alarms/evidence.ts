/** One reading of one sensor, beside what the model made of it. It is filled in again for each, so that none allocates. */
export class Evidence {
  reading = NaN;
  /** The reading less its prediction. NaN if there was none. */
  error = NaN;
  /** The reading less the estimate that was made with it. */
  residual = NaN;
  /** The standard deviations that the estimator expects of the error and of the reading. 0 if the user gave no noise. */
  deviation = 0;
  declaredNoise = 0;
  /** Samples since the sensor's last reading. */
  elapsed = 1;
  /** How far the reading has moved since then, and how far the model says that it should have. */
  change = NaN;
  predictedChange = NaN;
  /** From the reading to its target. NaN if it is not tracked. */
  distance = NaN;
  /** A bit for each bound that an input was at. */
  saturated = 0;
}

/** All that a test remembers, by name. It is saved as it is. */
export type Memory = Record<string, number>;

/** For one sensor. */
export interface Test {
  readonly memory: Memory;
  forget(): void;
}

export const rounded = (value: number): number => Number(value.toPrecision(3));
