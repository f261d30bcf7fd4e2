import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { at, pointer, real } from '../../kernel/instructions.js';
import { type Kernel, type KernelGenerator, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import { emitGraph } from '../emit.js';
import type { NodeData } from '../node-data.js';
import { type Cell, inSequence, symmetricCells } from '../node-routine.js';
import type { DynamicsContext } from './dynamics.js';
import type { SymbolicField } from './symbolic-field.js';

/** A model's right-hand side f, one point at a time, for the integrators that have no generated kernels. */
export abstract class VectorField extends Compiled {
  static override compiledAs = 'VectorField';
  /** `[inputs; states; time; multipliers]`, of which a caller fills in what is needed. */
  readonly argument: Table;
  readonly value: Table;
  /** States by `size`. */
  readonly jacobian: Table;

  constructor(
    arena: Arena,
    readonly states: Integer,
    /** The number of inputs and states. */
    readonly size: Integer,
    readonly hasConstantJacobian: boolean,
  ) {
    super(arena);
    this.argument = arena.vector(size + 1 + states);
    this.value = arena.vector(states);
    this.jacobian = arena.table(states, size);
  }

  /** The point is at `offset` in `points`. */
  moveTo(time: number, points: Float64Array, offset: Integer): void {
    copyRange(this.argument.data, 0, points, offset, this.size);
    this.argument.data[this.size] = time;
  }

  /** With the parameters of a node. */
  abstract evaluate(node: Integer): void;
  abstract differentiate(node: Integer): void;
}

type Quantity = 'value' | 'jacobian' | 'curvature';

export class CompiledField extends VectorField {
  static override compiledAs = 'CompiledField';
  /** The Hessian of `multipliers' * f`. */
  readonly curvature: Table;
  private readonly data: NodeData;
  private readonly kernels: Record<Quantity, Kernel>;

  constructor({ arena, data }: DynamicsContext, field: SymbolicField) {
    super(arena, field.values.length, field.variables.length, field.hasConstantJacobian);
    const { size } = this;
    const leaves = new Map([...field.variables, field.instant, ...field.multipliers].map((leaf, i) => [leaf, i]));
    this.data = data;
    this.curvature = arena.table(size, size);
    const generator =
      (result: Table, cells: Cell[]): KernelGenerator =>
      (fn) => {
        const coefficients = fn.pointerParameter();
        const fixed = data.provide((column) => real.load(at(coefficients, column)));
        const values = emitGraph(
          fn,
          real,
          cells.map(({ node }) => node),
          (node) => {
            const place = leaves.get(node);
            return place === undefined ? fixed(node) : real.load(at(pointer(this.argument.address), place));
          },
        );
        cells.forEach(({ column }, i) => fn.emit(real.store(at(pointer(result.address), column), values[i])));
      };
    this.kernels = new KernelModule({
      value: generator(this.value, inSequence(field.values)),
      jacobian: generator(
        this.jacobian,
        field.jacobian.map(({ row, column, node }) => ({ node, column: row * size + column })),
      ),
      curvature: generator(this.curvature, symmetricCells(field.curvature, size)),
    }).attach(arena);
  }

  evaluate(node: Integer): void {
    this.kernels.value(this.data.coefficients.rowAddress(node));
  }

  differentiate(node: Integer): void {
    this.kernels.jacobian(this.data.coefficients.rowAddress(node));
  }

  curve(node: Integer): void {
    this.kernels.curvature(this.data.coefficients.rowAddress(node));
  }
}
