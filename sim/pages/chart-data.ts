/** What the pages draw, as plain data. */

export type Point = [x: number, y: number];

export interface Line {
  readonly role: 'value' | 'estimate' | 'target' | 'limit';
  readonly label: string;
  /** Null where it has no value. */
  readonly values: (number | null)[];
}

export interface Chart {
  readonly name: string;
  readonly kind: 'state' | 'output' | 'input' | 'parameter' | 'constraint' | 'time series';
  /** Whether each value lasts until the next. */
  readonly isHeld: boolean;
  readonly lines: Line[];
}

/** The plant at one instant. */
export interface Pose {
  /** The point whose path is traced. */
  readonly point: Point;
  readonly links: Point[][];
}

export interface Scene {
  readonly title: string;
  /** Whether both axes are lengths, and so share a scale. */
  readonly isToScale: boolean;
  readonly obstacles: Point[][];
}

export interface Forecast {
  readonly time: number[];
  readonly signals: Record<string, number[]>;
  readonly path: Point[];
}

export interface Timings {
  readonly solveMs: number[];
  readonly latencyMs: number[];
  readonly missCause: (string | null)[];
  readonly budgetMs: number | null;
  readonly deadlineMs: number;
  readonly isRealTime: boolean;
}

export interface Report {
  readonly title: string;
  readonly facts: string[][];
  readonly timeUnit: string;
  readonly time: number[];
  readonly charts: Chart[];
  readonly scene: Scene;
  readonly poses: Pose[];
  /** In order of time. A long run keeps only some. */
  readonly forecasts: Forecast[];
  readonly timings?: Timings;
}
