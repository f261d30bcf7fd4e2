import type { Cell, Table, Verdict } from '../chart-data.js';

/** Strings among the children become text, never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

/** The data that a page carries. */
export const carried = <Data>(id: string): Data => JSON.parse(document.getElementById(id)?.textContent ?? '') as Data;

export const hint = (text: string): HTMLElement => element('p', { className: 'hint' }, text);

/** Adds a heading, and returns the grid under it. */
export function section(parent: HTMLElement, heading: string, className: string = 'grid'): HTMLElement {
  const grid = element('div', { className });
  parent.append(element('section', {}, element('h2', {}, heading), grid));
  return grid;
}

export function showFacts(list: HTMLElement, facts: string[][]): HTMLElement {
  list.replaceChildren(...facts.flatMap(([name, value]) => [element('dt', {}, name), element('dd', {}, value)]));
  return list;
}

function cellOf(cell: Cell): HTMLElement {
  if (typeof cell === 'string') return element('td', {}, cell);
  const percent = 100 * cell.share;
  const text = percent > 0 && percent < 0.1 ? 'under 0.1' : percent.toFixed(percent > 0 && percent < 10 ? 1 : 0);
  const bar = element('span', { className: 'bar' });
  bar.style.setProperty('--share', `${percent}%`);
  return element('td', { className: 'share' }, bar, `${text} %`);
}

export function tableOf({ headings, rows }: Pick<Table, 'headings' | 'rows'>): HTMLElement {
  return element(
    'table',
    {},
    element('thead', {}, element('tr', {}, ...headings.map((heading) => element('th', {}, heading)))),
    element('tbody', {}, ...rows.map((cells) => element('tr', {}, ...cells.map(cellOf)))),
  );
}

export const COLOURS = {
  value: '#1f63c6',
  estimate: '#8e44ad',
  reading: '#66727f',
  applied: '#8e44ad',
  target: '#2e8b57',
  zone: '#2e8b57',
  limit: '#c62828',
  forecast: '#e67e00',
  pinned: '#9aa5b1',
  faint: '#8793a1',
  grid: '#edf0f3',
};

/** Behind the lines. */
export const SHADES = {
  zone: '#2e8b5718',
  fan: '#e67e0040',
  runs: '#1f63c626',
  suboptimal: '#f2c20038',
  relaxed: '#d6282826',
  fallback: '#7b3fc42e',
  manual: '#66727f2e',
  skipped: '#1c243055',
  alarm: '#d62828',
};

export const titled = (table: Table): HTMLElement =>
  element(
    'section',
    {},
    element('h2', {}, table.title),
    element('div', { className: 'rows', tabIndex: table.rows.length > 12 ? 0 : -1 }, tableOf(table)),
    ...(table.note ? [hint(table.note)] : []),
  );

export const verdictOf = ({ level, sentences: [first, ...rest] }: Verdict): HTMLElement =>
  element('p', { className: `verdict ${level}` }, element('strong', {}, first), ` ${rest.join(' ')}`);
