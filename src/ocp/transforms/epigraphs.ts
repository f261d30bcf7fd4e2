import { isConstant, type Node } from '../../expression/graph.js';
import { kinkTest } from '../../expression/kinks.js';
import { linearCombination } from '../../expression/linear-combination.js';
import { firstNodes } from '../grid.js';
import { atMost, type Constraint, type Epigraph, type Ocp } from '../ocp.js';
import { createInput, type Input, withMoreInputs } from '../system.js';
import { withMovesAsRateLimits } from './held-moves.js';

/** A sum of kinks is the largest of all the sums of their branches. Beyond so many of those, epigraphs are cheaper. */
const MOST_BRANCHES = 16;
/** Where no input can be added, it goes on to so many. */
const MOST_BRANCHES_ALONE = 64;

/** The cost or constraint that an expression belongs to. Without `holdsAt` it can have no epigraphs. */
export interface Site extends Pick<Constraint, 'name' | 'path' | 'isOfActuators'> {
  readonly holdsAt: Epigraph['holdsAt'] | undefined;
}

/** A term, or its negative, as the largest of some branches. */
interface ConvexForm {
  readonly sign: 1 | -1;
  branches(): Node[];
}

/**
 * Rewrites expressions that are to be small without their convex kinks, and collects what that adds to the problem. A
 * kink with the wrong sign stays as it is.
 */
export class Epigraphs {
  readonly hasKink = kinkTest();
  private readonly inputs: Input[] = [];
  private readonly epigraphs: Epigraph[] = [];
  private readonly rows: Constraint[] = [];
  private readonly concavities = new Set<Node>();

  constructor(private readonly ocp: Ocp) {}

  /** Expressions whose largest is `node`, once every epigraph is as low as its rows allow. */
  branchesOf(node: Node, site: Site, most: number = site.holdsAt ? MOST_BRANCHES : MOST_BRANCHES_ALONE): Node[] {
    const { graph } = this.ocp;
    let [sums, isChanged] = [[graph.zero], false];
    for (const [term, factor] of linearCombination(graph, node, this.hasKink)) {
      const room = most > 1 && sums.length === 1 ? Infinity : most / sums.length;
      const options = this.hasKink(term) ? this.branchesOfTerm(term, factor, site, room) : undefined;
      isChanged ||= !!options;
      sums = sums.flatMap((sum) => (options ?? [graph.mul(factor, term)]).map((option) => graph.add(sum, option)));
    }
    return isChanged ? [...new Set(sums)] : [node];
  }

  /** One expression that is never below `node`, and equal to it then. */
  boundOn(node: Node, site: Site): Node {
    return this.branchesOf(node, site, 1)[0];
  }

  /** `convex` where a factor is not negative, and otherwise `concave`. Only the values at run time may show which. */
  bySignOf(factor: Node, convex: Node, concave: Node): Node {
    const { graph } = this.ocp;
    const isConcave = graph.apply('less', factor, graph.zero, graph.one, graph.zero);
    if (!isConstant(isConcave)) this.concavities.add(isConcave);
    return graph.apply('equal', isConcave, graph.zero, convex, concave);
  }

  /** Whether its form shows that an expression is never negative. */
  isNonNegative(node: Node): boolean {
    const [a, b] = node.operands;
    if (node.value >= 0 || node === this.ocp.grid.duration || ['abs', 'sqrt', 'exp'].includes(node.operation))
      return true;
    if (node.operation === 'max') return this.isNonNegative(a) || this.isNonNegative(b);
    if (node.operation === 'neg') return a.operation === 'min' && a.operands.some(({ value }) => value <= 0);
    if (node.operation === 'mul' && a === b) return true;
    return ['add', 'mul', 'div'].includes(node.operation) && this.isNonNegative(a) && this.isNonNegative(b);
  }

