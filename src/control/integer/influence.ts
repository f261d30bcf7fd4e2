import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { Derivatives } from '../../expression/derivatives.js';
import { dependsOn, isFixed } from '../../expression/graph.js';
import { identity } from '../../kernel/vectors.js';
import { residualOf } from '../../ocp/ocp.js';
import { outputsOf } from '../../ocp/system.js';

/** Influence is followed for at most so many nodes. */
const MOST_NODES = 48;

/**
 * How much each state can matter to the cost to go, beyond its slope. It matters directly if it is in a row, or if the
 * cost or the law is not linear in it. Any other state matters only by what it does to those.
 */
export class Influence {
  /** By state i that matters directly and by state j: the most that a unit of j moves i. Other rows are zero. */
  readonly gains: Float64Array;
  private readonly direct: number[];

  constructor(private readonly problem: CompiledProblem) {
    const { ocp, sizes, rows, variables, lqr } = problem;
    const { graph, law } = ocp;
    const derivatives = new Derivatives(graph);
    const terms = [...ocp.stage, ...ocp.terminal];
    const watched = [
      ...rows.map(({ body }) => body),
      ...terms.flatMap((term) => (term.square ? residualOf(graph, term) : [])),
    ];
    const others = [...outputsOf(ocp), ...terms.flatMap(({ square, value }) => (square ? [] : value))];
    this.direct = variables.slice(sizes.inputs).flatMap((state, i) => {
      const isCurved = others.some(
        (node) => !isFixed(derivatives.of(node, state)) || (dependsOn(node, state) && derivatives.switches([node])),
      );
      return lqr || law.kind === 'function' || isCurved || watched.some((node) => dependsOn(node, state)) ? i : [];
    });
    this.gains = new Float64Array(sizes.states ** 2);
  }

  /** From the first node's Jacobian. */
  update(jacobian: Float64Array): void {
    const { gains } = this;
    const { states, inputs, width, horizon } = this.problem.sizes;
    const unit = identity(states);
    gains.fill(0);
    for (const i of this.direct) {
      let row = unit.slice(i * states, (i + 1) * states);
      for (let node = 0; node < Math.min(horizon, MOST_NODES) && (node === 0 || this.direct.length < states); node++) {
        row.forEach((gain, j) => (gains[i * states + j] = Math.max(gains[i * states + j], Math.abs(gain) || 0)));
        row = row.map((_, j, last) => last.reduce((sum, gain, k) => sum + gain * jacobian[k * width + inputs + j], 0));
      }
    }
  }
}
