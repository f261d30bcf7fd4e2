/** What the page of a fit draws, as plain data. */
import type { TimeAxis } from './chart-data.js';

interface Named {
  readonly name: string;
  readonly unit?: string;
}

/** Null where it has no value. */
type Values = (number | null)[];

export interface FitPage {
  readonly title: string;
  readonly warnings: string[];
  /** Each has its headings as its first row. */
  readonly tables: string[][][];
  readonly axis: TimeAxis;
  readonly time: number[];
  /** Present if the log is long: how the charts are to be read. */
  readonly thinning?: string;
  /** `wild` has the model's value at each reading that was left out. */
  readonly measured: (Named & Record<'readings' | 'fitted' | 'errors' | 'wild', Values>)[];
  readonly signals: (Named & { readonly values: Values })[];
}
