import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { SolverSettings } from '../nlp/options.js';
import { chooseStrategy } from '../nlp/strategy.js';
import { ContinuousPlanner } from './continuous-planner.js';
import { IntegerPlanner } from './integer/integer-planner.js';
import type { Planner } from './planner.js';

export function createPlanner(
  problem: CompiledProblem,
  settings: SolverSettings,
  role: 'controller' | 'helper',
): Planner {
  if (problem.ocp.discrete.length === 0)
    return new ContinuousPlanner(problem, chooseStrategy(problem, settings, role), settings);
  // A poor optimum of the relaxation would be a wrong bound.
  return new IntegerPlanner(
    problem,
    new ContinuousPlanner(problem, chooseStrategy(problem, settings, 'controller'), settings),
  );
}
