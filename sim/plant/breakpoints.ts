/** The instants at which a law's dependence on the time jumps, has a kink or peaks. A step across one could miss a pulse. */
import { Derivatives } from '../../src/expression/derivatives.js';
import { inOrder, isConstant, isFixed, type Node } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import { outputsOf, type System } from '../../src/ocp/system.js';

/** A function of the time is taken to turn at most once in each of so many cells of an interval. */
const CELLS = 32;
/** Bounds the work where rounding makes a condition flicker. */
const MOST_PIECES = 10_000;
/** An instant is located to this share of the interval. */
const RESOLUTION = 1e-13;

export type Piece = readonly [from: number, to: number];

const COMPARING = ['less', 'lessEqual', 'equal', 'min', 'max'];

/** Whether the law has a table, a condition or a kink. */
export function isPiecewise(system: System): boolean {
  return inOrder(outputsOf(system)).some(({ operation }) =>
    [...COMPARING, 'abs', 'stairs', 'floor'].includes(operation),
  );
}

/** Returns a function that cuts an interval into the pieces between those instants. */
export function smoothPieces(system: System, parameters: Float64Array): (from: number, to: number) => Piece[] {
  const { graph } = system;
  const [clock, derivatives] = [graph.variable(), new Derivatives(graph)];
  const onClock = graph.substitution([[graph.time, clock]]);
  const isOfTime = (node: Node): boolean => isFixed(node) && node.usesTime;
  const operations = inOrder(outputsOf(system));
  const differences = operations.flatMap(({ operation, operands: [a, b] }) =>
    COMPARING.includes(operation) ? graph.sub(a, b) : operation === 'abs' ? a : [],
  );
  const slopes = [...operations, ...differences].filter(isOfTime).map((node) => derivatives.of(onClock(node), clock));
  const signed = [...new Set([...differences.filter(isOfTime), ...slopes.filter((slope) => !isConstant(slope))])];
  const numbered = operations.filter(isOfTime).flatMap((node) => {
    if (node.operation === 'floor') return node;
    return node.stairs?.piece ? graph.stairs(node.stairs.piece, node.operands[0]) : [];
  });
  if (signed.length + numbered.length === 0) return (from, to) => [[from, to]];
  const evaluate = interpret([graph.time, clock, ...system.parameters], [...signed, ...numbered]);
  /** Equal at two instants if the same formulas hold at both. */
  const regimeAt = (time: number): string =>
    evaluate([time, time, ...parameters])
      .map((value, i) => (i < signed.length ? Math.sign(value) : value))
      .join();

  return (from, to) => {
    const pieces: Piece[] = [];
    let start = from;
    const bisect = (low: number, before: string, high: number, after: string): void => {
      if (before === after || pieces.length >= MOST_PIECES) return;
      const middle = (low + high) / 2;
      if (high - low <= RESOLUTION * (to - from) || middle === low || middle === high) {
        if (low > start) pieces.push([start, low]);
        start = high;
        return;
      }
      const between = regimeAt(middle);
      bisect(low, before, middle, between);
      bisect(middle, between, high, after);
    };
    const grid = Array.from({ length: CELLS + 1 }, (_, i) => (i === CELLS ? to : from + ((to - from) * i) / CELLS));
    const regimes = grid.map(regimeAt);
    for (let i = 0; i < CELLS; i++) bisect(grid[i], regimes[i], grid[i + 1], regimes[i + 1]);
    return to > start ? [...pieces, [start, to]] : pieces;
  };
}
