import type { PlanSnapshot } from '../../control/plan-snapshot.js';
import type { ControllerConfig } from '../../scenario/config.js';
import type { Listener, Sabotage, SolveRequest, SolverHost, SolverNews } from '../solver-protocol.js';
import type { Order } from './port.js';
import { type Client, WorkerPool } from './worker-pool.js';

const sharedPool = new WorkerPool();
let lastId = 0;

/** A solver in another thread, where nothing that it does can hold up the loop. */
export class WorkerSolver implements SolverHost, Client {
  readonly id = ++lastId;
  private job: { request: SolveRequest; sabotage: Sabotage; since: number } | undefined;
  /** What a controller in another worker would go on from. */
  private lastPlan: PlanSnapshot | undefined;
  private isMoved = false;

  /** `config` must be plain data. */
  constructor(
    private readonly config: ControllerConfig,
    readonly deadlineMs: number,
    private readonly listener: Listener,
    private readonly pool: WorkerPool = sharedPool,
  ) {
    pool.submit(this, Infinity);
  }

  solve(request: SolveRequest, sabotage: Sabotage): void {
    this.job = { request, sabotage, since: performance.now() };
    this.lastPlan = request.warmStart ?? this.lastPlan;
    this.pool.submit(this, this.job.since + this.deadlineMs);
  }

  stop(): void {
    this.pool.leave(this);
  }

  order({ isBuilt, isFirstJob, isAlone }: Parameters<Client['order']>[0]): Order {
    const { id, config, deadlineMs, job } = this;
    // Warming up would keep a shared worker from its other loops, which have warmed it already.
    if (!job) return { id, config, warmsFor: isFirstJob || isAlone ? deadlineMs : undefined };
    const { request, sabotage, since } = job;
    const budgetMs = Math.max(request.budgetMs - (request.isBudgetFixed ? 0 : performance.now() - since), 0);
    this.isMoved = !isBuilt;
    if (isBuilt) return { id, request: { ...request, budgetMs }, sabotage };
    const warmStart = request.warmStart ?? (this.lastPlan && { ...this.lastPlan, memory: undefined });
    return { id, config, request: { ...request, budgetMs, warmStart }, sabotage };
  }

  hear(news: SolverNews): void {
    if (news.type === 'solved') this.lastPlan = news.plan ?? this.lastPlan;
    const isAnswer = news.type === 'solved' || news.type === 'threw';
    this.listener(isAnswer && this.isMoved ? { ...news, isMoved: true } : news);
  }
}
