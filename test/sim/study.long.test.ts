/** Studies with real worker threads and processes, and a real Redis server where there is one. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { Worker } from 'bullmq';
import { expect, it, onTestFinished } from 'vitest';
import { intervalOf } from '../../sim/study/tally.js';
import { deadlineMatchers, study } from '../../sim/testing/index.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { withGain } from '../support/uncertain.js';

expect.extend(deadlineMatchers);
const NOMINAL = withGain(0.5, 1.5);
const NOISY = { ...NOMINAL, simulation: { ...NOMINAL.simulation, processNoise: { x: 0.01 } } };

it('counts the runs that break a limit, and repeats any of them alone', async () => {
  const [file, csv, report] = [
    scratchFile('lag.json', JSON.stringify(NOMINAL)),
    scratchFile('a.csv'),
    scratchFile('a.html'),
  ];
  const flags = ['--runs', '12', '--seed', '3', '--max-broken-rate', '0.1', '--csv', csv, '--report', report];
  const { code, out, error } = await cli('study', file, ...flags, '--json');
  const result = JSON.parse(out);
  const rows = readFileSync(csv, 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((row) => row.split(',').map(Number));
  expect(rows.slice(0, 2).map(([, k]) => k)).toEqual([0.5, 1.5]);
  // A plant overshoots the limit that its plan rides if and only if its gain is above the model's.
  expect(result.constraints[1].brokenRuns).toBe(rows.filter(([, k]) => k > 1).length);
  expect([code, error, result.worst]).toEqual([
    1,
    expect.stringContaining('--max-broken-rate'),
    { run: 1, parameters: { k: 1.5 } },
  ]);
  expect((await cliJson('run', file, '--draw', '7', '--seed', '3')).cost).toBe(rows[7][2]);
  expect(readFileSync(report, 'utf8')).toContain('Runs that broke a hard constraint');
  expect(() => expect(result).toKeepLimits({ rate: 0.1 })).toThrow('x <= 1');
  expect(result).toKeepLimits({ name: '-3 <= u <= 3' });
  // R. Newcombe (1998), table 1.
  expect(intervalOf(81, 263)).toEqual([expect.closeTo(0.2553, 4), expect.closeTo(0.3662, 4)]);
});

it('goes on past a run that diverges, and keeps what is done when it is stopped', async () => {
  const model = { ...NOMINAL.model, derivatives: { x: 'u + 50 * (k - 1) * (1 + x^2) * (k - 0.5)' } };
  const stop = new AbortController();
  const onProgress = (done) => done === 5 && stop.abort();
  const result = await study({ ...NOMINAL, model }, { runs: 1000, workers: 1, signal: stop.signal, onProgress });
  expect(result).toMatchObject({ runs: 5, stopped: 'interrupted', worst: { run: 1 } });
  expect(result.failedRuns).toBeGreaterThan(0);
  expect(result.cost.mean).toBeLessThan(Infinity);
});

async function started(command, ...args) {
  const child = spawn(command, args);
  onTestFinished(() => void child.kill('SIGKILL'));
  let said = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (said += text));
  await expect.poll(() => said, { timeout: 20_000 }).toMatch(/Ready to accept|working for/);
  return child;
}

it.skipIf(spawnSync('redis-server', ['--version']).error)(
  'gives the same figures on a queue, though a worker is killed',
  async () => {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address();
    await new Promise((resolve) => probe.close(resolve));
    const queue = `redis://127.0.0.1:${port}`;
    await expect(study(NOISY, { runs: 1, queue })).rejects.toThrow(`no Redis server answers at ${queue}`);
    await started('redis-server', '--port', String(port), '--bind', '127.0.0.1', '--save', '');
    await expect(study(NOISY, { runs: 1, queue })).rejects.toThrow('has no workers');
    const name = 'anytime-mpc-study-0.0.0';
    const older = new Worker(name, async () => undefined, {
      connection: { host: '127.0.0.1', port },
      name: `${name}+1`,
    });
    await older.waitUntilReady();
    await expect(study(NOISY, { runs: 1, queue })).rejects.toThrow('workers of version 0.0.0 are refused');
    await older.close();
    const worker = () =>
      started(process.execPath, 'dist/sim/cli/main.js', 'study-worker', '--queue', queue, '--workers', '1');
    const [killed] = await Promise.all([worker(), worker()]);
    const onProgress = (done) => done === 10 && setTimeout(() => killed.kill('SIGKILL'), 20);
    const [queued, pooled] = await Promise.all([
      study(NOISY, { runs: 40, queue, onProgress }),
      study(NOISY, { runs: 40, workers: 1 }),
    ]);
    expect(queued).toEqual(pooled);
  },
);
