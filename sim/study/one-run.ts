/** One run of a study, and what is kept of it. */
import { InputError } from '../../src/input-error.js';
import { range } from '../../src/kernel/small-matrix.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import type { Scenario } from '../../src/scenario/config.js';
import type { ConstraintUse } from '../loop/constraint-tally.js';
import type { Run } from '../loop/run-log.js';
import { simulate } from '../loop/simulate.js';
import type { References } from '../scenario/references.js';
import { drawScenario } from './draws.js';

/** A fan has at most so many stretches of time, for each of so many signals. */
const MOST_STRETCHES = 200;
const MOST_SIGNALS = 24;

export interface Draw {
  readonly seed: number;
  readonly run: number;
  /** What each piece of solver work costs. The real time that it takes would make a study differ from machine to machine. */
  readonly workMs: number;
}

/** Plain JSON. */
export interface RunOutcome {
  /** Why it diverged or could not be run. It then has no cost. */
  readonly failure?: string;
  readonly cost: number | null;
  readonly constraints: (Pick<ConstraintUse, 'name' | 'samples' | 'broken' | 'maxViolation'> & {
    readonly isSoft: boolean;
  })[];
  readonly statuses: Record<string, number>;
  /** For each signal, its least and then its greatest value in each stretch. */
  readonly extremes: Record<string, number[]>;
}

/** The number of instants in one stretch. */
export const stretchOf = ({ simulation }: Scenario): number =>
  Math.ceil(((simulation.steps ?? 0) + 1) / MOST_STRETCHES);

export async function runOnce(
  scenario: Scenario,
  { seed, run, workMs }: Draw,
  references?: References,
): Promise<RunOutcome> {
  try {
    const result = await simulate(drawScenario(scenario, seed, run), {
      scheduler: new VirtualClock({ workMs }),
      references,
    });
    return outcomeOf(result, stretchOf(scenario));
  } catch (error) {
    // Some values of the parameters may leave the plant with no meaning.
    if (error instanceof InputError) return failed(error.message);
    throw error;
  }
}

export const failed = (failure: string): RunOutcome => ({
  failure,
  cost: null,
  constraints: [],
  statuses: {},
  extremes: {},
});

function outcomeOf({ cost, constraints, status, states, outputs, inputs, stopped }: Run, stretch: number): RunOutcome {
  const failure = stopped ?? (Number.isFinite(cost) ? undefined : 'its cost has no finite value');
  const statuses: Record<string, number> = {};
  for (const own of status) statuses[own] = (statuses[own] ?? 0) + 1;
  const signals = Object.entries({ ...outputs, ...states })
    .slice(0, MOST_SIGNALS)
    .concat(Object.entries(inputs).slice(0, MOST_SIGNALS));
  const extremesOf = (values: number[]): number[] =>
    range(Math.ceil(values.length / stretch)).flatMap((n) => {
      const own = values.slice(n * stretch, (n + 1) * stretch);
      return [Math.min(...own), Math.max(...own)];
    });
  return {
    failure,
    cost: failure ? null : cost,
    constraints: constraints.map(({ name, samples, broken, maxViolation, penalty }) => ({
      ...{ name, samples, broken, isSoft: penalty !== undefined },
      maxViolation: Math.min(maxViolation, Number.MAX_VALUE),
    })),
    statuses,
    extremes: Object.fromEntries(
      failure
        ? []
        : signals.flatMap(([name, values]) => (values.every(Number.isFinite) ? [[name, extremesOf(values)]] : [])),
    ),
  };
}
