import type { StageProblem } from '../../model/problem/stage-problem.js';
import type { ControllerSettings, SolverName } from '../../model/scenario/types.js';
import type { Method, Parts, Recipe } from '../parts.js';
import { Afslp } from './afslp.js';
import { BfgsIp } from './bfgs-ip.js';
import { Exchange } from './exchange.js';
import { FlexibleSqp } from './flexible-sqp.js';
import { Fsqp } from './fsqp.js';
import { TrustRegionSqp } from './trust-region-sqp.js';

interface Entry {
  readonly recipe: Recipe;
  create(parts: Parts, settings: Pick<ControllerSettings, 'tube'>): Method;
}

const METHODS: Record<SolverName, Entry> = {
  'fp-sqp': { recipe: { hessian: 'auto', hasBoxRegion: false }, create: (parts) => new TrustRegionSqp(parts, false) },
  'penalty-sqp': {
    recipe: { hessian: 'exact', hasBoxRegion: true },
    create: (parts) => new TrustRegionSqp(parts, true),
  },
  'flexible-sqp': { recipe: { hessian: 'exact', hasBoxRegion: true }, create: (parts) => new FlexibleSqp(parts) },
  afslp: { recipe: { hessian: 'none', hasBoxRegion: true }, create: (parts, { tube }) => new Afslp(parts, tube) },
  fsqp: { recipe: { hessian: 'exact', hasBoxRegion: true }, create: (parts) => new Fsqp(parts) },
  exchange: { recipe: { hessian: 'gauss-newton', hasBoxRegion: false }, create: (parts) => new Exchange(parts) },
  'bfgs-ip': { recipe: { hessian: 'partitioned-bfgs', hasBoxRegion: true }, create: (parts) => new BfgsIp(parts) },
};

/** The duration stretches every interval at once, so its box is narrower than its size. */
const DURATION_SHARE = 0.3;
/** While the region alone stops a duration from falling, the multipliers are all zero and no guide to the weight. */
const LEAST_TIMED_PENALTY = 1e-5;

/** The method that the settings name or the problem suggests, with its recipe adapted to both. */
export function chooseMethod(
  { equations: { duration, inputs } }: StageProblem,
  settings: Pick<ControllerSettings, 'solver' | 'hessian'>,
): Entry & { name: SolverName } {
  // A duration has no curvature of its own for FP-SQP's region to take its shape from, or for Gauss-Newton to start
  // with.
  const name = settings.solver ?? (duration ? 'penalty-sqp' : 'fp-sqp');
  const { recipe, create } = METHODS[name];
  const usual = duration && recipe.hessian === 'exact' ? 'auto' : recipe.hessian;
  const hessian = usual === 'none' ? usual : (settings.hessian ?? usual);
  if (!duration) return { name, create, recipe: { ...recipe, hessian } };
  const boxShares = inputs.map((input) => (input === duration ? DURATION_SHARE : 1));
  return {
    name,
    create,
    recipe: {
      ...recipe,
      hessian: hessian === 'auto' ? 'damped' : hessian,
      boxShares,
      leastPenalty: LEAST_TIMED_PENALTY,
    },
  };
}
