import type { Connection } from '../io/connection.js';
import type { Binding, IoFile, Point } from '../io/io-file.js';
import { rawTypeOf } from '../io/modbus-registers.js';
import { RANGES } from '../io/raw-values.js';
import type { ModbusPoint } from '../io/settings.js';
import { clamp } from '../kernel/vectors.js';
import type { Command } from '../runtime/loop-types.js';
import { messageOf } from '../runtime/solver-protocol.js';
import { ownValue } from '../scenario/named-values.js';
import type { Journal } from './journal.js';
import type { CommandNews, Event, LoopDescription } from './protocol.js';

/** An actuator that has not been read back for this long after its connection came up is written to all the same. */
export const READ_BACK_MS = 3000;
/** The estimator is told of a rounding that is more than this share of the input's range. It would learn less as a load. */
const COARSE = 0.01;
/** Where the protocol does not say, a heartbeat counts as far as any integer of 16 bits or more can. */
const MOST_BEATS = RANGES.int16[1];

export interface Surroundings {
  readonly io: IoFile;
  readonly connections: ReadonlyMap<string, Connection<Point>>;
  readonly journal: Journal;
  readonly isShadow: boolean;
  /** From a saved state, for the inputs that cannot be read back. */
  readonly lastInput?: Readonly<Record<string, number>>;
  /** Returns the event's number. */
  tell(event: Event): number;
}

interface Actuator {
  readonly name: string;
  readonly output: Binding | undefined;
  readonly isReadBack: boolean;
  /** Where it stands, as far as is known. */
  actual: number | undefined;
  /** Only a command that has heard this event starts from there. Infinity while it has yet to be read back. */
  readyFrom: number;
  upSince: number;
  /** When the server confirmed the last write. Infinity while one is on its way. */
  writtenAt: number;
  written: { readonly asked: number; readonly held: number } | undefined;
  /** Whether the plant's own switch has it in manual. */
  isLocal: boolean;
}

/** Writes the commands, and keeps the loop's idea of each input equal to what the plant really has. */
export class Actuators {
  private readonly all: Map<string, Actuator>;
  private last: CommandNews | undefined;
  private hasStarted = false;
  private blindSamples = 0;
  private beats = 0;
  private isOver = false;
  private readonly pending = new Set<Promise<void>>();

  constructor(
    private readonly world: Surroundings,
    private description: LoopDescription,
    readBack: readonly Binding[],
  ) {
    const { write } = world.io;
    const names = new Set([...write, ...readBack].map(({ name }) => name));
    this.all = new Map(
      Array.from(names, (name): [string, Actuator] => {
        const [output, isReadBack] = [
          write.find((own) => own.name === name),
          readBack.some((own) => own.name === name),
        ];
        const unknown = {
          actual: isReadBack ? undefined : ownValue(world.lastInput ?? {}, name),
          written: undefined,
          upSince: Infinity,
          writtenAt: -Infinity,
        };
        return [name, { name, output, isReadBack, readyFrom: isReadBack ? Infinity : 0, isLocal: false, ...unknown }];
      }),
    );
  }

  /** Whether commands are kept from the plant because the first readings have yet to come. */
  get isWaiting(): boolean {
    return !this.last || (this.blindSamples > 0 && this.blindSamples <= this.description.maxBlindSamples);
  }

  get isReadBack(): boolean {
    return [...this.all.values()].every(({ readyFrom }) => readyFrom < Infinity);
  }

  get local(): string[] {
    return [...this.all.values()].flatMap(({ name, isLocal }) => (isLocal ? name : []));
  }

  follow(description: LoopDescription): void {
    this.description = description;
  }

  awaitFirstEstimate(): void {
    this.hasStarted = false;
  }

  /** While a connection is down, somebody else may move its actuators. */
  noteConnection(connection: string, isUp: boolean): void {
    for (const actuator of this.all.values()) {
      if (actuator.output?.connection !== connection) continue;
      actuator.upSince = isUp ? performance.now() : Infinity;
      if (!isUp && actuator.isReadBack) actuator.readyFrom = Infinity;
    }
  }

  /** `isReport` is false for the command's own point, which says what the actuator does only while we do not write it. */
  hear(name: string, value: number, timestamp: number, isReport: boolean): void {
    const actuator = this.all.get(name);
    if (!actuator) return;
    const { readyFrom, written, isLocal, output } = actuator;
    const isFirst = readyFrom === Infinity && (!output || actuator.upSince < Infinity);
    if (Number.isNaN(value)) return isFirst ? this.goOnUnread(actuator) : undefined;
    // A reading from before the last write says nothing about it.
    if (!isFirst && (timestamp < actuator.writtenAt || !(isReport || isLocal || this.world.isShadow || this.isWaiting)))
      return;
    const actual = !isFirst && value === written?.held ? written.asked : value;
    if (!isFirst && actual === actuator.actual) return;
    actuator.actual = actual;
    const number = this.report(actuator, this.last?.command);
    if (isFirst) actuator.readyFrom = number;
    if (isLocal) this.world.tell({ type: 'modes', value: { [name]: actual } });
  }

  setLocal(name: string, isLocal: boolean): void {
    const actuator = this.all.get(name);
    const value = actuator?.actual ?? this.last?.command.input[name] ?? this.description.initialInput[name];
    const number = this.world.tell({ type: 'modes', value: { [name]: isLocal ? value : 'auto' } });
    if (!actuator) return;
    // A command that was planned around the held value would take it back there.
    [actuator.isLocal, actuator.readyFrom] = [isLocal, Math.max(actuator.readyFrom, number)];
  }

