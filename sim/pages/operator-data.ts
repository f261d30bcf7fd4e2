/** What the operator's page is sent. Its times are seconds since 1970. */
import type { Command } from '../../src/index.js';
import type { LoopDescription } from '../../src/service/protocol.js';
import type { Overview } from '../../src/service/web/board.js';
import type { Chart, Forecast, Line, Mark } from './chart-data.js';

export interface OperatorLayout extends Pick<
  LoopDescription,
  'name' | 'sampleMs' | 'parameters' | 'setpoints' | 'switchable'
> {
  readonly charts: Chart[];
  readonly timeZone: string;
  readonly units: Readonly<Record<string, string>>;
}

export interface PastSample {
  readonly time: number;
  readonly values: Line['values'][];
  /** Absent if the status was optimal. */
  readonly mark?: Pick<Mark, 'status' | 'reason'>;
}

export interface Present extends Pick<Command, 'modes' | 'status'> {
  readonly forecast?: Forecast;
  /** Setpoints are among them. */
  readonly parameters: Readonly<Record<string, number>>;
  /** Why the status is not optimal. */
  readonly reason: string;
}

export interface Update {
  readonly overview: Overview;
  /** Null unless the page must start afresh. */
  readonly layout: OperatorLayout | null;
  readonly samples: PastSample[];
  readonly present: Present | null;
}
