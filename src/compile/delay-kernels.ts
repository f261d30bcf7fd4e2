/** The parts of a roll-out that look back along the delay lines. `row` is that of `node` in a trajectory. */
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { at, int, type Int, type Pointer, pointer, real, type Real } from '../kernel/instructions.js';
import type { DelayLines } from './delay-lines.js';
import type { Sizes } from './sizes.js';

export class DelayKernels {
  constructor(
    private readonly fn: FunctionBuilder,
    private readonly sizes: Sizes,
    private readonly delays: DelayLines,
  ) {}

  /** As `DelayLines.writeTaps`. */
  writeTaps(row: Pointer, node: Int): void {
    const { fn } = this;
    const { address, stride } = this.delays.tables.lags;
    const lags = fn.cursor(at(pointer(address), int.mul(node, stride)));
    this.sizes.taps.forEach(({ column }, tap) => {
      const lag = fn.variable(int.truncate(real.max(real.load(at(lags, tap)), real.constant(1))));
      fn.emit(real.store(at(row, column), this.earlierInput(tap, row, node, lag)));
    });
  }

  /** As `DelayLines.addFeedback`. `gains` and `reference` are the rows of the node that was `planned`. */
  addFeedback(gains: Pointer, reference: Pointer, planned: Int, row: Pointer, node: Int): void {
    const { fn, delays } = this;
    const { inputs, width, lines, pastGains } = this.sizes;
    const sums = Array.from({ length: inputs }, () => fn.variable(real.constant(0)));
    lines.forEach(({ input, offset }, line) => {
      const reach = fn.variable(int.truncate(real.load(at(pointer(delays.tables.reach.address), line))));
      fn.when(int.less(planned, reach), () => fn.assign(reach, planned));
      fn.loop(0, reach, 1, (index) => {
        const lag = fn.variable(int.sub(reach, index));
        const wanted = real.load(at(at(reference, int.mul(lag, -width)), input));
        const error = fn.variable(real.sub(this.earlierInput(delays.lineTaps[line], row, node, lag), wanted));
        const gain = fn.cursor(at(gains, int.add(lag, inputs * width + offset - 1)));
        sums.forEach((sum, i) => fn.assign(sum, real.add(sum, real.mul(real.load(at(gain, i * pastGains)), error))));
      });
    });
    sums.forEach((sum, i) => {
      const finite = real.choose('less', real.abs(sum), real.constant(Infinity), sum, real.constant(0));
      fn.emit(real.store(at(row, i), real.add(real.load(at(row, i)), finite)));
    });
  }

  /** A tap's input, `lag` nodes earlier. */
  private earlierInput(tap: number, row: Pointer, node: Int, lag: Int): Real {
    const { fn, delays, sizes } = this;
    const { address, stride } = delays.tables.past;
    const place = fn.cursor(at(at(row, int.mul(lag, -sizes.width)), sizes.taps[tap].input));
    const inPast = at(at(pointer(address), int.mul(int.sub(int.sub(lag, node), 1), stride)), delays.signals[tap]);
    fn.when(int.less(node, lag), () => fn.assign(place.base, fn.cursor(inPast).base));
    return real.load(place);
  }
}
