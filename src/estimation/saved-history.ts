/** A timeline as saved data, and back. */
import { InputError, type Path } from '../input-error.js';
import type { Parameter } from '../ocp/system.js';
import { byName, ownValue } from '../scenario/named-values.js';
import { readInto, RESTORE, withGaps } from '../scenario/saved-parts.js';
import type { SavedBelief, SavedHistory } from '../scenario/saved-state.js';
import { type Belief, createMoment, type Moment, type Timeline } from './timeline.js';

/** `known` are the parameters that each moment holds. */
export function saveHistory({ moments, settled }: Timeline, known: readonly Parameter[]): SavedHistory {
  const names = known.map(({ name }) => name);
  const belief = ({ mean, covariance, outliers }: Belief): SavedBelief => ({
    mean: withGaps(mean),
    covariance: Array.from(covariance),
    outliers: Array.from(outliers),
  });
  return {
    settled,
    moments: moments.map((moment) => ({
      position: moment.position,
      input: Array.from(moment.input),
      setsInput: moment.setsInput,
      parameters: byName(names, (i) => moment.parameters[i]),
      reading: withGaps(moment.reading),
      noise: moment.noise.every(Number.isNaN)
        ? undefined
        : withGaps(moment.noise).map((value, n) => (moment.noise[n] === Infinity ? 'off' : value)),
      verdicts: Array.from(moment.verdicts),
      prior: belief(moment.prior),
      posterior: belief(moment.posterior),
      smoothed: moment.smoothed && Array.from(moment.smoothed),
    })),
  };
}

export function restoreHistory(timeline: Timeline, known: readonly Parameter[], history: SavedHistory): void {
  const inputs = timeline.moments[0].input.length;
  const moments = history.moments.map((saved, index): Moment => {
    const path = (...keys: Path): Path => [...RESTORE, 'history', 'moments', index, ...keys];
    if (saved.position <= history.moments[index - 1]?.position)
      throw new InputError(path('position'), 'must be after that of the moment before');
    const moment = createMoment(timeline.filter, {
      position: saved.position,
      input: readInto(new Float64Array(inputs), saved.input, path('input')),
      parameters: Float64Array.from(known, ({ name, nominal }) => ownValue(saved.parameters, name) ?? nominal),
    });
    moment.setsInput = saved.setsInput;
    for (const key of ['reading', 'verdicts'] as const) readInto(moment[key], saved[key], path(key));
    if (saved.noise)
      readInto(
        moment.noise,
        saved.noise.map((value) => (value === 'off' ? Infinity : value)),
        path('noise'),
      );
    // A variance that rounding once made negative needs no repair, since it is only used through its root.
    for (const belief of ['prior', 'posterior'] as const) {
      for (const key of ['mean', 'covariance', 'outliers'] as const)
        readInto(moment[belief][key], saved[belief][key], path(belief, key));
    }
    const size = 2 * moment.prior.mean.length;
    moment.smoothed = saved.smoothed && readInto(new Float64Array(size), saved.smoothed, path('smoothed'));
    return moment;
  });
  if (history.settled > moments.length)
    throw new InputError([...RESTORE, 'history', 'settled'], `must be at most ${moments.length}`);
  timeline.replace(moments, history.settled);
}
