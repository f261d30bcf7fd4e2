import type { Bounds } from '../kernel/bounds.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { address, at, compare, int, type Int, type Pointer, pointer, real, type Real } from '../kernel/instructions.js';
import { callKernel, type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import type { CompiledProblem } from './compiled-problem.js';
import { DelayKernels } from './delay-kernels.js';
import { ON_BOUND } from './limits.js';

const { add, sub, mul, min, max, abs, choose, constant } = real;

/**
 * The loop of `RollOut.run` under a `TrackingPolicy`, as one kernel that gives the same numbers. It takes (gains,
 * reference, trajectory, shift), and returns 0 if the plan overflowed. It knows nothing of coupled limits. Undefined if
 * some part of it has no kernel.
 */
export function compileRollOut(problem: CompiledProblem, track: Kernel, projects: boolean = true): Kernel | undefined {
  const { arena, sizes, limits, dynamics, data, delays } = problem;
  const rows = projects ? problem.rows : [];
  const { horizon, blockStarts, inputs, modelStates, carried, width, gainStride } = sizes;
  const advance = dynamics.advanceKernel;
  if (!advance || horizon === 1 || problem.epigraphs?.driveStates) return undefined;
  const isFree = arena.vector(horizon);
  isFree.data.set(blockStarts.map((start, node) => Number(start === node)));

  const rollOut = (fn: FunctionBuilder): void => {
    const [gains, reference, row] = [0, 1, 2].map(() => fn.pointerParameter());
    const source = fn.parameter('i32');
    const previous = Array.from({ length: inputs }, (_, i) => fn.variable(real.load(at(row, i))));
    const lines = delays && new DelayKernels(fn, sizes, delays);
    fn.loop(0, horizon, 1, (node) => {
      const rowOf = ({ address, stride }: Table): Pointer => at(pointer(address), int.mul(node, stride));
      const limitsOf = (
        kind: 'bound' | 'rate',
        { lowerTable, upperTable }: Bounds,
        input: number,
      ): Real[] | undefined =>
        rows.some(({ limit }) => limit?.kind === kind && limit.input === input)
          ? [lowerTable, upperTable].map((table) =>
              fn.variable(real.load(at(pointer(table.address), inputAt(node, input)))),
            )
          : undefined;
      fn.when(int.truncate(real.load(at(pointer(isFree.address), node))), () => {
        fn.when(int.less(horizon - 1, source), () => fn.assign(source, int.constant(horizon - 1)));
        const stage = [at(gains, int.mul(source, gainStride)), at(reference, int.mul(source, width)), row];
        callKernel(fn, track, stage.map(address));
        lines?.addFeedback(stage[0], stage[1], source, row, node);
        previous.forEach((last, i) => {
          const wanted = fn.variable(real.load(at(row, i)));
          fn.assign(
            last,
            emitClip(
              fn,
              wanted,
              last,
              limitsOf('bound', limits.inputBounds, i),
              limitsOf('rate', limits.inputRates, i),
            ),
          );
        });
      });
      previous.forEach((input, i) => fn.emit(real.store(at(row, i), input)));
      callKernel(fn, advance, [row, rowOf(data.coefficients)].map(address));
      const next = at(row, width + inputs);
      carried.forEach((input, i) => fn.emit(real.store(at(next, modelStates + i), previous[input])));
      lines?.writeTaps(at(row, width), int.add(node, 1));
      const reached = Array.from({ length: modelStates }, (_, i) => real.load(at(next, i)));
      const probe = [...reached, ...previous].reduce((sum, value) => add(sum, value));
      fn.when(int.not(compare('less', abs(probe), constant(Infinity))), () => fn.returns(int.constant(0)));
      fn.move(row, width);
      fn.assign(source, int.add(source, 1));
    });
    fn.returns(int.constant(1));
  };
  const inputAt = (node: Int, input: number): Int => int.add(int.mul(node, inputs), input);
  return new KernelModule({ rollOut }).attach(arena).rollOut;
}

/** As `Limits.clip`. */
function emitClip(fn: FunctionBuilder, value: Real, previous: Real, bounds?: Real[], rates?: Real[]): Real {
  const clipped = fn.variable(value);
  const clamp = (low: Real, high: Real): void => fn.assign(clipped, min(max(clipped, low), high));
  if (bounds) {
    const [lower, upper] = bounds;
    const nearness = fn.variable(
      choose('less', abs(value), constant(Infinity), mul(constant(ON_BOUND), abs(value)), constant(0)),
    );
    fn.when(compare('less', sub(value, lower), nearness), () => fn.assign(clipped, lower));
    fn.when(compare('less', sub(upper, value), nearness), () => fn.assign(clipped, upper));
  }
  if (!rates) return clipped;
  const [fall, rise] = rates;
  clamp(add(previous, fall), add(previous, rise));
  const change = fn.variable(sub(clipped, previous));
  const rounding = (rate: Real): Real => mul(constant(Number.EPSILON), max(abs(clipped), abs(rate)));
  fn.when(compare('less', rise, change), () => fn.assign(clipped, sub(clipped, rounding(rise))));
  fn.when(compare('less', change, fall), () => fn.assign(clipped, add(clipped, rounding(fall))));
  if (bounds) clamp(bounds[0], bounds[1]);
  return clipped;
}
