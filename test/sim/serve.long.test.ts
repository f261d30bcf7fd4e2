import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { Replies } from '../../src/service/replies.js';
import { serve } from '../../sim/cli/serve.js';
import { cartpole } from '../../plants/index.js';
import { cliWithInput, scratchFile } from '../support/command-line.js';
import { HOUSE, houseReading } from '../support/house.js';
import { times } from '../support/random.js';

const MAIN = 'dist/sim/cli/main.js';
const HEATER = 'docs/examples/heater.yaml';

async function replies(lines, ...argv) {
  const { out, error } = await cliWithInput(lines, 'serve', ...argv);
  expect(error).toBe('');
  return out
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function unusedFile() {
  const path = scratchFile('state.json');
  rmSync(path);
  return path;
}

function houseFile(changes = {}) {
  const { model, estimator, ...controller } = HOUSE;
  return scratchFile('house.json', JSON.stringify({ model, controller, estimator: { ...estimator, ...changes } }));
}

function start(...argv) {
  const child = spawn(process.execPath, [MAIN, 'serve', ...argv]);
  onTestFinished(() => void child.kill());
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const next = async () => JSON.parse((await lines.next()).value);
  const kill = () => (child.kill('SIGKILL'), once(child, 'exit'));
  return { next, kill, send: (message) => child.stdin.write(`${JSON.stringify(message)}\n`) };
}

it('starts from the first reading, with or without a simulation', async () => {
  const simulated = { ...parse(readFileSync(HEATER, 'utf8')), simulation: { initialState: { rise: 0 } } };
  for (const file of [HEATER, scratchFile('a.json', JSON.stringify(simulated))])
    expect((await replies(['{"T": 45}'], file))[0].estimate).toEqual({ rise: 24, room: 21 });
  expect((await cliWithInput([], 'run', HEATER)).error).toMatch(/simulation: is missing/);
});

it('takes a state that no reading shows from the simulation, and otherwise starts it at rest', async () => {
  const { model, estimator, ...controller } = HOUSE;
  const scenario = { model, controller, estimator: { ...estimator, initialState: undefined } };
  const simulation = { initialState: { Tin: 10, Tw: 17 } };
  const [{ estimate }] = await replies(
    ['{"Tin": 21}'],
    scratchFile('a.json', JSON.stringify({ ...scenario, simulation })),
  );
  expect(estimate).toEqual({ Tin: 21, Tw: 17, gain: 0 });
  const [resting] = await replies(['{"Tin": 21}'], scratchFile('b.json', JSON.stringify(scenario)));
  expect(resting.estimate.Tw).toBeCloseTo((1.2 * 21 + 0.12 * 5) / 1.32, 6);
});

it('sends commands in the midst of a backlog of lines', async () => {
  const [model, cost] = [{ states: ['x'], inputs: ['u'], derivatives: { x: 'u - x' } }, { stage: [{ track: 'x' }] }];
  const scenario = { model, controller: { sampleTime: 0.02, horizon: 3, cost }, simulation: {} };
  const commands = [];
  // These lines end only if the loop gets its turns while they come.
  async function* lines() {
    for (let count = 0; commands.length < 5 && count < 3e6; count++) yield '{"x": 0.5}';
    expect(commands.length).toBeGreaterThanOrEqual(5);
  }
  await serve(scenario, lines, (line) => void commands.push(JSON.parse(line)), { realTime: true, worker: false });
  expect(commands.flatMap(({ problems }) => problems)).toContainEqual(expect.stringContaining('came too fast to use'));
});

it('keeps the results of a run whose Ctrl-C comes twice, as it does under npx', async () => {
  const [csv, record] = [unusedFile(), unusedFile()];
  const child = spawn(process.execPath, [MAIN, 'run', 'cstr', '--steps', '1000000', '--csv', csv, '--record', record], {
    stdio: 'ignore',
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exit = once(child, 'exit');
  await expect
    .poll(() => existsSync(record) && readFileSync(record, 'utf8').includes('"command"'), { timeout: 30_000 })
    .toBe(true);
  const pressing = setInterval(() => existsSync(csv) || child.kill('SIGINT'), 1);
  await exit.finally(() => clearInterval(pressing));
  expect(readFileSync(csv, 'utf8')).toMatch(/^time,ca,T,Tc.*\r\n0,1,350,/);
});

it("reads Python's words for numbers that are not finite, but not inside text", async () => {
  const lines = [
    '{"T": 30}',
    '{"T": NaN}',
    '{"T": -Infinity}',
    '{"parameters": {"NaN": 1}}',
    '{"setpoints": {"T": NaN}}',
    '{"T": -9999}',
  ];
  expect(await replies(lines, HEATER)).toMatchObject([
    { status: 'optimal' },
    { sample: 1, status: 'optimal', measurements: { nonFinite: 1, missing: 1 } },
    { sample: 2, measurements: { nonFinite: 1 } },
    { error: expect.stringContaining('unknown parameter "NaN"') },
    { error: expect.stringContaining('must be a finite number, got NaN') },
    { sample: 3, problems: expect.arrayContaining([expect.stringContaining('-9999 is outside its range')]) },
  ]);
});

it('sends the plan when asked', async () => {
  const [[plain], [, { plan, input, time }]] = await Promise.all(
    [[], ['--plan']].map((flags) => replies(['{"T": 30}', '{"T": 31}'], HEATER, ...flags)),
  );
  expect([plain.plan, plan.time[0], plan.inputs.Q[0], plan.states.rise.length]).toEqual([undefined, time, input.Q, 61]);
});

describe('with a slow reader', () => {
  it('takes no line while a reply is waiting', async () => {
    let [taken, catchUp] = [0, undefined];
    async function* lines() {
      for (; taken < 3;) yield (taken++, '{"x":0,"theta":0.1,"v":0,"omega":0}');
    }
    const ended = serve(
      cartpole,
      lines,
      () => (catchUp ? undefined : new Promise((resolve) => (catchUp = resolve))),
      {},
    );
    await expect.poll(() => catchUp).toBeDefined();
    await new Promise(setImmediate);
    expect(taken).toBe(1);
    catchUp();
    await ended;
    expect(taken).toBe(3);
  });

  it('in real time keeps only the newest command, and says how many were dropped', async () => {
    const [written, waits] = [[], []];
    const output = new Replies((line) =>
      written.push(JSON.parse(line)) === 1 ? new Promise((resolve) => waits.push(resolve)) : undefined,
    );
    times(1000, (sample) => output.writeNewest({ sample, problems: [] }));
    waits[0]();
    await output.caughtUp();
    expect(written).toEqual([
      { sample: 0, problems: [] },
      { sample: 999, problems: ['998 commands were dropped, because their reader was too slow'] },
    ]);
  });
});

describe('--state', () => {
  it.each(['ekf', 'mhe'])(
    'a process that is killed goes on with the commands of an unbroken one, with an %s',
    async (method) => {
      const [file, state] = [houseFile({ method }), unusedFile()];
      const messages = times(30, (k) => (k === 14 ? { setpoints: { Tin: 20.4 } } : { Tin: houseReading(k) }));
      const gist = ({ ok, sample, time, input, estimate }) => ({ ok, sample, time, input, estimate });
      const heard = [];
      for (const part of [messages.slice(0, 15), messages.slice(15)]) {
        const server = start(file, '--state', state);
        for (const message of part) heard.push((server.send(message), await server.next()));
        await server.kill();
      }
      expect(heard.map(gist)).toEqual(
        (
          await replies(
            messages.map((line) => JSON.stringify(line)),
            file,
          )
        ).map(gist),
      );
    },
  );

  it('is whole whenever it is read, and goes on in real time', async () => {
    const [state, measurement] = [unusedFile(), { x: 0, theta: 0.1, v: 0, omega: 0 }];
    const first = start('cartpole', '--realtime', '--state', state);
    first.send(measurement);
    await expect.poll(() => existsSync(state), { timeout: 30_000 }).toBe(true);
    const samples = new Set();
    while (samples.size < 8) samples.add(JSON.parse(readFileSync(state, 'utf8')).sample);
    const { timestamp, sample } = await first.next();
    await first.kill();
    const resumed = await start('cartpole', '--realtime', '--state', state).next();
    expect(resumed.sample).toBeGreaterThanOrEqual(Math.max(...samples));
    expect(resumed.timestamp - timestamp).toBeCloseTo(50 * (resumed.sample - sample), -1);
  });

  it.each([
    ['cut off', (text) => text.slice(0, 500), 'is damaged'],
    ['empty', () => '', 'is damaged'],
    ['something else', () => 'null', 'must be a mapping'],
    [
      'of a later release',
      (text) => text.replace('"version":1', '"version":7'),
      'version: this release reads version 1, not 7',
    ],
    ['of another model', (text) => text.replace('"Tw"]', '"Tv"]'), 'was saved by another model'],
  ])('a file that is %s is refused by name, and left alone', async (_, damage, reason) => {
    const [file, state] = [houseFile(), unusedFile()];
    await replies(['{"Tin": 20}'], file, '--state', state);
    const damaged = damage(readFileSync(state, 'utf8'));
    writeFileSync(state, damaged);
    expect(await cliWithInput(['{"Tin": 20}'], 'serve', file, '--state', state)).toEqual({
      code: 2,
      out: '',
      error: expect.stringContaining(`error: ${state}: ${reason}`),
    });
    expect(readFileSync(state, 'utf8')).toBe(damaged);
  });

  it('opens a state of format 1, and goes on as the release that stored it did', async () => {
    const { scenario, state, next } = JSON.parse(readFileSync('test/fixtures/state-v1.json', 'utf8'));
    const files = [scenario, state].map((content) => scratchFile('a.json', JSON.stringify(content)));
    const [{ time, input, estimate }] = await replies(['{"Tin": 20.1}'], files[0], '--state', files[1]);
    expect([time, input.hp, estimate.Tw]).toEqual([
      next.time,
      expect.closeTo(next.input.hp, 4),
      expect.closeTo(next.estimate.Tw, 6),
    ]);
  });
});

it.skipIf(spawnSync('python3', ['--version']).error)('the Python client settles its heater', async () => {
  const result = await promisify(execFile)('python3', ['docs/examples/python-client.py', process.execPath, MAIN]);
  expect(result).toEqual({ stdout: '50.0 degrees\n', stderr: '' });
});
