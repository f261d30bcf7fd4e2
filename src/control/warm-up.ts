import { byName, InputError } from '../model/input-error.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Controller } from './types.js';

/** The first controller warms the solver's own code, which later ones share. They have their kernels to warm, and the paths that only they take. The time spent building counts towards the first. */
const [FIRST_MS, LATER_MS] = [220, 80];
/** Runs for each millisecond allowed, beyond which a small model has nothing left to warm. */
const MOST_RUNS = 2;
const LEAST_MS = 40;
const SAMPLES_PER_RUN = 4;
const ITERATIONS = 4;

let isSolverWarm = false;

/**
 * JavaScript engines run new code slowly and compile what turns out to be busy. Short runs from made-up states get that
 * done before the first real sample. The controller is reset afterwards, so its results do not depend on this.
 */
export class WarmUp {
  /** A state at which the model is likely to work. */
  private readonly centre: number[];
  private runs = 0;

  constructor(
    private readonly controller: Controller,
    private readonly problem: StageProblem,
    private readonly builtFrom: number,
  ) {
    const { arena, sizes, lqr, stage } = problem;
    const [origin, hessian, gradient] = [
      arena.vector(sizes.width),
      arena.vector(sizes.width ** 2),
      arena.vector(sizes.width),
    ];
    stage.addSquares(0, 1, origin, hessian, gradient);
    const target = (i: number): number => -gradient.data[i] / hessian.data[i * (sizes.width + 1)];
    this.centre = problem.equations.stateNames.map(
      (_, i) => lqr?.point.data[sizes.inputs + i] ?? target(sizes.inputs + i),
    );
  }

  run(ms: number = isSolverWarm ? LATER_MS : Math.max(this.builtFrom + FIRST_MS - performance.now(), LEAST_MS)): void {
    // A user's function is not to be called with states that the user never gave.
    if (this.problem.equations.law.kind === 'function') return;
    const end = performance.now() + ms;
    isSolverWarm = true;
    try {
      for (let run = 0; run < MOST_RUNS * ms && performance.now() < end; run++) this.runOnce(end);
    } catch (error) {
      // Limits that depend on the time may not be meant for these times.
      if (!(error instanceof InputError)) throw error;
    }
    this.controller.reset();
  }

  private runOnce(end: number): void {
    const { controller, problem } = this;
    const { stateNames, parameterNames, parameterValues } = problem.equations;
    const parameters = byName(parameterNames, (i) => parameterValues[i]);
    let state = byName(stateNames, (i) => this.madeUp(i));
    let [lastInput, isEasy] = [{}, false];
    this.runs++;
    controller.reset();
    for (let sample = 0; sample < SAMPLES_PER_RUN && performance.now() < end; sample++) {
      const budgetMs = Math.max(end - performance.now(), 0);
      // Both ways of calling it are warmed, or the first real call would undo the compiled code.
      const move = controller.step(
        state,
        isEasy && sample % 2
          ? { maxIterations: 1, budgetMs: Infinity }
          : { time: sample * problem.sampleTime, lastInput, parameters, budgetMs, maxIterations: ITERATIONS },
      );
      const predicted = controller.prediction()?.states;
      if (move.status === 'fallback' || !predicted) return;
      state = byName(stateNames, (i) => predicted[stateNames[i]][1]);
      [lastInput, isEasy] = [move.input, move.status === 'optimal'];
    }
  }

  private madeUp(state: number): number {
    const wobble = Math.sin(1 + 2.4 * state + 1.7 * this.runs) * 10 ** (1 - (this.runs % 4));
    const centre = this.centre[state];
    if (!Number.isFinite(centre) || centre === 0) return this.runs % 2 ? wobble : Math.abs(wobble);
    return centre * (1 + (this.problem.lqr ? 0.02 : 0.3) * Math.tanh(wobble));
  }
}
