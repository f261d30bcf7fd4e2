import { exactFlow, hasExactFlow } from '../../ocp/exact-flow.js';
import type { Dynamics, DynamicsContext } from './dynamics.js';
import { ExplicitDynamics } from './explicit.js';
import { FunctionField } from './function-field.js';
import { ImplicitDynamics, SecondOrderImplicitDynamics } from './implicit.js';
import { LinearDynamics } from './linear.js';
import { NumericDynamics } from './numeric.js';
import { SymbolicField } from './symbolic-field.js';
import { CompiledField } from './vector-field.js';

export interface Discretisation {
  readonly dynamics: Dynamics;
  /** Present if the model is a user's function. */
  readonly userFunction?: FunctionField;
}

export function discretise(context: DynamicsContext): Discretisation {
  const { system, method } = context;
  const { law } = system;
  const implicit = method === 'implicit' && !law.discrete;
  if (law.kind === 'linear') return { dynamics: new LinearDynamics(context, law) };
  if (law.kind === 'function') {
    const field = FunctionField.of(context, law);
    return {
      dynamics: implicit ? new ImplicitDynamics(context, field) : new NumericDynamics(context, field, law.discrete),
      userFunction: field,
    };
  }
  if (hasExactFlow(system)) {
    const next = exactFlow(system, context.sampleTime)(system.graph.one);
    return { dynamics: ExplicitDynamics.of(context, new SymbolicField(system, next, context.sampleTime), true) };
  }
  const field = new SymbolicField(system, law.outputs, context.sampleTime, context.isFirstOrder);
  return {
    dynamics: implicit
      ? new SecondOrderImplicitDynamics(context, new CompiledField(context, field))
      : ExplicitDynamics.of(context, field, law.discrete),
  };
}
