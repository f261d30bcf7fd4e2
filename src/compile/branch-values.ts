import { interpret } from '../expression/interpreter.js';
import { range } from '../kernel/small-matrix.js';
import type { CompiledProblem } from './compiled-problem.js';

const DIGITS = 6;

/** The uncertain parameters' values in a branch of the problem in hand: for each, one for each node at which the tree branches. */
export function branchValuesOf({ ocp, data, sizes }: CompiledProblem, branch: number): Record<string, number[]> {
  const { tree, parameters } = ocp;
  if (!tree) return {};
  const evaluate = interpret(
    parameters,
    tree.parameters.map(({ value }) => value),
  );
  const stages = range(tree.depth).map((stage) =>
    evaluate(parameters.map((_, i) => data.parameterAt(branch * (sizes.lastStage + 1) + stage, i))),
  );
  return Object.fromEntries(tree.parameters.map(({ source }, i) => [source.name, stages.map((values) => values[i])]));
}

/** As in "heat = 665, rate = 4.9 then 7". */
export function describeBranch(values: Readonly<Record<string, readonly number[]>>): string {
  const rounded = (value: number): number => Number(value.toPrecision(DIGITS));
  return Object.entries(values)
    .map(([name, own]) => `${name} = ${own.map(rounded).join(' then ')}`)
    .join(', ');
}
