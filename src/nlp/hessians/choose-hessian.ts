import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import type { HessianName } from '../options.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { Damped } from './damped.js';
import { Automatic, Exact, FiniteDifference, GaussNewton } from './derivative-models.js';
import type { HessianModel } from './hessian-model.js';
import { QuasiNewton } from './quasi-newton.js';

/** From formulas if the model has them, and otherwise from differences. */
export function lagrangianHessian(problem: CompiledProblem, subproblem: Subproblem): HessianModel {
  return problem.dynamics.addCurvature ? new Exact(problem, subproblem) : new FiniteDifference(problem, subproblem);
}

export function createHessianModel(
  name: HessianName | 'damped',
  problem: CompiledProblem,
  subproblem: Subproblem,
  typicalCurvature: Table,
): HessianModel {
  // Every model would be trying to find what Gauss-Newton already has exactly.
  if (problem.isQuadratic || name === 'gauss-newton') return new GaussNewton(subproblem);
  if (name !== 'auto' && name !== 'damped' && name !== 'exact' && name !== 'finite-difference')
    return new QuasiNewton(problem, subproblem, name);
  const secondOrder =
    name === 'finite-difference' ? new FiniteDifference(problem, subproblem) : lagrangianHessian(problem, subproblem);
  if (name === 'damped') return new Damped(subproblem, secondOrder, typicalCurvature);
  return name === 'auto' ? new Automatic(problem.arena, new GaussNewton(subproblem), secondOrder) : secondOrder;
}
