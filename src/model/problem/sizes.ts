/**
 * The shape of a control problem. A node's variables are `[inputs; model states; carried inputs]`. An input is
 * carried into the next node's state if something there needs it: `delta`, a held move, or a terminal term.
 */
export interface Sizes {
  readonly horizon: number;
  readonly moves: number;
  readonly inputs: number;
  readonly modelStates: number;
  /** The inputs that are carried, by index. */
  readonly carried: readonly number[];
  /** Model states and carried inputs. */
  readonly states: number;
  /** Inputs and states. */
  readonly width: number;
}
