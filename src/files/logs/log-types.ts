/** What a program gives to the reader of logs, and gets back. These need the types of no other package. */
import type { DateOptions, TimeUnit } from '../../scenario/config.js';

export type LogTimeUnit = 'us' | TimeUnit | 'd';

export interface TimeOptions extends DateOptions {
  /** Of plain numbers in the time column, if its heading does not say. */
  readonly timeUnit?: LogTimeUnit;
}

export interface LogOptions extends TimeOptions {
  /** From a name, or `t`, to the heading or the number of its column. */
  readonly columns?: Readonly<Record<string, string | number>>;
  readonly decimal?: '.' | ',';
  /** A workbook's sheet, or the place of a table in JSON. */
  readonly sheet?: string;
  /** The seconds between rows, for a log that has no time. */
  readonly sampleTime?: number;
}

export interface LoadedLog {
  /** `t` and each name that was matched. NaN is a gap. */
  readonly log: Record<string, number[]>;
  /** From each of those to its heading. */
  readonly matched: Record<string, string>;
  readonly leftOut: string[];
  /** As the file gives them. */
  readonly units: Record<string, string>;
  /** Of `t`. */
  readonly timeUnit: TimeUnit;
  /** How the time was read, in words. */
  readonly timeForm: string;
  /** For each row, its line in the file. */
  readonly lines: number[];
  /** What those count, since a workbook or JSON has rows in place of lines. */
  readonly place: 'line' | 'row';
  readonly warnings: string[];
}
