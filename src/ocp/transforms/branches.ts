import { mapExpressions, type Ocp, type Term, type Tree, type Weight } from '../ocp.js';

export const branchCountOf = ({ cases, depth }: Tree): number => cases.length ** depth;

/** Which of the tree's cases a branch has at a node. From the last branching on, it keeps the same. */
export function caseAt({ cases, depth }: Tree, branch: number, stage: number): number {
  return Math.floor(branch / cases.length ** Math.max(depth - 1 - stage, 0)) % cases.length;
}

/** Lets each node have its own values of the uncertain parameters. Summed over all branches, the cost is then their mean. */
export function withBranches(ocp: Ocp): Ocp {
  const { graph, tree } = ocp;
  if (!tree) return ocp;
  const varied = mapExpressions(ocp, graph.substitution(tree.parameters.map(({ source, value }) => [source, value])));
  const share = graph.constant(1 / branchCountOf(tree));
  const scaled = (weight: Weight): Weight => ({ ...weight, node: graph.mul(share, weight.node) });
  const scaledTerm = ({ value, square, ...term }: Term): Term =>
    square
      ? { ...term, value, square: { ...square, weight: scaled(square.weight) } }
      : { ...term, value: graph.mul(share, value) };
  return {
    ...varied,
    parameters: [...ocp.parameters, ...tree.parameters.flatMap(({ isVaried, given }) => [isVaried, given])],
    stage: varied.stage.map(scaledTerm),
    terminal: varied.terminal.map(scaledTerm),
    constraints: varied.constraints.map(({ soft, ...row }) => ({
      ...row,
      soft: soft && { linear: scaled(soft.linear), quadratic: scaled(soft.quadratic) },
    })),
  };
}

/** The branch in which every parameter is nominal throughout, or else the first. */
export function nominalBranchOf(tree: Tree | undefined): number {
  const nominal = tree?.cases.findIndex((values) => values.every(Number.isNaN)) ?? 0;
  return tree && nominal > 0 ? (nominal * (branchCountOf(tree) - 1)) / (tree.cases.length - 1) : 0;
}
