import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { PrintedCommand } from '../served-loop.js';
import type { Board } from './board.js';

const PREFIX = 'anytime_mpc_';
const SECONDS = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10];
const STATUSES = ['optimal', 'suboptimal', 'relaxed', 'fallback', 'manual'];

type Rows = [labels: string[], value: number][];

/** A vector's parts go by the names that they have in a scenario. */
const inParts = (values: object = {}, prefix?: string): Rows =>
  Object.entries(values).flatMap(([key, value]: [string, number | object]): Rows => {
    const name = prefix === undefined ? key : `${prefix}[${key}]`;
    return typeof value === 'number' ? [[[name], value]] : inParts(value, name);
  });

export class Metrics {
  readonly registry = new Registry();
  private readonly commands: Counter;
  private readonly latency: Histogram;
  private readonly solves: Histogram;

  constructor(board: Board) {
    const registers = [this.registry];
    const durations = (name: string, help: string): Histogram =>
      new Histogram({ name: PREFIX + name, help, buckets: SECONDS, registers });
    // These are read off the board at each scrape.
    const derive = (name: string, help: string, labelNames: string[], rows: () => Rows): void => {
      const collect = (): void => {
        metric.reset();
        for (const [labels, value] of rows())
          metric.inc(Object.fromEntries(labelNames.map((key, i) => [key, labels[i]])), value);
      };
      const options = {
        name: name.startsWith('process_') ? name : PREFIX + name,
        help,
        labelNames,
        registers,
        collect,
      };
      const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    };
    const one = (name: string, help: string, value: () => number): void =>
      derive(name, help, [], () => [[[], value()]]);
    this.commands = new Counter({
      name: `${PREFIX}commands_total`,
      help: 'Commands, by status.',
      labelNames: ['status'],
      registers,
    });
    for (const status of STATUSES) this.commands.inc({ status }, 0);
    this.latency = durations('latency_seconds', 'From the sampling instant to the command.');
    this.solves = durations('solve_seconds', 'The time of each solve.');
    one('healthy', '1 while /health gives 200.', () => Number(board.faults().length === 0));
    one('shadow', '1 if nothing is written to the plant.', () => Number(board.status.isShadow));
    one(
      'last_command_timestamp_seconds',
      'The instant of the latest command.',
      () => (board.command?.timestamp ?? 0) / 1000,
    );
    one(
      'late_commands_total',
      'Commands that went out after the deadline, or were skipped.',
      () => board.monitor.report().deadlines.late,
    );
    one('reloads_total', 'Scenarios that have taken over.', () => board.status.reloads);
    derive('deadline_misses_total', 'Samples with no fresh plan, by cause.', ['cause'], () =>
      inParts(board.monitor.report().deadlines.causes),
    );
    derive('input', 'The latest command.', ['name'], () => inParts(board.command?.input));
    derive('estimate', 'The latest estimate.', ['name'], () => inParts(board.command?.estimate));
    derive('alarm', '1 for each alarm that is raised.', ['code', 'name'], () =>
      board.alarms.map(({ code, name }) => [[code, name], 1]),
    );
    derive('connection_up', '1 while it is up.', ['connection'], () =>
      board.status.connections.map(({ name, isUp }) => [[name], Number(isUp)]),
    );
    derive('connection_losses_total', 'How often it was lost.', ['connection'], () =>
      board.status.connections.map(({ name, losses }) => [[name], losses]),
    );
    one('process_resident_memory_bytes', 'Of all threads.', () => process.memoryUsage.rss());
    one(
      'process_cpu_seconds_total',
      'Of all threads.',
      () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6,
    );
  }

  add({ status, latencyMs, solves }: PrintedCommand): void {
    this.commands.inc({ status });
    this.latency.observe(latencyMs / 1000);
    for (const { solveMs } of solves) this.solves.observe(solveMs / 1000);
  }
}
