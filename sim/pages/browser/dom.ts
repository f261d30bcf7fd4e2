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

export function showFacts(list: HTMLElement, facts: string[][]): HTMLElement {
  list.replaceChildren(...facts.flatMap(([name, value]) => [element('dt', {}, name), element('dd', {}, value)]));
  return list;
}

export const COLOURS = {
  value: '#1f63c6',
  estimate: '#8e44ad',
  target: '#2e8b57',
  limit: '#c62828',
  forecast: '#e67e00',
  faint: '#8793a1',
  grid: '#edf0f3',
};
