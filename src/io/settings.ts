/** What describes a connection, and a point on it: one value that is read or written. */
import * as z from 'zod';
import {
  choice,
  either,
  finite,
  flag,
  mustBe,
  positive,
  section,
  text,
  wholeNumber,
} from '../scenario/schema-parts.js';
import { REGISTER_TYPES, type RegisterType, type Scaling, widthOf } from './raw-values.js';

interface Timed {
  /** A server that has not answered for this long is taken to be lost. 1,000 by default. */
  readonly timeoutMs?: number;
}
interface Polled extends Timed {
  /** The time between two reads. */
  readonly pollMs?: number;
}
interface Credentials {
  readonly username?: string;
  /** The environment variable that holds the password. */
  readonly passwordEnv?: string;
  /** The paths of this client's own PEM files. */
  readonly certificate?: string;
  readonly privateKey?: string;
}

export interface ModbusSettings extends Polled {
  readonly modbus: string;
  readonly unit?: number;
  /** `big`, the default, puts the most significant word at the lowest address. */
  readonly wordOrder?: 'big' | 'little';
}

export interface OpcUaSettings extends Polled, Credentials {
  readonly opcua: string;
  readonly security?: 'none' | 'sign' | 'encrypt';
  readonly policy?: (typeof POLICIES)[number];
  /** The path of the one certificate that the server may have. */
  readonly serverCertificate?: string;
}

export interface MqttSettings extends Timed, Credentials {
  readonly mqtt: string;
  readonly clientId?: string;
  /** The path of the authority that signed the broker's certificate, if the system does not know it. */
  readonly ca?: string;
  /** A retained topic that says `online` or `offline`. */
  readonly status?: string | false;
}

export interface PointOptions extends Scaling {
  /** An older reading is missing. */
  readonly maxAgeMs?: number;
}

/** It has one of the four addresses, each counted from 0. */
export interface ModbusPoint extends PointOptions, Pick<ModbusSettings, 'unit' | 'wordOrder'> {
  readonly register?: number;
  readonly inputRegister?: number;
  readonly coil?: number;
  readonly discreteInput?: number;
  readonly type?: RegisterType;
}

export interface OpcUaPoint extends PointOptions {
  readonly node: string;
  /** `arrival` is for a server that stamps a value only when it changes. */
  readonly timestamp?: 'source' | 'arrival';
}

export interface MqttPoint extends PointOptions {
  readonly topic: string;
  /** Keys with dots between, into a payload that is JSON. */
  readonly path?: string;
  /** Likewise, for the time at which the value was taken. */
  readonly timePath?: string;
  readonly type?: 'number' | 'boolean';
  /** Whether to use a retained message, whose age is unknown. */
  readonly retained?: boolean;
}

export const MODBUS_TABLES = ['register', 'inputRegister', 'coil', 'discreteInput'] as const;
export const POLICIES = ['Basic256Sha256', 'Aes128_Sha256_RsaOaep', 'Aes256_Sha256_RsaPss'] as const;
const ADDRESSES = 2 ** 16;
const NODE_ID = /^(ns=\d{1,5};)?(i=\d{1,10}|s=.+|g=[\da-fA-F-]{36}|b=[\w+/=]+)$/;
const SECRET = 'a secret does not belong in a file; name an environment variable that holds it with passwordEnv';
const HINTS = { password: SECRET, user: 'unknown key "user"; did you mean "username"?' };

/** Its complaints never repeat it, since it may hold a password. */
function address(example: string, ...schemes: string[]): z.ZodType<string> {
  const form = `must be an address such as ${example}${schemes.length > 1 ? `, with one of ${schemes.join(', ')}` : ''}`;
  return text
    .refine((given) => !/^[^/]*\/\/.*@/.test(given), { error: SECRET, abort: true })
    .refine((given) => {
      const url = URL.canParse(given) ? new URL(given) : undefined;
      return !!url?.hostname && schemes.includes(url.protocol.slice(0, -1));
    }, form);
}

