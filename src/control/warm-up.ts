import type { CompiledProblem } from '../compile/compiled-problem.js';
import { InputError } from '../input-error.js';
import { type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, namesOf } from '../ocp/system.js';
import { byName } from '../scenario/named-values.js';
import type { Controller, Move, StepOptions } from './controller-types.js';
import type { Planner } from './planner.js';

/** Building and warming together take this long. */
const TOTAL_MS = 260;
/** A model that is slow to build still gets this much warming. */
const LEAST_MS = 180;
/** After this much warming in one process, the solver's own code is compiled. */
const ENOUGH_MS = 2000;
/** After that a controller has only its kernels to warm, and the paths that only it takes. */
const LATER_MS = 80;
/** A process that has warmed this long is building many controllers, and each gets a moment for its kernels. */
const PLENTY_MS = 4000;
const MOMENT_MS = 3;
/** Runs for each millisecond allowed, beyond which a small model has nothing left to warm. */
const MOST_RUNS = 2;
/** A run is short from a state that is hard, or it would spend the time in a single loop, and longer from an easy one. */
const HARD_SAMPLES = 4;
const EASY_SAMPLES = 16;
const REPEATED_SAMPLES = 100;
/** The plant differs from its model by this share of each state's step, or the alarms would have nothing to weigh. */
const MISMATCH = 0.02;
const ITERATIONS = 12;
const EASY_ITERATIONS = 3;
/** A sample's budget, which doubles if a large model gets nowhere in it. */
const FIRST_SLICE_MS = 10;
/** How far the made-up states are from the centre, in turn. */
const SPREADS = [0.1, 0.03, 1, 0.01, 0.3, 0.1, 0.03, 10];
const UNTIMED_EVERY = 8;
/** A linear problem leaves one run in so many to the general path. */
const GENERAL_EVERY = 7;

/** The share of the time for new states, which may be hard. The rest repeats a run of ordinary samples, as most real ones are. */
const VARIED_SHARE = 0.4;

/** Enough for an estimator to begin letting go of its past. */
const ESTIMATED_SAMPLES = 30;

let warmedMs = 0;

/** What a user's calls go through. With an `observer` it takes readings, and otherwise states. */
interface InFront {
  readonly observer?: { readonly measuredNames: readonly string[] };
  step(readings: Record<string, number>, options?: StepOptions): Move;
  reset(): void;
}

/**
 * JavaScript engines run new code slowly and compile what turns out to be busy. Short runs from made-up states get that
 * done before the first real sample. The controller is reset afterwards, so its results do not depend on this.
 */
export class WarmUp {
  /** A state at which the model is likely to work. */
  private readonly centre: number[];
  private runs = 0;
  private sliceMs = FIRST_SLICE_MS;
  /** The start of a run that ended in ordinary samples. */
  private easyStart: Record<string, number> | undefined = undefined;

  constructor(
    private readonly controller: Pick<Controller, 'step' | 'reset' | 'prediction'>,
    /** Before transcription. */
    private readonly ocp: Ocp,
    private readonly problem: CompiledProblem,
    private readonly planner: Planner,
    private readonly builtFrom: number,
  ) {
    const centre = problem.lqr?.point.data ?? planner.solver.parts.model.centre.find();
    this.centre = ocp.states.map((_, i) => centre[problem.sizes.inputs + i]);
  }

  /** An estimator in `front` has the second half of the time, with made-up readings. */
  run(ms: number = this.usualMs(), front?: InFront): void {
    // A user's function is not to be called with states that the user never gave.
    if (this.problem.ocp.law.kind === 'function') return;
    const start = performance.now();
    const end = start + ms;
    const estimator = front?.observer && front;
    const ownEnd = estimator ? end - ms / 2 : end;
    warmedMs += ms;
    try {
      for (let run = 0, variedMs = 0, now = start; run < MOST_RUNS * ms && now < ownEnd; run++) {
        const [before, repeated] = [now, variedMs > VARIED_SHARE * (now - start) ? this.easyStart : undefined];
        this.runOnce(ownEnd, estimator ? undefined : front, repeated);
        now = performance.now();
        if (!repeated) variedMs += now - before;
      }
      for (let run = 0; estimator && run < MOST_RUNS * ms && performance.now() < end; run++)
        this.runBehind(estimator, end);
    } catch (error) {
      // Limits that depend on the time may not be meant for these times.
      if (!(error instanceof InputError)) throw error;
    }
    if (this.planner.solver.linear) this.planner.solver.linear.isEnabled = true;
    this.controller.reset();
    front?.reset();
  }

