/** The method of Levenberg and Marquardt, with the scaling of J. J. Moré (1978), on the free unknowns of a fit. */
import { clamp } from '../kernel/vectors.js';
import type { Iterate, Linearisation, Shooting } from './shooting.js';

const FIRST_DAMPING = 1e-3;
const LEAST_DAMPING = 1e-14;
const MOST_REJECTIONS = 14;
/** From this rejection on the whole step is halved too, since damping does not hold the nodes back. */
const FIRST_HALVING = 3;
/** The most that one step multiplies or divides a divisor by. */
const LARGEST_FACTOR = 10;
/** As damping, this holds an unknown where it is. */
const HELD = 1e30;
/** A cost below this, for each reading, is rounding. */
const NEGLIGIBLE_COST = 1e-24;
/** So many steps in a row that gain less than so many tolerances end a descent, as on a dead time's kink or in an endless valley. */
const MOST_IDLE_STEPS = 3;
const IDLE_TOLERANCES = 30;
/** A trial may take this many times the integrator's steps of its iterate. That keeps a descent out of needless stiffness. */
const MOST_SLOWDOWN = 4;

/** What is known of each unknown. */
export interface Domain {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The model has no value where such an unknown is zero, so it keeps its sign. */
  readonly isDivisor: readonly boolean[];
}

export interface Descent extends Iterate {
  readonly cost: number;
  readonly hasConverged: boolean;
}

export interface Allowance {
  /** A share of the cost. */
  readonly tolerance: number;
  readonly iterations: number;
  /** A descent is given up if its pace could not bring it down to this cost. */
  readonly rival?: number;
  onIteration(): void;
}

export function descend(shooting: Shooting, domain: Domain, start: Iterate, allowance: Allowance): Descent {
  const scales = new Float64Array(shooting.free.length);
  const floor = NEGLIGIBLE_COST * shooting.player.experiment.time.length;
  let [iterate, cost, damping] = [start, Infinity, FIRST_DAMPING];
  const end = (hasConverged: boolean): Descent => ({ ...iterate, cost, hasConverged });
  for (let count = 0, idle = 0, hopeless = 0; count < allowance.iterations; count++) {
    const model = shooting.linearise(iterate);
    if (!model) return end(false);
    cost = model.cost;
    allowance.onIteration();
    const mostSteps = MOST_SLOWDOWN * shooting.player.stepper.steps;
    // Old scales fade, or an unknown that once mattered a great deal would be held back for good.
    scales.forEach((scale, n) => (scales[n] = Math.max(scale / 2, model.factor.columnNorm(n))));
    const stepWith = (size: number): Float64Array => dampedStep(shooting, domain, iterate, model, scales, size);
    const negligible = allowance.tolerance * cost + floor;
    if (model.nodeReduction + model.factor.reductionAt(stepWith(LEAST_DAMPING)) <= negligible) return end(true);
    for (let rejections = 0; ; rejections++) {
      const step = stepWith(damping);
      const predicted = model.nodeReduction + model.factor.reductionAt(step);
      if (predicted <= negligible / 1000) return end(true);
      if (rejections === MOST_REJECTIONS) return end(false);
      const share = 0.5 ** Math.max(0, rejections - FIRST_HALVING);
      const point = moved(shooting, domain, iterate, model, step, share);
      const trial = shooting.player.within(mostSteps, () => corrected(shooting, point, cost));
      const ratio = (cost - trial.cost) / (share * predicted);
      if (ratio > 0) {
        damping = Math.max(damping * (ratio > 0.75 ? 0.1 : ratio > 0.25 ? 1 : 3), LEAST_DAMPING);
        idle = cost - trial.cost <= IDLE_TOLERANCES * negligible ? idle + 1 : 0;
        [iterate, cost] = [trial, trial.cost];
        break;
      }
      damping *= 4 * 2 ** rejections;
    }
    if (idle === MOST_IDLE_STEPS) return end(true);
    if (
      cost - (allowance.iterations - count) * (model.cost - cost) > (allowance.rival ?? Infinity) &&
      ++hopeless === MOST_IDLE_STEPS
    )
      break;
  }
  return end(false);
}

/** An unknown that would cross its bound goes onto it, and the others make up for that. */
function dampedStep(
  { free }: Shooting,
  { lower, upper }: Domain,
  { unknowns }: Iterate,
  { factor }: Linearisation,
  scales: Float64Array,
  damping: number,
): Float64Array {
  const damped = factor.trailing(free.length);
  const pull = (n: number, weight: number, target: number): void => {
    damped.row[n] = Math.sqrt(weight) * scales[n];
    damped.row[free.length] = -damped.row[n] * target;
    damped.add();
  };
  free.forEach((_, n) => pull(n, damping, 0));
  for (const held = new Set<number>(); ;) {
    const step = damped.solve();
    const allowed = free.map((j, n) => clamp(step[n], lower[j] - unknowns[j], upper[j] - unknowns[j]));
    const n = allowed.findIndex((change, place) => !held.has(place) && change !== step[place]);
    if (n < 0) return step;
    held.add(n);
    pull(n, HELD, allowed[n]);
  }
}

function moved(
  { free }: Shooting,
  { lower, upper, isDivisor }: Domain,
  from: Iterate,
  model: Linearisation,
  step: Float64Array,
  share: number,
): Iterate {
  const unknowns = from.unknowns.slice();
  free.forEach((j, n) => {
    const change = share * step[n];
    const factor = clamp(1 + change / unknowns[j], 1 / LARGEST_FACTOR, LARGEST_FACTOR);
    unknowns[j] = clamp(isDivisor[j] ? unknowns[j] * factor : unknowns[j] + change, lower[j], upper[j]);
  });
  return { unknowns, nodes: model.nodeStep(step, 1).map((change, i) => from.nodes[i] + share * change) };
}

/** Stiff penalties make much of the gaps that curvature opens. A second-order correction of the nodes closes them. */
function corrected(shooting: Shooting, trial: Iterate, bound: number): Iterate & { cost: number } {
  const cost = shooting.cost(trial, bound);
  const model = cost < bound || shooting.segments === 1 ? undefined : shooting.linearise(trial);
  if (!model) return { ...trial, cost };
  const closer = withNodeStep(shooting, trial, model);
  return { ...closer, cost: shooting.cost(closer, bound) };
}

/** The Gauss-Newton step of the nodes alone. */
export function withNodeStep({ free }: Shooting, { unknowns, nodes }: Iterate, model: Linearisation): Iterate {
  return { unknowns, nodes: model.nodeStep(new Float64Array(free.length), 1).map((change, i) => nodes[i] + change) };
}
