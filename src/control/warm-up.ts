import type { StageProblem } from '../model/problem/stage-problem.js';
import { byName } from '../model/input-error.js';
import type { Controller } from './types.js';

/** The first controller warms the solver's own code, which later ones share. They have only their kernels to warm. */
const [FIRST_MS, LATER_MS] = [120, 15];
const MOST_RUNS = 40;
const SAMPLES_PER_RUN = 12;
const ITERATIONS = 4;

let isSolverWarm = false;

/**
 * JavaScript engines run new code slowly and compile what turns out to be busy. Short runs from made-up states get that
 * done before the first real sample. The controller is reset afterwards, so its results do not depend on this.
 */
export function warmUp(controller: Controller, problem: StageProblem): void {
  const { stateNames } = problem.equations;
  const end = performance.now() + (isSolverWarm ? LATER_MS : FIRST_MS);
  isSolverWarm = true;
  for (let run = 0; run < MOST_RUNS && performance.now() < end; run++) {
    let state = byName(stateNames, (i) => madeUpState(problem, i, run));
    for (let sample = 0; sample < SAMPLES_PER_RUN; sample++) {
      const budgetMs = end - performance.now();
      if (
        budgetMs <= 0 ||
        controller.step(state, { time: 0, budgetMs, maxIterations: ITERATIONS }).status === 'fallback'
      )
        break;
      const predicted = controller.prediction()?.states ?? {};
      state = byName(stateNames, (i) => predicted[stateNames[i]][1]);
    }
    controller.reset();
  }
}

/** Near the `lqr` point if there is one, since the model is known to work there, and otherwise of various sizes. */
function madeUpState({ lqr, sizes }: StageProblem, index: number, run: number): number {
  const wobble = Math.sin(1 + 2.4 * index + 1.7 * run);
  const centre = lqr?.point.data[sizes.inputs + index];
  return centre ? centre * (1 + 0.01 * wobble) : (1 + wobble) * 10 ** -(run % 3);
}
