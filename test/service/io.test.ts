import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Ajv from 'ajv';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { readIoFile } from '../../src/io/io-file.js';
import { Payload, payloadOf } from '../../src/io/mqtt-payloads.js';
import { toRaw } from '../../src/io/raw-values.js';
import { Actuators } from '../../src/service/actuators.js';
import { Journal } from '../../src/service/journal.js';
import { RecordingFiles } from '../../src/service/recording-files.js';
import { readBackOf } from '../../src/service/sensors.js';
import { cli, scratchFile } from '../support/command-line.js';

const HEATER = 'docs/examples/heater.yaml';
const FILE = `version: 1
connections:
  plc: { modbus: "tcp://127.0.0.1:5020", unit: 1 }
  bus: { mqtt: "mqtt://127.0.0.1:1883" }
  dcs: { opcua: "opc.tcp://127.0.0.1:4840" }
read:
  T: { from: plc, register: 0, type: int16, scale: 0.1 }
write:
  Q: { to: dcs, node: "ns=2;s=Steam" }
heartbeat: { to: plc, register: 10, type: uint16 }
`;

describe('a file of connections', () => {
  const checked = (from = '', to = '') => cli('check', HEATER, '--io', scratchFile('io.yaml', FILE.replace(from, to)));

  it('is valid alone, with its scenario, and by its JSON Schema', async () => {
    for (const { out } of [await cli('check', scratchFile('io.yaml', FILE)), await checked()])
      expect(out).toContain('valid, with no warnings');
    const isValid = new Ajv({ strict: false }).compile(JSON.parse(readFileSync('dist/io.schema.json', 'utf8')));
    expect(
      [FILE, FILE.replace('scale', 'scal'), FILE.replace('int16', 'int')].map((text) => isValid(parse(text))),
    ).toEqual([true, false, false]);
  });

  it.each([
    ['from: plc', 'from: plk', 'line 7: read.T.from: unknown connection "plk"; did you mean "plc"?'],
    ['register: 0', 'topic: a', 'line 7: read.T.topic: unknown key'],
    ['register: 0', 'register: 0, coil: 1', 'read.T: needs exactly one of'],
    ['register: 0, type: int16', 'register: 65535, type: float32', 'leaves no room'],
    ['  T:', '  Temp:', 'line 7: read.Temp: unknown measurement or parameter'],
    ['  T:', '  Q:', 'read.Q: is an input; what its actuator really did belongs under applied'],
    ['  T:', '  room:', 'read.room: unknown measurement or parameter'],
    ['ns=2;s=Steam', 'Steam', 'line 9: write.Q.node: must be a node id'],
    ['dcs, node: "ns=2;s=Steam"', 'plc, inputRegister: 3', 'write.Q.inputRegister: is only for what is read'],
    ['dcs, node: "ns=2;s=Steam"', 'plc, register: 9, type: float32', 'heartbeat: would overwrite write.Q'],
    ['1883"', '1883", password: hunter2', 'line 4: connections.bus.password: a secret does not belong'],
    ['mqtt://', 'mqtt://me:hunter2@', 'line 4: connections.bus.mqtt: a secret does not belong'],
    ['1883"', '1883", ca: ca.pem', 'protects nothing'],
    ['tcp://127.0.0.1:5020', '127.0.0.1:5020', 'must be an address such as tcp://'],
    ['version: 1', 'shutdown: { q: 0 }', 'line 1: shutdown.q: unknown written input'],
  ])('refuses %s changed to %s', async (from, to, complaint) => {
    const { code, error } = await checked(from, to);
    expect([code, error, error.includes('hunter2')]).toEqual([2, expect.stringContaining(complaint), false]);
  });

  it('warns of a bound that does not fit its register', async () => {
    expect((await checked('dcs, node: "ns=2;s=Steam"', 'plc, register: 1, scale: 0.001')).out).toContain(
      '100 does not fit, since this uint16 holds 0 to 65.535',
    );
  });
});

it('rounds inside the limits, and never wraps', () => {
  expect([
    toRaw(2.56, { scale: 0.1 }, 'int16'),
    toRaw(2.56, { scale: 0.1 }, 'int16', [0, 2.56]),
    toRaw(0.3, { scale: -0.1 }, 'int16', [0, 0.3]),
  ]).toEqual([26, 25, -3]);
  for (const [value, type] of [
    [32767.5, 'int16'],
    [-0.6, 'uint16'],
    [2, 'boolean'],
    [1e39, 'float32'],
    [NaN, 'float64'],
  ])
    expect(() => toRaw(value, {}, type)).toThrow('does not fit');
});

