import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../input-error.js';
import type { Connection, ConnectionStatus, KeptConnection } from '../io/connection.js';
import type { Point, Settings } from '../io/io-file.js';
import { connectModbus } from '../io/modbus.js';
import { connectMqtt } from '../io/mqtt.js';
import { connectOpcUa } from '../io/opcua.js';
import { clamp } from '../kernel/vectors.js';
import { Actuators, READ_BACK_MS, type Surroundings } from './actuators.js';
import type { CommandNews, LoopDescription } from './protocol.js';
import { readBackOf, Sensors } from './sensors.js';

/** Three polls a sample keep the newest reading within half a sample of the instant. */
const POLLS_PER_SAMPLE = 3;
/** A quicker pace would load a PLC for little gain. At a slower one some drop the connection, and we would notice late. */
const POLL_MS = [10, 1000] as const;
const LOOK_MS = 10;

export type ConnectionState = ConnectionStatus & { readonly name: string; readonly losses: number };

function connect(settings: Settings, scenario: string, isShadow: boolean): Promise<Connection<Point>> {
  if ('modbus' in settings) return connectModbus(settings) as Promise<Connection<Point>>;
  if ('opcua' in settings) return connectOpcUa(settings) as Promise<Connection<Point>>;
  const status = settings.status ?? `anytime-mpc/${scenario.replace(/[^\w.-]/g, '_')}/status`;
  // A service in the shadow must not pass for the one that acts.
  const quiet = { status: false as const, clientId: settings.clientId && `${settings.clientId}-shadow` };
  return connectMqtt({ ...settings, status, ...(isShadow && quiet) }) as Promise<Connection<Point>>;
}

/** The real plant, as a file of connections describes it. */
export class Plant {
  readonly actuators: Actuators;
  private readonly sensors: Sensors;
  private readonly states = new Map<string, ConnectionState>();
  private lastInstant = Infinity;
  private isClosing = false;

  /** Resolves once the plant has been read, or has had its time for that. */
  static async open(
    given: Omit<Surroundings, 'connections'>,
    description: LoopDescription,
    onChange: () => void,
  ): Promise<Plant> {
    const connections = new Map<string, Connection<Point>>();
    for (const [name, settings] of Object.entries(given.io.connections)) {
      try {
        connections.set(name, await connect(settings, description.name, given.isShadow));
      } catch (error) {
        await Promise.all([...connections.values()].map((connection) => connection.close()));
        throw error instanceof InputError ? new InputError(['connections', name, ...error.path], error.reason) : error;
      }
    }
    const plant = new Plant({ ...given, connections }, description, onChange);
    for (const end = performance.now() + READ_BACK_MS; !plant.isRead && performance.now() < end;) await sleep(LOOK_MS);
    return plant;
  }

  private constructor(
    private readonly world: Surroundings,
    description: LoopDescription,
    onChange: () => void,
  ) {
    const { io, connections, journal, isShadow } = world;
    this.actuators = new Actuators(world, description, readBackOf(io, isShadow));
    this.sensors = new Sensors(world, description, this.actuators);
    this.follow(description);
    for (const [name, connection] of connections)
      connection.status.subscribe((status) => {
        if (this.isClosing) return;
        const { isUp: wasUp = false, losses = 0 } = this.states.get(name) ?? {};
        this.states.set(name, { ...status, name, losses: losses + Number(wasUp) });
        this.actuators.noteConnection(name, status.isUp);
        if (status.isUp) journal.logOnce(`${name} is connected`);
        journal.set(
          'connection-lost',
          name,
          status.isUp ? undefined : status.reason && `${name} is down: ${status.reason}`,
        );
        onChange();
      });
  }

  get connections(): ConnectionState[] {
    return [...this.states.values()];
  }

  private get isRead(): boolean {
    const { connections } = this;
    const hasFailed = connections.some((state) => !state.isUp && state.reason !== undefined);
    const isRead = connections.every(({ isUp }) => isUp) && this.sensors.hasFirstValues && this.actuators.isReadBack;
    return isRead || (hasFailed && connections.every((state) => !state.isUp && state.reason !== undefined));
  }

  /** When a scenario has taken over. */
  follow(description: LoopDescription): void {
    const { io, connections } = this.world;
    for (const [name, connection] of connections) {
      const { pollMs = clamp(description.sampleMs / POLLS_PER_SAMPLE, ...POLL_MS) } = io.connections[name] as {
        pollMs?: number;
      };
      (connection as KeptConnection<Point>).pollMs = pollMs;
    }
    this.actuators.follow(description);
    this.sensors.follow(description, this.lastInstant);
  }

  send(news: CommandNews): void {
    this.lastInstant = news.command.timestamp;
    this.actuators.send(news);
    this.sensors.checkSilence();
  }

  async close(): Promise<void> {
    await this.actuators.finish();
    this.isClosing = true;
    await Promise.all([...this.world.connections.values()].map((connection) => connection.close()));
  }
}
