/** Looks for the usual mistakes in a scenario that is valid. */
import type { MpcController } from '../../src/control/controller.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Scenario } from '../../src/index.js';
import { excessesOf, FEASIBILITY_TOLERANCE, type Ocp } from '../../src/ocp/ocp.js';
import { initialInputOf, nominalParametersOf } from '../../src/ocp/system.js';
import { isInvariant } from '../../src/ocp/transforms/invariants.js';
import { inStandardForm, withConditionalBounds, withFixedBounds } from '../../src/ocp/transforms/standard-form.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { UndefinedValues } from '../../src/scenario/undefined-values.js';
import { simulate } from '../loop/simulate.js';
import { TruePlant } from '../plant/true-plant.js';
import { type Solution, solveFirstProblem } from '../scenario/first-problem.js';
import { referencesOf } from '../scenario/references.js';
import { controllerConfig, plantOf } from '../scenario/scenario-controller.js';
import { outlastedSeries } from '../scenario/time-series.js';
import { short } from '../../src/format.js';
import { edgesReached } from './domain-edges.js';
import { hiddenNames } from './observability.js';
import { conditionsBetweenNodes, levelsBeyondRates } from './out-of-reach.js';
import { anglesInDegrees, disturbancesOffPoint, jumpsInsideIntegrals } from './slips.js';
import { splitRanges } from './split-ranges.js';
import { unreachableTargets } from './targets.js';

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
    | 'invariant'
    | 'levels'
    | 'condition'
    | 'angle'
    | 'operating-point'
    | 'connections';
  readonly message: string;
}

/** An interval's error, as a share of how far the state moves over the plan. */
const COARSE = 2e-3;
const MOST_SPREAD = 1e7;

/** Rejects with an `InputError` if the scenario cannot be run at all. */
export async function check(scenario: Scenario, inspect?: (controller: MpcController) => void): Promise<Warning[]> {
  const references = await referencesOf(scenario);
  const solution = await solveFirstProblem(scenario, references, { warmUp: false, inspect });
  if (!scenario.controller.duration)
    await simulate({ ...scenario, simulation: { ...scenario.simulation, steps: 1 } }, { references });
  const ocp = readOcp(controllerConfig(scenario));
  const start = [...new TruePlant(plantOf(scenario), scenario.simulation, scenario.controller.sampleTime).state];
  const undefinedPart = solution.status === 'fallback' && undefinedAtStart(scenario, start);
  if (undefinedPart)
    return [{ kind: 'domain', message: `${undefinedPart} at the initial state, so no plan can start there` }];
  if (solution.stopReason === 'unbounded')
    return [
      {
        kind: 'first-problem',
        message: `the cost seems to have no lower bound, since it is still falling at ${short(solution.objective, 2)}; give the inputs limits`,
      },
    ];
  const found: Record<Exclude<Warning['kind'], 'connections'>, string[]> = {
    'initial-state': startOutside(start, withConditionalBounds(withFixedBounds(ocp))),
    'first-problem': solution.feasible
      ? [solution.reason ?? []].flat()
      : [
          `no feasible first plan was found: ${solution.reason ?? `the nearest breaks ${solution.violated.join(' and ')}`}`,
        ],
    domain: [...new Set(edgesReached(ocp, solution).map((names) => names.join(' and ')))].map(
      (names) =>
        `the first plan takes a root, logarithm or power of ${names} nearly to zero, where the solver can stall and the plant can leave the model's domain; add a constraint that keeps a margin`,
    ),
    invariant: inStandardForm(ocp)
      .constraints.filter((row) => isInvariant(ocp, row))
      .map(
        ({ name }) =>
          `the dynamics already keep the equality "${name}", so it can only spend the inputs on the integrator's error; remove it`,
      ),
    levels: [...splitRanges(ocp), ...levelsBeyondRates(ocp)],
    condition: conditionsBetweenNodes(ocp, scenario.simulation.steps ?? 1),
    angle: anglesInDegrees(scenario, ocp),
    'operating-point': disturbancesOffPoint(scenario),
    integrator: [...coarseIntegrator(scenario, solution), ...jumpsInsideIntegrals(ocp)],
    scaling: badScaling(solution),
    target:
      scenario.controller.duration || scenario.plan
        ? []
        : unreachableTargets(ocp, start.slice(0, ocp.states.length), solution),
    'time-series': outlastedSeries(scenario, scenario.simulation.steps ?? 1),
    observability: hiddenNames(scenario, solution).map(
      (name) => `the measurements cannot reveal ${name} along the first plan; measure something that depends on it`,
    ),
  };
  return Object.entries(found).flatMap(([kind, messages]) =>
    messages.map((message) => ({ kind: kind as Warning['kind'], message })),
  );
}

function undefinedAtStart(scenario: Scenario, start: number[]): string | undefined {
  const system = plantOf(scenario);
  const state = start.slice(0, system.states.length);
  return new UndefinedValues(system, scenario.model).at([
    ...initialInputOf(system),
    ...state,
    0,
    ...nominalParametersOf(system),
  ]);
}

function startOutside(start: number[], ocp: Ocp): string[] {
  const { graph, states, delays, parameters } = ocp;
  const parameterValues = nominalParametersOf(ocp);
  const rows = ocp.constraints.filter(({ holdsAt }) => holdsAt === 'states');
  return rows.flatMap((row) => {
    const excess = Math.max(
      ...interpret(
        [...states, ...delays, graph.time, ...parameters],
        excessesOf(graph, row),
      )([...start, 0, ...parameterValues]),
    );
    return excess > FEASIBILITY_TOLERANCE
      ? [`the initial state is outside the constraint "${row.name}", by ${short(excess, 3)}`]
      : [];
  });
}

function coarseIntegrator(scenario: Scenario, { time, states, inputs, status }: Solution): string[] {
  const { model, controller, simulation } = scenario;
  const plant = new TruePlant(plantOf(scenario), { initialState: simulation.initialState }, controller.sampleTime);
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
