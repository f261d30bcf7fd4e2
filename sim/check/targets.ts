import { SteadyTarget } from '../../src/control/steady-target.js';
import { dependsOn, isFixed, type Node } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import { wrapAngle } from '../../src/expression/periodic.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { initialInputOf, nominalParametersOf, withoutDeadTime } from '../../src/ocp/system.js';
import { UNLIMITED } from '../../src/qp/backend.js';
import type { Solution } from '../scenario/first-problem.js';
import { short } from '../../src/format.js';

/** A target is missed if the nearest steady state is further off than this share of the way there. */
const MISSED = 1e-2;

export function unreachableTargets(ocp: Ocp, start: number[], plan: Solution): string[] {
  const { graph, states, inputs, parameters, steadyTargets } = ocp;
  const parameterValues = nominalParametersOf(ocp);
  const evaluate = (node: Node, state: readonly number[]): number =>
    interpret([...states, ...parameters], [node])([...state, ...parameterValues])[0];
  const settled = withoutDeadTime(ocp);
  const setpoints = ocp.stage.flatMap((term) => {
    const target = term.square?.target ?? graph.time;
    const isSteady = steadyTargets.some(({ parameter }) => parameter === target);
    const isOnInput = inputs.some((input) => dependsOn(settled(term.value), input));
    if (isSteady || isOnInput || !isFixed(target) || target.usesTime || term.value.usesTime) return [];
    return { ...term, value: settled(term.value), goal: evaluate(target, start) };
  });
  if (setpoints.length === 0) return [];
  const steady = new SteadyTarget({ ...ocp, stage: setpoints });
  const missedFrom = (state: number[], input: Float64Array): string[] | undefined => {
    steady.forget();
    steady.update(0, parameterValues, Float64Array.from(state), input, { paths: new Map() }, UNLIMITED);
    if (!steady.isFound) return undefined;
    const reached = [...steady.point].slice(0, states.length);
    return setpoints.flatMap(({ name, value, goal, isAngle }) => {
      const [first, nearest] = [start, reached].map((point) => evaluate(value, point));
      const distance = (from: number): number => Math.abs(isAngle ? wrapAngle(from - goal) : from - goal);
      const isMissed = distance(nearest) > MISSED * (distance(first) || Math.abs(goal) || 1);
      return isMissed
        ? `the target ${short(goal)} for ${name} is unreachable: the nearest steady state found inside the constraints has ${short(nearest)}`
        : [];
    });
  };
  // The search starts at the targets, since a plant may have other steady states nearer to where it is.
  const aimed = states.map((state, i) => setpoints.find(({ value }) => value === state)?.goal ?? start[i]);
  const missed = missedFrom(aimed, initialInputOf(ocp)) ?? missedFrom(start, initialInputOf(ocp));
  if (missed?.length === 0) return [];
  // The initial input may be one at which the model has no slope, such as a closed valve.
  const end = states.map(({ name }, i) => plan.states[name]?.at(-1) ?? start[i]);
  const fromPlan = missedFrom(
    end,
    Float64Array.from(inputs, ({ name }) => plan.inputs[name].at(-1) ?? 0),
  );
  if (fromPlan?.length === 0) return [];
  return missed ?? fromPlan ?? ['no steady state was found inside the constraints, so the targets may be unreachable'];
}
