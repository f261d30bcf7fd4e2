import { unknown } from '../../input-error.js';
import type { Fail } from '../sheet.js';
import { isMissing } from '../cells.js';
import { EXACT, fitOf, FITS, RESPELT } from '../headings.js';
import type { Column } from '../cells.js';
import { findTimeColumns } from './log-time.js';

/** The names that columns are sought for. */
export interface Wanted {
  readonly required: readonly string[];
  /** At least one of these is needed, if there are any. */
  readonly measurable: readonly string[];
  /** These take only a heading that spells them out. */
  readonly parameters: readonly string[];
  /** Whether the time between rows is given, so that no column need be guessed to be the time. */
  readonly hasSpacing?: boolean;
}

/** Which column stands for which name. */
export class ColumnChoice {
  readonly chosen = new Map<string, Column>();
  /** None if the log has no time. */
  readonly time: Column[];
  readonly warnings: string[] = [];

  /** `given` has the user's own choices: a heading or a number, or nothing for a name that is to have no column. */
  constructor(
    private readonly columns: readonly Column[],
    private readonly wanted: Wanted,
    private readonly given: ReadonlyMap<string, string>,
    hasCalendar: boolean,
    private readonly fail: Fail,
  ) {
    const names = [...wanted.required, ...wanted.measurable, ...wanted.parameters];
    const isTime = (name: string): boolean => name === 't' || (name === 'time' && !names.includes(name));
    this.time = [];
    for (const [name, heading] of given) {
      if (isTime(name)) this.time = this.timeCalled(heading);
      else if (!names.includes(name)) fail(undefined, `--column: ${unknown('name', name, ['t', ...names])}`);
      else if (heading !== '') this.chosen.set(name, this.called(heading));
    }
    this.matchAt(EXACT);
    if (this.time.length === 0) {
      const { found, isGuess } = findTimeColumns(
        this.leftOut.filter(({ madeOf }) => !madeOf),
        hasCalendar,
      );
      const isSignal = isGuess && found.some((column) => wanted.required.some((name) => fitOf(name, column) > 0));
      this.time = isSignal || (isGuess && wanted.hasSpacing) ? [] : found;
      if (isGuess && this.time.length > 0)
        this.warnings.push(
          `"${found[0].heading}" was taken for the time, since it is the first column that runs one way`,
        );
    }
    for (const fit of FITS.slice(1)) this.matchAt(fit);
    const absent = wanted.required.find((name) => !this.chosen.has(name));
    if (absent !== undefined) this.refuse(`has no column for ${absent}`, absent);
    if (wanted.measurable.length === 0 || wanted.measurable.some((name) => this.chosen.has(name))) return;
    const empty = columns.find(
      (column) => wanted.measurable.some((name) => fitOf(name, column) >= RESPELT) && column.cells.every(isMissing),
    );
    if (empty) fail(undefined, `has no value under "${empty.heading}", and no other readings`);
    this.refuse(
      `has no column for anything that the model can give, which is ${wanted.measurable.slice(0, 12).join(', ')}`,
      wanted.measurable[0],
    );
  }

  get leftOut(): Column[] {
    const taken = [...this.time, ...this.chosen.values()];
    // A series that is taken stands for the columns that it was made of.
    return this.columns.filter(
      (column) =>
        !taken.includes(column) &&
        !taken.some(({ madeOf }) => madeOf === column) &&
        (column.labels.length > 0 || !column.cells.every(isMissing)),
    );
  }

  refuse(reason: string, name: string): never {
    const headings = this.leftOut.map(({ heading }) => `"${heading}"`);
    const example = this.columns.every(({ labels }) => labels.length === 0) ? 'NUMBER' : 'HEADING';
    const left = headings.length > 0 ? `. The columns that are left are ${headings.slice(0, 20).join(', ')}` : '';
    return this.fail(
      undefined,
      `${reason}${reason.endsWith(',') ? '' : ';'} choose one with --column "${name}=${example}"${left}`,
    );
  }

  private matchAt(fit: number): void {
    const { required, measurable, parameters } = this.wanted;
    const isMeasured = measurable.some((name) => this.chosen.has(name));
    const isEligible = (name: string): boolean =>
      parameters.includes(name)
        ? fit === EXACT || (fit === RESPELT && name.length > 2)
        : fit >= RESPELT || required.includes(name) || name.length > 1 || !isMeasured;
    const open = this.leftOut.filter(
      (column) =>
        fit >= RESPELT || column.madeOf || column.cells.some((cell) => /\d|^(on|off|true|false)$/i.test(cell)),
    );
    const claims = [...required, ...measurable, ...parameters]
      .filter((name) => !this.chosen.has(name) && !this.given.has(name) && isEligible(name))
      .map((name) => ({ name, columns: open.filter((column) => fitOf(name, column) === fit) }))
      .filter(({ columns }) => columns.length > 0);
    for (const { name, columns } of claims) {
      const rival = claims.find((other) => other.name !== name && other.columns.includes(columns[0]));
      const [first, second] = columns.map(({ heading }) => heading);
      if (first === second)
        this.fail(
          undefined,
          `has two columns "${first}"; choose one by its number, as in --column ${name}=${this.columns.indexOf(columns[1]) + 1}`,
        );
      if (columns.length > 1) this.refuse(`${name} could be "${first}" or "${second}"`, name);
      if (rival) this.refuse(`"${columns[0].heading}" could be ${name} or ${rival.name}`, name);
      // A sensor that never gave a value is as good as absent.
      if (!required.includes(name) && columns[0].cells.every(isMissing)) continue;
      this.chosen.set(name, columns[0]);
      if (fit < RESPELT) this.warnings.push(`"${columns[0].heading}" was taken for ${name}; --column changes that`);
    }
  }

  private called(heading: string): Column {
    const { columns } = this;
    const same = columns.filter(({ labels }) => labels.includes(heading));
    const numbered = /^\d+$/.test(heading) ? columns.filter((_, i) => i + 1 === Number(heading)) : [];
    const found = [
      same,
      numbered,
      ...FITS.map((fit) => columns.filter((column) => fitOf(heading, column) === fit)),
    ].find(({ length }) => length > 0);
    if (!found)
      return this.fail(
        undefined,
        unknown(
          'column',
          heading,
          columns.map((column) => column.heading),
        ),
      );
    if (found.length > 1)
      this.fail(
        undefined,
        `"${heading}" could be "${found[0].heading}" or "${found[1].heading}"; give the column's number, from 1`,
      );
    return found[0];
  }

  /** A date and a time of day may be given as two headings with a plus between. */
  private timeCalled(heading: string): Column[] {
    const isOne = !heading.includes('+') || this.columns.some(({ labels }) => labels.includes(heading));
    return (isOne ? [heading] : heading.split('+')).map((part) => this.called(part.trim()));
  }
}
