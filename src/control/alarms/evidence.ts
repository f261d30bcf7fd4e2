/** One reading of one sensor, beside what the model made of it. It is filled in again for each, so that none allocates. */
export class Evidence {
  reading = 0;
  /** The reading less its prediction. NaN if there was none. */
  error = 0;
  /** The reading less the estimate that was made with it. */
  residual = 0;
  /** The standard deviations that the estimator expects of the error and of the reading. 0 if the user gave no noise. */
  deviation = 0;
  declaredNoise = 0;
  /** Samples since the sensor's last reading. */
  elapsed = 1;
  /** How far the reading has moved since then, and how far the model says that it should have. */
  change = 0;
  predictedChange = 0;
  /** From the reading to its target. NaN if it is not tracked. */
  distance = 0;
  /** The width of the zone that is its target, if that has two edges. */
  zoneWidth = 0;
  /** A bit for each bound that an input was at. */
  saturated = 0;
}

/** For one sensor. */
export interface Test {
  /** Numbers by name, which are saved as they are. */
  readonly memory: object;
  forget(): void;
}

export const rounded = (value: number): number => Number(value.toPrecision(3));

/**
 * Tells the engine at once that each of a class's fields holds fractions and will change. If it finds that out later, it
 * compiles the tests again in mid-run, and they then allocate the numbers that they read.
 */
export function asFractions<Fields extends object>(fields: Fields): Fields {
  for (const [name, value] of Object.entries(fields))
    if (typeof value === 'number') for (const own of [0.5, value]) Reflect.set(fields, name, own);
  return fields;
}
