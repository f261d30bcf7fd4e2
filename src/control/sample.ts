import type { IterationListener } from '../nlp/iteration.js';
import type { Stay } from './integer/stays.js';

/** What one sample's solves start from and may spend. A controller has one, which it fills in for each sample. */
export class Sample {
  time = 0;
  /** Whether that is one sample time after the last, by default. */
  isNext = true;
  /** Only that of the horizon's first node, since the rest are evenly spaced. */
  readonly times = new Float64Array(1);
  readonly state: Float64Array;
  /** What was applied before it, and whether the caller said so. */
  readonly lastInput: Float64Array;
  isLastInputGiven = false;
  /** Where the discrete inputs are. */
  stays: readonly Stay[] = [];
  budgetMs = Infinity;
  maxIterations = 0;
  /** Whether a search over levels is to go on until its allowance ends. */
  usesWholeAllowance = false;
  onIteration: IterationListener | undefined = undefined;

  constructor(states: number, inputs: number) {
    this.state = new Float64Array(states);
    this.lastInput = new Float64Array(inputs);
  }
}
