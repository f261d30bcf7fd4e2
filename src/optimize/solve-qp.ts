import { InputError } from '../input-error.js';
import type { QpSettings } from '../qp/qp-solver.js';
import { readVector, rowsOf } from '../scenario/matrix-input.js';
import { checkKeys } from '../scenario/named-values.js';
import { section, validate } from '../scenario/schema-parts.js';
import { qpSettings } from '../scenario/schema.js';
import type { QpOptions, QpProblem, QpResult, ReusableQpSolver } from './qp-types.js';
import { QpWorkspace } from './qp-workspace.js';

/** The last three are labels that published problem sets carry. */
const PROBLEM_KEYS = ['P', 'q', 'A', 'l', 'u', 'name', 'n', 'm'];
const OPTION_KEYS = ['start', ...Object.keys(qpSettings)];
const settingsSchema = section(qpSettings);
/** Setting a workspace up takes longer than solving a small problem, so a few are kept. */
const KEPT_WORKSPACES = 8;
/** A larger one would hold on to too much memory. */
const LARGEST_KEPT = 100_000;
const workspaces = new Map<string, QpWorkspace>();

/** Solves a convex quadratic or linear program. Rejects with an `InputError` if the data do not describe one. */
export async function solveQp(problem: QpProblem, options: QpOptions = {}): Promise<QpResult> {
  const settings = readSettings(options);
  const [variables, rows] = shapeOf(problem);
  const key = `${variables} ${rows} ${settings.penalty} ${settings.reduction}`;
  const workspace = workspaces.get(key) ?? new QpWorkspace(variables, rows, settings);
  if (!workspaces.has(key) && variables * (variables + rows) <= LARGEST_KEPT) {
    if (workspaces.size === KEPT_WORKSPACES) workspaces.clear();
    workspaces.set(key, workspace);
  }
  workspace.load(problem, true);
  return workspace.solve(options.start);
}

/**
 * For a sequence of problems of one shape. The solver refers to the data that it is given, so pass any part that changes again.
 *
 * ```ts
 * const solver = await createQpSolver({ P, q, A, l, u });
 * const { x } = solver.solve({ q: nextQ });
 * ```
 */
export async function createQpSolver(first: QpProblem, options: QpOptions = {}): Promise<ReusableQpSolver> {
  const workspace = new QpWorkspace(...shapeOf(first), readSettings(options));
  let [problem, start, areMatricesLoaded] = [first, options.start, true];
  workspace.load(first, true);
  return {
    solve(changes = {}) {
      checkKeys(changes as unknown, PROBLEM_KEYS, 'key', []);
      const next = { ...problem, ...changes };
      const hasNewMatrices = !areMatricesLoaded || 'P' in changes || 'A' in changes;
      areMatricesLoaded = false;
      workspace.load(next, hasNewMatrices);
      [problem, areMatricesLoaded] = [next, true];
      const result = workspace.solve(start);
      start = result.status === 'optimal' ? { x: [...result.x], y: [...result.y] } : undefined;
      return result;
    },
  };
}

function readSettings(options: QpOptions): QpSettings {
  checkKeys(options as unknown, OPTION_KEYS, 'option', ['options']);
  const { penalty, reduction } = options;
  return penalty === undefined && reduction === undefined
    ? {}
    : validate(settingsSchema, { penalty, reduction }, ['options']);
}

function shapeOf(problem: QpProblem): [variables: number, rows: number] {
  checkKeys(problem as unknown, PROBLEM_KEYS, 'key', []);
  const { length } = readVector(problem.q, undefined, ['q']);
  if (length === 0) throw new InputError(['q'], 'needs at least one entry');
  return [length, rowsOf(problem.A ?? [], ['A']).length];
}
