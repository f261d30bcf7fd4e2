import type { SolverName, SolverOptions } from '../options.js';
import type { Method, Parts, Recipe } from '../parts.js';
import { Afslp } from './afslp.js';
import { BfgsIp } from './bfgs-ip.js';
import { Exchange } from './exchange.js';
import { FlexibleSqp } from './flexible-sqp.js';
import { Fsqp } from './fsqp.js';
import { TrustRegionSqp } from './trust-region-sqp.js';

interface Entry extends Recipe {
  create(parts: Parts, settings: SolverOptions): Method;
}

export const METHODS: Record<SolverName, Entry> = {
  'fp-sqp': { hessian: 'auto', hasBoxRegion: false, create: (parts) => new TrustRegionSqp(parts, false) },
  'penalty-sqp': {
    hessian: 'exact',
    hasBoxRegion: true,
    create: (parts) => new TrustRegionSqp(parts, true),
  },
  'flexible-sqp': { hessian: 'exact', hasBoxRegion: true, create: (parts) => new FlexibleSqp(parts) },
  afslp: { hessian: 'none', hasBoxRegion: true, create: (parts, { tube }) => new Afslp(parts, tube) },
  fsqp: { hessian: 'exact', hasBoxRegion: true, create: (parts) => new Fsqp(parts) },
  exchange: { hessian: 'gauss-newton', hasBoxRegion: false, create: (parts) => new Exchange(parts) },
  'bfgs-ip': { hessian: 'partitioned-bfgs', hasBoxRegion: true, create: (parts) => new BfgsIp(parts) },
};
