import { setTimeout as sleep } from 'node:timers/promises';
import { Subject } from 'rxjs';
import { short, table } from '../../src/format.js';
import {
  type Command,
  type Controller,
  controlLoop,
  createController,
  type Fault,
  type Measurement,
} from '../../src/index.js';
import { Tank, tankLoop } from './tank.js';

const CONTROLLERS = 1000;
const LOOPS = 100;
const SAMPLE_TIME = 0.5;
const PHASE_MS = 15_000;

async function residentMegabytes(): Promise<string> {
  // Compiled code is freed only by a later collection than its instances.
  for (let round = 0; round < 3; round++) {
    globalThis.gc?.();
    await sleep(200);
  }
  return short(process.memoryUsage().rss / 2 ** 20, 3);
}

export async function manyControllers(): Promise<string> {
  const rows = [['round', 'seconds to build', 'optimal', 'MB', 'MB once disposed of']];
  for (const round of [1, 2, 3]) {
    const [controllers, start] = [[] as Controller[], performance.now()];
    for (let i = 0; i < CONTROLLERS; i++) controllers.push(await createController(tankLoop(SAMPLE_TIME, 1 + i / 1e3)));
    const seconds = short((performance.now() - start) / 1000, 2);
    const optimal = controllers.filter((controller) => controller.step({ level: 0.5 }).status === 'optimal').length;
    const held = await residentMegabytes();
    for (const controller of controllers) controller.dispose();
    rows.push([String(round), seconds, String(optimal), held, await residentMegabytes()]);
  }
  return `${CONTROLLERS} tank controllers with an EKF each, in one process. Memory is the resident set.\n\n${table(rows)}`;
}

export async function manyLoops(): Promise<string> {
  const faults = new Subject<Fault>();
  let commands: Command[] = [];
  const subscriptions = Array.from({ length: LOOPS }, (_, i) => {
    const [tank, readings] = [new Tank(), new Subject<Measurement>()];
    const beforeSample = (): void => readings.next({ value: { level: tank.read() } });
    const loop = controlLoop(tankLoop(SAMPLE_TIME, 1 + i / 100), { beforeSample, faults: i === 0 ? faults : [] });
    return readings.pipe(loop).subscribe((command) => {
      tank.flow = command.input.flow;
      if (i > 0) commands.push(command);
    });
  });
  const rows = [['phase', 'commands', 'misses', 'late', 'MB']];
  const phases: Record<string, Fault | undefined> = {
    'starting up': undefined,
    running: undefined,
    'one solve hangs': { kind: 'stall', at: 0, ms: 1e9 },
    'one solve kills its worker': { kind: 'crash', at: 0 },
  };
  for (const [phase, fault] of Object.entries(phases)) {
    commands = [];
    if (fault) faults.next(fault);
    await sleep(PHASE_MS);
    const counts = [commands, commands.filter(({ miss }) => miss), commands.filter(({ late }) => late)];
    rows.push([phase, ...counts.map(({ length }) => String(length)), short(process.memoryUsage().rss / 2 ** 20, 3)]);
  }
  for (const subscription of subscriptions) subscription.unsubscribe();
  return `${LOOPS} real-time tank loops at ${1 / SAMPLE_TIME} Hz. The counts are of the ${LOOPS - 1} that have no fault.\n\n${table(rows)}`;
}
