import { range } from '../kernel/small-matrix.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import { branchValuesOf, describeBranch } from './branch-values.js';
import type { CompiledProblem } from './compiled-problem.js';
import type { Row } from './continuous/inequalities.js';
import type { Plan, Violation } from './plan.js';

/** Calls back wherever a plan breaks a hard row, however slightly. An instant between two nodes is a fraction. */
export function forEachViolation(
  problem: CompiledProblem,
  plan: Plan,
  callback: (row: Row, node: number, amount: number) => void,
): void {
  const { rows, nodeRows, continuous, sizes } = problem;
  const note: typeof callback = (row, node, amount) => void (amount > 0 && callback(row, node, amount));
  for (let node = 0, start = 0; node <= sizes.horizon; node++, start += problem.rowStride) {
    for (let row = 0; row < nodeRows; row++)
      if (!rows[row].soft) note(rows[row], node, problem.violation(plan, start + row));
    continuous?.inequalities.forEach(({ source, firstSlot }, n) => {
      if (node === 0) note(source, 0, plan.startExcess[n]);
      note(source, node + plan.peakInstants[start + firstSlot], plan.peakValues[start + firstSlot]);
    });
  }
}

/** The hard constraints that a plan breaks, each with where and by how much. In a tree, each branch has its own. */
export function violationsOf(problem: CompiledProblem, plan: Plan): Violation[] {
  const stages = problem.sizes.lastStage + 1;
  const found = range(problem.sizes.branches).map(() => new Map<string, Map<number, number>>());
  forEachViolation(problem, plan, ({ name }, node, amount) => {
    if (amount <= FEASIBILITY_TOLERANCE) return;
    const [own, stage] = [found[Math.floor(node / stages)], node % stages];
    const amounts = own.get(name) ?? new Map<number, number>();
    own.set(name, amounts.set(stage, Math.max(amount, amounts.get(stage) ?? 0)));
  });
  return found.flatMap((own, n) => {
    const where = problem.ocp.tree && own.size > 0 && { branch: describeBranch(branchValuesOf(problem, n)) };
    return Array.from(own, ([name, amounts]) => ({
      name,
      ...where,
      nodes: [...amounts.keys()],
      amounts: [...amounts.values()],
    }));
  });
}
