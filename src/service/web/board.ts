import { randomUUID } from 'node:crypto';
import { DeadlineMonitor, type LoopReport } from '../../runtime/deadline-monitor.js';
import type { AnyAlarm, Entry } from '../journal.js';
import type { PrintedCommand } from '../served-loop.js';
import type { ServiceStatus, WebOrder } from '../status.js';

const KEPT_SAMPLES = 600;
const KEPT_ENTRIES = 30;
/** Commands have stopped when the last is older than two samples and this. */
const GRACE_MS = 500;

/** What the page is told, besides its layout and its samples. */
export interface Overview extends Omit<ServiceStatus, 'alarms'> {
  /** It changes when the page must start afresh. */
  readonly epoch: string;
  /** The number of samples in this epoch. */
  readonly count: number;
  readonly faults: readonly string[];
  readonly alarms: readonly AnyAlarm[];
  readonly report: LoopReport;
  readonly entries: readonly Entry[];
  readonly takesChanges: boolean;
}

/** All that the web server knows of the service, in constant memory. */
export class Board {
  status: ServiceStatus = { isShadow: false, isWaiting: true, connections: [], alarms: [], local: [], reloads: 0 };
  command: PrintedCommand | undefined;
  readonly monitor = new DeadlineMonitor();
  private scenario = { epoch: '', layout: 'null', sampleMs: 0 };
  private commandAt = -Infinity;
  private samples: string[] = [];
  private count = 0;
  private present = 'null';
  private entries: Entry[] = [];

  constructor(private readonly takesChanges: boolean) {}

  take(order: Exclude<WebOrder, { type: 'reply' }>): void {
    if (order.type === 'status') this.status = order.status;
    else if (order.type === 'entry') this.entries = [order.entry, ...this.entries.slice(0, KEPT_ENTRIES - 1)];
    else if (order.type === 'scenario') {
      // The past stays through a reload that leaves the charts as they are.
      if (order.layout === this.scenario.layout) return;
      this.scenario = { ...order, epoch: randomUUID() };
      [this.samples, this.count, this.present] = [[], 0, 'null'];
    } else {
      [this.command, this.commandAt, this.present] = [order.command, performance.now(), order.view.present];
      this.monitor.add(order.command);
      this.count++;
      if (this.samples.push(order.view.past) > KEPT_SAMPLES) this.samples.shift();
    }
  }

  get alarms(): AnyAlarm[] {
    return [...(this.command?.alarms ?? []), ...this.status.alarms];
  }

  /** Why the service is not healthy. */
  faults(): string[] {
    const { status, command } = this;
    const hasStopped = performance.now() > this.commandAt + 2 * this.scenario.sampleMs + GRACE_MS;
    return [
      ...(!command ? ['the first sampling instant has yet to come'] : hasStopped ? ['commands have stopped'] : []),
      ...(command && status.isWaiting ? ['nothing is written until the first readings have come'] : []),
      ...status.connections.flatMap(({ name, isUp }) => (isUp ? [] : `${name} is down`)),
      ...status.alarms.flatMap(({ code, message }) => (code === 'write-failed' ? message : [])),
    ];
  }

  /** The latest command, with the alarms as they are now. */
  state(): object | undefined {
    return this.command && { ...this.command, alarms: this.alarms, ...(this.status.isShadow && { shadow: true }) };
  }

  /** JSON for a page that has so many samples of this epoch. */
  update(epoch: string | null, has: number): string {
    const { scenario, count, samples, alarms, entries, takesChanges } = this;
    const isKnown = epoch === scenario.epoch;
    const lacked = Math.min(isKnown && has >= 0 ? Math.max(count - has, 0) : Infinity, samples.length);
    const overview: Overview = {
      ...this.status,
      epoch: scenario.epoch,
      count,
      faults: this.faults(),
      alarms,
      report: this.monitor.report(),
      entries,
      takesChanges,
    };
    const layout = isKnown ? 'null' : scenario.layout;
    return `{"overview":${JSON.stringify(overview)},"layout":${layout},"samples":[${samples.slice(samples.length - lacked).join()}],"present":${this.present}}`;
  }
}
