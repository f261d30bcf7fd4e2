/** Looks for the usual mistakes in a scenario that is valid. */
import { inputSetting } from '../../src/control/input-settings.js';
import { SteadyState } from '../../src/control/steady-state.js';
import { isSteady } from '../../src/control/steady-parameters.js';
import type { Scenario } from '../../src/index.js';
import { Equations } from '../../src/model/equations.js';
import { isFixed } from '../../src/model/expression/graph.js';
import { interpret } from '../../src/model/expression/interpreter.js';
import { parse } from '../../src/model/expression/parser.js';
import { readConstraints } from '../../src/model/problem/constraints.js';
import { isInvariant } from '../../src/model/problem/invariants.js';
import { FEASIBILITY_TOLERANCE } from '../../src/model/problem/plan.js';
import { excessesOf } from '../../src/model/problem/shape.js';
import type { TrackTerm } from '../../src/model/scenario/types.js';
import { UNLIMITED } from '../../src/qp/backend.js';
import { type Solution, solveFirstProblem } from '../scenario/first-problem.js';
import { short } from '../text/format.js';
import { referencesOf } from '../scenario/references.js';
import { controllerConfig } from '../scenario/scenario-controller.js';
import { simulate } from '../loop/simulate.js';
import { outlastedSeries } from '../scenario/time-series.js';
import { TruePlant } from '../plant/true-plant.js';
import { edgesReached } from './domain-edges.js';
import { hiddenNames } from './observability.js';

export interface Warning {
  readonly kind:
    | 'integrator'
    | 'scaling'
    | 'target'
    | 'observability'
    | 'initial-state'
    | 'first-problem'
    | 'time-series'
    | 'domain'
    | 'invariant';
  readonly message: string;
}

/** An interval's error, as a share of how far the state moves over the plan. */
const COARSE = 2e-3;
const MOST_SPREAD = 1e7;
/** A target is missed if the nearest steady state is further off than this share of the way there. */
const MISSED = 1e-2;

/** Rejects with an `InputError` if the scenario cannot be run at all. */
export async function check(scenario: Scenario): Promise<Warning[]> {
  const references = await referencesOf(scenario);
  const solution = await solveFirstProblem(scenario, references, { warmUp: false });
  if (!scenario.controller.duration)
    await simulate({ ...scenario, simulation: { ...scenario.simulation, steps: 1 } }, { references });
  const equations = new Equations(scenario.model, { hasFreeDuration: !!scenario.controller.duration });
  if (solution.stopReason === 'unbounded')
    return [
      {
        kind: 'first-problem',
        message: `the cost seems to have no lower bound, since it is still falling at ${short(solution.objective, 2)}; give the inputs limits`,
      },
    ];
  const found: Record<Warning['kind'], string[]> = {
    'initial-state': startOutside(scenario, equations),
    'first-problem': solution.feasible
      ? []
      : [
          `no feasible first plan was found: ${solution.reason ?? `the nearest breaks ${solution.violated.join(' and ')}`}`,
        ],
    domain: [...new Set(edgesReached(equations, solution).map((names) => names.join(' and ')))].map(
      (names) =>
        `the first plan takes a root, logarithm or power of ${names} nearly to zero, where the solver can stall and the plant can leave the model's domain; add a constraint that keeps a margin`,
    ),
    invariant: readConstraints(equations, scenario.controller.constraints ?? [])
      .filter((row) => isInvariant(equations, row))
      .map(
        ({ name }) =>
          `the dynamics already keep the equality "${name}", so it can only spend the inputs on the integrator's error; remove it`,
      ),
    integrator: coarseIntegrator(scenario, solution),
    scaling: badScaling(solution),
    target: scenario.controller.duration || scenario.plan ? [] : unreachableTargets(scenario, equations),
    'time-series': outlastedSeries(scenario, scenario.simulation.steps ?? 1),
    observability: hiddenNames(scenario, solution).map(
      (name) => `the measurements cannot reveal ${name} along the first plan; measure something that depends on it`,
    ),
  };
  return Object.entries(found).flatMap(([kind, messages]) =>
    messages.map((message) => ({ kind: kind as Warning['kind'], message })),
  );
}

const startOf = ({ model, simulation }: Scenario): number[] =>
  model.states.map((name) => simulation.initialState[name]);

function startOutside(scenario: Scenario, equations: Equations): string[] {
  const { graph, states, parameters, parameterValues } = equations;
  const rows = readConstraints(equations, scenario.controller.constraints ?? []).filter(
    ({ holdsAt }) => holdsAt === 'states',
  );
  return rows.flatMap((row) => {
    const excess = Math.max(
      ...interpret(
        [...states, graph.time, ...parameters],
        excessesOf(graph, row),
      )([...startOf(scenario), 0, ...parameterValues]),
    );
    return excess > FEASIBILITY_TOLERANCE
      ? [`the initial state is outside the constraint "${row.name}", by ${short(excess, 3)}`]
      : [];
  });
}

