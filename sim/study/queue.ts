/** Studies on BullMQ over Redis. Each version has a queue of its own, so no run is ever done by other code than its study's. */
import type { Redis } from 'ioredis';
import { InputError } from '../../src/input-error.js';
import { loadPeer } from '../../src/optional-peer.js';
import { messageOf } from '../../src/runtime/solver-protocol.js';
import { validate } from '../../src/scenario/schema-parts.js';
import { VERSION } from '../files/own-package.js';
import { counted } from '../../src/format.js';
import { failed, type RunOutcome } from './one-run.js';
import { openPool, type Runner } from './runners.js';
import * as z from 'zod';

const PREFIX = 'anytime-mpc-study-';
const QUEUE = PREFIX + VERSION.replace(/[^\w.-]/g, '_');
const CONNECT_MS = 3000;
/** A worker that has not renewed its run's lock for this long is dead, and the run goes to another. */
const LOCK_MS = 6000;
/** A run that has outlived so many workers is taken to be what kills them. */
const MOST_LOST_WORKERS = 5;
/** Results that nobody has fetched are dropped after so many seconds. */
const KEPT = { age: 3600 };
const LOOK_MS = 1000;

const draw = z.int().min(0);
const taskSchema = z.strictObject({
  version: z.literal(VERSION),
  scenario: z.string(),
  seed: draw,
  run: draw,
  workMs: z.number().min(0),
});

/** Without its password. */
function shown(url: string): string {
  const parts = URL.canParse(url) ? new URL(url) : undefined;
  if (!parts || !['redis:', 'rediss:'].includes(parts.protocol) || !parts.host)
    throw new InputError(['queue'], 'must be the address of a Redis server, as in redis://127.0.0.1:6379');
  return `${parts.protocol}//${parts.host}`;
}

/** It fails at once if there is no server. A connection that is lost later comes back. */
async function connect(url: string): Promise<{ bullmq: typeof import('bullmq'); connection: Redis }> {
  const address = shown(url);
  const bullmq = await loadPeer<typeof import('bullmq')>('bullmq', 'a queue', 'bullmq ioredis');
  const { Redis } = await loadPeer<typeof import('ioredis')>('ioredis', 'a queue', 'bullmq ioredis');
  const probe = new Redis(url, {
    lazyConnect: true,
    connectTimeout: CONNECT_MS,
    commandTimeout: CONNECT_MS,
    retryStrategy: () => null,
  });
  let cause: unknown;
  probe.on('error', (error) => (cause ??= error));
  try {
    await probe.connect();
    await probe.ping();
  } catch (error) {
    throw new InputError(
      [],
      `no Redis server answers at ${address}: ${messageOf(cause ?? error) || 'the connection was refused'}`,
    );
  } finally {
    probe.disconnect();
  }
  return { bullmq, connection: new Redis(url, { maxRetriesPerRequest: null }).on('error', () => undefined) };
}

/** Each worker names its connection by its queue and its number of threads. */
async function workersAt(connection: Redis): Promise<{ queue: string; threads: number }[]> {
  const names = String(await connection.client('LIST')).matchAll(/ name=\S*:w:(anytime-mpc-study-\S*)\+(\d+) /g);
  return Array.from(names, ([, queue, threads]) => ({ queue, threads: Number(threads) }));
}

export async function openQueue(url: string, remark: (text: string) => void): Promise<Runner> {
  const { bullmq, connection } = await connect(url);
  const threadsOf = (workers: Awaited<ReturnType<typeof workersAt>>): number =>
    workers.reduce((sum, { queue, threads }) => sum + (queue === QUEUE ? threads : 0), 0);
  const workers = await workersAt(connection);
  const others = [
    ...new Set(workers.filter(({ queue }) => queue !== QUEUE).map(({ queue }) => queue.slice(PREFIX.length))),
  ];
  const refusal =
    others.length > 0 ? `workers of version ${others.join(', ')} are refused, since this is ${VERSION}` : '';
  let threads = threadsOf(workers);
  if (threads === 0) {
    connection.disconnect();
    throw new InputError(
      [],
      `the queue at ${shown(url)} has no workers${refusal && `: ${refusal}`}; start one with: anytime-mpc study-worker --queue ${shown(url)}`,
    );
  }
  if (refusal) remark(refusal);
  const queue = new bullmq.Queue(QUEUE, {
    connection,
    defaultJobOptions: { removeOnComplete: KEPT, removeOnFail: KEPT },
  });
  const events = new bullmq.QueueEvents(QUEUE, { connection });
  for (const emitter of [queue, events] as NodeJS.EventEmitter[])
    emitter.setMaxListeners(0).on('error', () => undefined);
  await events.waitUntilReady();
  connection.on(
    'reconnecting',
    () => threads > 0 && ((threads = 0), remark('the Redis server is lost; waiting for it')),
  );
  const watch = setInterval(async () => {
    if (connection.status !== 'ready') return;
    const now = threadsOf(await workersAt(connection).catch(() => []));
    if (now === 0 && threads > 0) remark('the queue has no workers left; waiting for one');
    threads = now;
  }, LOOK_MS);
  const open = new Set<string>();
  return {
    get width(): number {
      return 2 * threads + 2;
    },
    async run(task): Promise<RunOutcome> {
      for (;;) {
        const job = await queue.add('run', { ...task, version: VERSION });
        open.add(job.id as string);
        try {
          // An event is missed if the server restarts, and with it perhaps the job, so the wait is renewed now and then.
          while (await queue.getJob(job.id as string)) {
            const outcome = (await job
              .waitUntilFinished(events, LOCK_MS)
              .catch(async (error: unknown) => ((await job.isFailed()) ? failed(messageOf(error)) : undefined))) as
              RunOutcome | undefined;
            if (outcome) return outcome;
          }
        } finally {
          open.delete(job.id as string);
          await job.remove().catch(() => undefined);
        }
      }
    },
    async close(): Promise<void> {
      clearInterval(watch);
      if (connection.status === 'ready') await Promise.allSettled([...open].map((id) => queue.remove(id)));
      const closed = Promise.allSettled([events.close(), queue.close()]);
      if (connection.status === 'ready') await closed;
      connection.disconnect();
    },
  };
}

/** Does runs from the queue until the `signal`, and then finishes those in hand. */
export async function lendMachine(
  url: string,
  threads: number,
  signal: AbortSignal | undefined,
  remark: (text: string) => void,
): Promise<void> {
  const { bullmq, connection } = await connect(url);
  const pool = await openPool(threads);
  const options = {
    connection,
    name: `${QUEUE}+${threads}`,
    concurrency: threads,
    lockDuration: LOCK_MS,
    stalledInterval: LOCK_MS / 2,
    maxStalledCount: MOST_LOST_WORKERS,
  };
  const worker = new bullmq.Worker(QUEUE, async ({ data }) => pool.run(validate(taskSchema, data, ['job'])), options);
  let lastProblem = '';
  worker.on('error', (error) => lastProblem !== error.message && remark((lastProblem = error.message)));
  await worker.waitUntilReady();
  remark(`working for ${shown(url)} with ${counted(threads, 'thread')}, until you press Ctrl-C`);
  await new Promise((resolve) => (signal?.aborted ? resolve(undefined) : signal?.addEventListener('abort', resolve)));
  await worker.close(connection.status !== 'ready');
  await pool.close();
  connection.disconnect();
}
