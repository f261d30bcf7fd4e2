import type { Command, Scenario } from '../../src/index.js';
import { InputError } from '../../src/input-error.js';
import { Timing } from '../../src/runtime/timing.js';
import { inputSetting } from '../../src/scenario/settings.js';
import { loopConfig, plantOf } from '../scenario/scenario-controller.js';
import type { Knot } from './between-samples.js';
import { createPushes } from './pushes.js';
import { createSensors, type Sensors } from './sensors.js';
import { TruePlant } from './true-plant.js';

/** One sample of a simulated loop, once the plant has reached its end. */
export interface Interval {
  readonly sample: number;
  /** Absent if an overrun skipped the sample. */
  readonly command: Command | undefined;
  readonly previousInput: Float64Array;
  readonly input: Float64Array;
  /** What the plant got from the sample's start, with the disturbance. */
  readonly received: Float64Array;
  /** The plant's states and then its delays. */
  readonly start: Float64Array;
  readonly end: Float64Array;
  /** Empty for a discrete-time model. */
  readonly path: readonly Knot[];
}

/** A scenario's plant with its sensors, its actuators' delay and what pushes it, a sample at a time. */
export class SimulatedPlant {
  readonly plant: TruePlant;
  readonly sampleTime: number;
  /** The number of the sample at whose start it stands. */
  reached = 0;
  /** Present once its state is no longer finite. */
  escape: string | undefined = undefined;
  /** The inputs that are on their way, oldest first. The oldest acts until `part` of the next sample has passed. */
  private readonly line: Float64Array[];
  private readonly part: number;
  private readonly sensors: Sensors;
  private readonly push: ReturnType<typeof createPushes>;

  constructor(scenario: Scenario) {
    const { controller, simulation } = scenario;
    const [config, system] = [loopConfig(scenario), plantOf(scenario)];
    const timing = new Timing(config, { isExact: true, isTimed: false });
    const needsPath = controller.cost.stage?.some((term) => 'integral' in term);
    this.sampleTime = timing.sampleTime;
    this.plant = new TruePlant(system, simulation, timing.sampleTime, needsPath);
    const delay = simulation.delayMs === undefined ? timing.delay : timing.position(simulation.delayMs);
    if (system.law.discrete && !Number.isInteger(delay))
      throw new InputError(['simulation', 'delayMs'], 'must be whole samples for a discrete-time model');
    this.part = delay % 1;
    this.line = Array.from({ length: Math.floor(delay) + 1 }, () => inputSetting(config, 'initialInput'));
    this.sensors = createSensors(system, scenario, this.plant);
    this.push = createPushes(scenario);
  }

  get lastInput(): Float64Array {
    return this.line[this.line.length - 1];
  }

  read(): Record<string, number> {
    return this.sensors(this.reached * this.sampleTime);
  }

  pass(input: Float64Array, command?: Command): Interval {
    const { plant, line, part, sampleTime, lastInput: previousInput } = this;
    const time = this.reached * sampleTime;
    line.push(input);
    plant.receive(line[part > 0 ? 0 : 1], time, time);
    const [start, received] = [plant.state.slice(), plant.received.slice()];
    const isFinite =
      plant.advance(line[0], time, 0, part * sampleTime) && plant.advance(line[1], time, part * sampleTime, sampleTime);
    line.shift();
    this.push?.(plant.state);
    if (!isFinite) this.escape = `${plant.whyLost} after t = ${time}`;
    const [end, path] = [plant.state.slice(), plant.path.splice(0)];
    return { sample: this.reached++, command, previousInput, input, received, start, end, path };
  }
}
