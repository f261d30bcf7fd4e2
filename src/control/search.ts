import type { CompiledProblem } from '../compile/compiled-problem.js';
import { isLinearRow } from '../compile/shape.js';
import { Compiled } from '../kernel/compiled.js';
import type { Table } from '../kernel/table.js';
import { largestMagnitude } from '../kernel/vectors.js';
import type { NlpSolver } from '../nlp/nlp-solver.js';
import { SAME_OPTIMUM } from '../nlp/plans/plans.js';
import { SHORT_HORIZON } from '../nlp/strategy.js';
import { hasStaticInput } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import { Attempts, SLOW_DESCENT } from './attempts.js';
import { Backoff } from './backoff.js';
import { FirstGuesses } from './first-guesses.js';
import { FirstInterval } from './first-interval.js';
import { RestartPaths } from './restart-paths.js';
import type { ShortHorizonLoop } from './short-horizon.js';
import { StartingPaths } from './starting-paths.js';
import { UserGuess } from './user-guess.js';

/** The most iterations for a descent with nothing to take over from it. */
const LONG_DESCENT = 500;
/** What the other first guesses get, together, once an optimum is in hand. */
const OTHER_GUESS_ITERATIONS = 20;
/** Nor is a guess tried then if it costs this many times as much: its roll-out has blown up. */
const BLOWN_UP = 1e12;
/** From this horizon on, a poor guess costs so much that the closed loop of a short horizon goes first. */
const LONG_HORIZON = 10 * SHORT_HORIZON;
/** First barrier parameters for multiple shooting: from a rough path, from the user's guess, and from a plan. */
const ROUGH_BARRIER = 10;
const GUESS_BARRIER = 0.1;
const PLAN_BARRIER = 1e-3;
const MAX_RESTARTS = 16;
/**
 * With an optimum in hand, restarts end after so many `iterations`. They end sooner if so many `restarts` have run, and
 * so many `confirmations` have reached the best optimum. An optimum that the user's guess led to is doubted less.
 */
const EFFORT = { iterations: 400, restarts: 5, confirmations: 3 };
const EFFORT_WITH_GUESS = { iterations: 150, restarts: 2, confirmations: 2 };
/** A violation that has grown by this factor since restarts failed belongs to a new situation. */
const NEW_VIOLATION = 4;
/** A tracking plan has not arrived, or has gone nowhere, if its last stage costs this share of its dearest. */
const NOT_ARRIVED = 0.25;
const NOT_MOVED = 0.9;
/** A cost has jumped when it has grown by this factor, and by more than rounding. */
const COST_JUMP = 2;
const NEGLIGIBLE_COST = 1e-9;
const LAST = 'the last plan';
const BEST = 'the best plan so far';

/**
 * Decides where the solver starts, and what to try when that is not enough. One descent from a good start settles most
 * samples. A slow descent hands over to multiple shooting. Restarts follow if there is no feasible plan, and on a cold
 * start also if there may be a better optimum.
 */
export class Search extends Compiled {
  static override compiledAs = 'Search';
  readonly guess: UserGuess;
  private readonly paths: StartingPaths;
  private readonly guesses: FirstGuesses;
  private readonly firstInterval: FirstInterval;
  private readonly restartPaths: RestartPaths;
  readonly attempts: Attempts;
  /** Where multiple shooting starts. */
  private readonly path: Table;
  private readonly hasEndConditions: boolean;
  /** The dynamics included. Only a cost that is not convex then makes for several optima. */
  private readonly hasLinearConstraints: boolean;
  private readonly restartBackoff: Backoff;
  private readonly handOverBackoff: Backoff;
  /** The total violation that the last restarts left. */
  private violationLeft = 0;
  private lastObjective = 0;

  /** If the solver cannot shoot, it keeps to descents from the first guesses. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly solver: NlpSolver,
    private readonly shortLoop: ShortHorizonLoop | undefined,
  ) {
    super(problem.arena);
    const { rows } = problem;
    [this.restartBackoff, this.handOverBackoff] = [0, 1].map(() => new Backoff(problem.arena));
    this.guess = new UserGuess(problem);
    this.paths = new StartingPaths(problem, solver.plans.start, this.guess);
    this.guesses = new FirstGuesses(problem, solver.plans, this.paths, this.guess, solver.strategy.isCompact);
    this.restartPaths = new RestartPaths(problem, this.paths, solver.plans, this.guesses.openLoop);
    this.firstInterval = new FirstInterval(problem, solver.plans);
    this.attempts = new Attempts(solver);
    this.path = problem.arena.table(problem.sizes.horizon + 1, problem.sizes.width);
    this.hasLinearConstraints = problem.dynamics.hasConstantJacobian && rows.every(isLinearRow);
    this.hasEndConditions = hasStaticInput(problem.ocp) || rows.some(({ holdsAt }) => holdsAt === 'terminal');
  }

  forget(): void {
    this.attempts.firstAttemptBackoff.reset();
    this.restartBackoff.reset();
    this.handOverBackoff.reset();
  }

  get remembered(): string[] {
    return ['attempts.firstAttemptBackoff', 'restartBackoff', 'handOverBackoff', 'violationLeft', 'lastObjective'];
  }

  /** From the solver's iterate, which is the last plan shifted. Returns whether the first attempt has settled the sample. */
  settleWarm(hasGuess: boolean, budget: Budget): boolean {
    this.tick();
    if (!this.attempts.beginDescent(LAST, this.firstDescent, 'near', budget) || hasGuess || this.hasCostJumped)
      return false;
    this.noteOutcome();
    return this.solver.plans.isBestOptimal;
  }

