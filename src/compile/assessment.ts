import type { Arena } from '../kernel/arena.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { at, compare, int, type Int, type Pointer, pointer, real } from '../kernel/instructions.js';
import { type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import type { Row } from './continuous/inequalities.js';
import type { Limits } from './limits.js';
import type { TableAddress } from './node-routine.js';
import type { Plan } from './plan.js';

export interface AssessedProblem {
  readonly arena: Arena;
  readonly sizes: { readonly horizon: number; readonly width: number };
  readonly rows: readonly Row[];
  readonly nodeRows: number;
  readonly rowStride: number;
  readonly limits: Limits;
  emitOnNodes(fn: FunctionBuilder, name: 'evaluate', tables: TableAddress[]): void;
}

const { add, sub, mul, max, abs, constant, load, store } = real;

/** One kernel that takes a trajectory to its rows, its costs with the soft rows' penalties, and their sums. */
export class Assessment {
  private readonly sums: Table;
  private readonly kernel: Kernel;

  constructor(private readonly problem: AssessedProblem) {
    const { arena, rows } = problem;
    this.sums = arena.vector(4);
    const isSoft = arena.vector(rows.length);
    isSoft.data.set(rows.map(({ soft }) => Number(!!soft)));
    this.kernel = new KernelModule({ assess: (fn) => this.emit(fn, pointer(isSoft.address)) }).attach(arena).assess;
  }

  /** A row that holds and has no value makes a sum NaN. */
  run(plan: Plan): void {
    this.kernel(plan.trajectory.address, plan.nodeCosts.address, plan.rows.address);
    const { data } = this.sums;
    plan.objective = data[0];
    plan.magnitude = data[1];
    plan.maxViolation = data[2];
    plan.totalViolation = data[3];
  }

  private emit(fn: FunctionBuilder, isSoft: Pointer): void {
    const { sizes, rowStride, nodeRows, limits } = this.problem;
    const [trajectory, costs, values] = [0, 1, 2].map(() => fn.parameter('i32'));
    const strides = [sizes.width, 1, rowStride];
    this.problem.emitOnNodes(
      fn,
      'evaluate',
      [trajectory, costs, values].map((address, i) => ({ address, stride: strides[i] })),
    );
    const sums = [0, 1, 2, 3].map(() => fn.variable(constant(0)));
    const [objective, magnitude, maxViolation, totalViolation] = sums;
    fn.loop(0, sizes.horizon + 1, 1, (node) => {
      const cost = fn.variable(load(at(pointer(costs), node)));
      fn.loop(0, nodeRows, 1, (row) => {
        const index = fn.variable(int.add(int.mul(node, rowStride), row));
        const entry = (address: Int | number): Pointer => at(pointer(address), index);
        const [value, lower, upper] = [values, limits.bounds.lowerTable.address, limits.bounds.upperTable.address].map(
          (address) => fn.variable(load(entry(address))),
        );
        const isWithin = int.and(compare('lessEqual', lower, value), compare('lessEqual', value, upper));
        const isOpen = int.and(
          compare('equal', lower, constant(-Infinity)),
          compare('equal', upper, constant(Infinity)),
        );
        fn.when(int.not(int.or(isWithin, isOpen)), () => {
          const violation = fn.variable(max(sub(lower, value), sub(value, upper)));
          const isHard = fn.variable(compare('equal', load(at(isSoft, row)), constant(0)));
          fn.when(isHard, () => {
            fn.assign(totalViolation, add(totalViolation, violation));
            fn.assign(maxViolation, max(maxViolation, violation));
          });
          const [linear, quadratic] = [limits.linearPenalties, limits.quadraticPenalties].map(({ address }) =>
            load(entry(address)),
          );
          fn.when(int.not(isHard), () =>
            fn.assign(cost, add(cost, mul(violation, add(linear, mul(quadratic, violation))))),
          );
        });
      });
      fn.emit(store(at(pointer(costs), node), cost));
      fn.assign(objective, add(objective, cost));
      fn.assign(magnitude, add(magnitude, abs(cost)));
    });
    sums.forEach((sum, i) => fn.emit(store(at(pointer(this.sums.address), i), sum)));
  }
}
