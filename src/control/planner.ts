import type { Table } from '../kernel/arena.js';
import { clamp } from '../kernel/vectors.js';
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerSettings } from '../model/scenario/types.js';
import { type Ending, FpSqp } from '../nlp/fp-sqp.js';
import { LqrGuess } from '../nlp/lqr-guess.js';
import { type Policy, TrackingPolicy } from '../nlp/roll-out.js';
import type { Budget } from '../qp/backend.js';

/** The same inputs at every node. */
class ConstantPolicy implements Policy {
  constructor(readonly inputs: Float64Array) {}

  choose({ data, stride }: Table, node: number): void {
    data.set(this.inputs, node * stride);
  }
}

/** Carries a plan from sample to sample: starts the solver from it, and continues it when the solver has nothing. */
export class Planner {
  readonly solver: FpSqp;
  /** The last plan handed out, with its feedback gains. */
  readonly held: TrackingPolicy;
  /** When it starts, or NaN if there is none. */
  heldTime = NaN;
  /** Where the solver had got to, which may be a more promising plan that is not yet feasible. */
  private readonly progress: TrackingPolicy;
  private hasOwnProgress = false;
  /** A plan that the solver never linearised has no gains, and is no better a start than a fresh guess. */
  private hasGains = false;
  private readonly regulator: LqrGuess;
  private readonly constant: ConstantPolicy;
  private readonly firstNode: Table;

  constructor(
    private readonly problem: StageProblem,
    settings: ControllerSettings,
    /** The user's first guess, with NaN for the inputs it leaves out. */
    private readonly guess: Float64Array,
    /** Likewise. */
    private readonly safeInput: Float64Array,
  ) {
    this.solver = new FpSqp(problem, settings);
    const { stagewise } = this.solver.subproblem;
    this.held = new TrackingPolicy(problem, stagewise.createVector(), stagewise.riccati.createGains());
    this.progress = new TrackingPolicy(problem, stagewise.createVector(), this.held.gains);
    this.regulator = new LqrGuess(problem, stagewise);
    this.constant = new ConstantPolicy(new Float64Array(problem.sizes.inputs));
    this.firstNode = problem.arena.vector(problem.sizes.width);
  }

  get best(): Plan {
    return this.solver.best;
  }

  forget(): void {
    this.heldTime = NaN;
    this.hasGains = false;
  }

  /** Leaves the result in `best`, which does not exist if no start could be rolled out. */
  plan(time: number, state: Float64Array, lastInput: Float64Array, budget: Budget, maxIterations: number): Ending {
    const { solver } = this;
    const elapsed = Math.round((time - this.heldTime) / this.problem.sampleTime);
    const shift = elapsed < this.problem.sizes.horizon ? clamp(elapsed, 0, Infinity) : Infinity;
    this.held.shift = this.progress.shift = shift;
    solver.begin(state, lastInput);
    if (shift < Infinity && this.hasGains) this.startWarm(shift);
    if (!solver.best.exists) this.startCold(lastInput, budget);
    if (!solver.best.exists) return 'stalled';
    const ending = solver.solve(budget, maxIterations);
    this.hold(time);
    return ending;
  }

  /** After `plan` has found nothing: the held plan's feedback law while it lasts, and then the safe input. */
  fallback(lastInput: Float64Array): Float64Array {
    const { rollOut } = this.solver;
    rollOut.first(this.held.shift < Infinity ? this.held : this.holding(this.safeInput, lastInput), this.firstNode);
    return this.firstNode.data;
  }

  private startWarm(shift: number): void {
    const { solver } = this;
    solver.shift(shift);
    solver.offer(this.held);
    if (this.hasOwnProgress) solver.offer(this.progress, true);
  }

  private startCold(lastInput: Float64Array, budget: Budget): void {
    const { solver } = this;
    this.hasGains = false;
    solver.shift(Infinity);
    if (!globalThis.NOHOLD) solver.offer(this.holding(this.guess, lastInput));
    const isGuessed = this.guess.some(Number.isFinite);
    if (!solver.best.exists || !(isGuessed || globalThis.NOLQR || budget.isSpent())) solver.offer(this.regulator);
  }

  private holding(preferred: Float64Array, otherwise: Float64Array): Policy {
    const { inputs } = this.constant;
    for (let i = 0; i < inputs.length; i++) inputs[i] = Number.isNaN(preferred[i]) ? otherwise[i] : preferred[i];
    return this.constant;
  }

  private hold(time: number): void {
    const { solver, held, progress } = this;
    const { best, iterate } = solver;
    this.heldTime = time;
    held.reference.data.set(best.trajectory.data);
    if (solver.iterations > 0) {
      held.gains.data.set(solver.feedback.gains.data);
      this.hasGains = true;
    } else if (this.hasGains) {
      const { data, stride } = held.gains;
      data.copyWithin(0, held.shift * stride, this.problem.sizes.moves * stride);
    } else {
      held.gains.data.fill(0, 0, this.problem.sizes.moves * held.gains.stride);
    }
    this.hasOwnProgress = !iterate.feasible && iterate.objective < best.objective;
    if (this.hasOwnProgress) progress.reference.data.set(iterate.trajectory.data);
  }
}