const topic = text.regex(/^[^+#\0]+$/, mustBe('a topic without the wildcards + and #'));
const path = either<string>(
  (value) => (typeof value === 'number' ? wholeNumber(0).transform(String) : text.min(1, mustBe('a key'))),
  [text, wholeNumber(0)],
);
const timed = { timeoutMs: positive.max(600_000, mustBe('at most 600000')).optional() };
const polled = { ...timed, pollMs: positive.max(2 ** 30, mustBe('less than 12 days')).optional() };
const device = { unit: wholeNumber(0, 255).optional(), wordOrder: choice('word order', ['big', 'little']).optional() };
const credentials = {
  username: text.optional(),
  passwordEnv: z
    .string('must be text')
    .regex(/^[A-Za-z_]\w*$/, 'must be the name of an environment variable')
    .optional(),
  certificate: text.optional(),
  privateKey: text.optional(),
};
const scaling = {
  scale: finite.refine((scale) => scale !== 0, mustBe('other than zero')).optional(),
  offset: finite.optional(),
  maxAgeMs: positive.optional(),
};

function checkCredentials({ value, issues }: z.core.ParsePayload<Credentials>): void {
  for (const [key, other] of [
    ['passwordEnv', 'username'],
    ['certificate', 'privateKey'],
    ['privateKey', 'certificate'],
  ] as const)
    if (value[key] !== undefined && value[other] === undefined)
      issues.push({ code: 'custom', input: undefined, path: [key], message: `needs ${other} as well` });
}

export const modbusSettings = section({ modbus: address('tcp://127.0.0.1:502', 'tcp'), ...device, ...polled });

export const opcUaSettings = section(
  {
    opcua: address('opc.tcp://127.0.0.1:4840', 'opc.tcp'),
    security: choice('security', ['none', 'sign', 'encrypt']).optional(),
    policy: choice('policy', POLICIES).optional(),
    serverCertificate: text.optional(),
    ...credentials,
    ...polled,
  },
  HINTS,
).check(checkCredentials, ({ value, issues }) => {
  const key = (['policy', 'serverCertificate'] as const).find((key) => value[key] !== undefined);
  if (key && (value.security ?? 'none') === 'none')
    issues.push({
      code: 'custom',
      input: undefined,
      path: [key],
      message: 'protects nothing without security: sign or encrypt',
    });
});

export const mqttSettings = section(
  {
    mqtt: address('mqtt://127.0.0.1:1883', 'mqtt', 'mqtts', 'ws', 'wss'),
    clientId: text.optional(),
    ca: text.optional(),
    status: z.union([topic, z.literal(false)], mustBe('a topic, or false')).optional(),
    ...credentials,
    ...timed,
  },
  HINTS,
).check(checkCredentials, ({ value, issues }) => {
  const key = (['ca', 'certificate'] as const).find((key) => value[key] !== undefined);
  if (key && !/^(mqtts|wss):/i.test(value.mqtt))
    issues.push({
      code: 'custom',
      input: undefined,
      path: [key],
      message: 'protects nothing unless the address begins with mqtts or wss',
    });
});

const place = wholeNumber(0, ADDRESSES - 1).optional();

export const modbusPoint = section({
  register: place,
  inputRegister: place,
  coil: place,
  discreteInput: place,
  type: choice('type', REGISTER_TYPES).optional(),
  ...device,
  ...scaling,
}).check(({ value, issues }) => {
  const complain = (message: string, ...path: string[]): void =>
    void issues.push({ code: 'custom', input: undefined, path, message });
  const tables = MODBUS_TABLES.filter((table) => value[table] !== undefined);
  if (tables.length !== 1) return complain(`needs exactly one of ${MODBUS_TABLES.join(', ')}`);
  if (value.type && (value.coil ?? value.discreteInput) !== undefined)
    complain('is for registers, and a bit has none', 'type');
  else if (Number(value[tables[0]]) + widthOf(value.type) > ADDRESSES)
    complain(`leaves no room for a ${value.type}`, tables[0]);
});

export const opcUaPoint = section({
  node: text.regex(NODE_ID, mustBe('a node id such as "ns=2;s=Steam" or "ns=3;i=1001"')),
  timestamp: choice('timestamp', ['source', 'arrival']).optional(),
  ...scaling,
});

export const mqttPoint = section({
  topic,
  path: path.optional(),
  timePath: path.optional(),
  type: choice('type', ['number', 'boolean']).optional(),
  retained: flag.optional(),
  ...scaling,
});
