import { once } from 'node:events';
import { connect } from 'node:net';
import type { ModbusRTU } from 'modbus-serial/ModbusRTU.js';
import { loadPeer } from '../optional-peer.js';
import { validate } from '../scenario/schema-parts.js';
import {
  type Connection,
  KeptConnection,
  type RawReading,
  type Session,
  type SessionHost,
  tooLate,
  type Write,
} from './connection.js';
import { blocksOf, fromWords, rawTypeOf, type Span, spanOf, toWords } from './modbus-registers.js';
import { type ModbusPoint, modbusPoint, type ModbusSettings, modbusSettings } from './settings.js';
import { discard } from './sockets.js';

const PORT = 502;
const ILLEGAL_ADDRESS = 2;
const READS = {
  register: 'readHoldingRegisters',
  inputRegister: 'readInputRegisters',
  coil: 'readCoils',
  discreteInput: 'readDiscreteInputs',
} as const;

/** Connects to a Modbus TCP server. It needs the package `modbus-serial`. */
export async function connectModbus(given: ModbusSettings): Promise<Connection<ModbusPoint>> {
  const settings = validate(modbusSettings, given);
  const { default: Client } = await loadPeer<{ default: new () => ModbusRTU }>('modbus-serial', 'Modbus');
  const url = new URL(settings.modbus);
  const open = async (host: SessionHost<ModbusPoint>): Promise<Session<ModbusPoint>> => {
    // The socket is ours, because the library reports no error on its own after it has connected.
    const address = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || PORT) };
    const socket = connect({ ...address, noDelay: true, keepAlive: true, keepAliveInitialDelay: 1000 });
    socket.on('error', host.lose).on('close', () => host.lose('the server closed the connection'));
    host.signal.addEventListener('abort', () => discard(socket));
    await host.inTime(once(socket, 'connect'));
    const client = new Client();
    await client.linkTCP(socket, address);
    return new ModbusSession(client, settings, host, () => once(socket.end(), 'close'));
  };
  return new KeptConnection({ pointSchema: modbusPoint, open }, settings);
}

/** The server's answer that it will not do what was asked. Any other error ends the session. */
const exceptionOf = (error: unknown): number | undefined => (error as { modbusCode?: number }).modbusCode;

class ModbusSession implements Session<ModbusPoint> {
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly client: ModbusRTU,
    private readonly settings: ModbusSettings,
    private readonly host: SessionHost<ModbusPoint>,
    readonly leave: () => Promise<unknown>,
  ) {}

  async poll(points: readonly ModbusPoint[]): Promise<RawReading[]> {
    const spans = points.map((point) => spanOf(point, this.settings));
    const readings: RawReading[] = [];
    const [timestamp, blocks] = [Date.now(), blocksOf(spans)];
    for (const { block, members } of blocks) {
      const words = await this.read(block);
      // One wrong address must not cost its neighbours their readings.
      if (exceptionOf(words) === ILLEGAL_ADDRESS && members.length > 1) {
        blocks.push(...members.map((span) => ({ block: span, members: [span] })));
        continue;
      }
      for (const span of members) {
        const [i, from] = [spans.indexOf(span), span.address - block.address];
        readings[i] =
          words instanceof Error
            ? { timestamp, problem: words.message }
            : { timestamp, raw: fromWords(words.slice(from, from + span.length), points[i], this.settings) };
      }
    }
    return readings;
  }

  write(point: ModbusPoint, { encode, expires }: Write): Promise<void> {
    const { client, settings } = this;
    const { unit, table, address } = spanOf(point, settings);
    if (table !== 'coil' && table !== 'register')
      return Promise.reject(new Error(`Modbus cannot write to any ${table}`));
    return new Promise((resolve, reject) => {
      // Whoever wrote must know by the next sample, even if an earlier request is still open then.
      const timer = setTimeout(() => reject(tooLate()), Math.min(expires - Date.now() + 1, 2 ** 30));
      const send = (): Promise<unknown> => {
        clearTimeout(timer);
        const raw = encode(rawTypeOf(point));
        if (table === 'coil') return this.ask(unit, () => client.writeCoil(address, raw === 1));
        const words = toWords(raw, point, settings);
        return this.ask<unknown>(unit, () =>
          words.length > 1 ? client.writeRegisters(address, words) : client.writeRegister(address, words[0]),
        );
      };
      this.inTurn(send).then(() => resolve(), reject);
    });
  }

  private async read({ unit, table, address, length }: Span): Promise<number[] | Error> {
    try {
      const { data } = await this.inTurn(() =>
        this.ask<{ data: unknown[] }>(unit, () => this.client[READS[table]](address, length)),
      );
      return data.map(Number);
    } catch (error) {
      if (exceptionOf(error) === undefined) throw error;
      return error as Error;
    }
  }

  /** Many devices take only one request at a time. */
  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.turn.then(work);
    this.turn = result.catch(() => undefined);
    return result;
  }

  private async ask<Result>(unit: number, request: () => Promise<Result>): Promise<Result> {
    const { host } = this;
    host.signal.throwIfAborted();
    this.client.setID(unit);
    try {
      return await host.inTime(request());
    } catch (error) {
      if (exceptionOf(error) === undefined) host.lose(error);
      throw error;
    }
  }
}
