import { pair, pairAt } from '../../kernel/instructions.js';
import type { KernelGenerator } from '../../kernel/module.js';
import { nodeRoutine } from '../node-routine.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import { Tangents } from './tangents.js';

/** An explicit integrator's Jacobian for a model of any size: a node routine on (coefficients, trajectory, jacobians). */
export function denseSensitivities(scheme: ExplicitScheme): KernelGenerator {
  const { field, context, inputs, states } = scheme;
  const tangents = new Tangents(scheme, [...field.variables.keys()]);
  return nodeRoutine((fn, [coefficients, trajectory, jacobians]) => {
    tangents.begin(fn);
    const start = field.variables.map((_, i) => trajectory.load(i));
    scheme.integrate(fn, pair, start, context.data.providePairs(coefficients), {
      nodes: field.jacobian.map(({ node }) => node),
      beginStep: () => tangents.beginStep(fn),
      stage: (stage, _point, slopes) => tangents.advance(fn, stage, slopes),
    });
    tangents.eachDirection(fn, [tangents.stepEnd], ([column], direction) => {
      const out = jacobians.from(direction);
      for (let i = 0; i < states; i++) out.store(i * context.width, fn.variable(pair.load(pairAt(column, inputs + i))));
    });
  });
}
