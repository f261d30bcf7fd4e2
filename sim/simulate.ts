import { lastValueFrom, range, takeWhile, map, tap } from 'rxjs';
import { control, createController, InputError, type Move, type Scenario, type Status } from '../src/index.js';
import { Equations } from '../src/model/equations.js';
import { byName, namedVector } from '../src/model/input-error.js';
import { controllerConfig, inScenarioTerms } from './scenario-controller.js';
import { Scorecard } from './scorecard.js';
import { TruePlant } from './true-plant.js';

export interface Run {
  /** The stage cost at the true states and commanded inputs, without soft penalties. */
  cost: number;
  maxViolation: number;
  time: number[];
  states: Record<string, number[]>;
  inputs: Record<string, number[]>;
  status: Status[];
  solveMs: number[];
  deadlines: { samples: number; cutShort: number; misses: number; late: number; longestMissRun: number };
  /** Why the run ended early, if it did. */
  stopped?: string;
}

/** Runs a scenario's closed loop in simulated time. */
export function simulate(scenario: Scenario): Promise<Run> {
  return inScenarioTerms(async () => {
    const { states, inputs } = scenario.model;
    const config = controllerConfig(scenario);
    const controller = await createController(config);
    const { steps } = scenario.simulation;
    if (steps === undefined) throw new InputError(['simulation', 'steps'], 'is missing; give it here or with --steps');
    const equations = new Equations(scenario.model);
    const plant = new TruePlant(equations, scenario.simulation);
    const score = new Scorecard(equations, config);
    const deadlines = { samples: 0, cutShort: 0, misses: 0, late: 0, longestMissRun: 0 };
    const run: Run = {
      cost: 0,
      maxViolation: 0,
      time: [0],
      states: byName(states, (i) => [plant.state[i]]),
      inputs: byName(inputs, () => []),
      status: [],
      solveMs: [],
      deadlines,
    };
    let previous = namedVector(
      config.initialInput ?? {},
      inputs,
      'input',
      ['initialInput'],
      inputs.map(() => 0),
    );
    let missRun = 0;
    const apply = (move: Move): void => {
      const input = namedVector(move.input, inputs, 'input', []);
      score.addSample(move.time, plant.state, input, previous);
      if (!plant.advance(input, move.time, controller.sampleTime)) {
        run.stopped = `the plant's state overflowed or left the model's domain after t = ${move.time}`;
        return;
      }
      const time = ++deadlines.samples * controller.sampleTime;
      score.addArrival(time, plant.state, (previous = input));
      run.time.push(time);
      states.forEach((name, i) => run.states[name].push(plant.state[i]));
      inputs.forEach((name, i) => run.inputs[name].push(input[i]));
      run.status.push(move.status);
      run.solveMs.push(move.solveMs);
      missRun = move.status === 'fallback' ? missRun + 1 : 0;
      deadlines.cutShort += Number(move.cutShort);
      deadlines.misses += Number(missRun > 0);
      deadlines.longestMissRun = Math.max(deadlines.longestMissRun, missRun);
    };
    const samples = range(0, steps).pipe(
      takeWhile(() => !run.stopped),
      map(() => ({ state: byName(states, (i) => plant.state[i]) })),
    );
    await lastValueFrom(samples.pipe(control(controller), tap(apply)));
    return { ...run, cost: score.cost, maxViolation: score.maxViolation };
  });
}
