import { Subject } from 'rxjs';
import {
  type Command,
  controlLoop,
  InputError,
  type LoopOptions,
  type Measurement,
  type Scenario,
} from '../../src/index.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { checkKeys, finiteNumber } from '../../src/scenario/named-values.js';
import { measuredNamesOf } from '../../src/scenario/settings.js';
import { referencesOf, startingWith } from '../scenario/references.js';
import { inScenarioTerms, loopConfig } from '../scenario/scenario-controller.js';

const STREAMS = ['parameters', 'setpoints', 'applied', 'manual'] as const;
const KEYS = ['measurement', 'state', 'timestamp', ...STREAMS];

export interface ServeOptions extends Pick<LoopOptions, 'record'> {
  /** Commands go out by the wall clock. Otherwise each measurement is one sample, and is answered by its command. */
  readonly realTime?: boolean;
}

/** Controls a plant that speaks JSON lines, until its lines end. */
export function serve(
  scenario: Scenario,
  lines: AsyncIterable<string>,
  write: (reply: object) => void,
  { realTime, record }: ServeOptions,
): Promise<void> {
  return inScenarioTerms(async () => {
    const references = await referencesOf(scenario);
    const clock = realTime ? undefined : new VirtualClock();
    const streams = {
      parameters: new Subject<never>(),
      setpoints: new Subject<never>(),
      applied: new Subject<never>(),
      manual: new Subject<never>(),
    };
    const measurements = new Subject<Measurement>();
    const names = measuredNamesOf(scenario);
    let problem: string | undefined;
    let isAnswered = false;
    let waiting: Measurement = { value: {} };
    const beforeSample = clock && ((): void => measurements.next(waiting));

    const ended = new Promise<void>((resolve, reject) => {
      const next = (command: Command): void => {
        isAnswered = true;
        write(command);
      };
      const onProblem = (message: string): void => void (problem ??= message);
      measurements
        .pipe(
          controlLoop(loopConfig(scenario), {
            ...streams,
            parameters: startingWith(references, streams.parameters),
            scheduler: clock,
            faults: scenario.simulation.faults,
            record,
            onProblem,
            beforeSample,
          }),
        )
        .subscribe({ next, error: reject, complete: resolve });
    });

    const obey = (line: string): void => {
      const message = readMessage(line, names);
      problem = undefined;
      for (const key of STREAMS) if (message[key] !== undefined && !problem) streams[key].next(message[key] as never);
      const value = message.measurement === undefined ? message.state : message.measurement;
      if (problem) throw new InputError([], problem);
      if (value === undefined) return write({ ok: true });
      if (clock) return takeSample(clock, value);
      measurements.next({ value: value ?? {}, timestamp: message.timestamp } as Measurement);
      if (problem) throw new InputError([], problem);
    };
    /** The measurement is taken at the next sampling instant, whatever the clock says. */
    const takeSample = (virtual: VirtualClock, value: unknown): void => {
      waiting = { value: value ?? {} } as Measurement;
      for (isAnswered = false; !isAnswered && virtual.fireNext(););
    };

    const read = async (): Promise<void> => {
      let number = 0;
      for await (const line of lines) {
        number++;
        try {
          if (line.trim() !== '') obey(line);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          write({ error: error.message, line: number });
        }
      }
      measurements.complete();
    };
    await Promise.all([ended, read()]);
  });
}

/** A line whose keys are all measured names is a measurement by itself. */
function readMessage(line: string, names: readonly string[]): Record<string, unknown> {
  let message: unknown;
  try {
    message = JSON.parse(line.replace(/^\uFEFF/, ''));
  } catch (error) {
    throw new InputError([], `not JSON: ${(error as Error).message}`);
  }
  checkKeys(message, [...KEYS, ...names], 'key', []);
  const keys = Object.keys(message);
  const whole: unknown = keys.every((key) => names.includes(key)) ? { measurement: message } : message;
  checkKeys(whole, KEYS, 'key', []);
  const value = whole.measurement ?? whole.state ?? {};
  checkKeys(value, names, 'measured name', ['measurement']);
  for (const [name, entry] of Object.entries(value)) if (entry !== null) finiteNumber(entry, ['measurement', name]);
  return whole;
}
