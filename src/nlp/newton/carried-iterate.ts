/**
 * The real-time iteration of M. Diehl, H. G. Bock and J. P. Schloeder (2005), for a controller that has one iteration a
 * sample. Far from an optimum, a whole step gains much more than the share of it that a roll-out bears out. So the
 * iterate takes the whole step, as in multiple shooting, and is carried into the next sample with the gaps that this
 * leaves in its dynamics. Its roll-out is only one more candidate, so every plan is still a true one.
 */
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import { copyRange, dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import type { Components } from '../components.js';
import type { IterationLog } from '../iteration.js';
import type { TrackingPolicy } from '../plans/policies.js';
import type { Trial } from '../subproblem/trial.js';
import type { NewtonSubproblem } from './newton-subproblem.js';

/** A whole step is carried if its roll-out gains less than this share of what it predicted. */
const POOR_RATIO = 0.5;
/** The gaps have closed when the roll-out costs what the iterate does, to this share. */
const CLOSED = 0.01;
/** An iterate is given up when its roll-outs have been no use for so many samples in a row. */
const PATIENCE = 5;
/** Second-order corrections of the gaps, which use the step's own Jacobians. */
const CORRECTIONS = 2;
/** A first iterate reaches the targets after this share of the horizon. */
const ARRIVAL = 0.5;

export class CarriedIterate extends Compiled {
  static override compiledAs = 'CarriedIterate';
  /** A shift would break up blocks, and a state that has wrapped round would open a gap of a whole turn. */
  readonly isPossible: boolean;
  exists = false;
  private idleSamples = 0;
  /** Since the last sample. */
  private samples: Integer = 0;
  /** Its costs and rows are those of its own nodes. */
  private readonly point: Plan;
  private readonly previous: Table;
  private readonly gaps: Table;
  /** The step c that closes the gaps, with the inputs left to the feedback, and their size c'Hc. */
  private readonly closing: Table;
  private gapSize = 0;
  private readonly values: Table;
  /** One follows the iterate with its active rows fixed, and one with none. */
  private readonly policies: TrackingPolicy[];
  private readonly bestGains: Float64Array;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback' | 'plans'>,
    private readonly qp: NewtonSubproblem,
    private readonly log: IterationLog,
  ) {
    const { problem, subproblem, feedback, plans } = parts;
    const { stagewise } = subproblem;
    const { horizon, freeNodes, angles } = problem.sizes;
    super(problem.arena);
    this.isPossible = freeNodes.length === horizon && angles.length === 0;
    this.point = problem.createPlan();
    [this.previous, this.gaps, this.closing] = [0, 1, 2].map(() => stagewise.createVector());
    this.values = stagewise.createRowVector();
    this.policies = [stagewise.gains, feedback.gains].map((gains) => plans.createPolicy(gains));
    this.bestGains = new Float64Array(feedback.gains.length);
  }

  /** The last interval and the last node repeat themselves. */
  shift(samples: Integer): void {
    const { horizon, inputs, width } = this.parts.problem.sizes;
    const { data } = this.point.trajectory;
    this.exists &&= samples < horizon;
    this.samples = this.exists ? samples : 0;
    for (let n = 0; n < this.samples; n++) {
      data.copyWithin(horizon * width, (horizon - 1) * width, (horizon - 1) * width + inputs);
      data.copyWithin(0, width);
    }
  }

  get remembered(): string[] {
    return ['exists', 'idleSamples', 'point.trajectory'];
  }

  /**
   * From states on a line to where the cost wants them, and the first inputs of `plan`. It does so only if the inputs
   * drive some state the other way there, as they do a pendulum's, for then a step from `plan` is misled.
   * @host
   */
  startOnLine(plan: Plan): void {
    const { problem } = this.parts;
    const { stagewise } = this.parts.subproblem;
    const { gradient, hessians } = stagewise;
    const { horizon, inputs, modelStates, width } = problem.sizes;
    const { trajectory } = this.point;
    for (let node = 0; node <= horizon; node++)
      copyRange(trajectory.data, node * width, plan.trajectory.data, 0, width);
    problem.differentiate(trajectory, stagewise.gradient, stagewise.rowSlopes);
    hessians.data.fill(0);
    problem.addGaussNewton(trajectory, hessians);
    for (let node = 1; node <= horizon; node++) {
      for (let i = inputs; i < inputs + modelStates; i++) {
        const miss = gradient.data[node * width + i] / hessians.data[node * hessians.stride + i * (width + 1)];
        if (Number.isFinite(miss)) trajectory.data[node * width + i] -= miss * Math.min(1, node / (ARRIVAL * horizon));
      }
    }
    const { jacobians } = stagewise.riccati;
    problem.lineariseDynamics(trajectory, jacobians, 0, horizon);
    const last = (horizon - 1) * jacobians.stride;
    this.exists = false;
    for (let row = 0; row < modelStates * width; row += width)
      this.exists ||= dot(jacobians.data, row, jacobians.data, last + row, inputs) < 0;
    this.idleSamples = 0;
  }

  /** `trial` is the roll-out of a whole step, which would have led to `reached` had the model been linear. @host */
  keepIfMissed(trial: Trial, reached: Table): void {
    this.exists = trial.predicted > CLOSED * trial.origin.magnitude && !(trial.ratio >= POOR_RATIO);
    this.idleSamples = 0;
    if (this.exists) this.point.trajectory.data.set(reached.data);
  }

  /** One iteration, if there is an iterate. The solver's own iterate is then the best plan. @host */
  iterate(budget: Budget): void {
    const { point, bestGains } = this;
    const { feedback, plans } = this.parts;
    if (!this.exists || !budget.allows('matrices')) return;
    bestGains.set(feedback.gains.data);
    this.exists = this.linearise(true) && this.step(budget);
    if (!this.exists) return;
    this.correct(budget);

    const before = plans.best.objective;
    let hasClosed = false;
    for (const policy of this.policies) {
      if (!budget.allows('rollOut')) break;
      policy.reference.data.set(point.trajectory.data);
      const { objective } = plans.rollOut(policy);
      hasClosed ||= Math.abs(objective - point.objective) <= CLOSED * point.magnitude;
    }
    const isUseful = plans.best.objective !== before;
    this.idleSamples = isUseful ? 0 : this.idleSamples + 1;
    this.exists = !hasClosed && this.idleSamples < PATIENCE;
    if (!isUseful) feedback.gains.data.set(bestGains.copyWithin(0, this.samples * feedback.gains.stride));
    plans.iterate.copyFrom(plans.best);
    this.log.addShooting(() => ({
      start: 'an iterate that is carried from sample to sample',
      objective: plans.best.objective,
      maxViolation: plans.best.maxViolation,
      dynamicsGap: 0,
      step: Number(isUseful),
      penalty: 0,
    }));
  }

  /** Each is taken back if it has widened the gaps. */
  private correct(budget: Budget): void {
    const { point, previous } = this;
    for (let count = 0, last = Infinity; count <= CORRECTIONS; count++, last = this.gapSize) {
      const isAffordable = budget.affords('gradient');
      if (isAffordable && !(this.linearise(false) && this.gapSize <= last)) {
        if (count > 0) point.trajectory.data.set(previous.data);
        break;
      }
      if (!isAffordable || count === CORRECTIONS) break;
      previous.data.set(point.trajectory.data);
      if (!this.step(budget)) break;
    }
    this.parts.problem.assess(point);
  }

  private step(budget: Budget): boolean {
    const { point, qp } = this;
    if (!qp.solve(this.values, point, budget)) return false;
    this.parts.problem.arena.vectors.add(point.trajectory, this.closing);
    this.parts.problem.arena.vectors.add(point.trajectory, this.parts.subproblem.direction);
    return true;
  }

  /** The step d = c + e is split so that c closes the gaps. What is left is the usual subproblem in e, about z + c. */
  private linearise(withDynamics: boolean): boolean {
    const { point, qp, gaps, closing, values } = this;
    const { problem, subproblem, feedback, plans } = this.parts;
    const { stagewise } = subproblem;
    const { horizon, inputs, width } = problem.sizes;
    const { vectors } = problem.arena;
    problem.assess(point);
    if (!point.exists) return false;
    qp.linearise(point, withDynamics);
    qp.writeHessian(point, 'none');
    // From the end, so that each node is advanced before the one before it overwrites its states.
    gaps.data.set(point.trajectory.data);
    for (let node = horizon - 1; node >= 0; node--) if (!problem.advance(gaps, node)) return false;
    gaps.data.set(plans.start.data);
    closing.data.fill(0);
    for (let node = 0; node <= horizon; node++) {
      for (let i = node * width + inputs; i < (node + 1) * width; i++)
        closing.data[i] += gaps.data[i] - point.trajectory.data[i];
      if (node < horizon) stagewise.riccati.stepForward(feedback.gains, closing, node);
    }
    stagewise.multiplyHessian(closing, gaps);
    this.gapSize = vectors.dot(closing, gaps);
    vectors.add(stagewise.gradient, gaps);
    stagewise.multiplyRows(closing, values);
    vectors.add(values, point.rows);
    return qp.isConvex;
  }
}
