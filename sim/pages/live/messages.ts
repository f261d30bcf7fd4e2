/** What the playground's page and its workers say to each other. */
import type { Path } from '../../../src/index.js';
import type { Chart, Forecast, Mark, Scene, TimeAxis } from '../chart-data.js';
import type { Plotted } from '../plotter.js';

export interface Slider {
  readonly group: 'Setpoints' | 'Weights' | 'Parameters' | 'Solver';
  readonly label: string;
  readonly unit?: string;
  readonly value: number;
  readonly range: readonly [low: number, high: number];
  readonly isLogarithmic: boolean;
  /** Where the scenario has the value. */
  readonly paths: Path[];
  /** For a part of a vector, which is written down whole: what its parts' sliders have in common. */
  readonly vector?: string;
}

export interface Layout {
  readonly axis: TimeAxis;
  readonly charts: Chart[];
  readonly scene?: Scene;
  readonly sliders: Slider[];
  readonly sampleTime: number;
  /** The number of samples that a chart shows. */
  readonly shownSamples: number;
}

export interface Sample extends Plotted {
  readonly time: number;
  readonly forecast?: Forecast;
  /** Absent if the status was optimal. */
  readonly mark?: Pick<Mark, 'status' | 'reason'>;
  readonly facts: string[][];
}

/** What is wrong with a scenario's text. */
export interface Complaint {
  readonly message: string;
  readonly line?: number;
}

export type Order =
  | { readonly type: 'check'; readonly text: string }
  | { readonly type: 'start'; readonly text: string; readonly isPaused: boolean }
  | { readonly type: 'slide'; readonly slider: number; readonly value: number }
  | { readonly type: 'pause' | 'resume' | 'step' | 'kick' | 'stall' };

export type News =
  | { readonly type: 'checked'; readonly complaint?: Complaint }
  | { readonly type: 'started'; readonly layout: Layout }
  | { readonly type: 'sample'; readonly sample: Sample }
  /** The loop did not start, or has ended. */
  | { readonly type: 'failed'; readonly complaint: Complaint }
  /** It goes on, but refused something. */
  | { readonly type: 'problem'; readonly problem: string };