function coarseIntegrator(
  { model, controller, simulation }: Scenario,
  { time, states, inputs, status }: Solution,
): string[] {
  const plant = new TruePlant(new Equations(model), { initialState: simulation.initialState }, controller.sampleTime);
  const advice = `raise controller.integrator.steps above ${controller.integrator?.steps ?? 1}, use method: implicit if the model is stiff, or shorten the sampleTime, which is in ${model.timeUnit ?? 's'}`;
  if (status === 'fallback')
    return model.derivatives ? [`the integrator may be too coarse, since no plan could be rolled out; ${advice}`] : [];
  let worst = { share: 0, name: '' };
  for (let node = 0; node < time.length - 1; node++) {
    plant.state.set(model.states.map((name) => states[name][node]));
    if (
      !plant.advance(
        model.inputs.map((name) => inputs[name][node]),
        time[node],
        0,
        time[node + 1] - time[node],
      )
    )
      continue;
    model.states.forEach((name, i) => {
      const [low, high] = [Math.min(...states[name]), Math.max(...states[name])];
      const share = Math.abs(plant.state[i] - states[name][node + 1]) / (high - low + 1e-6 * Math.abs(high) + 1e-9);
      if (share > worst.share) worst = { share, name };
    });
  }
  return worst.share > COARSE
    ? [
        `the integrator is too coarse: in one interval it gets ${worst.name} wrong by ${short(100 * worst.share, 2)} % of its range; ${advice}`,
      ]
    : [];
}

/** A signal that the plan leaves at rounding error says nothing about its units. */
function badScaling({ states, inputs }: Solution): string[] {
  const sizes = Object.entries({ ...states, ...inputs })
    .map(([name, values]) => ({
      name,
      size: Math.max(...values.map(Math.abs)),
      isGiven: values[0] !== 0 && name in states,
    }))
    .filter(({ size, isGiven }) => isGiven || size > 1e-6)
    .sort((a, b) => a.size - b.size);
  const [least, most] = [sizes[0], sizes.at(-1)];
  if (!most || most.size <= MOST_SPREAD * least.size) return [];
  return [
    `bad scaling: ${most.name} reaches ${short(most.size, 2)} and ${least.name} only ${short(least.size, 2)}. Constraints hold to 1e-6 in your own units, so choose units that bring both nearer to 1`,
  ];
}

function unreachableTargets(
  scenario: Scenario,
  { scope, graph, states, parameters, parameterValues }: Equations,
): string[] {
  const config = controllerConfig(scenario);
  const isSetpoint = ({ track, target = 0 }: TrackTerm): boolean => {
    if (isSteady(target) || scope.involvesInput(parse(String(track), []))) return false;
    const [value, goal] = [track, target].map((expression) => scope.read(expression, []));
    return isFixed(goal) && !goal.usesTime && !value.usesTime;
  };
  const terms = (config.cost.stage ?? []).filter((term) => 'track' in term).filter(isSetpoint);
  if (terms.length === 0) return [];
  const start = startOf(scenario);
  const steady = new SteadyState({ ...config, cost: { stage: terms } }, new Map());
  // The search starts at the targets, since a plant may have other steady states nearer to where it is.
  const aimed = Float64Array.from(start, (value, i) => {
    const term = terms.find(({ track }) => scope.read(track, []) === states[i]);
    return term ? interpret(parameters, [scope.read(term.target ?? 0, [])])(parameterValues)[0] : value;
  });
  for (const from of [aimed, Float64Array.from(start)]) {
    if (steady.isFound) break;
    steady.forget();
    steady.update(0, parameterValues, from, inputSetting(config, 'initialInput'), UNLIMITED);
  }
  if (!steady.isFound) return ['no steady state was found inside the constraints, so the targets may be unreachable'];
  const reached = steady.named();
  return terms.flatMap(({ track, target = 0 }) => {
    const evaluate = interpret(
      [...states, graph.time, ...parameters],
      [track, target].map((expression) => scope.read(expression, [])),
    );
    const [[first, goal], [nearest]] = [start, scenario.model.states.map((name) => reached[name])].map((state) =>
      evaluate([...state, 0, ...parameterValues]),
    );
    const isMissed = Math.abs(nearest - goal) > MISSED * (Math.abs(first - goal) || Math.abs(goal) || 1);
    return isMissed
      ? [
          `the target ${short(goal)} for ${track} is unreachable: the nearest steady state found inside the constraints has ${short(nearest)}`,
        ]
      : [];
  });
}