  private usualMs(): number {
    if (warmedMs >= ENOUGH_MS) return warmedMs >= PLENTY_MS ? MOMENT_MS : LATER_MS;
    return Math.max(this.builtFrom + TOTAL_MS - performance.now(), LEAST_MS);
  }

  private runOnce(end: number, front: InFront | undefined, repeated: Record<string, number> | undefined): void {
    const { ocp, problem, planner } = this;
    const controller = front ?? this.controller;
    const reset = (): void => {
      this.controller.reset();
      front?.reset();
    };
    const stateNames = namesOf(ocp.states);
    const parameters = Object.fromEntries(
      ocp.parameters
        .slice(0, settableNamesOf(ocp).length)
        .flatMap(({ name, nominal, range }) => (range || isAdded(name) ? [] : [[name, nominal]])),
    );
    const start = repeated ?? byName(stateNames, (i) => this.madeUp(i));
    let state = start;
    const samples = repeated ? REPEATED_SAMPLES : SPREADS[this.runs % SPREADS.length] < 1 ? EASY_SAMPLES : HARD_SAMPLES;
    let lastInput = {};
    reset();
    // Every way of calling it is warmed, or the first real call would undo the compiled code.
    if (!repeated && this.runs++ % UNTIMED_EVERY === 0)
      controller.step(state, { maxIterations: 0, budgetMs: Infinity });
    if (planner.solver.linear) planner.solver.linear.isEnabled = !!repeated || this.runs % GENERAL_EVERY !== 0;
    reset();
    for (let sample = 0, isEasy = false; sample < samples && performance.now() < end; sample++) {
      // The very first sample is slow because the engine has yet to read the code.
      const budgetMs = Math.min(Math.max(end - performance.now(), 0), this.runs === 1 ? Infinity : this.sliceMs);
      const time = sample * problem.ocp.grid.interval;
      const limits = { budgetMs, maxIterations: ITERATIONS };
      // The usual call has no options, and so no limits, which only a quadratic problem can do without.
      const usual = problem.isQuadratic ? undefined : limits;
      const move: Move = controller.step(state, isEasy ? usual : { time, lastInput, parameters, ...limits });
      // A large model needs longer to get anywhere.
      if (move.cutShort && move.iterations === 0 && budgetMs === this.sliceMs) this.sliceMs *= 2;
      if (move.status === 'fallback') return;
      if (sample === 0 && this.runs % UNTIMED_EVERY === 1) this.controller.prediction();
      const plan = planner.last.policy.reference;
      state = byName(stateNames, (i) => {
        const [now, next] = [0, plan.stride].map((start) => plan.data[start + problem.sizes.inputs + i]);
        return next + MISMATCH * Math.sin(sample * sample + i) * (next - now);
      });
      lastInput = move.input;
      if (move.status !== 'optimal') return;
      isEasy = sample > 0 && move.iterations <= EASY_ITERATIONS;
      if (isEasy && !repeated) this.easyStart = start;
      if (sample === 1) controller.step(state, { time, maxIterations: 1, budgetMs: Infinity });
    }
  }

  private runBehind(estimator: InFront, end: number): void {
    const measuredNames = estimator.observer?.measuredNames ?? [];
    this.controller.reset();
    estimator.reset();
    for (let sample = 0; sample < ESTIMATED_SAMPLES && performance.now() < end; sample++) {
      const readings = byName(measuredNames, (i) => 1 + i + 0.01 * Math.sin(sample));
      const options = { budgetMs: Math.min(Math.max(end - performance.now(), 0), this.sliceMs), maxIterations: 1 };
      const move = estimator.step(readings, options);
      // The usual call has no options, and is safe to make only where one iteration is enough.
      if (move.status === 'optimal' && this.problem.isQuadratic) estimator.step(readings);
    }
  }

  private madeUp(state: number): number {
    const wobble = Math.sin(1 + 2.4 * state + 1.7 * this.runs) * SPREADS[this.runs % SPREADS.length];
    const centre = this.centre[state];
    if (!Number.isFinite(centre) || centre === 0) return this.runs % 2 ? wobble : Math.abs(wobble);
    return centre * (1 + (this.problem.lqr ? 0.02 : 0.3) * Math.tanh(wobble));
  }
}
