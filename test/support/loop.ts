import { Subject } from 'rxjs';
import { VirtualClock } from '../../sim/testing/index.js';
import { controlLoop, DeadlineMonitor } from '../../src/index.js';

/** x' = x + u at 10 ms a sample. With two intervals to go the best input is a third of the error, and with one, half. */
export const ACCUMULATOR = {
  model: { timeUnit: 'ms', states: ['x'], inputs: ['u'], parameters: { most: 100 }, next: { x: 'x + u' } },
  sampleTime: 10,
  horizon: 2,
  cost: { stage: [{ track: 'u' }], terminal: [{ track: 'x', target: 9 }] },
  constraints: ['-most <= u <= most'],
};

/** A loop on a virtual clock, with every stream in hand. */
export function rig(config, { workMs, ...options } = {}) {
  const clock = new VirtualClock({ workMs });
  const streams = {
    setpoints: new Subject(),
    parameters: new Subject(),
    applied: new Subject(),
    manual: new Subject(),
    modes: new Subject(),
  };
  const [measurements, monitor] = [new Subject(), new DeadlineMonitor(5)];
  const result = { commands: [], lines: [], error: undefined, isComplete: false };
  const record =
    typeof (config.model.next ?? config.model.derivatives) === 'function'
      ? undefined
      : (line) => result.lines.push(line);
  const subscription = measurements
    .pipe(controlLoop(config, { scheduler: clock, record, ...streams, ...options }))
    .subscribe({
      next: (command) => {
        result.commands.push(command);
        monitor.add(command);
      },
      error: (error) => (result.error = error),
      complete: () => (result.isComplete = true),
    });
  let samples = 0;
  /** Gives a value for the next instant, if there is one, and runs until just before the instant after. */
  const sample = (value?, sampleMs = 10) => {
    if (value) measurements.next({ value, timestamp: clock.now() });
    clock.advance(0);
    clock.advance(Math.max(0, (++samples - 1e-6) * sampleMs - clock.now()));
    const command = result.commands.at(-1);
    clock.block(Math.max(0, samples * sampleMs - clock.now()));
    return command;
  };
  return Object.assign(result, { clock, ...streams, measurements, monitor, subscription, sample });
}
