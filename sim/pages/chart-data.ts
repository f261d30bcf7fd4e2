/** What the pages draw, as plain data. */

export type Point = [x: number, y: number];

export interface Line {
  readonly role: 'value' | 'estimate' | 'reading' | 'applied' | 'target' | 'zone' | 'limit';
  readonly label: string;
  /** Null where it has no value. */
  readonly values: (number | null)[];
  /** Present if it has instants of its own, as readings may. */
  readonly time?: number[];
  /** Whether it holds only the extremes of its stretches. */
  readonly isThinned?: boolean;
}

export interface Chart {
  readonly name: string;
  readonly unit?: string;
  readonly kind: 'state' | 'output' | 'input' | 'parameter' | 'expression' | 'time series';
  /** What has a target, a zone or a limit is controlled, unless it is made of inputs alone. */
  readonly group: 'controlled' | 'inputs' | 'others';
  /** The vector that it is a part of. Its parts follow each other. */
  readonly vector?: string;
  /** Whether each value lasts until the next. */
  readonly isHeld: boolean;
  /** Stands beside its title. */
  readonly remark?: string;
  /** The first is the signal itself. */
  readonly lines: Line[];
}

export interface TimeAxis {
  readonly unit: string;
  /** With a calendar: the instant of time 0 and the length of the unit, both in milliseconds. */
  readonly dates?: { readonly start: number; readonly unitMs: number; readonly timeZone: string };
}

/** The plant at one instant. */
export interface Pose {
  /** The point whose path is traced. */
  readonly point: Point;
  /** Where that point should be, if both of its coordinates have targets. */
  readonly target?: Point;
  readonly links: Point[][];
  /** Each is present only where it differs from the pose before. */
  readonly barriers?: Barrier[];
  /** The path that tables give it to follow. */
  readonly route?: Point[];
}

/** The edge of a constraint on the point. */
export type Barrier =
  /** The point stays outside it, or inside. `angle` is that of the first radius. */
  | { readonly centre: Point; readonly radii: Point; readonly angle: number; readonly keepsOut: boolean }
  /** The point stays where its product with the unit `normal` is at most the `offset`. */
  | { readonly normal: Point; readonly offset: number };

/** Both of its axes are lengths, and share a scale. */
export interface Scene {
  readonly title: string;
  readonly obstacles: Point[][];
}

export interface Forecast {
  readonly time: number[];
  readonly signals: Record<string, number[]>;
  /** By a chart's name, the values of its lines at these times. Only its targets and limits are drawn from them. */
  readonly aims?: { readonly time: number[]; readonly lines: Record<string, Line['values'][]> };
  /** Empty without a scene. */
  readonly path: Point[];
  /** Of a robust plan: each signal's least and greatest value over the branches, and some branches' paths. */
  readonly fan?: { readonly signals: Record<string, [number[], number[]]>; readonly paths: Point[][] };
}

/** Successive samples whose status was not optimal, for one reason, or at which one alarm was raised. */
export interface Mark {
  readonly from: number;
  readonly to: number;
  readonly status: 'suboptimal' | 'relaxed' | 'fallback' | 'manual' | 'skipped' | 'alarm';
  readonly reason: string;
  readonly samples: number;
}

export interface Timings {
  readonly time: number[];
  readonly solveMs: (number | null)[];
  /** Of all the samples, in bins of one width from 0. */
  readonly histogram: { readonly of: string; readonly width: number; readonly counts: number[] };
  /** The deadline at each sample that missed it. */
  readonly misses: (number | null)[];
  readonly budgetMs: number | null;
  readonly deadlineMs: number;
}

export interface Verdict {
  readonly level: 'good' | 'warning' | 'bad';
  readonly sentences: string[];
}

/** A share, from 0 to 1, is drawn as a bar. */
export type Cell = string | { readonly share: number };

export interface Table {
  readonly title: string;
  readonly headings: string[];
  readonly rows: Cell[][];
  readonly note?: string;
}

/** What a study adds above the report of its worst run. */
export interface StudySection {
  readonly verdict: Verdict;
  readonly facts: string[][];
  readonly table: Table;
  readonly time: number[];
  readonly fans: Record<string, Record<'least' | 'p5' | 'p50' | 'p95' | 'greatest', number[]>>;
  /** Of some of its runs. */
  readonly costs: number[];
  readonly isBroken: boolean[];
  readonly parameters: { readonly name: string; readonly values: number[] }[];
  /** Absent if the nominal run is shown in its place. */
  readonly worstRun?: number;
}

export interface Report {
  readonly study?: StudySection;
  readonly title: string;
  readonly verdict: Verdict;
  readonly facts: string[][];
  /** How the charts are to be read. */
  readonly notes: string[];
  readonly axis: TimeAxis;
  readonly time: number[];
  readonly charts: Chart[];
  readonly marks: Mark[];
  readonly tables: Table[];
  readonly scene?: Scene;
  /** One for each instant, if there is a scene. */
  readonly poses: Pose[];
  /** In order of time. A long run keeps only some. */
  readonly forecasts: Forecast[];
  readonly timings?: Timings;
}

export interface Trace {
  readonly time: number[];
  readonly values: Line['values'];
}
