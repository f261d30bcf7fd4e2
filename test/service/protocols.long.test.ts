/** Each adapter against a server that we did not write, where that is installed. */
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import mqtt from 'mqtt';
import { filter, firstValueFrom } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { connectModbus, connectMqtt, connectOpcUa } from '../../src/io.js';
import { freePort, INSTALLED, ServerProcess } from '../bench/servers.js';
import { PATIENT } from '../support/browser.js';
import { scratchFile } from '../support/command-line.js';

process.env.PLANT_PASSWORD = 'correct horse';
process.env.WRONG_PASSWORD = 'wrong horse';
const LOGIN = { username: 'operator', passwordEnv: 'PLANT_PASSWORD' };

async function started(kind, values = {}, extra = []) {
  const [server, writes] = [new ServerProcess(kind, await freePort(), extra), []];
  onTestFinished(() => server.kill());
  server.set(values);
  server.onWrite = (name, value) => writes.push([name, value]);
  await server.start();
  return { server, writes, address: `127.0.0.1:${server.port}` };
}

/** Resolves to the connection and the outcome of its first try. */
async function opened(connecting) {
  const connection = await connecting;
  onTestFinished(() => connection.close());
  return [connection, await firstValueFrom(connection.status.pipe(filter(({ isUp, reason }) => isUp || !!reason)))];
}

function watch(connection, points) {
  const seen = { values: {}, problems: {}, times: {}, all: [] };
  connection.read(points).subscribe(({ value, problems, timestamp }) => {
    seen.all.push(...Object.entries(value));
    for (const name of Object.keys(value))
      [seen.values[name], seen.problems[name], seen.times[name]] = [value[name], problems[name], timestamp];
  });
  return seen;
}

/** Self-signed, as `name.pem` and `name.key`. */
function certify(...names) {
  const folder = dirname(scratchFile('keys'));
  const uses = 'keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign';
  for (const name of names) {
    const extensions = ['-addext', uses, '-addext', `subjectAltName=IP:127.0.0.1,URI:urn:${name}`];
    const files = ['-keyout', `${name}.key`, '-out', `${name}.pem`];
    execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', `/CN=${name}`, ...extensions, ...files],
      // node-opcua points OpenSSL's variables at its own files.
      { cwd: folder, stdio: 'ignore', env: { PATH: process.env.PATH } },
    );
  }
  return (name = '') => join(folder, name);
}

it.skipIf(!INSTALLED.modbus)('reads and writes each kind of Modbus point, and sends nothing late', async () => {
  // By Python's struct: -2, then -100000 with its words swapped, 3.25 as a float, and NaN.
  const values = {
    'hr 0': [65534, 31072, 65534, 16464, 0, 32704, 0],
    'ir 98': [45776, 24064],
    'co 1': [1],
    'di 2': [1],
  };
  const { server, writes, address } = await started('modbus', values);
  const [plc] = await opened(connectModbus({ modbus: `tcp://${address}`, pollMs: 10, timeoutMs: 5000 }));
  const seen = watch(plc, {
    a: { register: 0, type: 'int16', scale: 0.5, offset: 10 },
    b: { register: 1, type: 'int32', wordOrder: 'little' },
    c: { register: 3, type: 'float32' },
    nan: { register: 5, type: 'float32' },
    d: { inputRegister: 98, type: 'uint32' },
    beyond: { inputRegister: 100 },
    off: { coil: 0 },
    on: { coil: 1 },
    e: { discreteInput: 2 },
  });
  await expect
    .poll(() => seen.values, PATIENT)
    .toEqual({ a: 9, b: -100000, c: 3.25, nan: NaN, d: 3e9, beyond: NaN, off: 0, on: 1, e: 1 });
  expect(seen.problems.beyond).toContain('Illegal data address');
  await plc.write({ register: 20, type: 'float32', wordOrder: 'little' }, 3.25);
  await plc.write({ register: 22, type: 'int16', scale: 0.1 }, -0.2);
  await plc.write({ coil: 5 }, 1);
  await expect(plc.write({ register: 22, type: 'int16' }, 40000)).rejects.toThrow('does not fit');
  await expect(plc.write({ register: 200 }, 1)).rejects.toThrow('Illegal data address');
  server.child.kill('SIGSTOP');
  await sleep(100);
  await expect(plc.write({ register: 30 }, 1, { expires: Date.now() + 20 })).rejects.toThrow('dropped');
  server.child.kill('SIGCONT');
  await plc.write({ register: 30 }, 2);
  await expect
    .poll(() => writes, PATIENT)
    .toEqual([
      ['hr 20', [0, 16464]],
      ['hr 22', [65534]],
      ['co 5', [1]],
      ['hr 30', [2]],
    ]);
});

