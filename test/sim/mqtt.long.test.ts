/** The MQTT examples, each in its own process, with a real broker. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import Aedes from 'aedes';
import { expect, it, onTestFinished } from 'vitest';

const PATIENT = { timeout: 30_000 };

async function startBroker(port = 0) {
  const [broker, heard] = [new Aedes(), []];
  const server = createServer(broker.handle).listen(port, '127.0.0.1');
  const stop = () =>
    new Promise((resolve) => (server.listening ? broker.close(() => server.close(resolve)) : resolve()));
  onTestFinished(stop);
  // This hook sees messages in the order of their arrival. The `publish` event follows delivery, which can reorder them.
  broker.authorizePublish = (_client, { topic, payload }, accept) => {
    heard.push(`${topic} ${payload}`);
    accept(null);
  };
  await once(server, 'listening');
  const publish = (topic, payload, retain = false) =>
    broker.publish({ topic, payload, retain, qos: 0 }, () => undefined);
  return { heard, stop, publish, port: server.address().port, url: `mqtt://127.0.0.1:${server.address().port}` };
}

function startController(url) {
  const child = spawn(process.execPath, ['docs/examples/mqtt-controller.js', url]);
  const errors = [];
  child.stderr.on('data', (text) => errors.push(String(text)));
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, errors };
}

const flowsIn = (heard) => heard.filter((line) => line.startsWith('tank/flow'));

it('settles the plant across a restart of the broker, with no stale command, and ends safe', async () => {
  const first = await startBroker();
  const { child } = startController(first.url);
  const exit = once(child, 'exit');
  await expect.poll(() => flowsIn(first.heard).length, PATIENT).toBeGreaterThan(0);
  const plant = promisify(execFile)(process.execPath, ['docs/examples/mqtt-plant.js', first.url]);
  await expect.poll(() => first.heard.join(), PATIENT).toContain('tank/level');
  await first.stop();
  // Thirty commands fall into this gap. Had they been queued, they would come before the controller's greeting.
  await sleep(1500);
  const { heard } = await startBroker(first.port);
  expect((await plant).stdout).toMatch(/^level 1.0 with flow/);
  expect(await exit).toEqual([0, null]);
  const own = () => heard.filter((line) => /^tank\/(flow|controller)/.test(line));
  await expect.poll(() => own().at(-1), PATIENT).toBe('tank/controller offline');
  // One fresh command may slip out between the connection and the greeting.
  expect(own().slice(0, 2)).toContain('tank/controller online');
  expect(own().at(-2)).toBe('tank/flow 0');
});

it('acts on no decimal comma, empty or retained reading, and leaves a last will', async () => {
  const { url, heard, publish } = await startBroker();
  publish('tank/level', '0.1', true);
  const { child, errors } = startController(url);
  await expect.poll(() => flowsIn(heard).length, PATIENT).toBeGreaterThan(2);
  for (const payload of ['0,99', '']) publish('tank/level', payload);
  await expect.poll(() => errors.join(''), PATIENT).toMatch(/"0,99" is not a number[^]*"" is not a number/);
  const count = flowsIn(heard).length;
  await expect.poll(() => flowsIn(heard).length, PATIENT).toBeGreaterThan(count + 3);
  expect(new Set(flowsIn(heard))).toEqual(new Set(['tank/flow 0']));
  child.kill('SIGKILL');
  await expect.poll(() => heard.at(-1), PATIENT).toBe('tank/controller offline');
});
