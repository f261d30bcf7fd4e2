/** A model's right-hand side f, one point at a time, for the integrators that are written in TypeScript. */
import { at, pointer, real } from '../../kernel/instructions.js';
import { type Kernel, type KernelGenerator, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { emitGraph } from '../emit.js';
import type { NodeData } from '../node-data.js';
import { type Cell, inSequence, symmetricCells } from '../node-routine.js';
import type { DynamicsContext } from './dynamics.js';
import type { SymbolicField } from './symbolic-field.js';

/** A point is `[inputs; states]`. Each result is valid until the next call of the same method. */
export interface VectorField {
  readonly hasConstantJacobian: boolean;
  value(node: number, time: number, point: Float64Array): Float64Array;
  /** States by point length. */
  jacobian(node: number, time: number, point: Float64Array): Float64Array;
  /** The Hessian of `multipliers' * f`, if it is known exactly. */
  curvature?(node: number, time: number, point: Float64Array, multipliers: Float64Array): Float64Array;
}

type Quantity = 'value' | 'jacobian' | 'curvature';

export class CompiledField implements VectorField {
  readonly hasConstantJacobian: boolean;
  private readonly data: NodeData;
  /** The point, the time and the multipliers. */
  private readonly argument: Table;
  private readonly results: Record<Quantity, Table>;
  private readonly kernels: Record<Quantity, Kernel>;

  constructor({ arena, data }: DynamicsContext, field: SymbolicField) {
    const [size, states] = [field.variables.length, field.values.length];
    const leaves = [...field.variables, field.instant, ...field.multipliers];
    this.hasConstantJacobian = field.hasConstantJacobian;
    this.data = data;
    this.argument = arena.vector(leaves.length);
    this.results = {
      value: arena.vector(states),
      jacobian: arena.table(states, size),
      curvature: arena.table(size, size),
    };
    const generator =
      (quantity: Quantity, cells: Cell[]): KernelGenerator =>
      (fn) => {
        const coefficients = fn.pointerParameter();
        const fixed = data.provide((column) => real.load(at(coefficients, column)));
        const values = emitGraph(
          fn,
          real,
          cells.map(({ node }) => node),
          (node) =>
            node.operation === 'leaf' && leaves.includes(node)
              ? real.load(at(pointer(this.argument.address), leaves.indexOf(node)))
              : fixed(node),
        );
        cells.forEach(({ column }, i) =>
          fn.emit(real.store(at(pointer(this.results[quantity].address), column), values[i])),
        );
      };
    this.kernels = new KernelModule({
      value: generator('value', inSequence(field.values)),
      jacobian: generator(
        'jacobian',
        field.jacobian.map(({ row, column, node }) => ({ node, column: row * size + column })),
      ),
      curvature: generator('curvature', symmetricCells(field.curvature, size)),
    }).attach(arena);
  }

  value(node: number, time: number, point: Float64Array): Float64Array {
    return this.run(this.kernels.value, this.results.value, node, time, point);
  }

  jacobian(node: number, time: number, point: Float64Array): Float64Array {
    return this.run(this.kernels.jacobian, this.results.jacobian, node, time, point);
  }

  curvature(node: number, time: number, point: Float64Array, multipliers: Float64Array): Float64Array {
    this.argument.data.set(multipliers, point.length + 1);
    return this.run(this.kernels.curvature, this.results.curvature, node, time, point);
  }

  private run(kernel: Kernel, result: Table, node: number, time: number, point: Float64Array): Float64Array {
    this.argument.data.set(point);
    this.argument.data[point.length] = time;
    kernel(this.data.coefficients.rowAddress(node));
    return result.data;
  }
}
