import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { cartpole } from '../../plants/index.js';
import { cli, cliJson, cliWithInput, scratchFile } from '../support/command-line.js';

const node = (...argv: string[]) => promisify(execFile)(process.execPath, argv);
const stalling = () =>
  scratchFile(
    'a.json',
    JSON.stringify({
      ...cartpole,
      simulation: { ...cartpole.simulation, faults: [{ kind: 'stall', at: 60, ms: 120 }] },
    }),
  );

describe('serve', () => {
  it('answers each line, and goes on after a bad one', async () => {
    const lines = [
      '{"ca":1,"T":350}',
      'not json',
      '{"measurement":{"Temp":1}}',
      '{"measurement":{"T":"hot"}}',
      '',
      '{"parameters":{"Ua":1}}',
      '{"manual":{"Tc":250}}',
      '{"state":{"ca":null,"T":346}}',
      '[1]',
    ];
    const { code, out } = await cliWithInput(lines, 'serve', 'cstr');
    expect(code).toBe(0);
    expect(
      out
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toMatchObject([
      { sample: 0, status: 'optimal', input: { Tc: expect.closeTo(237.0925, 3) } },
      { line: 2, error: expect.stringContaining('not JSON') },
      { line: 3, error: expect.stringContaining('"Temp"') },
      { line: 4, error: 'measurement.T: must be a finite number, got "hot"' },
      { line: 6, error: expect.stringContaining('did you mean "UA"') },
      { ok: true },
      { sample: 1, time: 0.05, status: 'manual', input: { Tc: 250 }, measurements: { partial: 1 } },
      { line: 9 },
    ]);
  });

  it.each([[[]], [['--realtime']]])('talks to another process, and ends with its input: %j', async (flags) => {
    const child = spawn(process.execPath, ['dist/sim/cli/main.js', 'serve', 'cartpole', ...flags]);
    onTestFinished(() => void child.kill());
    child.stdin.write('{"x":0,"theta":0.1,"v":0,"omega":0}\n');
    for await (const line of createInterface({ input: child.stdout })) {
      const { status, input } = JSON.parse(line);
      if (status !== 'fallback' && input.F !== 0) break;
      child.stdin.write('{"x":0,"theta":0.1,"v":0,"omega":0}\n');
    }
    child.stdout.resume();
    child.stdin.end();
    expect(await once(child, 'exit')).toEqual([0, null]);
  });
});

it('--max-miss-rate sets the exit code', async () => {
  const file = stalling();
  expect(await cli('run', file, '--max-miss-rate', '0.03')).toMatchObject({
    code: 0,
    out: expect.stringMatching(/1 slow, 2 busy/),
  });
  expect(await cli('run', file, '--max-miss-rate', '0.02')).toMatchObject({
    code: 1,
    error: expect.stringContaining('3 of 100'),
  });
});

it('a recorded run replays, also when cut off', async () => {
  const recording = scratchFile('run.jsonl');
  const run = await cliJson('run', stalling(), '--budget-ms', '0.3', '--record', recording);
  appendFileSync(recording, '{"type":"ti');
  const { commands, differences, isCutOff } = await cliJson('replay', recording);
  expect([commands.map(({ input }) => input.F), differences, isCutOff]).toEqual([run.inputs.F, [], true]);
  expect(await cli('replay', 'package.json')).toMatchObject({
    code: 2,
    error: 'error: package.json, line 1: is not JSON\n',
  });
});

it('sweep shows cost falling and misses rising with the budget', async () => {
  const { idealCost, rows } = await cliJson('sweep', 'cartpole', '--work-ms', '1', '--budgets', '8,45');
  expect(idealCost).toBeCloseTo(2243.685, 2);
  expect(rows.map(({ budgetMs, misses }) => [budgetMs, misses > 0])).toEqual([
    [8, false],
    [45, false],
    [null, true],
  ]);
  expect(rows[0].cutShort).toBeGreaterThan(rows[1].cutShort);
  expect((await cli('sweep', 'cstr', '--steps', '5')).out).toMatch(/budget ms +cost[^]*\nnone /);
});

it('run --realtime gives every sample an input, and its process ends', async () => {
  const run = JSON.parse(
    (await node('dist/sim/cli/main.js', 'run', 'rotorcraft-trajectory', '--realtime', '--steps', '10', '--json'))
      .stdout,
  );
  expect([run.deadlines.samples, run.inputs.pedal.length, run.states.q.length]).toEqual([10, 10, 11]);
});
