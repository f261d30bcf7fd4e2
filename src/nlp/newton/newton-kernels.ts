/** The pieces of a Newton iteration, each one kernel that calls the problem's and the back end's. */
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, bulk, int, type Int, lanes, pair, pointer, real } from '../../kernel/instructions.js';
import { type Kernel, KernelModule, resultOfKernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { rowOf } from '../../kernel/entries.js';
import { RiccatiCalls } from '../../qp/riccati-calls.js';
import type { Components } from '../components.js';
import { compileRowPasses, NUMBERS, type RowPasses, type RowTables } from './row-passes.js';

export interface NewtonTables extends RowTables {
  /** What the Lagrangian's Hessian has beyond Gauss-Newton's. */
  readonly curvature: Table;
  /** What is added to each input's curvature. */
  readonly floor: Table;
  readonly direction: Table;
}

export interface NewtonKernels {
  /** (trajectory): the cost's gradient and the rows' slopes, without the `lqr` term. */
  differentiate: Kernel;
  /** (trajectory): the costates of the subproblem's multipliers, and the curvature of the cost and the rows. */
  beginCurvature: Kernel;
  /** (trajectory, whether to add the curvature): the stage Hessians with the floor, without the `lqr` term. */
  writeHessians: Kernel;
  /** Factors them with no row held, into the feedback gains. Returns whether they are convex along the dynamics. */
  factorFree: Kernel;
  /** (row values): factors them with the rows that have multipliers held, into the back end's gains. Likewise. */
  factorHeld: Kernel;
  /** (row values, whether there are scales): a guess of the active set. Returns how many rows it got wrong, or one of these. */
  round: Kernel;
}

export const NOT_CONVEX = -1;
export const NEEDS_SCALES = -2;

type Parts = Pick<Components, 'problem' | 'subproblem' | 'feedback'>;

export function compileNewtonKernels(parts: Parts, tables: NewtonTables): NewtonKernels {
  const emitter = new Emitter(parts, tables);
  return new KernelModule<keyof NewtonKernels>({
    differentiate: (fn) => emitter.differentiate(fn),
    beginCurvature: (fn) => emitter.beginCurvature(fn),
    writeHessians: (fn) => emitter.writeHessians(fn),
    factorFree: (fn) => emitter.factorFree(fn),
    factorHeld: (fn) => emitter.factorHeld(fn),
    round: (fn) => emitter.round(fn),
  }).attach(parts.problem.arena);
}

const copy = (fn: FunctionBuilder, out: Table, source: Table): void =>
  fn.emit(bulk.copy(rowOf(out, 0), rowOf(source, 0), out.length));

class Emitter {
  private readonly riccati: RiccatiCalls;
  private readonly passes: RowPasses;
  /** Of a whole number: how many of the first nodes have a cost to go that is not the free factorisation's. */
  private readonly stale: number;

  constructor(
    private readonly parts: Parts,
    private readonly tables: NewtonTables,
  ) {
    const { problem, subproblem } = parts;
    this.riccati = new RiccatiCalls(subproblem.stagewise.riccati, problem.sizes);
    this.passes = compileRowPasses(problem.arena, tables, subproblem.state.tolerances);
    this.stale = problem.arena.reserve(4);
  }

  differentiate(fn: FunctionBuilder): void {
    const { gradient, rowSlopes } = this.parts.subproblem.stagewise;
    this.parts.problem.emitOnNodes(fn, 'differentiate', [this.trajectoryParameter(fn), gradient, rowSlopes]);
  }

  beginCurvature(fn: FunctionBuilder): void {
    const { problem, subproblem, feedback } = this.parts;
    const { stagewise, costates, multipliers } = subproblem;
    const { curvature } = this.tables;
    const trajectory = this.trajectoryParameter(fn);
    copy(fn, costates, stagewise.gradient);
    stagewise.stageRows.emit(fn, 'addTransposed', costates, multipliers);
    this.riccati.sweepBack(fn, feedback.gains, costates);
    fn.emit(bulk.copy(rowOf(costates, 0), rowOf(costates, 1), costates.length - costates.stride));
    fn.emit(bulk.clear(rowOf(curvature, 0), curvature.length));
    problem.emitOnNodes(fn, 'curvature', [trajectory, multipliers, curvature]);
  }

  writeHessians(fn: FunctionBuilder): void {
    const { problem, subproblem } = this.parts;
    const { hessians } = subproblem.stagewise;
    const { moves, inputs, width } = problem.sizes;
    const [trajectory, isCurved] = [this.trajectoryParameter(fn), fn.parameter('i32')];
    fn.when(isCurved, () => copy(fn, hessians, this.tables.curvature));
    fn.when(int.not(isCurved), () => fn.emit(bulk.clear(rowOf(hessians, 0), hessians.length)));
    problem.emitOnNodes(fn, 'gaussNewton', [trajectory, hessians]);
    fn.loop(0, moves, 1, (node) =>
      fn.loop(0, inputs, 1, (i) => {
        const place = fn.cursor(at(rowOf(hessians, node), int.mul(i, width + 1)));
        fn.emit(real.store(place, real.add(real.load(place), real.load(at(rowOf(this.tables.floor, 0), i)))));
      }),
    );
  }

  factorFree(fn: FunctionBuilder): void {
    const { problem, subproblem, feedback } = this.parts;
    const { hessians, gains, riccati } = subproblem.stagewise;
    const nodes = int.constant(problem.sizes.horizon + 1);
    fn.emit(int.store(pointer(this.stale), nodes));
    copy(fn, riccati.values, hessians);
    this.riccati.optimise(fn, gains, nodes, () => fn.returns(int.constant(0)));
    fn.emit(int.store(pointer(this.stale), int.constant(0)));
    copy(fn, feedback.gains, gains);
    fn.returns(int.constant(1));
  }

  factorHeld(fn: FunctionBuilder): void {
    const values = fn.parameter('i32');
    this.factor(fn, resultOfKernel(fn, this.passes.weigh, [values]), 0);
    fn.returns(int.constant(1));
  }

  round(fn: FunctionBuilder): void {
    const { gradient, gains, stageRows } = this.parts.subproblem.stagewise;
    const { direction, rowGradient, steps, numbers } = this.tables;
    const [values, hasScales] = [0, 1].map(() => fn.parameter('i32'));
    const weighted = resultOfKernel(fn, this.passes.weigh, [values]);
    fn.when(int.and(int.less(0, weighted), int.not(hasScales)), () => fn.returns(int.constant(NEEDS_SCALES)));
    this.factor(fn, weighted, NOT_CONVEX);
    copy(fn, direction, gradient);
    stageRows.emit(fn, 'addTransposed', direction, rowGradient, weighted);
    this.riccati.solve(fn, gains, direction);
    stageRows.emit(fn, 'multiply', direction, steps);
    const slope = fn.variable(pair.constant(0));
    fn.loop(0, direction.length, 2, (i) => {
      const [a, b] = [gradient, direction].map((table) => pair.load(at(rowOf(table, 0), i)));
      fn.assign(slope, pair.add(slope, pair.mul(a, b)));
    });
    fn.emit(real.store(at(rowOf(numbers, 0), NUMBERS.slope), lanes.sum(slope)));
    fn.returns(resultOfKernel(fn, this.passes.review, [values]));
  }

  /** The recursion runs backwards, so it starts from the last node that has weights, or has had any. */
  private factor(fn: FunctionBuilder, weighted: Int, failure: number): void {
    const { hessians, gains, riccati, stageRows } = this.parts.subproblem.stagewise;
    const nodes = fn.variable(int.load(pointer(this.stale)));
    fn.when(int.less(nodes, weighted), () => fn.assign(nodes, weighted));
    fn.emit(int.store(pointer(this.stale), nodes));
    fn.emit(bulk.copy(rowOf(riccati.values, 0), rowOf(hessians, 0), int.mul(nodes, hessians.stride)));
    stageRows.emit(fn, 'addWeighted', riccati.values, this.tables.weights, weighted);
    this.riccati.optimise(fn, gains, nodes, () => fn.returns(int.constant(failure)));
    fn.emit(int.store(pointer(this.stale), weighted));
  }

  private trajectoryParameter(fn: FunctionBuilder): { address: Int; stride: number } {
    return { address: fn.parameter('i32'), stride: this.parts.problem.sizes.width };
  }
}
