/** What the loop and its solver say to each other. All of it can cross to a worker. */
import type { MpcController } from '../control/controller.js';
import type { Move, Multipliers, Prediction } from '../control/controller-types.js';
import type { Revised } from '../control/forecasts.js';
import type { Stay } from '../control/integer/stays.js';
import type { PlanSnapshot } from '../control/plan-snapshot.js';
import { InputError, type Path } from '../input-error.js';

/** With fewer solves' time in a sample, preparing could still be going on when the next reading comes. */
const LEAST_IDLE_SOLVES = 4;

export interface SolveRequest {
  readonly sample: number;
  readonly time: number;
  readonly state: Record<string, number>;
  readonly lastInput: Record<string, number>;
  readonly parameters: Record<string, number | number[]>;
  /** The delayed signals before this sample, as they were really sent. */
  readonly past?: Float64Array;
  /** Every table that has had new points, and a number that changes when any does. */
  readonly tables: Revised;
  readonly tablesRevision: number;
  /** Where the discrete inputs are, by what was really sent. */
  readonly stays: readonly Stay[];
  /** A value for each input that a mode holds, and NaN for the others. */
  readonly byMode?: Float64Array;
  readonly budgetMs: number;
  /** Whether the user set it. If not, it is what the deadline leaves, and shrinks while the request waits. */
  readonly isBudgetFixed: boolean;
  /** Whether the plan is to come with the solver's memory, for a saved state. */
  readonly remembers?: boolean;
  /** Whether the plan is to come by name too. */
  readonly predicts?: boolean;
  /** Time from its start in which no other will come, if what the solve leaves of that may be used to prepare. */
  readonly preparesWithinMs?: number;
  /** For a solver that has only just been started. */
  readonly warmStart?: PlanSnapshot;
}

/** What an injected fault does to one solve. */
export interface Sabotage {
  readonly stallMs: number;
  readonly throws: boolean;
  readonly crashes: boolean;
}

interface Answer {
  /** Whether it is from a new controller in another worker, which started from the last plan. */
  readonly isMoved?: boolean;
}

export interface Solved extends Answer {
  readonly type: 'solved';
  readonly move: Move;
  readonly plan: PlanSnapshot | undefined;
  readonly prediction?: Prediction;
  readonly multipliers?: Multipliers[];
  /** If it was prepared for: the refusals of that. */
  readonly preparation?: number[];
  /** The budget's, which are enough to repeat the solve. */
  readonly refusals: number[];
}

export type SolverNews =
  | { readonly type: 'ready' }
  | Solved
  | (Answer & { readonly type: 'threw'; readonly message: string })
  | { readonly type: 'died'; readonly message: string }
  /** It could not be built. With a path, the configuration is at fault. */
  | { readonly type: 'refused'; readonly message: string; readonly path?: Path };

/** One life of a solver, wherever it runs. It says nothing more once it is stopped. */
export interface SolverHost {
  solve(request: SolveRequest, sabotage: Sabotage): void;
  stop(): void;
}

export type Listener = (news: SolverNews) => void;

export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return 'something that cannot be shown';
  }
}

export function answer(
  controller: MpcController,
  request: SolveRequest,
  throws: boolean,
  stalledMs: number,
): SolverNews {
  const { time, state, lastInput, parameters, budgetMs, warmStart } = request;
  try {
    if (warmStart) controller.adopt(warmStart);
    if (throws) throw new Error('an injected fault');
    controller.useTables(request.tables, request.tablesRevision);
    controller.givenPast = request.past;
    controller.givenStays = request.stays;
    const { preparation } = controller;
    const move = controller.step(state, { time, lastInput, parameters, budgetMs }, request.byMode);
    const plan = move.status === 'fallback' ? undefined : controller.snapshot(!!request.remembers);
    return {
      type: 'solved',
      move: { ...move, solveMs: move.solveMs + stalledMs },
      plan,
      prediction: plan && request.predicts ? controller.prediction() : undefined,
      multipliers: request.predicts && controller.hasMultipliers ? controller.multipliers() : undefined,
      preparation,
      refusals: [...controller.budget.refusals],
    };
  } catch (error) {
    return { type: 'threw', message: messageOf(error) };
  }
}

/** Call once an answer has gone out. It takes at most half of the idle time, and only if that is several solves long. */
export function prepareNext(controller: MpcController, { preparesWithinMs = 0 }: SolveRequest, news: SolverNews): void {
  const solveMs = news.type === 'solved' ? news.move.solveMs : Infinity;
  if (LEAST_IDLE_SOLVES * solveMs < preparesWithinMs) controller.prepare((preparesWithinMs - solveMs) / 2);
}

/** Holds the thread, as a solver that is stuck would. */
export function blockFor(ms: number): void {
  for (const end = performance.now() + ms; performance.now() < end;);
}

export function refusal(error: unknown): SolverNews {
  return error instanceof InputError
    ? { type: 'refused', message: error.reason, path: error.path }
    : { type: 'refused', message: messageOf(error) };
}
