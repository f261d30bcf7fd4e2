/** The transfer functions that are tried from one input to one output. */

export type Form =
  'none' | 'integrator' | 'lag' | 'lag with zero' | 'integrator with lag' | 'second order' | 'second order with zero';
export type Coefficient = 'gain' | 'deadTime' | 'lag' | 'square' | 'lead';

/** `gain (lead s + 1) exp(-deadTime s) / (square s^2 + lag s + 1)`, as far as its form has those. */
export interface Channel extends Readonly<Record<Coefficient, number>> {
  readonly form: Form;
  /** If the input stepped at the first row, from a value that the log lacks: what that adds to the output in the end. */
  readonly firstStep?: number;
  /** A bound for the fit, if it is not the log's length. */
  readonly longestDeadTime?: number;
}

export const COEFFICIENTS: Record<Form, readonly Coefficient[]> = {
  none: [],
  integrator: ['gain', 'deadTime'],
  lag: ['gain', 'deadTime', 'lag'],
  // Part of its response is immediate, as of a battery's voltage to its current.
  'lag with zero': ['gain', 'lag', 'lead'],
  'integrator with lag': ['gain', 'deadTime', 'lag'],
  'second order': ['gain', 'deadTime', 'lag', 'square'],
  'second order with zero': ['gain', 'deadTime', 'lag', 'square', 'lead'],
};

export const NO_CHANNEL: Channel = { form: 'none', gain: 0, deadTime: 0, lag: 0, square: 0, lead: 0 };

export const integrates = ({ form }: Channel): boolean => form.startsWith('integrator');

/** As an expression of s. `spell` gives a coefficient's text. */
export function transferText({ form }: Pick<Channel, 'form'>, spell: (coefficient: Coefficient) => string): string {
  const has = (coefficient: Coefficient): boolean => COEFFICIENTS[form].includes(coefficient);
  const lags = has('lag') && `(${has('square') ? `${spell('square')} * s^2 + ` : ''}${spell('lag')} * s + 1)`;
  const top = [
    spell('gain'),
    has('lead') && `(${spell('lead')} * s + 1)`,
    has('deadTime') && spell('deadTime') !== '0' && `exp(-${spell('deadTime')} * s)`,
  ];
  const bottom = form === 'integrator' ? 's' : form === 'integrator with lag' ? `(s * ${lags})` : lags;
  return `${top.filter(Boolean).join(' * ')} / ${bottom}`;
}
