import { CompiledProblem } from '../compile/compiled-problem.js';
import { copyRange } from '../kernel/vectors.js';
import { NlpSolver } from '../nlp/nlp-solver.js';
import { ConstantPolicy, type TrackingPolicy } from '../nlp/plans/policies.js';
import { chooseStrategy } from '../nlp/strategy.js';
import type { Ocp } from '../ocp/ocp.js';
import { nominalParametersOf } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import { Attitudes } from '../scenario/attitudes.js';
import { LEFT_OUT } from './innovation-gate.js';
import { NoiseDynamics } from './noise-dynamics.js';
import type { Moment } from './timeline.js';
import type { Transition } from './transition.js';

const MAX_ITERATIONS = 30;

/**
 * The constrained moving-horizon estimator: the least process and measurement noise that explains the last few moments,
 * posed as a control problem and solved by FP-SQP. The Kalman filter's prior at the first of them is the arrival cost.
 */
export class MovingHorizon {
  readonly window: number;
  private readonly dynamics: NoiseDynamics;
  private readonly problem: CompiledProblem;
  private readonly solver: NlpSolver;
  private readonly noNoise: Float64Array;
  private readonly quiet: ConstantPolicy;
  private readonly lastWindow: TrackingPolicy;
  private readonly times: Float64Array;
  /** For each node: the known parameters, the input, the readings and their weights. */
  private readonly data: Float64Array;
  private readonly attitudes: Attitudes;

  constructor(
    private readonly noise: NoiseModel,
    private readonly transition: Transition,
    ocp: Ocp,
  ) {
    this.window = ocp.grid.horizon;
    this.attitudes = new Attitudes(ocp.states);
    this.dynamics = new NoiseDynamics(transition, noise.processNoise);
    this.problem = new CompiledProblem(ocp, this.dynamics);
    this.times = new Float64Array(this.window + 1);
    this.data = Float64Array.from(Array.from(this.times, () => [...nominalParametersOf(ocp)]).flat());
    this.problem.moveTo(this.times, this.data);
    this.solver = new NlpSolver(this.problem, chooseStrategy(this.problem, { hessian: 'gauss-newton' }, 'single'));
    this.noNoise = new Float64Array(noise.processNoise.length);
    this.quiet = new ConstantPolicy(this.noNoise, this.noNoise);
    this.lastWindow = this.solver.plans.createPolicy();
  }

  /** Replaces the mean of moment `last`. If the solver gets nowhere, the Kalman filter's stays. */
  refine(moments: readonly Moment[], last: number, budget: Budget): void {
    const { solver, window } = this;
    const { plans } = solver;
    let first = Math.max(0, last - window + 1);
    // A gap is crossed in pieces that the window has no nodes for, so it starts after one.
    for (let i = first; i <= last; i++) {
      if (moments[i].prior.mean.some(Number.isNaN)) first = i + 1;
      else if (i > 0 && moments[i].position - moments[i - 1].position > 1 + 1e-9) first = i;
    }
    if (first > last) return;
    this.load(moments, first, last);
    solver.begin(moments[first].prior.mean, this.noNoise);
    // A prior can lie where the model has no slope, and so can a poor last window. Each start is a check on the other.
    let hasConverged = false;
    for (const start of this.writeLastWindow(moments, first, last) ? [this.lastWindow, this.quiet] : [this.quiet]) {
      if (budget.wasSpent || !solver.startFrom(start, budget)) continue;
      const reason = solver.descend('a window', { budget, maxIterations: solver.iterations + MAX_ITERATIONS });
      hasConverged ||= reason === 'converged';
    }
    if (!plans.best.exists || (budget.wasSpent && !hasConverged)) return;
    const size = this.noNoise.length;
    const { data, stride } = plans.best.trajectory;
    copyRange(moments[last].posterior.mean, 0, data, window * stride + size, size);
    this.attitudes.normalise(moments[last].posterior.mean);
    for (let index = first, start = (window - last + first) * stride; index <= last; index++, start += stride)
      moments[index].smoothed = data.slice(start, start + 2 * size);
  }

  /** The noise that retraces the last window's states. Returns false if that window did not reach this one. */
  private writeLastWindow(moments: readonly Moment[], first: number, last: number): boolean {
    const size = this.noNoise.length;
    const { data, stride } = this.lastWindow.reference;
    const state = moments[first].smoothed?.subarray(size);
    if (!state) return false;
    data.fill(0);
    this.dynamics.writeArrivalNoise(moments[first].prior.mean, state, data);
    for (let index = first; index < last; index++) {
      const node = moments[index].smoothed;
      if (node) copyRange(data, (this.window - last + index) * stride, node, 0, size);
    }
    return true;
  }

  /** A window that is not yet full begins with nodes at which no time passes and nothing is measured. */
  private load(moments: readonly Moment[], first: number, last: number): void {
    const { window, data, dynamics } = this;
    const stride = data.length / (window + 1);
    dynamics.setArrivalCovariance(moments[first].prior.covariance);
    for (let node = 0; node <= window; node++) {
      const index = last - window + node;
      const moment = moments[Math.max(index, first)];
      const input = this.transition.signalsAt({
        ...moment,
        input: (moments[Math.max(index, first) - 1] ?? moment).input,
      });
      const reading = Array.from(moment.reading, (value, n) =>
        index >= first && moment.verdicts[n] !== LEFT_OUT ? value : NaN,
      );
      const weights = reading.map((value, n) =>
        Number.isNaN(value) ? 0 : (moment.noise[n] || this.noise.measurementNoise[n]) ** -2,
      );
      data.set([...moment.parameters, ...input, ...reading.map((value) => value || 0), ...weights], node * stride);
      this.times[node] = this.transition.timeAt(moment.position);
      if (node > 0)
        dynamics.legs[node - 1] = {
          segment: moment,
          share: index >= first && index < last ? moments[index + 1].position - moment.position : 0,
        };
    }
    this.problem.moveTo(this.times, data);
  }
}
