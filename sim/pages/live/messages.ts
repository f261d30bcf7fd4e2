/** What the playground's page and its workers say to each other. */
import type { LookupTable, Path } from '../../../src/index.js';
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
  /** The hard constraints that its plan could not meet. */
  readonly violated: readonly string[];
}

/** What is wrong with a scenario's text. */
export interface Complaint {
  readonly message: string;
  readonly line?: number;
}

/** The wall-clock milliseconds of a sample, the model's own pace, or by default one that can be watched. */
export type PaceChoice = number | 'real' | undefined;

/** A scenario's text. A page cannot read files, so the tables that it has in them come with it, by `keyOfTable`. */
export interface Source {
  readonly text: string;
  readonly tables?: Readonly<Record<string, LookupTable | string>>;
}

/** Beside the constraints that its first plan cannot meet. */
export type Unmet = Complaint & { readonly names: readonly string[] };

export type Order =
  | ({ readonly type: 'check' } & Source)
  /** Unless `tolerated` is absent, it does not start if other constraints than those cannot be met. */
  | ({
      readonly type: 'start';
      readonly isPaused: boolean;
      readonly pace: PaceChoice;
      readonly tolerated?: readonly string[];
    } & Source)
  | { readonly type: 'slide'; readonly slider: number; readonly value: number; readonly isFinal: boolean }
  | { readonly type: 'pace'; readonly pace: PaceChoice }
  | { readonly type: 'pause' | 'resume' | 'step' | 'kick' | 'stall' };

export type News =
  | { readonly type: 'checked'; readonly complaint?: Complaint }
  | { readonly type: 'started'; readonly layout: Layout; readonly unmet?: Unmet; readonly remark?: string }
  | { readonly type: 'sample'; readonly sample: Sample; readonly unmet?: Unmet }
  /** `refusal` says why the slider must go back. */
  | {
      readonly type: 'slid';
      readonly slider: number;
      readonly value: number;
      readonly isFinal: boolean;
      readonly refusal?: string;
    }
  /** The loop did not start, or has ended. */
  | { readonly type: 'failed'; readonly complaint: Complaint | Unmet }
  /** It goes on, but refused something. */
  | { readonly type: 'problem'; readonly problem: string };