  /** After `settleWarm`, if that was not enough. */
  solveWarm(budget: Budget): void {
    const { attempts, solver } = this;
    const { best } = solver.plans;
    attempts.finishDescent(LAST);
    const { isStuck } = this;
    const triesGuess = this.guess.isOfSample && !solver.isConvex && attempts.iterationsLeft > 0;
    if (attempts.isSettled && !isStuck && !triesGuess) return this.noteOutcome();
    attempts.keepDuals();
    if (triesGuess) this.startFromGuess();
    // A stall, or convergence near the edge of the model's domain, shows nothing about what another start can reach.
    if (!best.feasible && (attempts.lastReason === 'stalled' || solver.plans.hasLeftDomain)) {
      this.guesses.collectAfresh(budget);
      this.descendFromGuesses();
    }
    // No other start could be feasible then.
    const isUnavoidable =
      solver.canShoot && attempts.isLeastViolating && this.firstInterval.hasUnavoidableViolation(best);
    if ((!best.feasible && !isUnavoidable) || isStuck) this.restart();
    this.conclude();
  }

  /** With no earlier plan to start from. */
  solveCold(budget: Budget): void {
    const { attempts, solver, guess } = this;
    this.tick();
    solver.forget();
    this.guesses.collect(budget);
    attempts.keepDuals();
    const isLong = this.problem.sizes.horizon >= LONG_HORIZON && !guess.hasInputs;
    if (guess.hasStates) this.shootFromGuess();
    else if (isLong) this.descendFromShortLoop();
    if (!solver.plans.isBestOptimal) this.descendFromGuesses();
    if (!isLong && !guess.hasStates && this.wantsOtherGuesses) this.descendFromShortLoop();
    if (solver.plans.best.feasible) this.handOver();
    if (!solver.plans.isBestOptimal || this.wantsBetterOptimum) this.restart();
    this.conclude();
  }

  /** Multiple shooting holds constraints at the nodes only, and so cannot finish a descent that holds them between. */
  private get mayHandOver(): boolean {
    return this.solver.canShoot && !this.problem.continuous && this.handOverBackoff.isDue;
  }

  /** A line search then does from a first guess what it takes a trust region to do otherwise. */
  private get onlyTracks(): boolean {
    return this.problem.isSumOfSquares && !this.hasEndConditions;
  }

  private get firstDescent(): number {
    return this.mayHandOver && !this.solver.strategy.isNamed ? SLOW_DESCENT : LONG_DESCENT;
  }

  private get wantsOtherGuesses(): boolean {
    const { attempts } = this;
    return (
      !attempts.isSettled || (attempts.suspectsSeveralOptima && attempts.iterationsLeft > 0 && !this.solver.isConvex)
    );
  }

  /** A guess says which optimum is wanted, except that constant inputs say little about a route to end conditions. */
  private get wantsBetterOptimum(): boolean {
    const { guess } = this;
    if (
      this.solver.strategy.isNamed ||
      this.solver.isConvex ||
      this.problem.continuous ||
      guess.hasStates ||
      guess.hasProfiles
    )
      return false;
    if (this.hasLinearConstraints && !this.attempts.suspectsSeveralOptima) return false;
    if (this.hasEndConditions) return true;
    return !guess.hasInputs && (!this.problem.isSumOfSquares || this.keepsCost(NOT_ARRIVED));
  }

  /** Whether the best plan's last stage costs more than this share of its dearest. */
  private keepsCost(share: number): boolean {
    const { data } = this.solver.plans.best.nodeCosts;
    return data[data.length - 2] > share * largestMagnitude(data, 0, data.length - 1);
  }

  /** And the descent has ended at once. */
  private get hasCostJumped(): boolean {
    return (
      this.solver.iterations === 1 &&
      this.solver.plans.best.objective > COST_JUMP * this.lastObjective + NEGLIGIBLE_COST
    );
  }

  /**
   * Whether the cost has jumped and yet the last plan is a local optimum, as for a car whose goal has moved sideways.
   */
  private get isStuck(): boolean {
    const { solver } = this;
    return (
      this.hasCostJumped &&
      solver.plans.isBestOptimal &&
      this.problem.isSumOfSquares &&
      this.keepsCost(NOT_MOVED) &&
      this.wantsBetterOptimum
    );
  }

  private tick(): void {
    this.restartBackoff.tick();
    this.handOverBackoff.tick();
  }

  private noteOutcome(): void {
    const { feasible, objective } = this.solver.plans.best;
    this.lastObjective = objective;
    if (feasible) this.restartBackoff.reset();
    if (this.solver.plans.isBestOptimal) this.handOverBackoff.reset();
  }

