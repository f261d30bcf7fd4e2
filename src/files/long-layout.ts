/** A long layout has a row for each value, with the name of its series beside it. Each series becomes a column. */
import { type Column, isMissing } from './cells.js';
import { withoutUnit } from './headings.js';

const NAMES =
  /^(entity(_?id)?|series|metric|name|tag(_?name)?|_?field|_?measurement|variable|sensor(_?id)?|signal|parameter|key|topic|item|point|channel)$/i;
const VALUES = /^(state|_?value|val|wert|reading)$/i;
const UNITS = /^(units?|(attributes\.)?unit_of_measurement)$/i;
const MOST_SERIES = 5000;

export function seriesIn(columns: readonly Column[]): Column[] {
  const called = (pattern: RegExp): Column[] =>
    columns.filter(({ heading }) => pattern.test(withoutUnit(heading).replace(' ', '_')));
  const [[values], [units]] = [called(VALUES), called(UNITS)];
  const keys = (values ? called(NAMES) : []).map(({ cells }) => ({ cells, names: new Set(cells) }));
  const [key] = keys.filter(({ names }) => names.size <= MOST_SERIES).sort((a, b) => b.names.size - a.names.size);
  return [...(key?.names ?? [])].flatMap((name): Column[] => {
    let cells: string[] | undefined;
    // A value that is empty is a gap, and must not pass for a row of another series.
    const own = (row: number): string => (key.cells[row] === name ? values.cells[row] || 'null' : '');
    const unit = units?.cells[key.cells.indexOf(name)];
    const column = {
      labels: unit ? [name, unit] : [name],
      aliases: [],
      heading: name,
      madeOf: values,
      get cells(): string[] {
        return (cells ??= key.cells.map((_, row) => own(row)));
      },
    };
    return isMissing(name) ? [] : [column];
  });
}
