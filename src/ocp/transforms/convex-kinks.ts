/**
 * Removes `max`, `min` and `abs` wherever they are convex, and leaves the optimum as it is. A hinge in a cost becomes a
 * soft constraint, whose violation is its epigraph, and which the QP methods handle with no further variable. A
 * constraint becomes a row for each branch. Any other kink gets an input for its epigraph, and so does one in the law of
 * a state that is wanted small.
 */
import { type Node } from '../../expression/graph.js';
import {
  atMost,
  type ConcaveHinge,
  type Constraint,
  isEquality,
  type Ocp,
  type Range,
  residualOf,
  type Term,
} from '../ocp.js';
import { createParameter } from '../system.js';
import { Epigraphs, type Site } from './epigraphs.js';
import { type Hinge, splitHinges } from './hinges.js';
import { lawWithEpigraphs } from './monotone-states.js';
import { withFixedBounds } from './standard-form.js';

/** What a caller can take beside hard rows. */
export interface Additions {
  readonly softRows: boolean;
  readonly inputs: boolean;
}

export function withoutConvexKinks(given: Ocp, additions: Additions): Ocp {
  const ocp = withFixedBounds(given);
  const epigraphs = new Epigraphs(ocp);
  const [stage, terminal] = (['inputs', 'terminal'] as const).map((holdsAt) =>
    new SmoothCost(ocp, epigraphs, holdsAt, additions.softRows).of(holdsAt === 'inputs' ? ocp.stage : ocp.terminal),
  );
  const constraints = ocp.constraints.flatMap((row) =>
    smoothRanges(ocp, epigraphs, row, additions).map((range) => ({ ...row, ...range })),
  );
  const law = additions.inputs ? lawWithEpigraphs(ocp, epigraphs) : ocp.law;
  const concaveHinges = [...stage.concaveHinges, ...terminal.concaveHinges];
  return epigraphs.addTo({
    ...ocp,
    law,
    concaveHinges,
    parameters: [...ocp.parameters, ...concaveHinges.map(({ bias }) => bias)],
    stage: stage.terms,
    terminal: terminal.terms,
    constraints: [...constraints, ...stage.rows, ...terminal.rows],
  });
}

function smoothRanges({ graph }: Ocp, epigraphs: Epigraphs, row: Constraint, additions: Additions): Range[] {
  const { lower, body, upper, soft, throughout, holdsAt } = row;
  if (!epigraphs.hasKink(body) || isEquality(row) || throughout?.isRange) return [row];
  const [inner] = body.operands;
  if (body.operation === 'abs' && !epigraphs.hasKink(inner) && lower.value === -Infinity && upper.value >= 0)
    return [{ lower: graph.neg(upper), body: inner, upper }];
  const takesInputs = additions.inputs && !throughout && holdsAt !== 'first' && holdsAt !== 'later';
  const site: Site = { ...row, holdsAt: takesInputs ? holdsAt : undefined };
  // A soft constraint is charged once, for its worst branch.
  const sideOf = (node: Node, bound: Node): Node[] =>
    Math.abs(bound.value) === Infinity ? [] : soft ? [epigraphs.boundOn(node, site)] : epigraphs.branchesOf(node, site);
  const [above, below] = [sideOf(body, upper), sideOf(graph.neg(body), lower).map(graph.neg)];
  if ([...above, ...below].every((branch) => branch === body)) return [row];
  return [
    ...above.map((branch) => atMost(graph, branch, upper)),
    ...below.map((branch) => ({ lower, body: branch, upper: graph.constant(Infinity) })),
  ];
}

/** The terms of one kind of node without their convex kinks, and the soft rows that stand for some of those. */
class SmoothCost {
  private readonly rows: Constraint[] = [];
  private readonly concaveHinges: ConcaveHinge[] = [];

  constructor(
    private readonly ocp: Ocp,
    private readonly epigraphs: Epigraphs,
    private readonly holdsAt: 'inputs' | 'terminal',
    private readonly usesSoftRows: boolean,
  ) {}

