import { isConstant } from '../../expression/graph.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { pair, type Pair, pairAt, pointer, type Pointer } from '../../kernel/instructions.js';
import { nodeRoutine } from '../node-routine.js';
import type { Couplings } from './dynamics.js';
import type { ExplicitScheme } from './explicit-scheme.js';

/** Beyond this many products, the code takes longer to compile than it saves. */
const MOST_PRODUCTS = 6000;
const ONE = pair.constant(1);

/** The entries of one direction's sensitivity that are not zero, by their places among the inputs and states. */
type Tangent = Map<number, Pair>;

/**
 * An explicit integrator's Jacobian, with code of its own for each direction that leaves out whatever the model's
 * structure makes zero. A state that acts only on its neighbours costs only those.
 */
export class SparseSensitivities {
  readonly couplings: Couplings;
  private products = 0;
  /** For each input and state, the entries of the right-hand side's Jacobian in its column. */
  private readonly columns: number[][];

  constructor(private readonly scheme: ExplicitScheme) {
    const { variables, jacobian } = scheme.field;
    this.columns = variables.map(() => []);
    jacobian.forEach(({ column }, entry) => this.columns[column].push(entry));
    this.couplings = variables.map((_, direction) => this.reachOf(direction));
  }

  get isAffordable(): boolean {
    return this.products <= MOST_PRODUCTS;
  }

  /** A node routine on (coefficients, trajectory, jacobians). It leaves the zeros alone. */
  readonly linearise = nodeRoutine((fn, [coefficients, trajectory, jacobians]) => {
    const { context, field, inputs, states, steps, stages } = this.scheme;
    const [entries, directions] = [field.jacobian.length, this.couplings.length];
    const slopes = pointer(context.arena.table(stages.length, 2 * entries).address);
    const carried = pointer(context.arena.table(steps > 1 ? directions : 0, 2 * states).address);
    const placeOf = (direction: number, state: number): Pointer => pairAt(carried, direction * states + state);
    const eachCarried = (visit: (direction: number, state: number) => void): void =>
      this.couplings.forEach((reached, direction) => steps > 1 && reached.forEach((state) => visit(direction, state)));
    const write = (direction: number, state: number, value: Pair): void =>
      jacobians.store(state * context.width + direction, fn.variable(value));

    eachCarried((direction, state) =>
      fn.emit(pair.store(placeOf(direction, state), pair.constant(Number(direction === inputs + state)))),
    );
    const record = fn.cursor(slopes);
    const start = field.variables.map((_, i) => trajectory.load(i));
    this.scheme.integrate(fn, pair, start, context.data.providePairs(coefficients), {
      nodes: field.jacobian.map(({ node }) => node),
      beginStep: () => fn.assign(record.base, fn.cursor(slopes).base),
      stage: (_stage, _point, values) => {
        values.forEach(
          (value, entry) => isConstant(field.jacobian[entry].node) || fn.emit(pair.store(pairAt(record, entry), value)),
        );
        fn.move(record, 2 * entries);
      },
      endStep: () =>
        this.couplings.forEach((reached, direction) => {
          const tangent: Tangent = new Map([[direction, ONE]]);
          if (steps > 1)
            for (const state of reached) tangent.set(inputs + state, fn.variable(pair.load(placeOf(direction, state))));
          const end = this.emitStep(fn, slopes, tangent, new Set(reached));
          for (const state of reached) {
            const value = end.get(inputs + state) ?? pair.constant(0);
            if (steps > 1) fn.emit(pair.store(placeOf(direction, state), value));
            else write(direction, state, value);
          }
        }),
    });
    eachCarried((direction, state) => write(direction, state, pair.load(placeOf(direction, state))));
  });

  /** Takes a tangent through one step, whose stages have left their Jacobians at `slopes`. */
  private emitStep(fn: FunctionBuilder, slopes: Pointer, start: Tangent, reached: Set<number>): Tangent {
    const { field, inputs, stages, discrete } = this.scheme;
    const addTo = (sum: Tangent, place: number, a: Pair, b: Pair): void => {
      const [term, old] = [a === ONE ? b : b === ONE ? a : pair.mul(a, b), sum.get(place)];
      sum.set(place, old ? pair.add(old, term) : term);
    };
    const end: Tangent = new Map(discrete ? [] : start);
    let point = start;
    stages.forEach(({ lead, weight }, stage) => {
      const change: Tangent = new Map();
      for (const [column, value] of point) {
        for (const entry of this.columns[column]) {
          const { row, node } = field.jacobian[entry];
          const slope = !isConstant(node)
            ? pair.load(pairAt(slopes, stage * field.jacobian.length + entry))
            : node.value === 1
              ? ONE
              : pair.constant(node.value);
          if (reached.has(row)) addTo(change, inputs + row, slope, value);
        }
      }
      const [leads, weights] = [lead, weight].map((factor) => fn.variable(pair.constant(factor)));
      point = new Map(start);
      for (const [place, sum] of change) {
        const rate = fn.variable(sum);
        addTo(end, place, weights, rate);
        if (lead === 0) continue;
        addTo(point, place, leads, rate);
        point.set(place, fn.variable(point.get(place) ?? rate));
      }
    });
    return end;
  }

  /** Each stage of the interval carries an effect one link further. */
  private reachOf(direction: number): number[] {
    const { field, inputs, steps, stages, discrete } = this.scheme;
    const reached = new Set(direction < inputs || discrete ? [] : [direction - inputs]);
    let [frontier, entries] = [[direction], 0];
    for (let stage = 0; stage < steps * stages.length && (frontier.length > 0 || steps === 1); stage++) {
      const rows = frontier.flatMap((column) => this.columns[column].map((entry) => field.jacobian[entry].row));
      frontier = [...new Set(rows)].filter((row) => !reached.has(row)).map((row) => inputs + row);
      for (const row of rows) reached.add(row);
      entries += rows.length;
      if (steps === 1) this.products += entries + 2 * reached.size;
    }
    if (steps > 1) this.products += stages.length * (entries + 2 * reached.size);
    return [...reached].sort((a, b) => a - b);
  }
}
