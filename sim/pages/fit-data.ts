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
  /** `wild` has the places of the readings that were left out. */
  readonly measured: (Named & Record<'readings' | 'fitted' | 'errors', Values> & { readonly wild: number[] })[];
  readonly signals: (Named & { readonly values: Values })[];
}