it.skipIf(!INSTALLED.opcua)('logs in to OPC UA securely, and goes by quality, source time and type', async () => {
  const file = certify('server', 'client');
  const values = {
    Level: { value: 1.5, age: 20 },
    Flow: { value: 2, status: 'UncertainLastUsableValue' },
    Count: { value: 3, status: 'BadSensorFailure' },
    Long: -5e9,
    Pump: true,
  };
  const { writes, address } = await started('opcua', values, [file()]);
  const own = {
    opcua: `opc.tcp://${address}`,
    ...LOGIN,
    certificate: file('client.pem'),
    privateKey: file('client.key'),
    security: 'encrypt',
    serverCertificate: file('server.pem'),
    pollMs: 10,
    timeoutMs: 3000,
  };
  const others = [{ security: 'sign' }, { passwordEnv: 'WRONG_PASSWORD' }, { serverCertificate: file('client.pem') }];
  const [[dcs], ...tries] = await Promise.all(
    [{}, ...others].map((other) => opened(connectOpcUa({ ...own, ...other }))),
  );
  expect(tries.map(([, { isUp }]) => isUp)).toEqual([true, false, false]);
  const node = (name, more = {}) => ({ node: `ns=2;s=${name}`, ...more });
  const names = ['Level', 'Flow', 'Count', 'Long', 'Pump', 'Text', 'Absent'];
  const seen = watch(dcs, {
    ...Object.fromEntries(names.map((name) => [name, node(name)])),
    stale: node('Level', { maxAgeMs: 5000 }),
    steady: node('Level', { maxAgeMs: 5000, timestamp: 'arrival' }),
  });
  await expect.poll(() => seen.all.filter(([name]) => name === 'steady').length, PATIENT).toBeGreaterThan(2);
  expect(seen.values).toEqual({
    Level: 1.5,
    Flow: NaN,
    Count: NaN,
    Long: -5e9,
    Pump: 1,
    Text: NaN,
    Absent: NaN,
    stale: NaN,
    steady: 1.5,
  });
  expect([
    seen.problems.Count,
    Date.now() - seen.times.Level > 20_000,
    seen.all.filter(([name]) => name === 'Level').length,
  ]).toEqual(['its quality is BadSensorFailure', true, 1]);
  const wanted = [
    ['Flow', 0.5],
    ['Count', -7],
    ['Long', -6e9],
    ['Pump', 0],
  ];
  for (const [name, value] of wanted) await dcs.write(node(name), value);
  await expect(dcs.write(node('Count'), 40000)).rejects.toThrow('does not fit');
  await expect(dcs.write(node('Locked'), 1)).rejects.toThrow('Bad');
  await expect.poll(() => writes, PATIENT).toEqual(wanted.with(3, ['Pump', false]));
});

it.skipIf(!INSTALLED.mqtt)('speaks MQTT over TLS, and neither uses, retains nor queues what is old', async () => {
  const file = certify('server');
  execFileSync('mosquitto_passwd', ['-c', '-b', file('users'), 'operator', process.env.PLANT_PASSWORD]);
  const { server, address } = await started('mqtt', {}, [
    file(),
    `certfile ${file('server.pem')}`,
    `keyfile ${file('server.key')}`,
    `password_file ${file('users')}`,
  ]);
  const plant = await mqtt.connectAsync(`mqtts://${address}`, {
    username: 'operator',
    password: process.env.PLANT_PASSWORD,
    rejectUnauthorized: false,
  });
  onTestFinished(() => plant.end(true));
  const heard = [];
  plant.on('message', (topic, payload, { retain }) => heard.push(`${topic} ${payload}${retain ? ' retained' : ''}`));
  await plant.subscribeAsync(['flow', 'status']);
  for (const topic of ['level', 'goal']) await plant.publishAsync(topic, '7', { retain: true, qos: 1 });
  const own = { mqtt: `mqtts://${address}`, ...LOGIN, ca: file('server.pem'), timeoutMs: 5000 };
  const [[bus], ...tries] = await Promise.all(
    [{ status: 'status' }, { ca: undefined }, { passwordEnv: 'WRONG_PASSWORD' }].map((other) =>
      opened(connectMqtt({ ...own, ...other })),
    ),
  );
  expect(tries.map(([, { reason }]) => reason)).toEqual([
    expect.stringContaining('self-signed'),
    expect.stringContaining('authorized'),
  ]);
  const seen = watch(bus, { level: { topic: 'level' }, goal: { topic: 'goal', retained: true } });
  await expect.poll(() => seen.all, PATIENT).toEqual([['goal', 7]]);
  for (const payload of ['0,99', '0.5']) plant.publish('level', payload);
  await expect
    .poll(() => seen.all.slice(1), PATIENT)
    .toEqual([
      ['level', NaN],
      ['level', 0.5],
    ]);
  server.child.kill('SIGSTOP');
  const first = bus.write({ topic: 'flow' }, 1, { expires: Date.now() + 20 });
  await sleep(100);
  await expect(bus.write({ topic: 'flow' }, 2)).rejects.toThrow('dropped');
  server.child.kill('SIGCONT');
  await first;
  await bus.write({ topic: 'flow', path: 'set' }, 3);
  await bus.close();
  await expect.poll(() => heard.length, PATIENT).toBe(4);
  await plant.subscribeAsync({ flow: { qos: 1 }, status: { qos: 1 } });
  await expect
    .poll(() => heard, PATIENT)
    .toEqual(['status online', 'flow 1', 'flow {"set":3}', 'status offline', 'status offline retained']);
});
