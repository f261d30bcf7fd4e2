import { Matrix } from 'ml-matrix';
/** A box stops growing when a further sample adds less than this share to it. */
const DIED_OUT = 1e-9;
const MOST_SAMPLES = 2000;

/** What is known of a plant's noise. Vectors and matrices are over its states and estimated parameters. */
export interface NoiseSetting {
  /** A, over one sample. */
  readonly map: Matrix;
  /** Of the present estimate. */
  readonly covariance: Matrix;
  readonly processNoise: readonly number[];
  /** Each one's slopes and standard deviation. Absent if the states are measured exactly. */
  readonly sensors: readonly { readonly slopes: readonly number[]; readonly noise: number }[] | undefined;
  /** The most that is added to each state in one sample. */
  readonly disturbances: readonly number[];
  /** The samples between an estimate and the state that is planned from. */
  readonly delay: number;
}

/** A covariance, and the half-widths of a box. */
export interface ErrorSize {
  readonly covariance: Matrix;
  readonly box: number[];
}

/**
 * Splits the plant's distance from a plan as D. Mayne, S. Raković, R. Findeisen and F. Allgöwer (2006) do. The `estimate` is
 * never exact, and feedback cannot act on its error. Each sample also brings a `correction` of the estimate, on which it can.
 */
export function errorSourcesOf(setting: NoiseSetting): Record<'estimate' | 'correction', ErrorSize> {
  const { map, processNoise, disturbances, delay } = setting;
  if (!setting.sensors && delay === 0) {
    const { covariance } = setting;
    return {
      estimate: { covariance, box: disturbances.map(() => 0) },
      correction: { covariance, box: [...disturbances] },
    };
  }
  const noise = Matrix.diag(processNoise.map((deviation) => deviation ** 2));
  const mapped = (covariance: Matrix): Matrix => map.mmul(covariance).mmul(map.transpose());
  const prior = mapped(setting.covariance).add(noise);
  const kept = shareKeptBy(prior, setting.sensors);
  const posterior = kept.mmul(prior);
  const [estimate, correction] = [posterior, Matrix.sub(prior, posterior)].map((covariance) => ({
    covariance,
    box: disturbances.map(() => 0),
  }));
  let ahead = Matrix.eye(map.rows);
  const pushed = [...disturbances.keys()].filter((i) => disturbances[i] > 0);
  const pushes = Matrix.diag([...disturbances]).subMatrixColumn(pushed.length > 0 ? pushed : [0]);
  for (let sample = 0; sample < delay; sample++) {
    estimate.covariance = mapped(estimate.covariance).add(noise);
    correction.covariance = mapped(correction.covariance);
    widen(estimate.box, ahead.mmul(pushes));
    ahead = map.mmul(ahead);
  }
  // What is left unseen of a disturbance of so many samples ago, before a reading.
  for (let sample = 0, unseen = pushes, isGrowing = pushed.length > 0; sample < MOST_SAMPLES && isGrowing; sample++) {
    const left = kept.mmul(unseen);
    widen(correction.box, ahead.mmul(Matrix.sub(unseen, left)));
    isGrowing = widen(estimate.box, ahead.mmul(left));
    unseen = map.mmul(left);
  }
  return { estimate, correction };
}

/** I - LH of the Kalman filter: what a set of readings leaves of an error. */
function shareKeptBy(prior: Matrix, sensors: NoiseSetting['sensors']): Matrix {
  let kept = Matrix.eye(prior.rows, prior.rows, sensors ? 1 : 0);
  for (const { slopes, noise } of sensors ?? []) {
    const row = Matrix.rowVector([...slopes]);
    const spread = kept.mmul(prior.mmul(row.transpose()));
    const variance = row.mmul(spread).get(0, 0) + noise ** 2;
    if (variance > 0) kept = kept.sub(spread.div(variance).mmul(row.mmul(kept)));
  }
  return kept;
}

/** By all sums of shares from -1 to 1 of these columns. Returns whether it has grown notably. */
function widen(box: number[], generators: Matrix): boolean {
  const growth = Matrix.abs(generators).sum('row');
  growth.forEach((amount, i) => (box[i] += amount));
  return growth.some((amount, i) => amount > DIED_OUT * box[i]);
}
