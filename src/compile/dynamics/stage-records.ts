import type { Entry } from '../../expression/derivatives.js';
import { isConstant, type Node } from '../../expression/graph.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, int, type Int, pair, type Pair, pairAt, pointer } from '../../kernel/instructions.js';
import type { KernelGenerator } from '../../kernel/module.js';
import type { Slots } from '../../kernel/product-list.js';
import { bind, emitGraph } from '../emit.js';
import { type Fission, splitIntoParts } from '../loop-fission.js';
import type { Cell } from '../node-routine.js';
import type { ExplicitScheme } from './explicit-scheme.js';

/** A record's parts, in order. */
type Part = 'states' | 'instant' | 'multipliers' | 'rates' | 'slopes' | 'curvature';

/**
 * The model and its derivatives at every stage of an interval, as slots. Each stage has a record: its point, its
 * multipliers, and what the kernels work out from those.
 */
export class StageRecords {
  readonly count: number;
  /** The slots in one record. */
  readonly length: number;
  /** What is read from a node: its inputs, and the coefficients that the kernels use, by their columns. */
  readonly inputs: number;
  readonly coefficients = new Map<number, number>();
  private readonly first: number;
  private readonly starts: Record<Part, number>;
  private readonly fission: Fission;

  constructor(
    private readonly scheme: ExplicitScheme,
    private readonly slots: Slots,
  ) {
    const { field, states } = scheme;
    this.fission = splitIntoParts(
      field.curvature.map(({ node }) => node),
      field.values,
    );
    const slopes = 3 * states + 1;
    const curvature = slopes + field.jacobian.length;
    this.starts = { states: 0, instant: states, multipliers: states + 1, rates: 2 * states + 1, slopes, curvature };
    this.length = curvature + this.fission.length;
    this.count = scheme.steps * scheme.stages.length;
    this.inputs = slots.take(scheme.inputs);
    this.first = slots.take(this.count * this.length);
  }

  slotOf(stage: number, part: Part, index: number = 0): number {
    return this.first + stage * this.length + this.starts[part] + index;
  }

  /** Of an entry of the model's Jacobian. */
  slopeSlot(stage: number, entry: number): number {
    const { node } = this.scheme.field.jacobian[entry];
    return isConstant(node) ? this.slots.constant(node.value) : this.slotOf(stage, 'slopes', entry);
  }

  /** Of an entry of the Hessian of `multipliers' * f`. */
  curvatureSlot(stage: number, { node }: Entry): number {
    return isConstant(node)
      ? this.slots.constant(node.value)
      : this.slotOf(stage, 'curvature', this.fission.places.get(node));
  }

  coefficientSlot(column: number): number {
    if (!this.coefficients.has(column)) this.coefficients.set(column, this.slots.take());
    return this.coefficients.get(column) as number;
  }

  /** (page, stage, pairs of lanes): the rates and the slopes at one stage. */
  readonly differentiate: KernelGenerator = (fn) => {
    const { values, jacobian } = this.scheme.field;
    const [page, stage, pairs] = [0, 1, 2].map(() => fn.parameter('i32'));
    const cells = [
      ...values.map((node, i) => ({ node, column: this.slotOf(0, 'rates', i) })),
      ...jacobian.flatMap(({ node }, i) => (isConstant(node) ? [] : { node, column: this.slotOf(0, 'slopes', i) })),
    ];
    this.writeCells(fn, page, stage, pairs, cells, new Set());
  };

  /** (page, pairs of lanes): the curvature at every stage. */
  readonly curve: KernelGenerator = (fn) => {
    const [page, pairs] = [0, 1].map(() => fn.parameter('i32'));
    const done = new Set<Node>();
    for (const part of this.fission.parts) {
      const cells = part.map((node) => ({ node, column: this.slotOf(0, 'curvature', this.fission.places.get(node)) }));
      fn.loop(0, this.count, 1, (stage) => this.writeCells(fn, page, stage, pairs, cells, done));
      for (const node of part) done.add(node);
    }
  };

  /** The cells' columns are slots of the first record. `done` are the nodes that earlier parts have left in the records. */
  private writeCells(
    fn: FunctionBuilder,
    page: Int,
    stage: Int,
    pairs: Int,
    cells: Cell[],
    done: ReadonlySet<Node>,
  ): void {
    const [{ field, context, inputs }, { lanes }] = [this.scheme, this.slots];
    const writeAt = (first: Int): void => {
      const shared = fn.cursor(pairAt(pointer(page), first));
      const record = fn.cursor(at(shared, int.mul(stage, this.length * lanes)));
      const own = (part: Part, i?: number): Pair => pair.load(at(record, this.slotOf(0, part, i) * lanes));
      const fixed = context.data.provide((column) => pair.load(at(shared, this.coefficientSlot(column) * lanes)));
      const point = field.variables.map((_, i) =>
        i < inputs ? pair.load(at(shared, (this.inputs + i) * lanes)) : own('states', i - inputs),
      );
      const given = bind(
        [...field.variables, field.instant, ...field.multipliers],
        [...point, own('instant'), ...field.multipliers.map((_, i) => own('multipliers', i))],
        (node) => (done.has(node) ? own('curvature', this.fission.places.get(node)) : fixed(node)),
      );
      emitGraph(
        fn,
        pair,
        cells.map(({ node }) => node),
        given,
        (value, i) => fn.emit(pair.store(at(record, cells[i].column * lanes), value)),
      );
    };
    fn.widen(lanes, () => fn.loop(0, pairs, fn.lanes / 2, writeAt));
  }
}
