import { setTimeout as sleep } from 'node:timers/promises';
import { interval, map, Subject, timestamp } from 'rxjs';
import { short, table } from '../../src/format.js';
import { controlLoop, DeadlineMonitor, type Fault } from '../../src/index.js';
import { evenlySpread } from '../../src/kernel/sequences.js';
import { blockFor } from '../../src/runtime/solver-protocol.js';
import { gaussian, uniform } from '../../sim/plant/random.js';
import { Tank, tankLoop } from './tank.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 10);
const SAMPLE_MS = 10;
/** Control has resumed once so many commands in a row have had a fresh plan. */
const STEADY_RUN = 20;
const GIVE_UP_MS = 10_000;

export async function soak(): Promise<string> {
  const [tank, monitor, faults, noise] = [
    new Tank(),
    new DeadlineMonitor(),
    new Subject<Fault>(),
    gaussian(uniform(1)),
  ];
  const realNow = Date.now;
  const trouble = { wallOffset: 0, throwsUntil: 0, wildReading: undefined as number | undefined };
  const counts = { nextSample: 0, unaccounted: 0, outOfLimits: 0, freshRun: 0 };
  Date.now = (): number => realNow() + trouble.wallOffset;
  const callback = (): void => {
    if (performance.now() < trouble.throwsUntil) throw new Error('the logger is closed');
  };
  const read = (): { level: number } => {
    const level = trouble.wildReading ?? tank.read() + 0.002 * noise();
    trouble.wildReading = undefined;
    return { level };
  };
  const options = { faults, onProblem: callback, onPlan: callback, beforeSample: callback, record: callback };
  const subscription = interval(SAMPLE_MS / 2)
    .pipe(map(read), timestamp(), controlLoop(tankLoop(SAMPLE_MS / 1000), options))
    .subscribe((command) => {
      tank.read();
      tank.flow = command.input.flow;
      monitor.add(command);
      counts.unaccounted += Math.abs(command.sample - command.skipped - counts.nextSample);
      counts.outOfLimits += Number(!(tank.flow >= 0 && tank.flow <= 3));
      counts.nextSample = command.sample + 1;
      counts.freshRun = command.feasible ? counts.freshRun + 1 : 0;
    });

  /** Each takes a number from 0 to 1. */
  const kinds: Record<string, (chance: number) => unknown> = {
    'clock step': (chance) =>
      (trouble.wallOffset += Math.round((chance < 0.5 ? -1 : 1) * 10 ** (1.5 + 14 * (chance % 0.5)))),
    'blocked thread': (chance) => blockFor(20 + 1500 * chance),
    'killed worker': () => faults.next({ kind: 'crash', at: 0 }),
    'hung worker': () => faults.next({ kind: 'stall', at: 0, ms: 1e9 }),
    'throwing callbacks': (chance) => (trouble.throwsUntil = performance.now() + 500 * chance),
    'wild reading': (chance) => (trouble.wildReading = [-9999, NaN, 40, 0][Math.floor(4 * chance)]),
  };
  const results = Object.keys(kinds).map((name) => ({ name, count: 0, resumed: 0, longestMs: 0, worstError: 0 }));
  const memory = [['minute', 'heap MB', 'resident MB']];
  await sleep(3000);
  for (let [n, start] = [1, performance.now()]; performance.now() - start < MINUTES * 60_000; n++) {
    const result = results[Math.floor(results.length * evenlySpread(n, 0))];
    kinds[result.name](evenlySpread(n, 1));
    const since = performance.now();
    for (counts.freshRun = 0; counts.freshRun < STEADY_RUN && performance.now() - since < GIVE_UP_MS;)
      await sleep(SAMPLE_MS);
    result.count++;
    result.resumed += Number(counts.freshRun >= STEADY_RUN);
    result.longestMs = Math.max(result.longestMs, performance.now() - since - STEADY_RUN * SAMPLE_MS);
    await sleep(1500 + 1000 * evenlySpread(n, 2));
    result.worstError = Math.max(result.worstError, Math.abs(tank.read() - 1));
    if (performance.now() - start < memory.length * MINUTES * 12_000) continue;
    globalThis.gc?.();
    const { heapUsed, rss } = process.memoryUsage();
    memory.push([(memory.length * MINUTES) / 5, heapUsed / 2 ** 20, rss / 2 ** 20].map((value) => short(value, 3)));
  }
  subscription.unsubscribe();
  Date.now = realNow;

  const { samples, skipped, misses } = monitor.report().deadlines;
  const rows = results.map(({ name, count, resumed, longestMs, worstError }) => [
    ...[name, String(count), String(resumed), longestMs.toFixed(0), short(worstError, 2)],
  ]);
  return [
    `${MINUTES} minutes at ${1000 / SAMPLE_MS} Hz with a worker: ${samples} samples, ${skipped} skipped, ${misses} misses in all.`,
    `${counts.unaccounted} samples were neither commanded nor counted as skipped, and ${counts.outOfLimits} commands broke their limits.`,
    table([['fault', 'times', 'resumed', 'longest ms to resume', 'worst error in level, 2 s later'], ...rows]),
    table(memory),
  ].join('\n\n');
}
