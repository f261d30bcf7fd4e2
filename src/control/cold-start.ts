import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { NlpSolver } from '../nlp/solver.js';
import { LqrGuess } from '../nlp/lqr-guess.js';
import { ConstantPolicy, type Policy } from '../nlp/roll-out.js';
import type { Budget } from '../qp/backend.js';

/** Ever gentler regulators, tried for as long as the one before saturates. */
const CAUTIONS = [1, 1e2, 1e4];
/** The guesses of last resort: all inputs at these shares of their ranges. */
const LEVELS = [0.5, 0.25, 0.75, 1, 0];
/** Guesses whose costs agree this closely are taken to be the same. */
const SAME = 1e-3;
/** Iterations spent looking for a better optimum once one is in hand. */
const SEARCH_ITERATIONS = 20;

/**
 * Solves with no earlier plan to start from. The first guesses are the user's or, without one, the last input held and
 * the LQR law. The solver starts from the best. If it meets negative curvature the problem may have several optima,
 * and a few more iterations go to the other guesses, as they all do if it fails.
 */
export class ColdStart {
  private readonly constant: ConstantPolicy;
  private readonly regulator: LqrGuess;
  private readonly level: Float64Array;
  private readonly levelled: ConstantPolicy;
  private readonly isGuessed: boolean;
  private readonly guesses: Plan[];
  private count = 0;
  /** The gains that belong to the best plan, while other starts are tried. */
  private readonly bestGains: Float64Array;

  /** `guess` has NaN for the inputs that the user left out. */
  constructor(
    private readonly problem: StageProblem,
    private readonly solver: NlpSolver,
    guess: Float64Array,
  ) {
    const { lastInput } = solver.rollOut.projection;
    this.constant = new ConstantPolicy(guess, lastInput);
    this.level = new Float64Array(guess.length);
    this.levelled = new ConstantPolicy(this.level, lastInput);
    this.regulator = new LqrGuess(problem, solver.subproblem.stagewise.riccati.kernels, lastInput);
    this.isGuessed = guess.some(Number.isFinite);
    this.guesses = Array.from({ length: 1 + CAUTIONS.length }, () => problem.createPlan());
    this.bestGains = new Float64Array(solver.feedback.gains.data.length);
  }

  solve(budget: Budget, maxIterations: number): void {
    this.count = 0;
    this.collectGuesses(budget);
    this.solveFromGuesses(budget, maxIterations, false);
  }

  /** After a solve that got stuck: from inputs that owe nothing to where it was. The best plan so far is kept. */
  solveAfresh(budget: Budget, maxIterations: number): void {
    this.count = 0;
    this.bestGains.set(this.solver.feedback.gains.data);
    this.collectLevels(budget);
    this.solveFromGuesses(budget, maxIterations, true);
  }

  private solveFromGuesses(budget: Budget, maxIterations: number, hasGains: boolean): void {
    const { solver, guesses } = this;
    const { plans, model, feedback } = solver;
    const { shifts } = model.convexifier;
    for (let n = 0, allowance = maxIterations; n < this.count; n++) {
      const { objective } = plans.best;
      model.forget();
      plans.iterate.copyFrom(guesses[n]);
      solver.solve(budget, allowance);
      if (solver.isOptimal) allowance = Math.min(allowance, solver.iterations + SEARCH_ITERATIONS);
      if ((n === 0 && !hasGains) || plans.best.objective !== objective) this.bestGains.set(feedback.gains.data);
      const isSettled = solver.isOptimal && model.convexifier.shifts === shifts;
      if (isSettled || this.problem.isQuadratic || solver.iterations >= allowance || budget.wasSpent) break;
    }
    if (this.count === 0 || plans.best.objective === plans.iterate.objective) return;
    feedback.gains.data.set(this.bestGains);
  }

  private collectGuesses(budget: Budget): void {
    this.solver.model.forget();
    budget.begin('rollOut');
    this.collect(this.constant);
    this.collectRegulators(budget);
    this.collectLevels(budget);
  }

  private collectRegulators(budget: Budget): void {
    const { regulator } = this;
    for (const caution of CAUTIONS) {
      if (this.count === 0) budget.begin('guess');
      else if (this.isGuessed || !budget.affords('guess')) return;
      regulator.caution = caution;
      if (this.collect(regulator) && (!regulator.hasSaturated || this.problem.isQuadratic)) return;
    }
  }

  /** Only until there is a guess. */
  private collectLevels(budget: Budget): void {
    const { lower, upper } = this.problem.limits.inputBounds;
    for (let n = 0; n < LEVELS.length && this.count === 0 && budget.affords('rollOut'); n++) {
      for (let i = 0; i < this.level.length; i++) {
        const value = lower[i] + LEVELS[n] * (upper[i] - lower[i]);
        this.level[i] = Number.isFinite(value) ? value : NaN;
      }
      this.collect(this.levelled);
    }
  }

  /** Adds a policy's roll-out to the guesses, best first. Returns whether it exists. */
  private collect(policy: Policy): boolean {
    const { guesses } = this;
    const { plans } = this.solver;
    plans.try(policy);
    const { trial } = plans;
    if (!trial.exists) return false;
    for (let n = 0; n < this.count; n++)
      if (
        Math.abs(guesses[n].objective - trial.objective) <= SAME * trial.magnitude &&
        guesses[n].feasible === trial.feasible
      )
        return true;
    let place = this.count++;
    for (; place > 0 && !guesses[place - 1].isBetterThan(trial); place--) guesses[place].copyFrom(guesses[place - 1]);
    guesses[place].copyFrom(trial);
    return true;
  }
}
