import type { Multipliers } from '../../src/control/controller-types.js';
import { short } from '../../src/format.js';
import type { Table } from './chart-data.js';

/** Of a constraint's multipliers, summed over the horizon, in the plans in which it was active. */
export interface Price {
  plans: number;
  sum: number;
  largest: number;
}

export function addPrices(prices: Map<string, Price>, multipliers: readonly Multipliers[]): Map<string, Price> {
  for (const { name, values } of multipliers) {
    const price = values.reduce((sum, value) => sum + value, 0);
    const { plans, sum, largest } = prices.get(name) ?? { plans: 0, sum: 0, largest: 0 };
    if (price > 0) prices.set(name, { plans: plans + 1, sum: sum + price, largest: Math.max(largest, price) });
  }
  return prices;
}

/** None if no constraint was active. */
export function priceTables(prices: ReadonlyMap<string, Price> = new Map()): Table[] {
  const rows = [...prices].map(([name, { plans, sum, largest }]) => [
    name,
    String(plans),
    short(sum / plans, 3),
    short(largest, 3),
  ]);
  const table = {
    title: 'What each active limit costs',
    headings: ['constraint', 'optimal plans with it active', 'mean gain', 'largest gain'],
    rows,
    note: "The gain is how much a plan's cost would fall for one unit more of room over the whole horizon, in the constraint's own unit. It is a slope, and holds for small changes.",
  };
  return rows.length > 0 ? [table] : [];
}
