/** The two tables by which weights are tuned. */
import type { Scenario } from '../../src/index.js';
import { withoutRow } from '../../src/scenario/for-each.js';
import { short } from '../../src/format.js';
import type { Table } from './chart-data.js';
import type { Score } from './history.js';

type Terms =
  NonNullable<Scenario['controller']['cost']['terminal']> | NonNullable<Scenario['controller']['cost']['stage']>;

const weightsOf = (terms: Terms = []): string[] =>
  terms.flatMap((term) => ('lqr' in term ? [] : 'track' in term ? String(term.weight ?? 1) : ''));

/** `objective` is a plan's. What the listed terms leave of it is its `lqr` term. */
export function costTable({ controller }: Scenario, score: Score, objective?: number): Table {
  const { stage, terminal } = controller.cost;
  const [stageWeights, terminalWeights] = [stage, terminal].map(weightsOf);
  const terms = [
    ...score.costTerms.map(({ name, cost }, i) => ({ name, weight: stageWeights[i], cost })),
    ...(score.terminalTerms ?? []).map(({ name, cost }, i) => ({
      name: `${name}, at the end`,
      weight: terminalWeights[i],
      cost,
    })),
    ...score.constraints.flatMap(({ name, penalty }) =>
      penalty === undefined ? [] : { name: `penalty of ${name}`, weight: '', cost: penalty },
    ),
  ];
  if (objective !== undefined && terminal?.some((term) => 'lqr' in term))
    terms.push({ name: 'lqr, at the end', weight: '', cost: terms.reduce((rest, { cost }) => rest - cost, objective) });
  const size = terms.reduce((sum, { cost }) => sum + (Math.abs(cost) || 0), 0);
  const rows = terms
    .sort((a, b) => Math.abs(b.cost) - Math.abs(a.cost))
    .map(({ name, weight = '', cost }) => [name, weight, short(cost), { share: Math.abs(cost) / size || 0 }]);
  const hasGains = terms.some(({ cost }) => cost < 0);
  return {
    title: 'How the cost divides',
    headings: ['term', 'weight', 'cost', 'share'],
    rows,
    note: `A term with a small share has little say.${hasGains ? ' Shares are of sizes, whatever their signs.' : ''}`,
  };
}

export function constraintTable({ constraints }: Score): Table {
  const shareOf = ({ active, samples }: Score['constraints'][number]): number => active / samples || 0;
  const shown = constraints.filter(({ name, active }) => active > 0 || withoutRow(name) === name);
  const rows = shown
    .toSorted((a, b) => shareOf(b) - shareOf(a))
    .map((use) => [
      `${use.name}${use.penalty === undefined ? '' : ' (soft)'}`,
      `${use.active} of ${use.samples}`,
      { share: shareOf(use) },
      use.broken > 0 ? `${use.broken}, by up to ${short(use.maxViolation, 3)}` : 'never',
    ]);
  return {
    title: 'How often each constraint was active',
    headings: ['constraint', 'samples', 'share', 'broken'],
    rows,
    note: `A constraint counts as active within 0.1 % of its range. While it is, the limit decides, and not the weights.${shown.length < constraints.length ? ' Rows of a forEach that were never active are left out.' : ''}`,
  };
}
