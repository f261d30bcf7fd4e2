/** The command line loses no file, and lets nothing pass in silence. */
import { chmodSync, linkSync, lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { asyncScheduler, BehaviorSubject } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Backlog } from '../../src/service/backlog.js';
import { deadlineMatchers, simulate } from '../../sim/testing/index.js';
import { isUnderFeedback } from '../../src/fit/identify/feedback.js';
import { controlLoop } from '../../src/index.js';
import { BOILER } from '../support/boiler.js';
import { cli, cliJson, cliWithInput, scratchFile } from '../support/command-line.js';
import { ACCUMULATOR } from '../support/loop.js';
import { build, near } from '../support/modelling.js';
import { seeded, times } from '../support/random.js';

const TANK = `model:
  states: [y]
  inputs: [u]
  parameters:
    K: 1
    tau: 2
    goal: 1
  derivatives: { y: (K*u - y)/tau }
controller: { sampleTime: 1, horizon: 5, cost: { stage: [{ track: y, target: goal }, { track: u, weight: 0.01 }] } }
simulation:
  initialState: { y: 0 }
  steps: 5
`;
const STEP_TEST = `t,u,y\n${times(40, (t) => `${t},${+(t >= 5)},${(2 - 2 * Math.exp(-Math.max(t - 5, 0) / 5)).toFixed(4)}\n`).join('')}`;
const read = (path: string) => readFileSync(path, 'utf8');