it('reads a payload only if it is one whole number', () => {
  const read = (text, point = {}) => new Payload(Buffer.from(text)).read(point);
  for (const text of ['0,99', '', '0x10', '12 kg', 'null', 'true', '{"a": 1}'])
    expect(read(text).problem).toContain('is not a number');
  for (const text of ['{"a": null}', '{"a": [1]}', '{"a": ""}', '{"b": 1}', '{a: 1}'])
    expect(read(text, { path: 'a' })).not.toHaveProperty('raw');
  expect(
    [read(' 1e2\n'), read('{"a": [1, {"b": "2.5"}]}', { path: 'a.1.b' }), read('ON', { type: 'boolean' })].map(
      ({ raw }) => raw,
    ),
  ).toEqual([100, 2.5, 1]);
  const times = [1.7e9, 1.7e12, '2023-11-14T23:13:20+01:00', '2023-11-14T23:13:20'].map(
    (t) => read(JSON.stringify({ v: 1, t }), { path: 'v', timePath: 't' }).stamp,
  );
  expect([times, payloadOf(1, { path: 'a.b', type: 'boolean' })]).toEqual([
    [1.7e12, 1.7e12, 1.7e12, undefined],
    '{"a":{"b":true}}',
  ]);
});

describe('the actuators', () => {
  function rig({ isShadow = false, shutdown = 'safe' } = {}) {
    const io = readIoFile({
      connections: { plc: { modbus: 'tcp://plc' } },
      write: { u: { to: 'plc', register: 1 } },
      shutdown,
    });
    const [written, told, journal] = [
      [],
      [],
      new Journal(
        () => undefined,
        () => undefined,
      ),
    ];
    const own = { written, told, journal, refuses: false };
    const write = async (_, value) => (own.refuses ? Promise.reject(new Error('no')) : (written.push(value), value));
    const world = {
      io,
      journal,
      isShadow,
      connections: new Map([['plc', { write }]]),
      tell: (event) => told.push(event.input?.u ?? event.value.u),
    };
    const description = { lifetimeMs: 50, maxBlindSamples: 2, initialInput: { u: 0 }, safeInput: { u: -5 } };
    const actuators = new Actuators(world, description, readBackOf(io, isShadow));
    actuators.noteConnection('plc', true);
    const send = (u, heard = told.length, command = { estimate: {} }) => {
      actuators.send({ command: { input: { u }, timestamp: 0, ...command }, heard, bounds: { u: [1, 100] } });
      return new Promise(setImmediate);
    };
    return Object.assign(own, {
      actuators,
      send,
      readBack: (value) => actuators.hear('u', value, Date.now() + 1, false),
    });
  }

  it('get no command that was planned from anywhere but where they stand', async () => {
    const own = rig();
    const { actuators, send, readBack, written, told, journal } = own;
    await send(10);
    readBack(40);
    await send(11, 0);
    await send(41);
    own.refuses = true;
    await send(42);
    expect([told.at(-1), journal.alarms]).toEqual([41, [expect.objectContaining({ code: 'write-failed', name: 'u' })]]);
    own.refuses = false;
    await send(43, told.length - 1);
    await send(42);
    // The plant's own controller moves it while we are away.
    for (const isUp of [false, true]) actuators.noteConnection('plc', isUp);
    await send(43);
    readBack(70);
    await send(71);
    actuators.setLocal('u', true);
    readBack(20);
    await send(71);
    await actuators.finish();
    expect([written, told.at(-1), journal.alarms]).toEqual([[41, 42, 71], 20, []]);
  });

  it.each([
    [{}, [5, 1]],
    [{ shutdown: 'hold' }, [5]],
    [{ shutdown: { u: 30 } }, [5, 30]],
    [{ isShadow: true }, []],
  ])('wait for the first readings, and end as %j says', async (options, expected) => {
    const { actuators, send, readBack, written, told } = rig(options);
    readBack(40);
    for (const u of [3, 4, 5]) await send(u, told.length, { miss: 'no-measurement' });
    await actuators.finish();
    expect(written).toEqual(expected);
  });
});

it('keeps recordings under their size, and deletes nothing else', async () => {
  const path = scratchFile('run.jsonl', 'notes');
  writeFileSync(join(dirname(path), 'run.3.jsonl'), 'more notes');
  const files = new RecordingFiles(path, 1000, () => undefined);
  for (let i = 0; i < 30; i++) files.write(`{"format":"anytime-mpc recording"} ${i}`.padEnd(110), true);
  await files.close();
  const read = (number) =>
    readFileSync(path.replace('.jsonl', `${number}.jsonl`), 'utf8')
      .trim()
      .split(' ')
      .at(-1);
  const sizes = readdirSync(dirname(path)).map((name) => statSync(join(dirname(path), name)).size);
  expect([['.3', '.4', '.33', ''].map(read), sizes.filter((size) => size === 110).length]).toEqual([
    ['notes', 'notes', '28', '29'],
    8,
  ]);
});
