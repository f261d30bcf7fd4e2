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

export const METHODS: Record<SolverName, Entry> = {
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

/** For a control problem. A time-optimal one has no curvature of its own for FP-SQP's region to take its shape from. */
export function chooseMethod(problem: StageProblem): SolverName {
  return problem.equations.duration ? 'penalty-sqp' : 'fp-sqp';
}
