import { type Change, withValues } from '../../files/scenario-edit.js';
import { parseScenarioText } from '../../files/scenario-text.js';

type Term = { readonly track?: unknown };

function termsIn(text: string, part: unknown): Term[] {
  const { controller } = parseScenarioText(text).data as { controller?: { cost?: Record<string, Term[]> } };
  return controller?.cost?.[String(part)] ?? [];
}

/**
 * Writes a change that was made to the `running` text into the `edited` one, where its term may have moved or gone.
 * Undefined while that text cannot be read.
 */
export function rebased([path, value]: Change, running: string, edited: string): string | undefined {
  try {
    const [, kind, part, index, ...rest] = path;
    if (kind !== 'cost') {
      const { model } = parseScenarioText(edited).data as { model?: { parameters?: object } };
      return Object.hasOwn(model?.parameters ?? {}, String(part)) ? withValues(edited, [[path, value]]) : edited;
    }
    const [before, after] = [running, edited].map((text) => termsIn(text, part));
    const isAlike = (term: Term): boolean =>
      term.track === before[Number(index)].track && 'lqr' in term === 'lqr' in before[Number(index)];
    const place = after.flatMap((term, i) => (isAlike(term) ? i : []))[
      before.slice(0, Number(index)).filter(isAlike).length
    ];
    return place === undefined ? edited : withValues(edited, [[[path[0], kind, part, place, ...rest], value]]);
  } catch {
    return undefined;
  }
}
