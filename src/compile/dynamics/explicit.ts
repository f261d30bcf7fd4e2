import { type Kernel, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import type { NodeData } from '../node-data.js';
import { runOnNodes } from '../node-routine.js';
import type { Couplings, Dynamics, DynamicsContext } from './dynamics.js';
import { ExplicitScheme } from './explicit-scheme.js';
import { denseSensitivities } from './dense-sensitivities.js';
import { ExplicitCurvature } from './explicit-curvature.js';
import { SparseSensitivities } from './sparse-sensitivities.js';
import type { SymbolicField } from './symbolic-field.js';

/** RK4, or a discrete-time map, on a model given as expressions. */
export class ExplicitDynamics implements Dynamics {
  readonly hasConstantJacobian: boolean;
  readonly couplings: Couplings;
  readonly advanceKernel: Kernel;
  private readonly isCurved: boolean;
  private readonly data: NodeData;
  private readonly kernels: Record<'advance' | 'linearise' | 'addCurvature', Kernel>;

  constructor(context: DynamicsContext, field: SymbolicField, discrete: boolean) {
    const scheme = new ExplicitScheme(context, field, discrete);
    const sparse = new SparseSensitivities(scheme);
    this.isCurved = field.curvature.length > 0;
    this.kernels = new KernelModule({
      advance: scheme.advance,
      linearise: sparse.isAffordable ? sparse.linearise : denseSensitivities(scheme),
      addCurvature: this.isCurved ? new ExplicitCurvature(scheme, sparse.couplings).addCurvature : () => undefined,
    }).attach(context.arena);
    this.couplings = sparse.couplings;
    this.advanceKernel = this.kernels.advance;
    this.data = context.data;
    this.hasConstantJacobian = field.hasConstantJacobian;
  }

  withData(data: NodeData): Dynamics {
    return Object.assign(Object.create(ExplicitDynamics.prototype) as ExplicitDynamics, this, { data });
  }

  advance(trajectory: Table, node: number): void {
    this.kernels.advance(trajectory.rowAddress(node), this.data.coefficients.rowAddress(node));
  }

  linearise(trajectory: Table, jacobians: Table, from: number, to: number): void {
    runOnNodes(this.kernels.linearise, from, to, this.data.coefficients, trajectory, jacobians);
  }

  addCurvature(trajectory: Table, costates: Table, hessians: Table, count: number): void {
    if (!this.isCurved) return;
    runOnNodes(this.kernels.addCurvature, 0, count, this.data.coefficients, trajectory, costates, hessians);
  }
}
