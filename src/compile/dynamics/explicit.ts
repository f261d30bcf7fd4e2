import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';
import type { NodeData } from '../node-data.js';
import type { Couplings, Dynamics, DynamicsContext } from './dynamics.js';
import { ExplicitProgram } from './explicit-program.js';
import { ExplicitScheme } from './explicit-scheme.js';
import type { SymbolicField } from './symbolic-field.js';

/** RK4, or a discrete-time map, on a model given as expressions. Its derivatives are worked out for a page of nodes at a time. */
export class ExplicitDynamics extends Compiled implements Dynamics {
  static override compiledAs = 'ExplicitDynamics';
  readonly hasConstantJacobian: boolean;
  readonly couplings: Couplings;
  /** The nodes in hand, and their page. */
  private first: Integer = 0;
  private count: Integer = 0;
  private page: Integer = 0;

  static of(context: DynamicsContext, field: SymbolicField, discrete: boolean): ExplicitDynamics {
    return new ExplicitDynamics(
      context.arena,
      context.data,
      new ExplicitProgram(new ExplicitScheme(context, field, discrete)),
    );
  }

  constructor(
    private readonly arena: Arena,
    private readonly data: NodeData,
    private readonly program: ExplicitProgram,
  ) {
    super(arena);
    this.couplings = program.couplings;
    this.hasConstantJacobian = program.hasConstantJacobian;
  }

  withData(data: NodeData): Dynamics {
    return new ExplicitDynamics(this.arena, data, this.program);
  }

  advance(trajectory: Table, node: Integer): void {
    this.program.kernels.advance(trajectory.rowAddress(node), this.data.coefficients.rowAddress(node));
  }

  /** @compiled */
  linearise(trajectory: Table, jacobians: Table, from: Integer, to: Integer): void {
    const { lists, placements } = this.program;
    for (let first = from; first < to; first += this.program.lanes) {
      this.open(trajectory, first, to);
      this.integrate();
      this.sum(lists.jacobian.address);
      this.write(placements.jacobians, jacobians, false);
    }
  }

  /** A page that was last linearised at the same nodes still has their stages. @compiled */
  addCurvature(trajectory: Table, costates: Table, hessians: Table, from: Integer, to: Integer): void {
    const { lists, placements, kernels, pages, isCurved } = this.program;
    for (let first = from; first < to && isCurved; first += this.program.lanes) {
      if (this.open(trajectory, first, to)) this.integrate();
      this.read(placements.costates, costates);
      this.sum(lists.multipliers.address);
      kernels.curve(pages.rowAddress(this.page), (this.count + 1) >> 1);
      this.sum(lists.hessian.address);
      this.write(placements.hessians, hessians, true);
    }
  }

  /** Takes the next nodes into their page. Returns whether that has changed it. */
  private open(trajectory: Table, first: Integer, end: Integer): boolean {
    const { placements, pages } = this.program;
    this.first = first;
    this.count = Math.min(end - first, this.program.lanes);
    this.page = Math.trunc(first / this.program.lanes) % pages.rows;
    const hasMoved = this.read(placements.trajectory, trajectory);
    return this.read(placements.coefficients, this.data.coefficients) || hasMoved;
  }

  /** Fills the stages' records with their points, rates and slopes. */
  private integrate(): void {
    const { lists, kernels, pages, stageCount } = this.program;
    for (let stage = 0, section = lists.points.address; stage < stageCount; stage++) {
      section = this.sum(section);
      kernels.differentiate(pages.rowAddress(this.page), stage, (this.count + 1) >> 1);
    }
  }

  /** Returns the next section. */
  private sum(section: Integer): Integer {
    return (this.count > 2 ? this.program.sumAll : this.program.sumTwo)(
      this.program.pages.rowAddress(this.page),
      section,
    );
  }

  /**
   * Returns whether any slot has changed. An odd node out is in both lanes of its pair, since an iteration in the model
   * runs until both are done.
   */
  private read({ data: places, length }: IntList, { data, stride }: Table): boolean {
    const { first, count } = this;
    const [slots, page] = [this.program.pages.data, this.page * this.program.pages.stride];
    let hasChanged = false;
    for (let n = 0; n < length; n += 2) {
      const slot = page + places[n] * this.program.lanes;
      for (let i = slot, place = first * stride + places[n + 1]; i < slot + count; i++, place += stride) {
        hasChanged ||= slots[i] !== data[place];
        slots[i] = data[place];
      }
      if (count % 2 === 1) slots[slot + count] = slots[slot + count - 1];
    }
    return hasChanged;
  }

  private write({ data: places, length }: IntList, { data, stride }: Table, adds: boolean): void {
    const { first, count } = this;
    const [slots, page] = [this.program.pages.data, this.page * this.program.pages.stride];
    for (let n = 0; n < length; n += 2) {
      const slot = page + places[n] * this.program.lanes;
      let place = first * stride + places[n + 1];
      if (adds) for (let i = slot; i < slot + count; i++, place += stride) data[place] += slots[i];
      else for (let i = slot; i < slot + count; i++, place += stride) data[place] = slots[i];
    }
  }
}