  private descendFromGuesses(): void {
    const { attempts, solver } = this;
    const newton =
      !this.onlyTracks && !solver.strategy.isCompact ? 'never' : this.keepsCost(NOT_ARRIVED) ? 'far' : 'near';
    let last = Infinity;
    for (let n = 0; n < this.guesses.count; n++) {
      const { name, plan } = this.guesses.found[n];
      if (solver.plans.isBestOptimal && plan.objective > BLOWN_UP * solver.plans.best.magnitude) continue;
      attempts.descendFrom(plan, name, Math.min(this.firstDescent, last - solver.iterations), 'fresh', newton);
      if (solver.plans.isBestOptimal) last = Math.min(last, solver.iterations + OTHER_GUESS_ITERATIONS);
      if (!this.wantsOtherGuesses || solver.isConvex || solver.iterations >= last) return;
    }
  }

  private descendFromShortLoop(): void {
    const { shortLoop, attempts } = this;
    // The short solves are not counted as iterations, so they wait for an allowance that could have paid for them.
    if (!shortLoop || attempts.iterationsLeft < SLOW_DESCENT || !attempts.budget.affords('guess')) return;
    shortLoop.budget = attempts.budget;
    const plan = this.solver.plans.rollOut(shortLoop);
    if (plan.exists && !attempts.budget.wasSpent)
      attempts.descendFrom(plan, 'the closed loop of a short horizon', this.firstDescent);
  }

  private startFromGuess(): void {
    const { guesses, attempts } = this;
    if (this.guess.hasStates) return this.shootFromGuess();
    if (!attempts.budget.affords('rollOut')) return;
    this.paths.writeStill(guesses.openLoop.reference);
    const plan = this.solver.plans.rollOut(guesses.openLoop);
    if (plan.exists) attempts.descendFrom(plan, 'the guess', this.firstDescent);
  }

  private shootFromGuess(): void {
    const { path } = this;
    if (!this.solver.canShoot) return;
    this.paths.writeStill(path);
    this.paths.writeLine(path);
    this.guess.writeStates(path);
    this.paths.repeatFirstBranch(path);
    this.attempts.shoot({ name: 'the guess', path, barrier: GUESS_BARRIER, fixedInputs: [] });
  }

  /** Multiple shooting from the best plan, for a descent that was slow or has stalled. */
  private handOver(): void {
    const { attempts, solver } = this;
    if (attempts.isSettled || !this.mayHandOver) return;
    attempts.shoot({ name: BEST, path: solver.plans.best.trajectory, barrier: PLAN_BARRIER, fixedInputs: [] });
  }

  private restart(): void {
    const { attempts, solver, restartBackoff, path } = this;
    const { best } = solver.plans;
    const isDue = restartBackoff.isDue || best.totalViolation > NEW_VIOLATION * this.violationLeft;
    if (!solver.canShoot || !isDue || (attempts.isSettled && !solver.plans.isBestOptimal)) return;
    const effort = this.guess.hasInputs ? EFFORT_WITH_GUESS : EFFORT;
    let confirmations = Number(solver.plans.isBestOptimal);
    let last = solver.plans.isBestOptimal ? solver.iterations + effort.iterations : Infinity;
    for (let n = 0; n < MAX_RESTARTS && attempts.iterationsLeft > 0 && solver.iterations < last; n++) {
      const before = best.objective;
      const name = this.restartPaths.write(path, n, attempts.budget);
      this.paths.repeatFirstBranch(path);
      // A duration that is free from the start collapses, as the easiest way to close the gaps.
      const start = { name, path, barrier: ROUGH_BARRIER, fixedInputs: this.paths.statics };
      const reached = attempts.shoot(start, last - solver.iterations);
      if (!solver.plans.isBestOptimal) continue;
      last = Math.min(last, solver.iterations + effort.iterations);
      if (confirmations === 0 || best.objective < before - SAME_OPTIMUM * best.magnitude) confirmations = 1;
      else if (Math.abs(reached - best.objective) <= SAME_OPTIMUM * best.magnitude) confirmations++;
      if (confirmations >= effort.confirmations && n + 1 >= effort.restarts) break;
    }
    this.violationLeft = best.totalViolation;
    if (!best.feasible) restartBackoff.noteFailure();
  }

  /**
   * The best plan may be one that was only passed on the way. It gets its own descent, and a hand-over if that is slow.
   */
  private conclude(): void {
    const { attempts, solver } = this;
    const { best, iterate } = solver.plans;
    const isOpen = (): boolean => best.exists && !attempts.isSettled && !attempts.isLeastViolating;
    if (isOpen() && best.objective !== iterate.objective) attempts.descendFrom(best, BEST, this.firstDescent);
    if (isOpen() && this.mayHandOver) {
      this.handOver();
      if (!solver.plans.isBestOptimal) this.handOverBackoff.noteFailure();
      if (isOpen()) attempts.descendFrom(best, BEST, LONG_DESCENT);
    }
    attempts.restoreDuals();
    this.noteOutcome();
  }
}
