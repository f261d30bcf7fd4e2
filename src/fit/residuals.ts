import type { LocalFit } from './continuation.js';

/** A fit row by row. Each list has an entry for each output. */
export interface Residuals {
  /** The model's values, at every row. */
  readonly fitted: Float64Array[];
  /** Weighted. NaN where there is no reading. */
  readonly errors: Float64Array[];
  /** Their derivatives by the free unknowns, with the nodes following, row after row. */
  readonly slopes: Float64Array[];
}

export function residualsOf(fit: LocalFit): Residuals {
  const { shooting } = fit;
  const { player, free, segments } = shooting;
  const { states, unknowns, outputs } = player.model;
  const { time, readings } = player.experiment;
  const [fitted, errors, slopes] = [1, 1, free.length].map((each) =>
    readings.map(() => new Float64Array(each * time.length)),
  );
  const model = segments > 1 ? shooting.linearise(fit) : undefined;
  const nodeSlopes = free.map((_, n) => model?.nodeStep(new Float64Array(free.length).with(n, 1), 0) ?? []);
  shooting.visit(fit, {
    row: (row, segment) => {
      for (let i = 0; i < readings.length; i++) {
        fitted[i][row] = outputs.results[i];
        errors[i][row] = player.residuals[i];
        for (let n = 0; n < free.length; n++) {
          let slope = segment === 0 || free[n] >= states ? player.slopes[i * unknowns + free[n]] : 0;
          for (let j = 0; j < states && segment > 0; j++)
            slope += player.slopes[i * unknowns + j] * nodeSlopes[n][(segment - 1) * states + j];
          slopes[i][row * free.length + n] = slope;
        }
      }
    },
  });
  return { fitted, errors, slopes };
}
