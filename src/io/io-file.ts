/** The file that ties a scenario's names to points on connections. */
import * as z from 'zod';
import { InputError, type Path, unknown } from '../input-error.js';
import { isMapping, ownValue } from '../scenario/named-values.js';
import { choice, either, finite, mappingOf, mustBe, section, text, validate } from '../scenario/schema-parts.js';
import { overlap, spanOf } from './modbus-registers.js';
import * as schemas from './settings.js';
import type { ModbusPoint, ModbusSettings, MqttPoint, MqttSettings, OpcUaPoint, OpcUaSettings } from './settings.js';

export type Settings = ModbusSettings | OpcUaSettings | MqttSettings;
export type Point = ModbusPoint | OpcUaPoint | MqttPoint;

/** A point, with the name of its connection and its place in the file. */
export interface Binding {
  readonly name: string;
  readonly connection: string;
  readonly point: Point;
  readonly path: Path;
}

export const READ_SECTIONS = ['applied', 'modes', 'setpoints', 'read'] as const;
export type ReadSection = (typeof READ_SECTIONS)[number];

export interface IoFile extends Readonly<Record<ReadSection | 'write', readonly Binding[]>> {
  readonly connections: Readonly<Record<string, Settings>>;
  readonly heartbeat?: Binding;
  readonly shutdown: Shutdown | Readonly<Record<string, Shutdown | number>>;
}
type Shutdown = 'safe' | 'hold';

const PROTOCOLS = {
  modbus: { settings: schemas.modbusSettings, point: schemas.modbusPoint },
  opcua: { settings: schemas.opcUaSettings, point: schemas.opcUaPoint },
  mqtt: { settings: schemas.mqttSettings, point: schemas.mqttPoint },
};
const NAMES = Object.keys(PROTOCOLS) as (keyof typeof PROTOCOLS)[];
const protocolOf = (settings: unknown): keyof typeof PROTOCOLS | undefined =>
  NAMES.find((name) => name in Object(settings));

const noProtocol = z.never(`needs an address under one of the keys ${NAMES.join(', ')}`);
const connection = either<Settings>(
  (value) => {
    const protocol = protocolOf(value);
    return protocol ? PROTOCOLS[protocol].settings : noProtocol;
  },
  NAMES.map((name) => PROTOCOLS[name].settings),
);
/** Its other keys are checked once its connection is known. */
const pointWith = (key: 'from' | 'to'): z.ZodType<Record<string, unknown>> =>
  either(
    () => z.looseObject({ [key]: text }, mustBe('a mapping')),
    NAMES.map((name) => section({ [key]: text, ...PROTOCOLS[name].point.shape })),
  );
const action = choice('action', ['safe', 'hold']);
const actionsByInput = mappingOf(
  either<Shutdown | number>((value) => (typeof value === 'number' ? finite : action), [action, finite]),
);

export const ioFileSchema = section({
  $schema: text.optional(),
  version: z.literal(1, mustBe('1')).optional(),
  connections: mappingOf(connection),
  read: mappingOf(pointWith('from')).optional(),
  setpoints: mappingOf(pointWith('from')).optional(),
  modes: mappingOf(pointWith('from')).optional(),
  applied: mappingOf(pointWith('from')).optional(),
  write: mappingOf(pointWith('to')).optional(),
  heartbeat: pointWith('to').optional(),
  shutdown: either<IoFile['shutdown']>(
    (value) => (isMapping(value) ? actionsByInput : action),
    [action, actionsByInput],
  ).optional(),
});

/** Checks all that can be checked without the scenario. `check` is `validate`, or one that reads typed numbers too. */
export function readIoFile(data: unknown, check: typeof validate = validate): IoFile {
  const file = check(ioFileSchema, data);
  const { connections, shutdown = 'safe' } = file;
  const bind = (given: Record<string, unknown>, key: 'from' | 'to', ...path: string[]): Binding => {
    const { [key]: connection, ...point } = given as Record<string, string>;
    const protocol = protocolOf(ownValue(connections, connection));
    if (!protocol) throw new InputError([...path, key], unknown('connection', connection, Object.keys(connections)));
    return {
      name: path[path.length - 1],
      connection,
      point: check<Point>(PROTOCOLS[protocol].point, point, path),
      path,
    };
  };
  const bindAll = (name: ReadSection | 'write'): Binding[] =>
    Object.entries(file[name] ?? {}).map(([key, given]) => bind(given, name === 'write' ? 'to' : 'from', name, key));
  const [applied, modes, setpoints, read, write] = [...READ_SECTIONS, 'write' as const].map(bindAll);
  const heartbeat = file.heartbeat && bind(file.heartbeat, 'to', 'heartbeat');
  const io = { connections, applied, modes, setpoints, read, write, heartbeat, shutdown };
  checkWrites(io);
  return io;
}

function checkWrites(io: IoFile): void {
  const written = io.heartbeat ? [...io.write, io.heartbeat] : io.write;
  for (const [i, binding] of written.entries()) {
    const readOnly = ['inputRegister', 'discreteInput', 'maxAgeMs', 'timestamp', 'timePath', 'retained'].find(
      (key) => key in binding.point,
    );
    if (readOnly) throw new InputError([...binding.path, readOnly], 'is only for what is read');
    const other = written.slice(0, i).find((earlier) => isSamePlace(earlier, binding, io));
    if (other) throw new InputError(binding.path, `would overwrite ${other.path.join('.')}`);
  }
  const scaled = ['scale', 'offset'].find((key) => key in (io.heartbeat?.point ?? {}));
  if (scaled) throw new InputError(['heartbeat', scaled], 'has no meaning for a count');
}

export function isSamePlace({ connection, point: a }: Binding, other: Binding, { connections }: IoFile): boolean {
  const [b, settings] = [other.point, connections[connection]];
  if (connection !== other.connection) return false;
  if ('modbus' in settings) return overlap(spanOf(a as ModbusPoint, settings), spanOf(b as ModbusPoint, settings));
  if ('node' in a && 'node' in b) return a.node === b.node;
  return (
    'topic' in a &&
    'topic' in b &&
    a.topic === b.topic &&
    (a.path === b.path || a.path === undefined || b.path === undefined)
  );
}
