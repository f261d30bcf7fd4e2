/** The time zone that a file states for its dates: in their heading, in a title, in a comment or in its metadata. */
import { parseDate } from '../scenario/dates/date-text.js';
import { TimeZone } from '../scenario/dates/time-zone.js';
import { type Column, sampleOf } from './cells.js';
import { isClockTime } from './clock-time.js';
import type { Table } from './columns.js';

/** Exchanges write CET for the local time of central Europe all year, and so for the others. */
const EUROPEAN: [RegExp, string][] = [
  [/\b(CES?T|MES?Z)\b|central europe(an)? (summer )?time/i, 'Europe/Berlin'],
  [/\bEES?T\b|[Ee]astern [Ee]urope(an)? ([Ss]ummer )?[Tt]ime/, 'Europe/Athens'],
  [/\bWET ?\/ ?WEST\b|[([]WES?T[)\]]|[Ww]estern [Ee]urope(an)? [Tt]ime/, 'Europe/Lisbon'],
];
const UNIVERSAL = /\b(UTC|GMT|zulu|universal time)(?![a-z])(?: ?([+\-−] ?\d\d?(?::?\d\d)?))?|[([]UT[)\]]/i;
/** Short names that mean several zones, or that people write for a zone whatever its season. */
const UNCLEAR =
  /\b([ECMP][SD]T|[BIJKH]ST|A[ECW][SD]T|AK[SD]T|NZ[SD]T|SAST|MSK|SGT|HKT|BRT|LST)\b|\b((?:[Tt]rue )?[Ss]olar [Tt]ime|(?:[Ee]astern|[Cc]entral|[Mm]ountain|[Pp]acific|[Ll]ocal [Ss]tandard)(?: [Ss]tandard| [Dd]aylight)? [Tt]ime)\b/;
const IANA =
  /\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)\/[A-Z][\w/+-]+/;
/** A zone right after a time of day is about that time, such as that of the export. */
const AFTER_A_TIME = /\d:\d\d(?:\.\d+)?(?: ?[AP]M)? ?\(?$/i;
const ZONE_HEADING = /^(tz|time ?_?zone|zone|zeitzone|utc ?_?offset|offset)$/i;
const LOCALES = ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-NZ', 'en-ZA', 'en-CA'];

interface Statement {
  /** As the file has them. */
  readonly words: string;
  /** Absent if the words do not settle it. */
  readonly zone?: TimeZone;
  /** Whether it may be about something else than the rows. */
  readonly isAside?: boolean;
}

function statementIn(text: string): Statement | undefined {
  const spaced = text.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replaceAll('_', ' ');
  const stated = (match: RegExpExecArray, name?: string): Statement => ({
    words: match[0],
    zone: name !== undefined && TimeZone.exists(name) ? TimeZone.named(name, []) : undefined,
    isAside: AFTER_A_TIME.test(match.input.slice(0, match.index)),
  });
  const named = IANA.exec(text);
  if (named && TimeZone.exists(named[0])) return stated(named, named[0]);
  for (const [pattern, name] of EUROPEAN) {
    const match = pattern.exec(spaced);
    if (match) return stated(match, name);
  }
  const [unclear, universal] = [
    UNCLEAR.exec(spaced) ?? /time ?zone\W{1,3}[+-]\d[\d:.]*/i.exec(spaced),
    UNIVERSAL.exec(spaced),
  ];
  if (unclear) return stated(unclear);
  // UTC+1 may or may not have summer time.
  return universal ? stated(universal, /[1-9]/.test(universal[2] ?? '') ? undefined : 'UTC') : undefined;
}

const isTime = (column: Column): boolean => isClockTime(sampleOf(column)) || !!parseDate(sampleOf(column));

function statementsOf({ notes, columns }: Table, times: readonly Column[]): Statement[] {
  const found = (texts: readonly string[]): Statement[] => texts.flatMap((text) => statementIn(text) ?? []);
  const labels = times.flatMap((column) => column.labels);
  if (found(labels).length > 0) return found(labels);
  // Open-Meteo keeps one offset for a whole reply, whatever the zone that it names does meanwhile.
  const [words, seconds] = notes.map((note) => /utc_offset_seconds: (-?\d+)$/.exec(note)).find(Boolean) ?? [];
  if (words) return [{ words, zone: TimeZone.fixed(1000 * Number(seconds)) }];
  if (labels.some((label) => /local|lokal/i.test(label)))
    return found(notes).filter(({ zone }) => zone?.name !== 'UTC');
  const others = columns.filter((column) => !column.madeOf && !times.includes(column) && !isTime(column));
  const cells = others
    .filter(({ heading }) => ZONE_HEADING.test(heading))
    .flatMap((column) => [...new Set(column.cells)].slice(0, 10));
  const offsets = cells.filter((cell) => /^[+-]\d\d:?\d\d$/.test(cell)).map((cell) => `UTC${cell}`);
  // PVGIS says nothing of it, and always has UTC.
  const implied =
    /^\d{8}:\d{4}$/.test(sampleOf(times[0])) && notes.some((note) => /PVGIS|radiation[ _]d/i.test(note)) ? ['UTC'] : [];
  const all = found([...notes, ...others.flatMap((column) => column.labels), ...cells, ...offsets, ...implied]);
  return all.some(({ isAside }) => !isAside) ? all.filter(({ isAside }) => !isAside) : all;
}

/** Whether the words are a name of the zone, in summer or in winter. */
function isCalled({ name }: TimeZone, words: string): boolean {
  const styles = ['short', 'long', 'longGeneric'] as const;
  const names = LOCALES.flatMap((locale) =>
    styles.flatMap((timeZoneName) =>
      [0, 6].map(
        (month) =>
          new Intl.DateTimeFormat(locale, { timeZone: name, timeZoneName }).formatToParts(Date.UTC(2025, month)).at(-1)
            ?.value,
      ),
    ),
  );
  return names.some((own) => own?.toLowerCase() === words.toLowerCase());
}

/** The zone of dates that have no offset. `usual` holds unless the file says otherwise. It refuses what it cannot use. */
export function zoneOf(
  table: Table,
  times: readonly Column[],
  usual: TimeZone | undefined,
  refuse: (reason: string) => TimeZone | undefined,
): TimeZone | undefined {
  const statements = statementsOf(table, times).map((own) =>
    !own.zone && usual && isCalled(usual, own.words) ? { ...own, zone: usual } : own,
  );
  const [first] = statements;
  if (!first) return usual;
  const other = statements.find(({ zone }) => zone && first.zone && !zone.agreesWith(first.zone));
  const unclear = statements.find(({ zone }) => !zone);
  const advice = 'give the table a timeZone, such as Europe/London or Etc/GMT-1 for an hour east of UTC all year';
  if (unclear)
    return refuse(
      `the file says that its dates are in ${unclear.words}, which may mean several zones, with or without summer time; ${advice}`,
    );
  if (other) return refuse(`the file names both ${first.words} and ${other.words} as a zone; ${advice}`);
  if (usual && first.zone?.agreesWith(usual)) return usual;
  return first.isAside
    ? refuse(
        `a remark in the file has a time in ${first.words}, which may or may not be the zone of its rows; ${advice}`,
      )
    : first.zone;
}