  of(given: readonly Term[]): { terms: Term[]; rows: Constraint[]; concaveHinges: ConcaveHinge[] } {
    const kinked = given.filter((term) => this.epigraphs.hasKink(residualOf(this.ocp.graph, term)));
    const sums = kinked.filter(({ square }) => !square);
    const terms = given.flatMap((term) =>
      !kinked.includes(term) ? term : term.square ? this.ofSquare(term, term.square) : [],
    );
    return {
      terms: sums.length > 0 ? [...terms, this.ofSum(sums)] : terms,
      rows: this.rows,
      concaveHinges: this.concaveHinges,
    };
  }

  /** Together, since convexity may show only in the sum. */
  private ofSum(terms: readonly Term[]): Term {
    const { graph } = this.ocp;
    const { epigraphs } = this;
    const site = this.siteOf(terms[0]);
    const { hinges, rest } = splitHinges(graph, graph.sum(terms.map(({ value }) => value)), epigraphs.hasKink);
    const left = hinges.map((hinge) => this.ofHinge(hinge, site));
    return { ...terms[0], value: graph.sum([epigraphs.boundOn(rest, site), ...left]) };
  }

  /** What is left of it in the cost. */
  private ofHinge({ argument, slope, isTwoSided }: Hinge, site: Site): Node {
    const { graph } = this.ocp;
    const { epigraphs, holdsAt } = this;
    const { zero } = graph;
    let [convex, concave] = [zero, zero];
    if (!(slope.value > 0)) {
      const bias = createParameter(graph, `bias of a hinge ${holdsAt} ${this.concaveHinges.length}`);
      this.concaveHinges.push({ argument, slope, bias, holdsAt });
      const below = isTwoSided ? graph.neg(argument) : zero;
      concave = graph.mul(slope, graph.apply('less', graph.add(argument, bias), zero, below, argument));
    }
    if (slope.value < 0) return concave;
    if (this.usesSoftRows) {
      const range = { ...atMost(graph, argument, zero), ...(isTwoSided && { lower: zero }) };
      this.addSoftRow(site, range, graph.apply('max', slope, zero), zero);
    } else {
      convex = graph.mul(
        slope,
        epigraphs.boundOn(isTwoSided ? graph.apply('abs', argument) : graph.apply('max', argument, zero), site),
      );
    }
    return epigraphs.bySignOf(slope, convex, concave);
  }

  private ofSquare(term: Term, square: NonNullable<Term['square']>): Term[] {
    const { graph } = this.ocp;
    const { epigraphs } = this;
    const [site, residual] = [this.siteOf(term), residualOf(graph, term)];
    const squaring = (value: Node): Term[] => [
      { ...term, value, isAngle: false, square: { ...square, target: graph.zero } },
    ];
    if (residual.operation === 'abs') return squaring(residual.operands[0]);
    const size = [residual, graph.neg(residual)].find((node) => epigraphs.isNonNegative(node));
    if (!size) return [term];
    const { hinges, rest } = splitHinges(graph, size, epigraphs.hasKink);
    const [hinge] = hinges;
    if (!this.usesSoftRows || rest !== graph.zero || hinges.length !== 1 || hinge.isTwoSided)
      return squaring(epigraphs.boundOn(size, site));
    const weight = graph.mul(square.weight.node, graph.square(hinge.slope));
    this.addSoftRow(
      { ...site, path: square.weight.path },
      atMost(graph, hinge.argument, graph.zero),
      graph.zero,
      weight,
    );
    return [];
  }

  private siteOf({ name, path = ['cost'] }: Term): Site {
    return { name, path, holdsAt: this.holdsAt };
  }

  private addSoftRow({ name, path }: Site, range: Range, linear: Node, quadratic: Node): void {
    const soft = { linear: { node: linear, path }, quadratic: { node: quadratic, path } };
    this.rows.push({ name, path, holdsAt: this.holdsAt, ...range, soft, isHinge: true });
  }
}
