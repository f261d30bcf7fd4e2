/** How a problem is solved, and what its optimum's derivatives are, for people. */
import type { MpcController } from '../../src/control/controller.js';
import type { Multipliers, Sensitivity } from '../../src/control/controller-types.js';
import { InputError } from '../../src/input-error.js';
import type { Strategy } from '../../src/nlp/options.js';
import { addPrices } from '../pages/prices.js';
import { short } from '../../src/format.js';

export interface Analysis {
  /** Null if there is none, and `unavailable` then says why. */
  readonly sensitivity: Sensitivity | null;
  readonly multipliers: Multipliers[] | null;
  readonly unavailable?: string;
}

const FIRST_ATTEMPTS: Record<Strategy['firstAttempt'], string[]> = {
  'dual-active-set': ['the dual active-set method on a matrix that is worked out once'],
  newton: ["Newton's method with a line search"],
  none: [],
};

export function describeStrategy({ planner, ocp }: MpcController): string {
  const { firstAttempt, method, hessian, backend, shoots, isConvexByForm } = planner.solver.strategy;
  const steps = [
    ...FIRST_ATTEMPTS[firstAttempt],
    `${method} with ${hessian === 'none' ? 'no' : `the ${hessian}`} Hessian on the ${backend} QP`,
    ...(shoots ? ['multiple shooting and other starts'] : []),
  ];
  const levels = ocp.discrete.length > 0 ? '; a search over the levels follows' : '';
  const tree = ocp.tree ? `, over a tree of ${ocp.tree.cases.length ** ocp.tree.depth} branches` : '';
  const margins = ocp.margins?.length ? ', inside tightened limits' : '';
  return `${steps.join(', then if need be ')}${tree}${margins}${levels}. The problem ${isConvexByForm ? 'is' : 'may not be'} convex`;
}

export function analyse(controller: MpcController): Analysis {
  const multipliers = controller.hasMultipliers ? controller.multipliers() : null;
  try {
    return { sensitivity: controller.sensitivity(), multipliers };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { sensitivity: null, multipliers, unavailable: error.reason };
  }
}

export function factsOfAnalysis({ sensitivity, multipliers, unavailable }: Analysis): string[][] {
  return [
    ...(unavailable ? [['sensitivity', unavailable]] : []),
    ...Object.entries(sensitivity ?? {}).map(([input, slopes]) => [
      `slopes of ${input}`,
      Object.entries(slopes)
        .map(([name, slope]) => `${name}: ${short(slope, 4)}`)
        .join(', '),
    ]),
    ...[...addPrices(new Map(), multipliers ?? [])].map(([name, { sum }]) => [
      'active limit',
      `${name} costs ${short(sum, 4)} for each unit`,
    ]),
  ];
}
