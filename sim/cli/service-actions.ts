/** `serve` as a service, and what `check` says of its connections. */
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { firstValueFrom } from 'rxjs';
import { InputError, type Scenario } from '../../src/index.js';
import { type InEffect, ON_IN_EFFECT } from '../../src/runtime/in-effect.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { describeLoop } from '../../src/service/description.js';
import { checkNames, ioWarnings } from '../../src/service/io-check.js';
import { fileBytesFor } from '../../src/service/recording-files.js';
import { answerLines, Replies } from '../../src/service/replies.js';
import { ServedLoop } from '../../src/service/served-loop.js';
import { Service } from '../../src/service/service.js';
import type { WebOptions } from '../../src/service/web/web-server.js';
import type { Warning } from '../check/check.js';
import { type IoSource, loadIoFile } from '../files/io-source.js';
import { checkOutputs, targetOf } from '../files/output-paths.js';
import { builtFile } from '../files/own-package.js';
import { StateFile } from '../files/state-file.js';
import { inScenarioTerms, type Overrides, servedConfig } from '../scenario/scenario-controller.js';
import type { LoopThreadData } from '../service/loop-thread.js';
import { oneLine } from '../../src/format.js';
import { lineWriter, type Terminal } from './terminal.js';

const RECORD_LIMIT_MB = 1000;
/** Small collections are short, and these threads keep little. */
const YOUNG_GENERATION_MB = 8;

export interface ServiceFlags extends Overrides {
  readonly realtime?: boolean;
  /** False for `--no-worker`. */
  readonly worker?: boolean;
  readonly record?: string;
  readonly recordLimit?: number;
  readonly state?: string;
  readonly plan?: boolean;
  readonly io?: string;
  readonly http?: Omit<WebOptions, 'names'>;
  readonly allowHost?: string[];
  readonly shadow?: boolean;
}

/** Throws for flags that cannot work together. */
export function isService({ io, http, realtime, shadow, allowHost, record, recordLimit }: ServiceFlags): boolean {
  const isAsked = io !== undefined || !!http;
  const faults: [unknown, string][] = [
    [isAsked && !realtime, `${http ? '--http' : '--io'} needs --realtime, since a plant goes by the wall clock`],
    [shadow && io === undefined, '--shadow needs --io, with the plant to watch'],
    [allowHost && !http, '--allow-host needs --http'],
    [recordLimit && (record === undefined || !isAsked), '--record-limit needs --record, and --io or --http'],
  ];
  for (const [isFault, reason] of faults) if (isFault) throw new InputError([], reason);
  return isAsked;
}

function spawn(script: string, workerData: LoopThreadData | WebOptions): Worker {
  const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
  return new Worker(builtFile('sim', 'service', script), { workerData, execArgv: [], resourceLimits });
}

/** Runs until it is signalled. */
export async function serviceCommand(terminal: Terminal, flags: ServiceFlags, name: string): Promise<boolean> {
  const { record, recordLimit = RECORD_LIMIT_MB, http, allowHost = [], shadow: isShadow = false } = flags;
  const source = flags.io === undefined ? undefined : loadIoFile(flags.io);
  const stateFile = flags.state === undefined ? undefined : new StateFile(flags.state);
  const outputs = [record, stateFile?.path, stateFile?.draft];
  checkOutputs(flags.io === undefined ? [] : [flags.io], outputs);
  const recording = record === undefined ? undefined : { path: targetOf(record), mostBytes: recordLimit * 1e6 };
  const data: LoopThreadData = {
    name,
    overrides: flags,
    state: flags.state,
    outputs,
    isShadow,
    hasPage: !!http,
    worker: flags.worker === false ? false : undefined,
    sendsPlan: !!flags.plan,
    fileBytes: recording && fileBytesFor(recording.mostBytes),
  };
  const replies = new Replies(lineWriter(terminal));
  const service = new Service({
    spawnLoop: () => spawn('loop-thread.js', data),
    spawnWeb: http && (() => spawn('web-thread.js', { ...http, names: allowHost })),
    io: source?.io,
    blameIo: (error) => source?.blame(error),
    isShadow,
    recording,
    restore: stateFile?.read(),
    save: stateFile && ((state) => stateFile.write(state)),
    print: (command) => replies.writeNewest(command),
    log: ({ timestamp, text }) => terminal.error(`${new Date(timestamp).toISOString()} ${oneLine(text)}\n`),
  });
  const signal = terminal.interruption?.();
  const ended = Promise.race([service.failure, ...(signal ? [once(signal, 'abort')] : [])]);
  terminal.detach?.(() => service.reload());
  try {
    const started = service.start().then(() => {
      // Control goes on whatever becomes of standard input.
      answerLines(terminal.lines(), (line) => service.answerTo(line), replies).catch(() => undefined);
      return ended;
    });
    await Promise.race([started, ended]);
  } finally {
    await service.stop();
    await stateFile?.finish();
  }
  return true;
}

/** It connects to nothing. */
export function checkConnections(scenario: Scenario, { io, blame }: IoSource): Promise<Warning[]> {
  return inScenarioTerms(async () => {
    const [loop, scheduler] = [new ServedLoop(servedConfig(scenario)), new VirtualClock()];
    const description = describeLoop('', loop.config);
    let bounds: InEffect['bounds'] | undefined;
    const first = firstValueFrom(
      loop.commands({ scheduler, [ON_IN_EFFECT]: (inEffect) => (bounds = inEffect.bounds) }),
    );
    while (!bounds && scheduler.fireNext());
    scheduler.advance(description.sampleMs);
    await first;
    try {
      checkNames(io, description);
    } catch (error) {
      throw blame(error);
    }
    return ioWarnings(io, description, false, bounds).map((message) => ({ kind: 'connections', message }));
  });
}
