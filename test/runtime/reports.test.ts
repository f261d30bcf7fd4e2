import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { cartpole } from '../../plants/index.js';
import { deadlineMatchers, simulate } from '../../sim/testing/index.js';
import { replay } from '../../src/index.js';
import { Histogram } from '../../src/runtime/histogram.js';
import { ACCUMULATOR, rig } from '../support/loop.js';
import { seeded, times } from '../support/random.js';

expect.extend(deadlineMatchers);

it('percentiles are within one per cent of those from sorting', () => {
  const random = seeded(1);
  const values = times(20_000, () => Math.exp(2 * random.normal()));
  const histogram = new Histogram();
  for (const value of values) histogram.add(value);
  values.sort((a, b) => a - b);
  const { p50, p99, p999, max } = histogram.percentiles();
  for (const [estimate, index] of [
    [p50, 9999],
    [p99, 19_799],
    [p999, 19_979],
  ])
    expect(estimate / values[index] - 1.005).toBeCloseTo(0, 2);
  expect(max).toBe(values.at(-1));
});

it('the monitor finds the worst window and lists the misses with their causes', () => {
  const loop = rig(ACCUMULATOR, { faults: [1, 7, 8, 11, 12].map((at) => ({ kind: 'throw', at })) });
  times(15, () => loop.sample({ x: 0 }));
  expect(loop.monitor.report().deadlines).toMatchObject({
    misses: 5,
    longestMissRun: 2,
    worstWindow: { samples: 5, misses: 3 },
    recentMisses: [
      [1, 1],
      [7, 2],
      [11, 2],
    ].map(([sample, samples]) => ({ sample, samples, cause: 'error' })),
  });
});

describe('the matchers', async () => {
  const run = await simulate(cartpole, {
    faults: [
      { kind: 'stall', at: 60, ms: 130 },
      { kind: 'throw', at: 70 },
    ],
  });

  it('pass within an allowance', () => {
    expect(run).toMeetDeadlines({ misses: 4, rate: 0.04, inARow: 3, window: { samples: 8, misses: 3 } });
    expect(run).toCommandOnTime();
    expect(run).toStayWithin('F', -80, 80);
    expect(run).toStayWithin('F', -Infinity, 80 - 1e-9);
  });

  it.each([undefined, { rate: 0.03 }, { inARow: 2 }, { window: { samples: 11, misses: 3 } }])(
    'fail on %o and list the samples',
    (allowance) => {
      expect(() => expect(run).toMeetDeadlines(allowance)).toThrow(
        /allowed\n {2}sample 60: slow\n {2}samples 61-62: busy\n {2}sample 70: error$/,
      );
    },
  );

  it('list values out of range, and late commands', () => {
    expect(() => expect(run).toStayWithin('F', -80)).toThrow('high: must be a number');
    expect(() => expect(run).toStayWithin('F', -80, 79)).toThrow(/sample.? 0.*: F = 80/);
    expect(() =>
      expect({ ...run, late: [false, true], latencyMs: [0, 51], deadlines: { late: 1 } }).toCommandOnTime(),
    ).toThrow('sample 1: out after 51.00 ms');
  });
});

describe('a recording', () => {
  const stored = readFileSync(new URL('../fixtures/recording-v1.jsonl', import.meta.url), 'utf8');

  it('of format version 1 replays as it was recorded', () => {
    const { commands, isCutOff } = replay(stored);
    const recorded = stored
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ type }) => type === 'command');
    expect([commands.length, isCutOff]).toEqual([12, false]);
    expect(commands).toMatchObject(
      recorded.map(({ status, input }) => ({ status, input: { u: expect.closeTo(input.u, 8) } })),
    );
  });

  it('opens wherever it is cut off', () => {
    const whole = replay(stored).commands;
    for (let end = stored.indexOf('\n') + 2; end < stored.length; end += 97) {
      const { commands, isCutOff } = replay(stored.slice(0, end));
      expect(commands).toEqual(whole.slice(0, commands.length));
      expect(isCutOff).toBe(stored[end] !== '\n' && stored[end - 1] !== '\n');
    }
  });

  it('covers every stream, and notices a command that was changed', () => {
    const loop = rig({ ...ACCUMULATOR, budgetMs: Infinity });
    loop.setpoints.next({ x: [9, 9, 12, 15] });
    loop.sample({ x: 0 });
    loop.applied.next({ input: { u: 1 } });
    loop.parameters.next({ most: 3 });
    loop.sample({ x: Infinity });
    loop.manual.next({ u: 2 });
    loop.sample({ x: 1 });
    expect(replay(loop.lines).commands.map(({ input }) => input)).toEqual(loop.commands.map(({ input }) => input));
    expect(replay(loop.lines.map((line) => line.replace('"input":{"u":2}', '"input":{"u":5}'))).differences).toEqual([
      2,
    ]);
  });

  it.each([
    [stored.replace('"version":1', '"version":2'), 'line 1: version: this release reads version 1, not 2'],
    [stored.replace('"type":"tick"', '"type":"tock"'), /line \d+: type: unknown type "tock"/],
    [stored.replace('\n', '\n{"type\n'), 'line 2: is not JSON'],
    ['', 'the recording is empty'],
  ])('is refused with its line when damaged, case %#', (text, message) => {
    expect(() => replay(text)).toThrow(message);
  });
});
