/** The service at 50 ms, while its servers die, its scenario is reloaded, ten pages are open and requests flood in. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { quantile, short, table } from '../../src/format.js';
import { executablePath } from './chromium.js';
import { INSTALLED } from './servers.js';
import { MOST_STEP, scenarioOf, ThreeTanks } from './three-tanks.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 10);
const PAGES = 10;
/** Over 32 connections, as fast as they are answered: reads, wrong tokens and long bodies. It prints their number. */
const FLOOD = `
const { request, Agent } = require('node:http');
const [agent, paths] = [new Agent({ keepAlive: true }), ['', 'metrics', 'api/page', 'api/state', 'health', 'api/changes']];
let count = 0;
const next = () => {
  const path = paths[count++ % paths.length], isChange = path === 'api/changes';
  const options = { agent, method: isChange ? 'POST' : 'GET', headers: { authorization: 'Bearer guess' } };
  request(process.argv[1] + path, options, (response) => response.resume().on('end', next)).on('error', next).end(isChange ? ' '.repeat(1e5) : undefined);
};
for (let i = 0; i < 32; i++) next();
process.on('SIGTERM', () => (console.log(count), process.exit()));`;

export async function serviceSoak(): Promise<string> {
  if (!executablePath || Object.values(INSTALLED).includes(false))
    return 'This needs Chromium, Mosquitto, pymodbus and asyncua.';
  const tanks = await new ThreeTanks().start();
  const service = tanks.serve(
    '--record',
    join(tanks.folder, 'run.jsonl'),
    '--record-limit',
    '10',
    '--state',
    join(tanks.folder, 'state.json'),
  );
  while (service.commands.length === 0) await sleep(100);
  const browser = await chromium.launch({ executablePath });
  for (let i = 0; i < PAGES; i++) await (await browser.newPage()).goto(service.url);
  const flood = spawn(process.execPath, ['--eval', FLOOD, service.url]);
  const megabytes: number[] = [];
  let rounds = 0;
  for (const end = Date.now() + MINUTES * 60_000; Date.now() < end; rounds++) {
    await service.change({
      setpoints: { a: 1 + (rounds % 2) / 2, b: 1.5 - (rounds % 3) / 4, c: 1 + (rounds % 4) / 8 },
    });
    // Every fourth changes the model, and every fifth is bad.
    tanks.writeScenario(rounds % 5 === 4 ? {} : scenarioOf(10 + (rounds % 7), rounds % 8 < 4 ? 'sqrt' : '1.1 * sqrt'));
    service.child.kill('SIGHUP');
    const server = tanks.servers[rounds % 3];
    await server.kill();
    await sleep(2000);
    await server.start();
    await sleep(8000);
    megabytes.push(
      Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${service.child.pid}/status`, 'utf8'))?.[1]) / 1000,
    );
  }
  flood.kill();
  const [requests] = (await once(flood.stdout, 'data')) as [Buffer];
  const writes = tanks.writes.map((own) => [...own]);
  service.child.kill();
  await Promise.all([service.exit, browser.close()]);
  await tanks.stop();

  const { commands, log } = service;
  const latencies = commands.map(({ latencyMs }) => latencyMs);
  const gaps = commands.filter(
    ({ timestamp }, i) => i > 0 && Math.abs(timestamp - commands[i - 1].timestamp - 50) > 25,
  );
  // The third tank's rate limit counts from what its actuator reports, which lags.
  const isUnsafe = ({ flow, before }: (typeof writes)[0][0], tank: number): boolean =>
    !(flow >= 0.1 - 1e-6 && flow <= 3) || (tank < 2 && Math.abs(flow - before) > MOST_STEP + 2e-4);
  const quarters = [0, 1, 2, 3].map((n) =>
    megabytes.slice(Math.floor((n * rounds) / 4), Math.floor(((n + 1) * rounds) / 4)),
  );
  if (process.env.SOAK_LOG)
    console.error(
      log,
      JSON.stringify(commands.filter(({ miss, late, skipped }) => miss ?? (late || skipped))),
      megabytes.map(Math.round).join(),
    );
  return table(
    Object.entries({
      commands: commands.length,
      'reloads and killed servers, each': rounds,
      requests: String(requests).trim(),
      'missed deadlines': commands.filter(({ miss }) => miss).length,
      'late commands': commands.filter(({ late }) => late).length,
      'gaps between commands': gaps.length,
      'writes dropped for lateness': log.match(/not written: .*dropped/g)?.length ?? 0,
      'writes beyond a limit': writes.flatMap((own, tank) => own.filter((write) => isUnsafe(write, tank))).length,
      'latency in ms: median, 99.9 %, most': [0.5, 0.999, 1]
        .map((share) => short(quantile(latencies, share), 3))
        .join(', '),
      'median memory in MB, by quarter': quarters.map((own) => short(quantile(own, 0.5), 3)).join(', '),
    }).map(([name, value]) => [name, String(value)]),
  );
}
