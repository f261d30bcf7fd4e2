/** What a reader of a fit's figures should know. */
import { namesOf } from '../ocp/system.js';
import type { CheckedFitScenario, FitReading } from '../scenario/read-fit.js';
import type { LocalFit } from './continuation.js';
import type { Fitter } from './fitter.js';
import { misfitOf } from './misfit.js';
import { type Prepared, spreadOf } from './prepare.js';

/** A model whose residuals are this share of the readings' spread, and well above their noise, does not describe them. */
const POOR = 0.5;
const ABOVE_NOISE = 3;
/** Another fit's value is distinct beyond so many standard errors, and this share of itself. */
const DISTINCT_ERRORS = 5;
const DISTINCT_SHARE = 0.05;

interface Figures {
  readonly parameters: Record<string, { readonly value: number; readonly standardError: number }>;
  readonly rms: Record<string, number>;
  readonly indistinguishable: string[][];
  readonly fitted: Record<string, number[]>;
}

interface Workings {
  readonly scenario: CheckedFitScenario;
  readonly reading: FitReading;
  readonly prepared: Prepared;
  readonly fitter: Fitter;
  readonly best: LocalFit;
}

export const listed = (names: readonly string[]): string =>
  names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names[names.length - 1]}` : names.join('');

export function warningsOf(figures: Figures, { scenario, reading, prepared, fitter, best }: Workings): string[] {
  const { parameters, rms, indistinguishable, fitted } = figures;
  const { time, readings } = best.shooting.player.experiment;
  const { unknown, contradicted } = fitter.start;
  const label = (name: string): string => (namesOf(reading.initial).includes(name) ? `the initial ${name}` : name);
  const unnamed = namesOf(reading.initial.filter(({ index }) => unknown.includes(index)));
  const vague = Object.keys(parameters).filter(
    (name) =>
      label(name) === name &&
      parameters[name].value !== 0 &&
      parameters[name].standardError > Math.abs(parameters[name].value) &&
      !indistinguishable.flat().includes(name),
  );
  const poor = Object.keys(rms).filter(
    (name, i) => rms[name] > Math.max(POOR * spreadOf(readings[i]), ABOVE_NOISE * prepared.noises[i]),
  );
  const misfits = Object.keys(rms).flatMap((name, i) =>
    poor.includes(name) || reading.problem.outputs[i].isAngle
      ? []
      : (misfitOf(name, time, readings[i], fitted[name], rms[name]) ?? []),
  );
  // Within a group that cannot be told apart, another fit is no news.
  const differs = (name: string, value: number): boolean =>
    !indistinguishable.flat().includes(name) &&
    Math.abs(value - parameters[name].value) >
      Math.max(DISTINCT_ERRORS * parameters[name].standardError, DISTINCT_SHARE * Math.abs(value));
  const [rival] = fitter.equalFits
    .map((values) =>
      reading.named.flatMap(({ name, index, offset }) => {
        const value = (values.get(index) ?? NaN) + offset;
        return differs(name, value) ? `${name} = ${Number(value.toPrecision(4))}` : [];
      }),
    )
    .filter(({ length }) => length > 0);
  const displaced = Object.keys(rms).filter(
    (name, i) =>
      Object.hasOwn(scenario.model.transfer ?? {}, name) &&
      Math.abs(fitted[name][0] - readings[i][0]) >
        Math.max(POOR * spreadOf(readings[i]), 2 * ABOVE_NOISE * prepared.noises[i]),
  );
  const warnings = [
    !best.hasConverged && 'the fit stopped before it converged; try better guesses, or fewer free names',
    poor.length > 0 &&
      `the model does not follow ${listed(poor)}, so the values mean little; check the columns, the time unit and the guesses`,
    ...misfits,
    displaced.length > 0 &&
      `the log of ${listed(displaced)} does not start at the operating point; correct model.operatingPoint`,
    ...indistinguishable.map((names) =>
      names.length > 1
        ? `the log cannot tell ${listed(names.map(label))} apart; fix ${names.length > 2 ? 'some' : 'one'} of them`
        : `${label(names[0])} has no effect on the readings of this log`,
    ),
    !!rival && `other values fit as well: ${listed(rival)}; a guess near the ones that you mean chooses them`,
    vague.length > 0 && `the standard error is larger than the value itself for ${listed(vague)}`,
    unnamed.length > 0 &&
      `the initial ${listed(unnamed)} had to be fitted too, since neither the first row nor simulation.initialState gives a value`,
    contradicted.length > 0 &&
      `the log does not start where the scenario does, so the initial ${listed(contradicted)} came from the first row`,
    fitter.startsSteady &&
      'delayed signals were taken to have had their first values before the log began, which fits better than the default; simulation.initialInput settles that',
    best.shooting.segments > 1 &&
      'the model is unstable along this log, so it was simulated in short segments that all but join',
  ];
  return warnings.filter((warning) => warning !== false);
}
