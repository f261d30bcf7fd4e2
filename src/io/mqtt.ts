import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import type { IClientOptions, MqttClient } from 'mqtt';
import { loadPeer } from '../optional-peer.js';
import { messageOf } from '../runtime/solver-protocol.js';
import { validate } from '../scenario/schema-parts.js';
import {
  type Connection,
  KeptConnection,
  type Session,
  type SessionHost,
  TIMEOUT_MS,
  type Write,
} from './connection.js';
import { Payload, payloadOf } from './mqtt-payloads.js';
import { passwordOf, readKeyFile } from './secrets.js';
import { type MqttPoint, mqttPoint, type MqttSettings, mqttSettings } from './settings.js';
import { discard } from './sockets.js';

const RETAINED = { qos: 1, retain: true } as const;
/** A broker's answer may wait 40 ms for TCP's delayed acknowledgement, so a write is overdue only this long after it expired. */
const OVERDUE_MS = 50;

/** Connects to an MQTT broker. It needs the package `mqtt`. */
export async function connectMqtt(given: MqttSettings): Promise<Connection<MqttPoint>> {
  const settings = validate(mqttSettings, given);
  const { username, status, timeoutMs = TIMEOUT_MS } = settings;
  const [ca, cert, key] = (['ca', 'certificate', 'privateKey'] as const).map(
    (name) => settings[name] && readKeyFile(settings[name], [name]),
  );
  const options: IClientOptions = {
    ...{ ca, cert, key, username, password: passwordOf(settings) },
    // With one name throughout, a new session ends the old one, whose will then cannot come after the greeting.
    clientId: settings.clientId ?? `anytimempc${randomBytes(6).toString('hex')}`,
    keepalive: Math.ceil((2 * timeoutMs) / 1000),
    will: status ? { topic: status, payload: 'offline', ...RETAINED } : undefined,
    // Each session has a client of its own, so that nothing is kept to be sent later.
    reconnectPeriod: 0,
    queueQoSZero: false,
  };
  const { default: mqtt } = await loadPeer<typeof import('mqtt')>('mqtt', 'MQTT');
  const open = async (host: SessionHost<MqttPoint>): Promise<Session<MqttPoint>> => {
    const client = mqtt.connect(settings.mqtt, { ...options });
    client.on('error', host.lose).on('close', () => host.lose('the broker closed the connection'));
    // The client keeps quiet about an error that has no code.
    client.stream.on('error', host.lose);
    host.signal.addEventListener('abort', () => {
      discard(client.stream as Socket);
      client.end(true);
    });
    await new Promise((resolve) => client.once('connect', resolve));
    (client.stream as Partial<Socket>).setNoDelay?.();
    if (status) await host.inTime(client.publishAsync(status, 'online', RETAINED));
    return new MqttSession(client, status, host);
  };
  return new KeptConnection({ pointSchema: mqttPoint, secret: passwordOf(settings), open }, settings);
}

class MqttSession implements Session<MqttPoint> {
  private readonly listened = new WeakSet<MqttPoint>();
  private readonly seen = new WeakSet<MqttPoint>();
  /** For each ping that is still open, oldest first. */
  private readonly pings: { expires: number; answer?: () => void }[] = [];

  constructor(
    private readonly client: MqttClient,
    private readonly status: MqttSettings['status'],
    private readonly host: SessionHost<MqttPoint>,
  ) {
    client.on('packetsend', ({ cmd }) => cmd === 'pingreq' && this.pings.push({ expires: Infinity }));
    client.on('packetreceive', ({ cmd }) => cmd === 'pingresp' && this.pings.shift()?.answer?.());
    client.on('message', (topic, bytes, { retain }) => {
      const payload = new Payload(bytes);
      host.push((point) => {
        if (point.topic !== topic || (retain && !(point.retained ?? point.timePath !== undefined))) return undefined;
        // Some devices send only the values that have changed.
        if (!payload.lacks(point)) this.seen.add(point);
        else if (this.seen.has(point)) return undefined;
        return payload.read(point);
      });
    });
  }

  listen(points: readonly MqttPoint[]): void {
    const added = points.filter((point) => !this.listened.has(point));
    for (const point of added) this.listened.add(point);
    for (const topic of new Set(added.map((point) => point.topic)))
      this.client.subscribeAsync({ [topic]: { qos: 0 }, resubscribe: true } as never).catch((error: unknown) => {
        const refusal = { timestamp: Date.now(), problem: `the broker refused the subscription: ${messageOf(error)}` };
        this.host.push((point) => (point.topic === topic ? refusal : undefined));
      });
  }

  /**
   * At a higher quality of service the broker would queue the command for a subscriber that is away. A ping behind it
   * shows just as well that the broker has it.
   */
  async write(point: MqttPoint, { encode, expires }: Write): Promise<void> {
    const { client, pings } = this;
    if (pings.some((ping) => Date.now() > ping.expires + OVERDUE_MS))
      throw new Error('the broker has yet to confirm an earlier command, so this one was dropped');
    client.publish(point.topic, payloadOf(encode(point.type === 'boolean' ? 'boolean' : 'float64'), point));
    client.sendPing();
    await this.host.inTime(new Promise<void>((answer) => Object.assign(pings[pings.length - 1], { expires, answer })));
  }

  /** An orderly end cancels the will, so the status has to be said. */
  async leave(): Promise<void> {
    if (this.status) await this.client.publishAsync(this.status, 'offline', RETAINED);
    await this.client.endAsync();
  }
}
