import { defer, from, isObservable, map, mergeMap, Observable, type OperatorFunction, Subject, take } from 'rxjs';
import type { WithOwnEquations } from '../control/vector-types.js';
import { InputError, unknown } from '../input-error.js';
import type { Fault, GivenModel, LoopConfig } from '../scenario/config.js';
import { expandFaults, readConfig } from '../scenario/expand.js';
import { byName, checkKeys } from '../scenario/named-values.js';
import { validate } from '../scenario/schema-parts.js';
import { faultsSchema } from '../scenario/schema.js';
import { isFunctionModel, measuredNamesOf } from '../scenario/settings.js';
import { Shapes } from '../scenario/shapes.js';
import type { VectorConfig, With } from '../scenario/vector-config.js';
import type { Command, LoopOptions, Measurement } from './loop-types.js';
import { RunningLoop } from './running-loop.js';
import type { VectorCommand, VectorMeasurement, VectorStreams } from './vector-loop-types.js';
import { VirtualClock } from './virtual-clock.js';

/** The loop's own code is run for so many samples before a real-time start, so that it is compiled. */
const REHEARSED_SAMPLES = 300;
/** A large model stops sooner. */
const MOST_REHEARSAL_MS = 80;

/** A rehearsal holds the thread, so there is none while another real-time loop needs that. */
let runningLoops = 0;

const OPTIONS: (keyof LoopOptions)[] = [
  'setpoints',
  'parameters',
  'tables',
  'startTime',
  'applied',
  'manual',
  'modes',
  'budgets',
  'onPlan',
  'scheduler',
  'worker',
  'beforeSample',
  'onProblem',
  'record',
  'restore',
  'onSave',
  'faults',
];

/**
 * Turns measurements into one command a sample, on time, whatever the solver or the sensors do. Each subscription builds
 * its own controller, and unsubscribing releases its timers and its worker. It ends when the measurements do, and
 * errs only if it cannot start.
 *
 * ```ts
 * measurements.pipe(controlLoop({ model, ...scenario.controller, estimator })).subscribe(({ input }) => actuate(input));
 * ```
 */
export function controlLoop<
  const State extends string,
  const Input extends string,
  Parameter extends string = never,
  Definition extends string = never,
  Estimated extends string = never,
>(
  config: Omit<LoopConfig<State, Input, Parameter, Definition, string, Estimated>, 'model'> & {
    readonly model: GivenModel<State, Input, Parameter, Definition>;
  },
  options?: LoopOptions<NoInfer<Input>, NoInfer<Parameter>, NoInfer<State | Input | Parameter | Definition>>,
): OperatorFunction<Measurement, Command<Input, State | Estimated>>;
/** With vectors, each of which is given and got as a list. */
export function controlLoop<const Config extends VectorConfig>(
  config: WithOwnEquations<Config>,
  options?: With<LoopOptions, VectorStreams<NoInfer<Config>['model']>>,
): OperatorFunction<VectorMeasurement, VectorCommand<Config['model']>>;
export function controlLoop(config: unknown, options: object = {}): OperatorFunction<never, unknown> {
  return (measurements) =>
    defer(() => {
      const checked = readConfig(config);
      const shapes = new Shapes(checked.model);
      return measurements.pipe(
        loopOfParts(checked, withWholePlans(options, shapes)),
        map((command) => shapes.gatherResult(command)),
      );
    });
}

export function withWholePlans<Options extends LoopOptions>(options: Options, shapes: Shapes): Options {
  const { onPlan } = Object(options) as Options;
  if (typeof onPlan !== 'function' || shapes.isEmpty) return options;
  return { ...options, onPlan: (plan, multipliers) => onPlan(shapes.gatherHistory(plan), multipliers) };
}

/** The loop on an expanded configuration. It takes vectors whole or in parts, and gives them in parts. */
export function loopOfParts(checked: LoopConfig, options: LoopOptions): OperatorFunction<Measurement, Command> {
  return (measurements) =>
    new Observable<Command>((subscriber) => {
      checkKeys(options as unknown, OPTIONS, 'option', ['options']);
      const faults = isObservable(options.faults)
        ? options.faults.pipe(mergeMap((fault) => readFaults([fault], checked)))
        : from(readFaults(options.faults ?? [], checked));
      const isFunction = isFunctionModel(checked.model);
      if (isFunction) {
        const key = options.worker ? 'worker' : options.record && 'record';
        if (key)
          throw new InputError(
            ['options', key],
            'needs a model of expressions or matrices, since a function cannot be sent or stored',
          );
      }
      new RunningLoop(checked, options, subscriber).start(measurements, faults);
      if (options.scheduler) return;
      subscriber.add(() => runningLoops--);
      if (runningLoops++ === 0 && options.worker !== false && !isFunction) rehearse(checked);
    });
}

function readFaults(given: unknown, config: LoopConfig): Fault[] {
  const [faults, names] = [
    expandFaults(validate(faultsSchema, given, ['faults']), new Shapes(config.model)),
    measuredNamesOf(config),
  ];
  faults.forEach((fault, i) => {
    if ('name' in fault && fault.name !== undefined && !names.includes(fault.name))
      throw new InputError(['faults', i, 'name'], unknown('measured name', fault.name, names));
  });
  return faults;
}

/** While the worker starts, takes this thread's own code through its slow first runs. */
function rehearse(config: LoopConfig): void {
  const [scheduler, measurements] = [new VirtualClock({ workMs: 0 }), new Subject<Measurement>()];
  const names = measuredNamesOf(config);
  const beforeSample = (sample: number, timestamp: number): void =>
    measurements.next({ value: byName(names, (i) => 1 + i + sample / 1e3), timestamp });
  const loop = loopOfParts({ ...config, maxIterations: 0 }, { scheduler, beforeSample });
  // Whatever is wrong with the configuration, the real loop reports.
  const rehearsal = measurements.pipe(loop, take(REHEARSED_SAMPLES)).subscribe({ error: () => undefined });
  for (const end = performance.now() + MOST_REHEARSAL_MS; scheduler.fireNext() && performance.now() < end;);
  rehearsal.unsubscribe();
}
