/** The service in a process of its own, on the real clock. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { dirname, join } from 'node:path';
import { filter, firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { replay } from '../../src/index.js';
import { connectModbus } from '../../src/io.js';
import { freePort, INSTALLED } from '../bench/servers.js';
import { MOST_STEP, scenarioOf, ServiceProcess, ThreeTanks, TOKEN } from '../bench/three-tanks.js';
import { executablePath, PATIENT, useChromium } from '../support/browser.js';
import { cli, scratchFile } from '../support/command-line.js';

const until = (value) => expect.poll(value, PATIENT);
const near = (values, digits = 1) => values.map((value) => expect.closeTo(value, digits));
const healthOf = async (service) => service.url && (await fetch(`${service.url}health`)).status;

function kept(service) {
  onTestFinished(() => void service.child.kill('SIGKILL'));
  return service;
}

it.skipIf(Object.values(INSTALLED).includes(false))(
  'holds three tanks through reloads and the loss of each server, with no bump',
  async () => {
    const tanks = await new ThreeTanks().start();
    onTestFinished(() => tanks.stop());
    const service = kept(tanks.serve('--record', join(tanks.folder, 'run.jsonl'), '--record-limit', '0.5'));
    await until(() => tanks.writes.every(({ length }) => length > 0)).toBe(true);
    expect(tanks.writes.map(([{ flow }]) => flow)).toEqual(near([1.3, 1.3, 1.3], 2));
    const targets = [1.5, 1.2, 0.7];
    await service.change({ setpoints: { a: 1.5, b: 1.2, c: 0.7 } });
    const edits = [
      [{ ...scenarioOf(), extra: 1 }, /not reloaded.*line \d+: extra/],
      [scenarioOf(20), /is reloaded/],
      [scenarioOf(20, '1.1 * sqrt'), /starts afresh/],
    ];
    for (const [scenario, outcome] of edits) {
      tanks.writeScenario(scenario);
      service.child.kill('SIGHUP');
      await until(() => service.log).toMatch(outcome);
    }
    for (const [tank, server] of tanks.servers.entries()) {
      await server.kill();
      await until(() => service.commands.at(-1).alarms.map(({ code }) => code)).toEqual(
        expect.arrayContaining(['connection-lost', 'write-failed']),
      );
      const [other, health] = [tanks.writes[(tank + 1) % 3], await healthOf(service)];
      const count = other.length;
      await until(() => other.length).toBeGreaterThan(count + 2);
      tanks.moveByHand(tank, 2);
      await server.start();
      await until(() => healthOf(service)).toBe(200);
      expect(health).toBe(503);
    }
    await until(() => tanks.levels).toEqual(near(targets));
    const steps = tanks.writes
      .slice(0, 2)
      .flatMap((writes) => writes.map(({ flow, before }) => Math.abs(flow - before)));
    expect(Math.max(...steps)).toBeLessThan(MOST_STEP + 2e-4);
    expect(tanks.beats.every(({ count }, i) => count > (tanks.beats[i - 1]?.count ?? 0))).toBe(true);
    const recordings = () => readdirSync(tanks.folder).filter((name) => name.startsWith('run'));
    // Two reloads number only two, so a third is a rotation.
    await until(() => Math.max(...recordings().map((name) => Number(name.split('.')[1]) || 0))).toBeGreaterThan(2);
    service.child.kill('SIGTERM');
    expect(await service.exit).toBe(0);
    await until(() => [tanks.flows, tanks.statuses.at(-1)]).toEqual([near([0.1, 0.1, 0.1], 4), 'offline']);
    for (const name of recordings())
      expect(replay(readFileSync(join(tanks.folder, name), 'utf8')).differences).toEqual([]);
  },
  120_000,
);

it("goes from the manual's step test to the shadow, and then to control", async () => {
  const [folder, port] = [dirname(scratchFile('test.csv')), await freePort()];
  const [log, scenario, io, state] = ['test.csv', 'plant.yaml', 'io.yaml', 'state.json'].map((name) =>
    join(folder, name),
  );
  writeFileSync(log, execFileSync(process.execPath, ['docs/examples/plc.mjs', '--step-test']));
  await cli('init', scenario, '--from', log, '--inputs', 'heater', '--outputs', 'T');
  writeFileSync(io, readFileSync('docs/examples/io.yaml', 'utf8').replace('5020', port));
  const { child } = kept({ child: spawn(process.execPath, ['docs/examples/plc.mjs', String(port)]) });
  await once(child.stdout, 'data');
  const plc = await connectModbus({ modbus: `tcp://127.0.0.1:${port}` });
  onTestFinished(() => plc.close());
  const registers = async () =>
    (await firstValueFrom(plc.read({ heater: { register: 1 }, beat: { register: 10 } }))).value;
  await firstValueFrom(plc.status.pipe(filter(({ isUp }) => isUp)));

  const shadow = kept(new ServiceProcess([scenario, '--io', io, '--shadow'], {}));
  // Neither the end of its input nor that of its reader may end it.
  shadow.child.stdin.end();
  await until(() => shadow.commands.length).toBeGreaterThan(2);
  // Each command starts from the real heater, so they do not climb.
  expect(shadow.commands.slice(0, 3).map(({ input }) => input.heater)).toEqual(
    near(Array(3).fill(shadow.commands[0].input.heater), 0),
  );
  shadow.child.kill('SIGTERM');
  expect([await shadow.exit, await registers()]).toEqual([0, { heater: 400, beat: 0 }]);

  const service = kept(new ServiceProcess([scenario, '--io', io, '--state', state, '--http', '0'], {}));
  service.child.stdout.destroy();
  await until(async () => (await registers()).beat).toBeGreaterThan(1);
  expect([(await registers()).heater > 440, (await service.change({ setpoints: { T: 0 } }, '')).status]).toEqual([
    true,
    403,
  ]);
  service.child.kill('SIGINT');
  expect([await service.exit, JSON.parse(readFileSync(state, 'utf8')).lastInput.heater]).toEqual([
    0,
    expect.closeTo((await registers()).heater / 10, 0),
  ]);
});

async function withReadings() {
  const service = kept(new ServiceProcess([scratchFile('tanks.json', JSON.stringify(scenarioOf())), '--http', '0']));
  const timer = setInterval(() => service.child.stdin.write('{"a": 1, "b": 1, "c": 1}\n'), 50);
  service.child.stdin.on('error', () => undefined);
  onTestFinished(() => clearInterval(timer));
  await until(() => service.commands.at(-1)?.estimate).toBeDefined();
  return service;
}

it('lets no change in without the token, and nothing out to another page', async () => {
  const service = await withReadings();
  const ask = (path, headers = {}, body?) =>
    new Promise((resolve) =>
      request(service.url + path, { headers, method: body ? 'POST' : 'GET' }, (response) =>
        resolve(response.resume().statusCode),
      ).end(body),
    );
  const [hold, authorization] = ['{"modes": {"ua": 2}}', `Bearer ${TOKEN}`];
  const cases = [
    [401, 'api/changes', {}, hold],
    [401, `api/changes?token=${TOKEN}`, { authorization: `Bearer ${TOKEN}x` }, hold],
    [403, 'api/changes', { authorization, origin: 'http://other.test' }, hold],
    [403, 'api/state', { 'sec-fetch-site': 'same-site' }],
    [403, 'api/state', { host: 'other.test' }],
    [405, 'api/changes', { authorization }],
    [413, 'api/changes', { authorization }, hold.padEnd(1e6)],
    [400, 'api/changes', { authorization }, '{"modes": {"ua": "2"}}'],
    [404, '../package.json'],
    [200, 'health'],
  ];
  for (const [status, ...given] of cases) expect([await ask(...given), given[0]]).toEqual([status, given[0]]);
  const changes = await Promise.all(Array.from({ length: 150 }, () => ask('api/changes', { authorization }, '{}')));
  expect(new Set(changes)).toEqual(new Set([200, 429]));
  const state = await (await fetch(`${service.url}api/state`)).json();
  expect([state.modes, Object.keys(state.input), service.log.includes(TOKEN)]).toEqual([
    undefined,
    ['ua', 'ub', 'uc'],
    false,
  ]);
  expect(await (await fetch(`${service.url}metrics`)).text()).toMatch(
    /^anytime_mpc_commands_total\{status="optimal"\} [1-9]/m,
  );
});

describe.skipIf(!executablePath)("the operator's page", () => {
  const open = useChromium();

  it('confirms and records a change, fits a phone, and says when it has lost the service', async () => {
    const service = await withReadings();
    const { page, errors } = await open(service.url);
    await page.setViewportSize({ width: 360, height: 700 });
    const card = page.locator('.card[aria-label=a]');
    await card.getByLabel('setpoint of a').fill('1.4');
    await card.getByRole('button', { name: 'Set' }).click();
    expect(await page.locator('dialog p').first().textContent()).toBe(
      'Do you want to change the setpoint of a from 1 to 1.4?',
    );
    for (const [token, place, text] of [
      ['guess', 'dialog', 'Nothing was changed'],
      [TOKEN, '#events', '{"setpoints":{"a":1.4}}'],
    ]) {
      await page.getByLabel('Token').fill(token);
      await page.getByRole('button', { name: 'Confirm' }).click();
      await until(() => page.locator(place).textContent()).toContain(text);
    }
    await until(() => card.textContent()).toContain('target 1.4, upper limit 2.5');
    expect([
      await page.locator('h1').textContent(),
      await page.evaluate(() => document.documentElement.scrollWidth),
      errors,
    ]).toEqual(['tanks <b>', 360, []]);
    service.child.kill('SIGSTOP');
    await until(() => page.locator('header').textContent()).toContain('has lost the service');
    service.child.kill('SIGCONT');
    await until(() => page.locator('header').textContent()).not.toContain('has lost the service');
  });
});
