/** What the service tells its web server, which runs in a thread of its own. */
import type { AnyAlarm, Entry } from './journal.js';
import type { ConnectionState } from './plant.js';
import type { SampleView } from './protocol.js';
import type { PrintedCommand } from './served-loop.js';

export interface ServiceStatus {
  readonly isShadow: boolean;
  /** Whether commands are kept from the plant, since its first readings have yet to come. */
  readonly isWaiting: boolean;
  readonly connections: readonly ConnectionState[];
  /** The service's own. */
  readonly alarms: readonly AnyAlarm[];
  /** The inputs that the plant's own switch has in manual. */
  readonly local: readonly string[];
  readonly reloads: number;
}

export type WebOrder =
  | { readonly type: 'scenario'; readonly layout: string; readonly sampleMs: number }
  | { readonly type: 'status'; readonly status: ServiceStatus }
  | { readonly type: 'sample'; readonly command: PrintedCommand; readonly view: SampleView }
  | { readonly type: 'entry'; readonly entry: Entry }
  | { readonly type: 'reply'; readonly id: number; readonly reply: object | undefined };

export type WebNews =
  | { readonly type: 'listening'; readonly url: string }
  | { readonly type: 'refused'; readonly message: string }
  | { readonly type: 'change'; readonly id: number; readonly line: string; readonly from: string };
