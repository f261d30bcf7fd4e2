/** Points along an interval's path, as expressions of the node that starts it, at which to sample an integrand. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { Derivatives } from '../expression/derivatives.js';
import { type Node, zip } from '../expression/graph.js';
import { HELD_MARGIN, withHeldTime } from '../expression/held-series.js';
import { interpret } from '../expression/interpreter.js';
import { exactFlow, hasExactFlow } from './exact-flow.js';
import { RK4 } from './grid.js';
import type { Ocp } from './ocp.js';
import { initialInputOf, nominalParametersOf, outputsOf } from './system.js';

export interface QuadraturePoint {
  /** In units of time. */
  readonly weight: Node;
  /** Gives expressions as they are there. */
  at(node: Node): Node;
}

/** The five-point Gauss-Legendre rule on [0, 1], of order 10. */
export const GAUSS = [-2, -1, 0, 1, 2].map((n) => {
  const root = Math.sqrt(10 / 7) * (Math.abs(n) === 2 ? 2 : -2);
  const weight = n === 0 ? 128 / 225 : (322 - 13 * Math.sqrt(70) * Math.sign(root)) / 900;
  return { place: (1 + (Math.sign(n) * Math.sqrt(5 + root)) / 3) / 2, weight: weight / 2 };
});
const MOST_CELLS = 32;
const MOST_HALVINGS = 24;

/** `replacements` hold a share of the way through the interval. */
function pointAt({ graph, grid }: Ocp, share: Node, replacements: [Node, Node][]): QuadraturePoint['at'] {
  const timeAt = (part: Node): Node => graph.add(graph.time, graph.mul(part, graph.constant(grid.interval)));
  // Node data add one margin to the time of a held series themselves.
  const heldShare = graph.apply('min', share, graph.constant(1 - 2 * HELD_MARGIN));
  const replace = graph.substitution(replacements);
  return (node) => replace(withHeldTime(graph, [node], timeAt(heldShare), timeAt(share))[0]);
}

/** The stages of RK4, which is how that method would integrate one more state. The law must have no switches. */
export function rungeKuttaPoints(ocp: Ocp, movesStates: boolean): QuadraturePoint[] {
  return rungeKutta(ocp, movesStates, ocp.graph.one).points;
}

/** Gives expressions as they are a share of the way through the interval. */
export function partWay(ocp: Ocp, share: Node): QuadraturePoint['at'] {
  const { states, grid } = ocp;
  const reached = hasExactFlow(ocp) ? exactFlow(ocp, grid.interval)(share) : rungeKutta(ocp, true, share).end;
  return pointAt(ocp, share, zip(states, reached));
}

/** The integrator's own steps, made so much shorter that they cover this share of the interval. */
function rungeKutta(
  ocp: Ocp,
  movesStates: boolean,
  covered: Node,
): { points: QuadraturePoint[]; end: readonly Node[] } {
  const { graph, grid, states } = ocp;
  const { steps } = grid.integrator;
  const scaled = (value: number): Node => graph.mul(graph.constant(value), covered);
  const length = grid.interval / steps;
  const moved = (from: readonly Node[], share: number, rates: readonly Node[]): Node[] =>
    from.map((value, i) => graph.add(value, graph.mul(scaled(share * length), rates[i])));
  const points: QuadraturePoint[] = [];
  let end: readonly Node[] = states;
  for (let step = 0; step < steps; step++) {
    const start = end;
    let stage = start;
    for (const { at: share, lead, weight } of RK4) {
      const at = pointAt(ocp, scaled((step + share) / steps), zip(states, stage));
      points.push({ weight: scaled(weight * length), at });
      if (!movesStates) continue;
      const rates = outputsOf(ocp).map(at);
      [stage, end] = [moved(start, lead, rates), moved(end, weight, rates)];
    }
  }
  return { points, end };
}

/** Gauss's rule between the switches. If it `movesStates`, they follow the law's exact flow. */
export function gaussPoints(ocp: Ocp, movesStates: boolean): QuadraturePoint[] {
  const { graph, grid, states, switches } = ocp;
  const flow = movesStates ? exactFlow(ocp, grid.interval) : undefined;
  const edges = cellEdges(grid.integrator.steps, movesStates ? modesOf(ocp) : []);
  const breaks = [graph.zero, ...switches.map(({ share }) => share), graph.one];
  // Sorted by expressions, since dead times may be parameters.
  for (let i = 2; i <= switches.length; i++)
    for (let j = i; j > 1; j--)
      [breaks[j - 1], breaks[j]] = (['min', 'max'] as const).map((pick) => graph.apply(pick, breaks[j - 1], breaks[j]));
  return breaks.slice(1).flatMap((end, piece) => {
    const length = graph.sub(end, breaks[piece]);
    const made = switches.map(({ share, isMade }): [Node, Node] => [
      isMade,
      graph.apply('lessEqual', share, breaks[piece], graph.one, graph.zero),
    ]);
    return edges.slice(1).flatMap((edge, cell) =>
      GAUSS.map(({ place, weight }) => {
        const width = edge - edges[cell];
        const share = graph.add(breaks[piece], graph.mul(length, graph.constant(edges[cell] + place * width)));
        return {
          weight: graph.mul(length, graph.constant(weight * width * grid.interval)),
          at: pointAt(ocp, share, [...made, ...zip(states, flow?.(share) ?? states)]),
        };
      }),
    );
  });
}

type Mode = readonly [growth: number, turn: number];

/** The exponents of a linear law's modes over one interval, at the nominal parameters. */
function modesOf(ocp: Ocp): Mode[] {
  const { graph, grid, states, inputs, parameters } = ocp;
  const derivatives = new Derivatives(graph);
  const slopes = outputsOf(ocp).flatMap((rate) => states.map((state) => derivatives.of(rate, state)));
  const values = interpret([...inputs, ...parameters], slopes)([...initialInputOf(ocp), ...nominalParametersOf(ocp)]);
  const exponent = Matrix.from1DArray(states.length, states.length, values).mul(grid.interval);
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(exponent);
  return realEigenvalues.map((growth, i) => [growth, imaginaryEigenvalues[i]]);
}

/** Equal cells that resolve what turns or grows, the first of which is halved until it resolves what decays. */
function cellEdges(steps: number, modes: readonly Mode[]): number[] {
  const cells = Math.max(
    steps,
    ...modes.map(([growth, turn]) => Math.min(Math.ceil(Math.max(growth, turn)), MOST_CELLS)),
  );
  const decay = Math.max(1, ...modes.map(([growth]) => -growth / cells));
  const halvings = Math.min(Math.ceil(Math.log2(decay)), MOST_HALVINGS);
  return [
    0,
    ...Array.from({ length: halvings }, (_, i) => 2 ** (i - halvings) / cells),
    ...Array.from({ length: cells }, (_, i) => (i + 1) / cells),
  ];
}
