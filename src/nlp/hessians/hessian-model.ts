import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { StepQuality } from '../subproblem/trial.js';

/** A way to fill the subproblem's stage Hessians (section 6 of Tenny, Wright and Rawlings). */
export interface HessianModel {
  /** Whether it needs the costates to be kept up to date. */
  readonly needsCostates: boolean;
  /** Whether it is for a cost with no curvature of its own. */
  readonly isFlat?: boolean;
  /** Called with the subproblem linearised along `trajectory`, and leaves it so. The result need not be convex. */
  write(trajectory: Table): void;
  /** A new sample begins, `samples` after the last. Infinity if nothing learnt so far applies. */
  shift?(samples: number): void;
  /** What it has learnt, if that outlasts a solve. */
  readonly remembered?: readonly string[];
  /** The iterate is near an optimum and its multipliers are good, so second derivatives are worth having. */
  refine?(): void;
  /** A step was tried. The subproblem is still linearised where it began. */
  observe?(trial: StepQuality, isAccepted: boolean): void;
}

/** Each node's part of the Lagrangian's gradient, g + F' costate + A' multipliers, at the current linearisation. */
export function lagrangianGradient(
  { sizes }: CompiledProblem,
  { stagewise, costates, multipliers }: Subproblem,
  out: Table,
): void {
  const { horizon, inputs, modelStates, states, width } = sizes;
  const jacobians = stagewise.riccati.jacobians.data;
  out.data.set(stagewise.gradient.data);
  stagewise.addRowsTransposed(multipliers, out);
  for (let node = 0; node < horizon; node++) {
    for (let i = 0; i < modelStates; i++) {
      const costate = costates.data[node * width + inputs + i];
      for (let j = 0; j < inputs + modelStates; j++)
        out.data[node * width + j] += costate * jacobians[(node * states + i) * width + j];
    }
  }
}
