import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import type { CompiledProblem } from './compiled-problem.js';
import type { Plan, Violation } from './plan.js';

/** The hard constraints that a plan breaks, each with where and by how much. */
export function violationsOf(problem: CompiledProblem, plan: Plan): Violation[] {
  const { rows, nodeRows, continuous, sizes } = problem;
  const found = new Map<string, Map<number, number>>();
  const note = (name: string, node: number, amount: number): void => {
    if (!(amount > FEASIBILITY_TOLERANCE)) return;
    const amounts = found.get(name) ?? new Map<number, number>();
    found.set(name, amounts.set(node, Math.max(amount, amounts.get(node) ?? 0)));
  };
  for (let node = 0, start = 0; node <= sizes.horizon; node++, start += problem.rowStride) {
    for (let row = 0; row < nodeRows; row++)
      if (!rows[row].soft) note(rows[row].name, node, problem.violation(plan, start + row));
    continuous?.inequalities.forEach(({ source, firstSlot }, n) => {
      if (node === 0) note(source.name, 0, plan.startExcess[n]);
      note(source.name, node + plan.peakInstants[start + firstSlot], plan.peakValues[start + firstSlot]);
    });
  }
  return Array.from(found, ([name, amounts]) => ({ name, nodes: [...amounts.keys()], amounts: [...amounts.values()] }));
}