  /** `rewritten` with all that was collected. */
  addTo(rewritten: Ocp): Ocp {
    const { inputs, epigraphs, rows, concavities } = this;
    const whole = {
      ...rewritten,
      epigraphs,
      constraints: [...rewritten.constraints, ...rows],
      concavities: [...concavities],
    };
    return inputs.length > 0 ? withMovesAsRateLimits(withMoreInputs(whole, inputs)) : whole;
  }

  /** At most `room` of them, or undefined if the term is best left alone. */
  private branchesOfTerm(term: Node, factor: Node, site: Site, room: number): Node[] | undefined {
    const { graph } = this.ocp;
    const form = this.convexFormOf(term, site);
    const signed = (node: Node): Node => (form?.sign === 1 ? node : graph.neg(node));
    if (!form || signed(factor).value < 0) return undefined;
    const known = this.epigraphs.find(
      ({ value, holdsAt, isOfActuators }) =>
        value === signed(term) && holdsAt === site.holdsAt && (isOfActuators || !site.isOfActuators),
    );
    const branches = known ? [known.input] : form.branches();
    const fitting = branches.length <= room ? branches : this.addEpigraph(signed(term), branches, site);
    return fitting?.map((branch) =>
      this.bySignOf(signed(factor), graph.mul(signed(factor), branch), graph.mul(factor, term)),
    );
  }

  private convexFormOf(term: Node, site: Site): ConvexForm | undefined {
    const { graph } = this.ocp;
    const [a, b] = term.operands;
    const above = (node: Node): Node => this.boundOn(node, site);
    const largestOf = (sign: 1 | -1, ...nodes: Node[]): ConvexForm => ({
      sign,
      branches: () => nodes.flatMap((node) => this.branchesOf(node, site)),
    });
    const rising = (build: () => Node): ConvexForm => ({ sign: 1, branches: () => [build()] });
    switch (term.operation) {
      case 'max':
        return largestOf(1, a, b);
      case 'min':
        return largestOf(-1, graph.neg(a), graph.neg(b));
      case 'abs':
        return largestOf(1, a, graph.neg(a));
      case 'exp':
        return rising(() => graph.apply('exp', above(a)));
      case 'pow':
        return b.value >= 1 && this.isNonNegative(a) ? rising(() => graph.apply('pow', above(a), b)) : undefined;
      case 'mul':
        if (a === b && a.operation === 'abs') return largestOf(1, graph.square(a.operands[0]));
        if (a === b && this.isNonNegative(graph.neg(a))) return rising(() => graph.square(above(graph.neg(a))));
        return this.isNonNegative(a) && this.isNonNegative(b) ? rising(() => graph.mul(above(a), above(b))) : undefined;
      case 'sqrt':
      case 'log': {
        const { operation } = term;
        if (operation === 'sqrt' && a.operation === 'add' && this.isNonNegative(a))
          return rising(() => graph.apply('sqrt', above(a)));
        return { sign: -1, branches: () => [graph.neg(graph.apply(operation, graph.neg(above(graph.neg(a)))))] };
      }
      default:
        return undefined;
    }
  }

  private addEpigraph(value: Node, branches: readonly Node[], site: Site): Node[] | undefined {
    const { name, path, holdsAt, isOfActuators } = site;
    if (!holdsAt) return undefined;
    const { graph, grid } = this.ocp;
    const input = createInput(graph, `epigraph ${this.inputs.length}`, { role: 'epigraph' });
    this.inputs.push(input);
    this.epigraphs.push({ input, value, holdsAt, isOfActuators });
    for (const branch of branches)
      this.rows.push({ name, path, holdsAt, isOfActuators, isOfEpigraph: true, ...atMost(graph, branch, input) });
    // Only the last node's is used, and the others would be free at no cost.
    const unused = { lower: graph.zero, body: input, upper: graph.zero, only: new Set(firstNodes(grid.horizon - 1)) };
    if (holdsAt === 'terminal') this.rows.push({ name, path, holdsAt: 'inputs', ...unused });
    return [input];
  }
}