  send(news: CommandNews): void {
    const { command, heard } = news;
    const { isShadow, io, journal } = this.world;
    this.hasStarted ||= command.miss !== 'no-measurement' || !!command.estimate;
    this.blindSamples = this.hasStarted ? 0 : this.blindSamples + 1;
    this.last = news;
    if (this.isOver) return;
    const expires = command.timestamp + this.description.lifetimeMs;
    for (const actuator of this.all.values()) {
      const { name, output, upSince, isLocal } = actuator;
      if (actuator.readyFrom === Infinity && performance.now() > upSince + READ_BACK_MS) this.goOnUnread(actuator);
      if (!output && !isShadow) actuator.actual = undefined;
      else if (!output || isShadow || isLocal || this.isWaiting) this.leaveUnchanged(actuator, command);
      else if (upSince === Infinity) this.fail(actuator, command, 'the connection is down');
      else if (heard < actuator.readyFrom) this.leaveUnchanged(actuator, command);
      else this.track(this.write(actuator, output, news, expires));
      if (isLocal) journal.set('write-failed', name);
    }
    if (io.heartbeat && !isShadow && !this.isWaiting) this.track(this.beat(io.heartbeat, expires));
  }

  /** Writes what the file says for a shutdown, to the actuators that we were driving. */
  async finish(): Promise<void> {
    const { io, isShadow, journal } = this.world;
    if (this.isOver) return;
    this.isOver = true;
    await Promise.all(this.pending);
    if (isShadow || this.isWaiting) return;
    const writes = [...this.all.values()].map(async ({ name, output, isLocal }) => {
      const action = typeof io.shutdown === 'string' ? io.shutdown : (ownValue(io.shutdown, name) ?? 'safe');
      const wanted = action === 'safe' ? this.description.safeInput[name] : action;
      if (!output) return;
      if (isLocal || wanted === 'hold' || Number.isNaN(wanted)) return journal.log(`${name} is left where it is`);
      const within = this.last?.bounds[name] ?? [-Infinity, Infinity];
      await this.connectionOf(output)
        .write(output.point, clamp(wanted, ...within), { within })
        .then(
          (held) => journal.log(`${name} is left at ${Number(held.toPrecision(7))}`),
          (error: unknown) => journal.log(`${name} could not be set to ${wanted}: ${messageOf(error)}`),
        );
    });
    await Promise.all(writes);
  }

  private async write(
    actuator: Actuator,
    output: Binding,
    { command, bounds }: CommandNews,
    expires: number,
  ): Promise<void> {
    const [asked, within] = [command.input[actuator.name], bounds[actuator.name]];
    actuator.writtenAt = Infinity;
    try {
      const held = await this.connectionOf(output).write(output.point, asked, { expires, within });
      const isCoarse = Math.abs(held - asked) > COARSE * (within[1] - within[0]);
      actuator.written = { held, asked: (actuator.actual = isCoarse ? held : asked) };
      if (isCoarse) this.report(actuator, command);
      this.world.journal.set('write-failed', actuator.name);
    } catch (error) {
      this.fail(actuator, command, messageOf(error));
    }
    actuator.writtenAt = Date.now();
  }

  private fail(actuator: Actuator, command: Command, reason: string): void {
    this.world.journal.set('write-failed', actuator.name, `${actuator.name} was not written: ${reason}`);
    this.leaveUnchanged(actuator, command);
  }

  /** A command that was planned as if this one had gone out could break a rate limit, so it must not go out either. */
  private leaveUnchanged(actuator: Actuator, command: Command): void {
    // The first value that the estimator is told is the one that the plant has rested under, so it must be no guess.
    if (actuator.actual === undefined && actuator.readyFrom === Infinity && !command.estimate) return;
    actuator.actual ??= this.description.initialInput[actuator.name];
    actuator.readyFrom = Math.max(actuator.readyFrom, this.report(actuator, command));
  }

  private goOnUnread(actuator: Actuator): void {
    const { name } = actuator;
    this.world.journal.logOnce(`${name} could not be read back, so control starts from its last known value`);
    actuator.readyFrom = actuator.actual === undefined ? 0 : this.report(actuator, this.last?.command);
  }

  private report({ name, actual = NaN }: Actuator, command: Command | undefined): number {
    return this.world.tell({ type: 'applied', input: { [name]: actual }, timestamp: command?.timestamp });
  }

  private async beat(heartbeat: Binding, expires: number): Promise<void> {
    const { point, connection } = heartbeat;
    const type =
      'modbus' in this.world.io.connections[connection]
        ? rawTypeOf(point as ModbusPoint)
        : 'type' in point
          ? point.type
          : undefined;
    const most = type === undefined || type === 'number' || type.startsWith('float') ? MOST_BEATS : RANGES[type][1];
    const failure = await this.connectionOf(heartbeat)
      .write(point, ++this.beats % (most + 1), { expires })
      .then(
        () => undefined,
        (error: unknown) => `the heartbeat was not written: ${messageOf(error)}`,
      );
    this.world.journal.set('write-failed', 'heartbeat', failure);
  }

  private track(write: Promise<void>): void {
    this.pending.add(write);
    void write.finally(() => this.pending.delete(write));
  }

  private connectionOf({ connection }: Binding): Connection<Point> {
    return this.world.connections.get(connection) as Connection<Point>;
  }
}
