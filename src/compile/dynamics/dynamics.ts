import type { Arena } from '../../kernel/arena.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import type { Integrator } from '../../ocp/grid.js';
import type { System } from '../../ocp/system.js';
import type { NodeData } from '../node-data.js';

/** For each input and then each state, the states of the next node that it can affect, in order. */
export type Couplings = readonly (readonly number[])[];

/**
 * The map from one node to the next. A trajectory has a row `[inputs; states; anything else]` for each node. Its
 * Jacobians (states by row length) and Hessians (square) take the same order, and only their leading part is touched.
 */
export interface Dynamics {
  /** Whether the Jacobian is the same along every trajectory and at every time, until a parameter changes. */
  readonly hasConstantJacobian: boolean;
  /** Absent if anything may affect anything. */
  readonly couplings?: Couplings;
  /** The same kernels on other node data, which must begin with the same coefficients and be in the same arena. */
  withData?(data: NodeData): Dynamics;
  /** Drops what it keeps from one evaluation to the next, so that a solve's rounding owes nothing to those before. */
  forget?(): void;
  /** Writes the states of the node after `node`: NaN if the model has no value there. */
  advance(trajectory: Table, node: Integer): void;
  /** Writes the Jacobians of nodes `from` to `to - 1`, into a table that began as zeros. */
  linearise(trajectory: Table, jacobians: Table, from: Integer, to: Integer): void;
  /**
   * Adds the Hessian of `costate' * nextState` at nodes `from` to `to - 1`. `costates` is laid out like the
   * trajectory, with the costate of each node's next state. Absent if the model has no exact second derivatives.
   */
  addCurvature?(trajectory: Table, costates: Table, hessians: Table, from: Integer, to: Integer): void;
}

export interface DynamicsContext extends Integrator {
  readonly arena: Arena;
  readonly system: System;
  readonly data: NodeData;
  /** The length of a trajectory's rows. */
  readonly width: number;
  readonly sampleTime: number;
  /** Spares the making of second derivatives, for a caller that never asks for them. */
  readonly isFirstOrder?: boolean;
}