/** Writes the files into one new folder, and returns the path of any name in it. */
function folder(files: Record<string, string>) {
  const place = dirname(scratchFile('empty'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(place, name), text);
  return (name: string) => join(place, name);
}

async function serve(scenario: string, lines: object[], ...flags: string[]) {
  const { out, error } = await cliWithInput(
    lines.map((line) => JSON.stringify(line)),
    'serve',
    scenario,
    ...flags,
  );
  return Object.assign(
    out
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
    { error },
  );
}

describe('files', () => {
  it('that a command reads are replaced by no flag, under any name', async () => {
    const table = 'x,goal\n0,1\n10,2\n';
    const text = TANK.replace('  inputs', '  tables: { p: { file: goals.csv, x: x, y: goal } }\n  inputs');
    const at = folder({ 'goals.csv': table, 'tank.yaml': text, 'log.csv': STEP_TEST, 'state.new': text });
    symlinkSync('goals.csv', at('soft.csv'));
    linkSync(at('tank.yaml'), at('hard.yaml'));
    const fit = ['fit', at('tank.yaml'), at('log.csv'), '--free', 'K', '--force'];
    for (const argv of [
      ['run', at('tank.yaml'), '--csv', at('goals.csv')],
      ['run', at('tank.yaml'), '--record', at('soft.csv')],
      ['solve', at('tank.yaml'), '--report', at('hard.yaml')],
      ['serve', at('tank.yaml'), '--state', at('goals.csv')],
      ['serve', at('state.new'), '--state', at('state')],
      [...fit, '--out', at('goals.csv')],
      [...fit, '--report', at('soft.csv')],
    ])
      expect(await cli(...argv), argv.join(' ')).toMatchObject({
        code: 2,
        error: expect.stringContaining('is already in use'),
      });
    expect([read(at('goals.csv')), read(at('tank.yaml')), read(at('state.new'))]).toEqual([table, text, text]);
  });

  it('of earlier recordings are kept under numbers', async () => {
    const at = folder({ 'tank.yaml': TANK });
    const record = (samples) =>
      serve(
        at('tank.yaml'),
        times(samples, () => ({ y: 0.5 })),
        '--record',
        at('tape.jsonl'),
      );
    expect([(await record(3)).error, (await record(2)).error]).toEqual([
      '',
      expect.stringMatching(/kept as .*tape.1.jsonl/),
    ]);
    await record(1);
    for (const [name, samples] of Object.entries({ 'tape.1.jsonl': 3, 'tape.2.jsonl': 2, 'tape.jsonl': 1 }))
      expect((await cliJson('replay', at(name))).commands).toHaveLength(samples);
  });

  it('of states keep their links and their modes', async () => {
    const at = folder({ 'tank.yaml': TANK });
    symlinkSync('elsewhere.json', at('link.json'));
    await serve(at('tank.yaml'), [{ y: 0 }], '--state', at('link.json'));
    chmodSync(at('elsewhere.json'), 0o600);
    const [{ sample }] = await serve(at('tank.yaml'), [{ y: 0 }], '--state', at('link.json'));
    expect([sample, lstatSync(at('link.json')).isSymbolicLink(), lstatSync(at('elsewhere.json')).mode & 0o777]).toEqual(
      [1, true, 0o600],
    );
  });

  it.each([
    ['K: 1', 'K:\u00a01'],
    ['\n', '\r'],
    ['    ', '\u00a0'.repeat(4)],
    ['tau: 2', 't\u200bau: 2'],
  ])('that fit writes can be read, with %j written as %j', async (plain, odd) => {
    const at = folder({ 'tank.yaml': TANK.replaceAll(plain, odd), 'log.csv': STEP_TEST });
    await cliJson('fit', at('tank.yaml'), at('log.csv'), '--free', 'K,tau', '--out', at('fitted.yaml'));
    expect(read(at('fitted.yaml'))).toMatch(/K: (2|1.999).*\n +tau: (5|4.999)/);
    expect((await cli('check', at('fitted.yaml'))).code).toBe(0);
  });

  it('cannot steer the terminal', async () => {
    const red = '\x1b[31m\u009b';
    const at = folder({
      'key.yaml': `${TANK}col${red}our: 1\n`,
      'name.yaml': `name: ${JSON.stringify(`my${red}`)}\n${TANK}`,
      'odd.csv': `t,v${red},y\n0,0,0\n1,1,0\n`,
    });
    for (const argv of [
      ['check', at('key.yaml')],
      ['run', at('name.yaml')],
      ['fit', at('name.yaml'), at('odd.csv'), '--free', 'K'],
    ]) {
      const { out, error } = await cli(...argv);
      expect(out + error).toContain('\\u001b[31m\\u009b');
      expect(out + error).not.toMatch(/[^\P{Cc}\n]/u);
    }
  });
});

describe('serve', () => {
  const { model, ...controller } = BOILER;

  it('lets an edit win over an older live value, and keeps the live value otherwise', async () => {
    const at = folder({ 'tank.yaml': TANK });
    const restart = (lines) =>
      serve(at('tank.yaml'), [...lines, { y: 0 }], '--state', at('state.json')).then((replies) => replies.at(-1));
    await restart([{ parameters: { goal: -2 } }]);
    writeFileSync(at('tank.yaml'), TANK.replace('horizon: 5', 'horizon: 6'));
    expect(await restart([])).toMatchObject({ input: { u: expect.toSatisfy((u) => u < 0) }, problems: [] });
    writeFileSync(at('tank.yaml'), TANK.replace('goal: 1', 'goal: 3'));
    expect(await restart([])).toMatchObject({
      input: { u: expect.toSatisfy((u) => u > 0) },
      problems: [expect.stringMatching(/^parameters.goal: .*edited/)],
    });
  });

  it('names what manual control freezes, takes modes, and shows alarms', async () => {
    const lines = [
      { T: 80, level: 50 },
      { manual: { water: 35 } },
      { T: 70, level: 50 },
      { manual: null },
      { T: 95.5, level: 50, modes: { water: 20 }, timestamp: 1 },
    ];
    const replies = await serve(scratchFile('boiler.json', JSON.stringify({ model, controller })), lines);
    expect(replies[2].problems).toEqual([expect.stringMatching(/freezes steam.*use modes/)]);
    expect(replies[4]).toMatchObject({
      input: { water: 20 },
      modes: { water: 20 },
      alarms: [{ code: 'limit-broken', name: 'T <= 95', since: 20 }],
    });
  });

  it('refuses what step refuses, in the same words, and goes on as before', async () => {
    const own = {
      model: {
        states: ['x'],
        inputs: ['u'],
        parameters: { most: 1, w: 1, end: 1, late: 0.1 },
        derivatives: { x: 'delay(u, late) - x' },
      },
      sampleTime: 0.1,
      horizon: 10,
      cost: { stage: [{ track: 'x', target: 0.5, weight: 'w' }], terminal: [{ track: 'x', weight: 'end' }] },
      constraints: ['-1 <= u <= most', '-most <= x <= 2 / most'],
    };
    const refused = [
      { parameters: { most: [1, 1, -5] } },
      { parameters: { most: [...times(10, () => 1), -5] } },
      { parameters: { w: [1, 1, 1, -1] } },
      { parameters: { end: [...times(10, () => 1), -1] } },
      { parameters: { late: 7 } },
      { parameters: { w: [] } },
      { modes: { u: 'off' } },
      { noise: { x: 1 } },
    ];
    const { model: ownModel, ...settings } = own;
    const path = scratchFile('lag.json', JSON.stringify({ model: ownModel, controller: settings }));
    const replies = await serve(path, [
      ...refused.map((line) => ({ x: 0, ...line })),
      { setpoints: { x: 0.2 }, modes: 1 },
      { x: 0 },
    ]);
    const stepper = await build(own);
    for (const [i, options] of refused.entries())
      expect(() => stepper.step({ x: 0 }, options), JSON.stringify(options)).toThrow(replies[i].error);
    expect(replies.slice(-2)).toMatchObject([
      { error: expect.stringContaining('modes'), taken: ['setpoints'] },
      { status: 'optimal', sample: 0 },
    ]);
  });

  it('keeps the newest value of each name from a flood of readings', () => {
    const backlog = new Backlog(50);
    const kept = times(1000, (i) =>
      backlog.keeps({ value: i === 500 ? { a: 1, b: 1 } : { a: i, b: null }, timestamp: i }),
    );
    expect(kept.indexOf(true)).toBe(50);
    expect(backlog.take()).toMatchObject({ measurements: [{ timestamp: 500 }, { timestamp: 999 }], passedOver: 948 });
    expect(backlog.keeps({ value: { a: 0 } })).toBe(false);
  });
});

describe('init --from', () => {
  /** The plant is 2 / (30 s + 1) with a wandering load. `choose` sets its input from each reading. */
  function logOf(choose, feedThrough = 0) {
    const [random, u, y] = [seeded(3), [], []];
    for (let t = 0, x = 0, load = 0; t < 600; t++) {
      load += 0.05 * random.normal() - load / 100;
      const reading = x + 0.02 * random.normal();
      u.push(choose(reading, t, u.at(-1) ?? 0, random));
      y.push(reading + feedThrough * u[t]);
      x += (2 * (u[t] + load) - x) / 30;
    }
    return [u, y].map((values) => Float64Array.from(values, (value) => Number(value.toFixed(3))));
  }
  const pi =
    (setpoint = (_) => 0, sum = 0) =>
    (y, t) =>
      1.5 * ((sum += (setpoint(t) - y) / 30) + setpoint(t) - y);

  it.each([
    ['a PI controller', pi(), true],
    ['one with steps of its setpoint', pi((t) => Math.floor(t / 150) % 2), true],
    [
      'one that saturates',
      (
        (own) => (y, t) =>
          Math.max(own(y, t), -0.2)
      )(pi()),
      true,
    ],
    ['one that acts at every fifth row', (y, t, last) => (t % 5 ? last : -2 * y), true],
    ['a thermostat', (y, _, last) => (y > 0.3 ? -1 : y < -0.3 ? 1 : last || 1), true],
    ['a step test', (_, t) => Math.floor(t / 150) % 2, false],
    ['a square wave', (_, t) => Math.floor(t / 20) % 2, false],
    ['a random binary sequence', (_, t, last, random) => (t % 8 ? last : +(random.normal() > 0)), false],
    ['random steps', (_, t, last, random) => (t % 6 ? last : random.normal()), false],
    ['a sweep of sines', (_, t) => Math.sin(t ** 2 / 4000), false],
    ['steps read by a noisy meter', (_, t, __, random) => (Math.floor(t / 150) % 2) + 0.02 * random.normal(), false],
  ])('tells whether %s is feedback', (_, choose, expected) => {
    expect(isUnderFeedback(...logOf(choose))).toBe(expected);
  });

  it('takes no answer within the row of a step for feedback', () => {
    expect(isUnderFeedback(...logOf((_, t, last, random) => (t % 6 ? last : random.normal()), 1))).toBe(false);
  });

  it('warns of a log under feedback, and otherwise writes a scenario that takes setpoints', async () => {
    const [u, y] = logOf(pi());
    const at = folder({
      'step.csv': STEP_TEST,
      'loop.csv': `t,u,y\n${times(200, (t) => `${t},${u[t]},${y[t]}\n`).join('')}`,
    });
    const init = (log) =>
      cli('init', at('made.yaml'), '--force', '--from', at(log), '--inputs', 'u', '--outputs', 'y').then(
        ({ out, error }) => out + error,
      );
    expect(await init('loop.csv')).toContain('under feedback (in closed loop), since u follows y');
    expect(await init('step.csv')).not.toContain('feedback');
    expect([...(await serve(at('made.yaml'), [{ setpoints: { y: 0 } }, { y: 0 }]))]).toMatchObject([
      { ok: true },
      { input: { u: near(0, 1e-3) } },
    ]);
  });
});

it.each([
  [{ misses: NaN }, 'misses: must be a number, 0 or more, got NaN'],
  [{ misses: undefined }, 'misses: has no value'],
  [{ inARow: null }, 'inARow: must be a number'],
  [{ rate: '1%' }, 'rate: must be a share from 0 to 1, got "1%"'],
  [{ window: { samples: 10, mises: 1 } }, 'window.mises: unknown key "mises"; did you mean "misses"?'],
  [{ window: { samples: 0, misses: 1 } }, 'window.samples: must be a whole number'],
  [{ window: 10 }, 'window: must be a mapping'],
])('refuses the allowance %o', async (allowance, message) => {
  const { model, ...controller } = ACCUMULATOR;
  const run = await simulate({ model, controller, simulation: { initialState: { x: 0 }, steps: 1 } });
  expect(() => deadlineMatchers.toMeetDeadlines(run, allowance)).toThrow(message);
});

it.each([
  ['u - 0.2 * v / abs(v)', {}, 'v / abs(v) in the derivative of v is 0 / 0'],
  [
    'u + if(v == 0, 0, 1 / v) - drag',
    { drag: '2 * sqrt(-(1 - v) * 3)' },
    'sqrt(-(1 - v) * 3) in the definition of drag is sqrt(-3)',
  ],
])('names the part of %s that has no value', async (v, definitions, part) => {
  const config = {
    model: { states: ['v'], inputs: ['u'], definitions, derivatives: { v } },
    sampleTime: 0.1,
    horizon: 5,
    cost: { stage: [{ track: 'v', target: 1 }] },
  };
  const { model, ...controller } = config;
  const path = scratchFile(
    'rest.json',
    JSON.stringify({ model, controller, simulation: { initialState: { v: 0 }, steps: 3 } }),
  );
  expect((await cliJson('check', path)).warnings).toEqual([
    { kind: 'domain', message: expect.stringContaining(`${part} at the initial state`) },
  ]);
  expect((await build(config)).step({ v: 0 })).toMatchObject({
    status: 'fallback',
    reason: expect.stringContaining(part),
  });
});

it('sets no timer for longer than JavaScript can wait', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [spy, commands, month] = [vi.spyOn(asyncScheduler, 'schedule'), [], 30 * 24 * 3600e3];
  onTestFinished(() => spy.mockRestore());
  const loop = controlLoop({ ...ACCUMULATOR, sampleTime: month }, { scheduler: asyncScheduler });
  const running = new BehaviorSubject({ value: { x: 1 } }).pipe(loop).subscribe(({ sample }) => commands.push(sample));
  vi.advanceTimersByTime(1000);
  expect(Math.max(...spy.mock.calls.map(([, delay]) => delay ?? 0))).toBeLessThan(2 ** 31);
  vi.advanceTimersByTime(month);
  running.unsubscribe();
  expect(commands).toEqual([0, 1]);
});
