/**
 * Finds the states that a problem only ever wants smaller, or only larger, such as a peak that is charged for. A convex
 * kink in the law of such a state can give way to its epigraph, since nothing is gained by leaving that slack. A wrong
 * guess of a sign cannot make a wrong optimum: the problem with epigraphs is a relaxation, and every plan is tightened.
 */
import { dependsOn, inOrder, isFixed, type Node } from '../../expression/graph.js';
import { interpret } from '../../expression/interpreter.js';
import { isKink } from '../../expression/kinks.js';
import { type Ocp, residualOf } from '../ocp.js';
import { type Law, nominalParametersOf } from '../system.js';
import type { Epigraphs } from './epigraphs.js';

/** How one value follows another: 1 if it never falls, -1 if it never rises, 0 if it does not depend on it, else NaN. */
type Direction = number;

const both = (a: Direction, b: Direction): Direction => (a === 0 ? b : b === 0 || a === b ? a : NaN);
const times = (a: Direction, b: Direction): Direction => (a === 0 || b === 0 ? 0 : a * b);
const RISING = ['add', 'max', 'min', 'exp', 'log', 'sqrt', 'tanh', 'atan', 'sinh'];

/** The law, with an epigraph for each convex kink that bounds such a state. The bounds must be fixed. */
export function lawWithEpigraphs(ocp: Ocp, epigraphs: Epigraphs): Law {
  const { graph, law, states } = ocp;
  // A search over levels only evaluates the law, and `lqr` weighs every state both ways.
  if (law.kind !== 'expressions' || !law.outputs.some(epigraphs.hasKink) || ocp.discrete.length > 0 || ocp.lqr)
    return law;
  // An epigraph is one number for a whole interval.
  const varies = (node: Node): boolean => node.usesTime || states.some((state) => dependsOn(node, state));
  const costs = new CostDirections(ocp, law.outputs, epigraphs).ofStates();
  const outputs = law.outputs.map((output, i) => {
    if (!law.discrete && inOrder([output]).some((node) => isKink(node) && varies(node))) return output;
    const site = { name: states[i].name, path: law.path, holdsAt: 'inputs' } as const;
    if (costs[i] === 1) return epigraphs.boundOn(output, site);
    return costs[i] === -1 ? graph.neg(epigraphs.boundOn(graph.neg(output), site)) : output;
  });
  return { ...law, outputs };
}

class CostDirections {
  /** The states that their laws keep from falling below zero, or below where they start. */
  private readonly floored: Set<Node>;

  constructor(
    private readonly ocp: Ocp,
    private readonly outputs: readonly Node[],
    private readonly epigraphs: Epigraphs,
  ) {
    const isFloored = (state: Node, output: Node): boolean =>
      output === state ||
      epigraphs.isNonNegative(output) ||
      (output.operation === 'max' && output.operands.some((branch) => isFloored(state, branch)));
    this.floored = new Set(
      ocp.states.filter((state, i) => ocp.law.discrete && outputs[i] !== state && isFloored(state, outputs[i])),
    );
  }

  /** How the cost and the violations follow each state, now and through the states that it drives. */
  ofStates(): Direction[] {
    const { states, law } = this.ocp;
    const costs = states.map((state) => this.direct(state));
    // Under a differential equation, a state's own effect on its rate cannot make two solutions cross.
    const effects = states.map((state, i) =>
      this.outputs.map((output, j) => (i === j && !law.discrete ? 0 : this.along(output, state))),
    );
    for (let isChanged = true; isChanged;) {
      isChanged = false;
      effects.forEach((row, i) => {
        const cost = row.reduce((all, effect, j) => both(all, times(effect, costs[j])), costs[i]);
        isChanged ||= !Object.is(cost, costs[i]);
        costs[i] = cost;
      });
    }
    return costs;
  }

  private direct(state: Node): Direction {
    const { graph, stage, terminal, constraints } = this.ocp;
    const ofTerms = [...stage, ...terminal].map((term) => {
      const residual = residualOf(graph, term);
      return times(this.along(residual, state), term.square ? this.signOf(residual) : 1);
    });
    const ofRows = constraints.map(({ lower, body, upper }) => {
      const hasLower = lower.value !== -Infinity && !(lower.value <= 0 && this.floored.has(body));
      return times(this.along(body, state), both(Number(upper.value !== Infinity), hasLower ? -1 : 0));
    });
    return [...ofTerms, ...ofRows].reduce(both, 0);
  }

  private along(output: Node, state: Node): Direction {
    const known = new Map<Node, Direction>([[state, 1]]);
    for (const node of inOrder([output], (reached) => !dependsOn(reached, state))) {
      const { operation, operands } = node;
      const [a, b] = operands;
      const [da, db = 0] = operands.map((operand) => known.get(operand) ?? 0);
      let direction = NaN;
      if (RISING.includes(operation)) direction = both(da, db);
      else if (operation === 'neg') direction = -da;
      else if (operation === 'sub') direction = both(da, -db);
      else if (operation === 'mul') direction = both(times(da, this.signOf(b)), times(db, this.signOf(a)));
      else if (operation === 'div' && db === 0) direction = times(da, this.signOf(b));
      else if (operation === 'pow' && b.value > 0 && this.signOf(a) === 1) direction = da;
      known.set(node, direction);
    }
    return known.get(output) ?? 0;
  }

  /** That of a fixed value is read at the nominal parameters, over the first horizon. A price of zero counts as positive. */
  private signOf(node: Node): Direction {
    const { graph, parameters, grid } = this.ocp;
    if (this.floored.has(node) || this.epigraphs.isNonNegative(node)) return 1;
    if (!isFixed(node)) return NaN;
    const [valueAt, nominal] = [interpret([graph.time, ...parameters], [node]), nominalParametersOf(this.ocp)];
    const values = Array.from({ length: grid.horizon + 1 }, (_, k) => valueAt([k * grid.interval, ...nominal])[0]);
    return values.every((value) => value >= 0) ? 1 : values.every((value) => value <= 0) ? -1 : NaN;
  }
}
