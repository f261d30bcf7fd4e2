import type { Components, Method, Needs } from '../components.js';
import type { SolverName, Strategy } from '../options.js';
import { Afslp } from './afslp.js';
import { BfgsIp } from './bfgs-ip.js';
import { Exchange } from './exchange.js';
import { FlexibleSqp } from './flexible-sqp.js';
import { Fsqp } from './fsqp.js';
import { TrustRegionSqp } from './trust-region-sqp.js';

interface Entry extends Needs {
  readonly endsOnDualityGap?: boolean;
  create(parts: Components, strategy: Strategy): Method;
}

export const METHODS: Record<SolverName, Entry> = {
  'fp-sqp': { hessian: 'auto', hasBoxRegion: false, create: (parts) => new TrustRegionSqp(parts, false) },
  'penalty-sqp': { hessian: 'exact', hasBoxRegion: true, create: (parts) => new TrustRegionSqp(parts, true) },
  'flexible-sqp': { hessian: 'exact', hasBoxRegion: true, create: (parts) => new FlexibleSqp(parts) },
  afslp: {
    hessian: 'none',
    hasBoxRegion: true,
    create: (parts, { tube, accuracy }) => new Afslp(parts, accuracy.qp.feasibility, tube),
  },
  fsqp: { hessian: 'exact', hasBoxRegion: true, create: (parts) => new Fsqp(parts.problem, parts) },
  exchange: {
    hessian: 'gauss-newton',
    hasBoxRegion: false,
    endsOnDualityGap: true,
    create: (parts) => new Exchange(parts.problem, parts.subproblem, parts),
  },
  'bfgs-ip': {
    hessian: 'partitioned-bfgs',
    hasBoxRegion: true,
    endsOnDualityGap: true,
    create: (parts) => new BfgsIp(parts.problem, parts.subproblem, parts),
  },
};
