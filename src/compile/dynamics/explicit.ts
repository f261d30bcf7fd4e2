import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { type Kernel, type KernelGenerator, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import type { NodeData } from '../node-data.js';
import { runOnNodes } from '../node-routine.js';
import { denseSensitivities } from './dense-sensitivities.js';
import type { Couplings, Dynamics, DynamicsContext } from './dynamics.js';
import { ExplicitCurvature } from './explicit-curvature.js';
import { ExplicitScheme } from './explicit-scheme.js';
import { SparseSensitivities } from './sparse-sensitivities.js';
import type { SymbolicField } from './symbolic-field.js';

/** What is generated for a model. Problems with the same model and interval share it. */
interface ExplicitKernels {
  readonly hasConstantJacobian: boolean;
  readonly couplings: Couplings;
  readonly advance: Kernel;
  readonly linearise: Kernel;
  /** Absent if the model has no curvature. */
  readonly addCurvature?: Kernel;
}

/** RK4, or a discrete-time map, on a model given as expressions. */
export class ExplicitDynamics extends Compiled implements Dynamics {
  static override compiledAs = 'ExplicitDynamics';
  readonly hasConstantJacobian: boolean;
  readonly couplings: Couplings;

  static of(context: DynamicsContext, field: SymbolicField, discrete: boolean): ExplicitDynamics {
    const scheme = new ExplicitScheme(context, field, discrete);
    const sparse = new SparseSensitivities(scheme);
    const { couplings } = sparse;
    const kernels = new KernelModule({
      advance: scheme.advance,
      linearise: sparse.isAffordable ? sparse.linearise : denseSensitivities(scheme),
      ...(field.curvature.length > 0 && { addCurvature: new ExplicitCurvature(scheme, couplings).addCurvature }),
    } as Record<'advance' | 'linearise', KernelGenerator>).attach(context.arena);
    const { hasConstantJacobian } = field;
    return new ExplicitDynamics(context.arena, context.data, { ...kernels, couplings, hasConstantJacobian });
  }

  private constructor(
    private readonly arena: Arena,
    private readonly data: NodeData,
    private readonly kernels: ExplicitKernels,
  ) {
    super(arena);
    this.couplings = kernels.couplings;
    this.hasConstantJacobian = kernels.hasConstantJacobian;
  }

  withData(data: NodeData): Dynamics {
    return new ExplicitDynamics(this.arena, data, this.kernels);
  }

  advance(trajectory: Table, node: Integer): void {
    this.kernels.advance(trajectory.rowAddress(node), this.data.coefficients.rowAddress(node));
  }

  linearise(trajectory: Table, jacobians: Table, from: Integer, to: Integer): void {
    runOnNodes(this.kernels.linearise, from, to, this.data.coefficients, trajectory, jacobians);
  }

  addCurvature(trajectory: Table, costates: Table, hessians: Table, count: Integer): void {
    const { addCurvature } = this.kernels;
    if (addCurvature) runOnNodes(addCurvature, 0, count, this.data.coefficients, trajectory, costates, hessians);
  }
}
