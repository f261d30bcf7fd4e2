/**
 * The first few loops of a process have a worker each, and further ones share them. A worker is sent one job at a time,
 * so that it is always known whose job is holding it up. The other loops then move to other workers.
 */
import { spawn } from '#spawn';
import { messageOf, type SolverNews } from '../solver-protocol.js';
import type { Order, WorkerHandle } from './port.js';

const MOST_WORKERS = 4;
/** A job holds a worker up once it has run for half of a waiting loop's deadline, or for this long if that is more. */
const LEAST_HOLD_MS = 30;
/** A job that builds a controller gets this long, since a loop that moves away has to be built again itself. */
const BUILDING_MS = 500;

/** A loop's solver, as the pool sees it. */
export interface Client {
  readonly id: number;
  readonly deadlineMs: number;
  /** The order to send now that its turn has come. */
  order(place: { isBuilt: boolean; isFirstJob: boolean; isAlone: boolean }): Order;
  hear(news: SolverNews): void;
}

interface Job {
  readonly client: Client;
  /** When its answer is due, by `performance.now`. Infinity for one that can wait. */
  readonly due: number;
}

class PooledWorker {
  readonly clients = new Set<Client>();
  /** The clients whose controllers it holds. */
  readonly built = new Set<Client>();
  /** The earliest due first. */
  readonly queue: Job[] = [];
  running: (Job & { readonly since: number; readonly graceMs: number }) | undefined;
  watchdog: ReturnType<typeof setTimeout> | undefined;
  hasAnswered = false;

  constructor(readonly handle: WorkerHandle) {}

  /** How long until its job has run for `ms`, and for as long as such a job may. */
  untilHeldUp(ms: number): number {
    return this.running ? this.running.since + Math.max(ms, this.running.graceMs) - performance.now() : Infinity;
  }

  isHeldUp(ms: number): boolean {
    return this.untilHeldUp(ms) <= 0;
  }

  /** The earliest due. Those that need no building go first, so that loops which move in delay no others. */
  takeNext(): Job | undefined {
    const { queue, built } = this;
    return queue.splice(
      Math.max(
        queue.findIndex(({ client }) => built.has(client)),
        0,
      ),
      1,
    )[0];
  }
}

const holdOf = ({ deadlineMs }: Client): number => Math.max(deadlineMs / 2, LEAST_HOLD_MS);

export class WorkerPool {
  private readonly workers = new Set<PooledWorker>();
  private readonly homes = new Map<Client, PooledWorker>();

  constructor(private readonly start: typeof spawn = spawn) {}

  /** A client has one job at a time. */
  submit(client: Client, due: number): void {
    let worker: PooledWorker;
    try {
      worker = this.homes.get(client) ?? this.house(client, due < Infinity);
    } catch (error) {
      return client.hear({ type: 'died', message: messageOf(error) });
    }
    worker.queue.splice(worker.queue.findLastIndex((job) => job.due <= due) + 1, 0, { client, due });
    this.advance(worker);
  }

  /** A worker ends with its last client, or with the client whose job is holding it up. */
  leave(client: Client): void {
    const worker = this.homes.get(client);
    if (!worker) return;
    this.evict(worker, client);
    if (worker.clients.size === 0 || (worker.running?.client === client && worker.isHeldUp(LEAST_HOLD_MS)))
      this.close(worker);
  }

  private house(client: Client, isUrgent: boolean): PooledWorker {
    const usable = [...this.workers].filter((worker) => !worker.isHeldUp(holdOf(client)));
    const started = usable.filter(({ hasAnswered }) => hasAnswered);
    const candidates = isUrgent && started.length > 0 ? started : usable;
    // A slow loop's solves may be long, so loops of like deadlines are kept together.
    const unlikeness = ({ clients }: PooledWorker): number =>
      [...clients].reduce((sum, other) => sum + 1 + Math.abs(Math.log2(other.deadlineMs / client.deadlineMs)), 0);
    const wantsOwn = isUrgent ? candidates.length === 0 : usable.length < MOST_WORKERS;
    const worker = wantsOwn ? this.open() : candidates.reduce((a, b) => (unlikeness(b) < unlikeness(a) ? b : a));
    worker.clients.add(client);
    this.homes.set(client, worker);
    return worker;
  }

  private open(): PooledWorker {
    const worker: PooledWorker = new PooledWorker(this.start((news) => this.hear(worker, news)));
    this.workers.add(worker);
    return worker;
  }

  private advance(worker: PooledWorker): void {
    clearTimeout(worker.watchdog);
    const job = worker.running ? undefined : worker.takeNext();
    if (job) {
      const [isBuilt, isFirstJob] = [worker.built.has(job.client), !worker.hasAnswered];
      // Starting up takes long, but never for ever.
      const graceMs = isFirstJob && job.due === Infinity ? Infinity : isBuilt ? 0 : BUILDING_MS;
      worker.running = { ...job, since: performance.now(), graceMs };
      worker.built.add(job.client);
      worker.handle.post(job.client.order({ isBuilt, isFirstJob, isAlone: worker.clients.size === 1 }));
    }
    const waitMs = worker.untilHeldUp(Math.min(...worker.queue.map(({ client }) => holdOf(client))));
    if (waitMs === Infinity) return;
    // After this thread was held up, an answer may be waiting behind the timer. The second one lets it in first.
    const check = (): void => void (worker.watchdog = setTimeout(() => this.relieve(worker), 1));
    worker.watchdog = setTimeout(check, Math.min(waitMs, 2 ** 30));
  }

  /** Moves the jobs that have waited long enough to other workers. */
  private relieve(worker: PooledWorker): void {
    for (const { client, due } of worker.queue.filter((job) => worker.isHeldUp(holdOf(job.client)))) {
      this.evict(worker, client);
      this.submit(client, due);
    }
    if (worker.clients.size === 0) this.close(worker);
    else this.advance(worker);
  }

  private evict(worker: PooledWorker, client: Client): void {
    const waiting = worker.queue.findIndex((job) => job.client === client);
    if (waiting >= 0) worker.queue.splice(waiting, 1);
    worker.clients.delete(client);
    this.homes.delete(client);
    if (worker.built.delete(client)) worker.handle.post({ id: client.id, isDone: true });
  }

  /** Its other clients find a new home with their next job. */
  private close(worker: PooledWorker): void {
    clearTimeout(worker.watchdog);
    this.workers.delete(worker);
    worker.handle.terminate();
    for (const client of worker.clients) this.homes.delete(client);
    const { running, queue } = worker;
    for (const { client, due } of queue.splice(0)) if (client !== running?.client) this.submit(client, due);
  }

  private hear(worker: PooledWorker, news: SolverNews): void {
    if (!this.workers.has(worker)) return;
    const client = worker.running && worker.clients.has(worker.running.client) ? worker.running.client : undefined;
    if (news.type === 'died') {
      this.close(worker);
    } else {
      [worker.running, worker.hasAnswered] = [undefined, true];
      this.advance(worker);
    }
    client?.hear(news);
  }
}
