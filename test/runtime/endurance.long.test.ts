/** What goes wrong around a loop that runs for months. */
import { asyncScheduler, NEVER, of, startWith, Subject, take } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { VirtualClock } from '../../sim/testing/index.js';
import { controlLoop, createController, replay } from '../../src/index.js';
import { realTime } from '../../src/runtime/real-time.js';
import { WallClock } from '../../src/runtime/wall-clock.js';
import { HOUSE, houseReading, stored } from '../support/house.js';
import { ACCUMULATOR, rig } from '../support/loop.js';
import { times } from '../support/random.js';

/** The real clock's code on fake timers. Its turns of the event loop each take 50 microseconds. */
function fakeRealTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const [clock, turns] = [{ steady: performance.now(), wallOffset: 0 }, []];
  const spies = [
    vi.spyOn(performance, 'now').mockImplementation(() => (clock.steady += 1e-3)),
    vi
      .spyOn(Date, 'now')
      .mockImplementation(() => Math.floor(performance.timeOrigin + clock.steady + clock.wallOffset)),
    vi.spyOn(globalThis, 'setImmediate').mockImplementation((turn) => turns.push(turn)),
    vi.spyOn(Atomics, 'wait').mockReturnValue('timed-out'),
  ];
  clock.advance = (ms) => {
    for (let [end, ticked] = [clock.steady + ms, clock.steady]; clock.steady < end; clock.steady += 0.05) {
      for (; ticked + 1 <= clock.steady; ticked++) vi.advanceTimersByTime(1);
      for (const turn of turns.splice(0)) turn();
    }
  };
  onTestFinished(() => {
    for (const spy of spies) spy.mockRestore();
    vi.useRealTimers();
    for (const turn of turns) turn();
  });
  return clock;
}

function runInThread(config, options = {}) {
  const [measurements, commands] = [new Subject(), []];
  const subscription = measurements
    .pipe(controlLoop(config, { worker: false, ...options }))
    .subscribe((c) => commands.push(c));
  onTestFinished(() => subscription.unsubscribe());
  return { measurements, commands, subscription };
}

const SLOWER = {
  ...ACCUMULATOR,
  sampleTime: 50,
  model: { ...ACCUMULATOR.model, next: undefined, derivatives: { x: 'u / 50' } },
};

it('a reading that is sent just after subscribing is in time for the first sample', () => {
  const clock = fakeRealTime();
  const { measurements, commands } = runInThread(SLOWER);
  clock.steady += 0.3;
  measurements.next({ value: { x: 0 } });
  clock.advance(20);
  expect(commands.map(({ status }) => status)).toEqual(['optimal']);
});

describe('a step of the wall clock', () => {
  it.each([100, -100, 8 * 3600e3, -4e11])('by %d ms is followed, and reported once', (step) => {
    const clock = fakeRealTime();
    const { measurements, commands } = runInThread(SLOWER);
    for (let k = 0; k < 40; k++) {
      if (k === 20) clock.wallOffset = step;
      measurements.next({ value: { x: 0 }, timestamp: Date.now() });
      clock.advance(20);
    }
    expect(new Set(commands.map(({ status }) => status))).toEqual(new Set(['optimal']));
    expect(commands.map(({ sample }) => sample)).toEqual(times(commands.length, (k) => k));
    expect(commands.slice(1).filter(({ measurements: { late, discarded } }) => late + discarded > 1)).toEqual([]);
    const [problem, ...others] = commands.flatMap(({ problems }) => problems);
    expect([Number(/by (\d+)/.exec(problem)[1]) - Math.abs(step), others]).toEqual([expect.closeTo(0, -0.6), []]);
    expect(Date.now() - commands.at(-1).timestamp).toSatisfy((age) => age > -2 && age < 52);
  });

  describe('leaves each reading its true age', () => {
    function steppedBy(step) {
      const clock = fakeRealTime();
      const now = () => performance.timeOrigin + clock.steady;
      const wall = new WallClock(now, () => undefined);
      const ageOf = (timestamp) => now() - wall.toSteady(timestamp);
      ageOf(Date.now() - 5);
      const before = Date.now();
      [clock.steady, clock.wallOffset] = [clock.steady + 30, step];
      return { ageOf, before, now, clock };
    }

    it.each([500, -500])('if it was on its way: %d', (step) => {
      const { ageOf, before } = steppedBy(step);
      expect([ageOf(Date.now() - 5), ageOf(before - 100)]).toEqual([
        expect.closeTo(5, -0.6),
        expect.closeTo(130, -0.6),
      ]);
    });

    it.each([500, -500])("if the sensor's clock steps only later: %d", (step) => {
      const { ageOf, now, clock } = steppedBy(step);
      ageOf(now() - 5);
      clock.steady += 2000;
      expect([ageOf(now() - 5), ageOf(Date.now() - 5)]).toEqual(times(2, () => expect.closeTo(5, -0.6)));
    });

    it('if the sensor is a little ahead, after a long step back', () => {
      const { ageOf } = steppedBy(-3600e3);
      expect(ageOf(Date.now() + 10)).toBeCloseTo(-10, -0.6);
    });

    it('under a slow drift, which is not reported', () => {
      const clock = fakeRealTime();
      const [now, onStep] = [() => performance.timeOrigin + clock.steady, vi.fn()];
      const wall = new WallClock(now, onStep);
      const ages = times(
        500,
        () => ((clock.steady += 1000), (clock.wallOffset += 0.5), now() - wall.toSteady(Date.now())),
      );
      expect([Math.max(...ages.map(Math.abs)) < 4, onStep.mock.calls]).toEqual([true, []]);
    });
  });

  it('back does not stop a scheduler that reads it', () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { measurements, commands } = runInThread(SLOWER, { scheduler: asyncScheduler });
    measurements.next({ value: { x: 0 } });
    vi.advanceTimersByTime(120);
    vi.setSystemTime(Date.now() - 3600e3);
    vi.advanceTimersByTime(200);
    expect(commands.map(({ sample }) => sample)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(commands.flatMap(({ problems }) => problems)).toEqual([expect.stringContaining('stepped back')]);
  });
});

it.each([
  ['no timestamp', () => undefined],
  ['the time of the poll', () => Date.now() + 1],
])('a sensor that is polled at the instant is used at once, with %s', (_, stamp) => {
  const clock = fakeRealTime();
  const beforeSample = (sample) => loop.measurements.next({ value: { x: sample }, timestamp: stamp() });
  const loop = runInThread(SLOWER, { beforeSample });
  clock.advance(170);
  expect(loop.commands.map(({ estimate }) => estimate?.x)).toEqual([0, 1, 2, 3]);
});

it('a timer that was held up lets waiting messages in first', () => {
  const [clock, order] = [fakeRealTime(), []];
  setImmediate(() => {
    clock.steady += 100;
    setImmediate(() => order.push('an answer that came meanwhile'));
  });
  realTime.schedule(() => order.push('the timer'), 1);
  clock.advance(200);
  expect(order).toEqual(['an answer that came meanwhile', 'the timer']);
});

it('goes on where a thread may not sleep', () => {
  const clock = fakeRealTime();
  vi.mocked(Atomics.wait).mockImplementation(() => {
    throw new TypeError('Atomics.wait cannot be called in this context');
  });
  const { commands } = runInThread(SLOWER);
  clock.advance(170);
  expect(commands).toHaveLength(4);
});

describe.each(['onProblem', 'beforeSample', 'onPlan', 'record', 'onSave'])('%s', (name) => {
  it.each([
    ['throws', () => JSON.parse('logger is closed')],
    ['rejects', () => Promise.reject(new Error('logger is closed'))],
  ])('does not stop the commands when it %s', async (_, callback) => {
    const loop = rig(ACCUMULATOR, { [name]: callback, faults: [{ kind: 'stall', at: 1, ms: 5000 }] });
    for (let k = 0; k < 130; k++) await loop.sample({ x: 0 });
    expect([loop.commands.length, loop.commands.at(-1).status, loop.error]).toEqual([130, 'optimal', undefined]);
    expect(loop.commands.flatMap(({ problems }) => problems)).toContainEqual(
      expect.stringMatching(`^${name} threw: .*logger`),
    );
  });
});

it('a blocked thread is an overrun, and costs no solver', () => {
  const loop = rig(ACCUMULATOR, { workMs: 0.1 });
  loop.sample({ x: 0 });
  loop.measurements.next({ value: { x: 0 } });
  loop.clock.advance(0);
  loop.clock.block(5000);
  loop.measurements.next({ value: { x: 0 } });
  loop.clock.advance(9);
  expect(loop.commands.map(({ miss, skipped, problems }) => [miss, skipped, problems])).toEqual([
    [undefined, 0, []],
    ['overrun', 0, []],
    [undefined, 499, []],
  ]);
});

it('time in which the thread was blocked does not count against a solver that is still at work', () => {
  const loop = rig({ ...ACCUMULATOR, maxBlindSamples: 9 }, { faults: [{ kind: 'stall', at: 0, ms: 5025 }] });
  loop.measurements.next({ value: { x: 0 } });
  loop.clock.advance(0);
  loop.clock.block(5000);
  loop.measurements.next({ value: { x: 0 } });
  loop.clock.advance(30);
  expect(loop.commands.flatMap(({ problems }) => problems)).toEqual([]);
  expect(loop.commands.at(-1).status).toBe('optimal');
});

describe('with a slow sample time', () => {
  const slow = { ...ACCUMULATOR, sampleTime: 60_000 };

  it('sample 0 waits for a first reading, and keeps its instant', () => {
    const loop = rig(slow);
    loop.clock.advance(40);
    loop.measurements.next({ value: { x: 3 } });
    loop.clock.advance(0);
    expect(loop.commands).toMatchObject([
      { sample: 0, timestamp: 0, status: 'optimal', input: { u: expect.closeTo(2) } },
    ]);
    loop.clock.advance(59_960);
    expect(loop.commands[1]).toMatchObject({ timestamp: 60_000, latencyMs: 0 });
    expect(replay(loop.lines).differences).toEqual([]);
  });

  it('only the first sample waits, if there is an estimate to plan from', () => {
    const loop = rig({ ...slow, estimator: { method: 'ekf', measurements: { x: 1 }, initialState: { x: 0 } } });
    loop.clock.advance(60_000);
    expect(loop.commands.map(({ status, latencyMs }) => [status, latencyMs])).toEqual([
      ['optimal', 30_000],
      ['optimal', 0],
    ]);
  });

  it('it waits for every state, and for half of its deadline at most', () => {
    const loop = rig({ ...slow, model: { ...slow.model, states: ['x', 'y'], next: { x: 'x + u', y: 'y' } } });
    loop.clock.advance(40);
    loop.measurements.next({ value: { x: 3 } });
    loop.clock.advance(30_000);
    expect(loop.commands).toMatchObject([{ miss: 'no-measurement', latencyMs: 30_000, late: false }]);
  });
});

describe('a restored loop', () => {
  const SAMPLE_MS = 900e3;

  function run(config, from, to, options = {}) {
    const [scheduler, readings, commands, saved] = [new VirtualClock(), new Subject(), [], []];
    const streams = {
      setpoints: new Subject(),
      parameters: new Subject(),
      manual: new Subject(),
      applied: new Subject(),
    };
    const beforeSample = (k) => {
      if (k === 2) streams.setpoints.next({ Tin: 20.3 });
      if (k === 3) streams.parameters.next({ Tout: times(50, (i) => 5 - i / 10) });
      if (k === 26 || k === 29) streams.manual.next(k === 26 ? { hp: 0.7 } : null);
      if (k === 33) streams.applied.next({ input: { hp: 0.2 } });
      readings.next({ value: { Tin: houseReading(k) } });
      if (k === 34) readings.next({ value: { Tin: 20.2 }, timestamp: scheduler.now() - 3.5 * SAMPLE_MS });
    };
    const onSave = (state) => (saved[state.sample] ??= []).push(stored(state));
    const given = { scheduler, beforeSample, onSave, ...streams, ...options };
    readings.pipe(controlLoop(config, given), take(to - from)).subscribe((command) => commands.push(command));
    while (scheduler.fireNext());
    const gist = ({ sample, time, input, status, estimate, problems }) => ({
      sample,
      time,
      input,
      status,
      estimate,
      problems,
    });
    // What `beforeSample` changes is saved too, after the state that the last command left.
    const stateAt = (k) => saved[k].at([2, 3, 26, 29, 33].includes(k) ? -2 : -1);
    return { commands: commands.map(gist), stateAt };
  }

  it.each([
    ['ekf', {}],
    ['mhe', {}],
    ['mhe', { computationDelayMs: 1000, actuatorDelayMs: 1.5 * SAMPLE_MS, maxIterations: 1 }],
  ])('gives the commands of the unbroken one, with an %s and %j', (method, settings) => {
    const config = { ...HOUSE, ...settings, estimator: { ...HOUSE.estimator, method } };
    const whole = run(config, 0, 40);
    for (const cut of [1, 10, 28, 33]) {
      const lines = [];
      const resumed = run(config, cut, 40, { restore: whole.stateAt(cut), record: (line) => lines.push(line) });
      expect(resumed.commands).toEqual(whole.commands.slice(cut));
      expect(replay(lines)).toMatchObject({ differences: [], commands: { length: 40 - cut } });
    }
  });

  it('trades states with a controller, setpoints included', async () => {
    const whole = run(HOUSE, 0, 12);
    const controller = await createController(HOUSE, { warmUp: false, restore: whole.stateAt(10) });
    expect(controller.step({ Tin: houseReading(10) }).input).toEqual(whole.commands[10].input);
    expect(run(HOUSE, 11, 12, { restore: controller.save(), setpoints: undefined }).commands).toEqual([
      whole.commands[11],
    ]);
  });

  it('will not be left under manual control with no way back', () => {
    const error = vi.fn();
    const options = { scheduler: new VirtualClock(), restore: run(HOUSE, 0, 28).stateAt(28) };
    NEVER.pipe(controlLoop(HOUSE, options)).subscribe({ error });
    expect(error.mock.calls[0][0].message).toMatch(/^options.manual: is missing/);
  });

  it.each([
    [0, 3],
    [1000, 23],
    [3e10, 600_000_003],
  ])('keeps its instants by the wall clock, after %d ms away', (awayMs, resumesAt) => {
    const clock = fakeRealTime();
    let restore;
    const first = runInThread(SLOWER, { onSave: (state) => (restore = state), parameters: of({ most: 1 }) });
    first.measurements.next({ value: { x: 0 } });
    clock.advance(105);
    first.subscription.unsubscribe();
    clock.wallOffset = awayMs;
    const commands = [];
    // Building takes fake time too, so the reading is repeated.
    const readings = new Subject();
    const beforeSample = () => readings.next({ value: { x: 0 } });
    const loop = controlLoop(SLOWER, { restore, worker: false, beforeSample });
    readings.pipe(startWith({ value: {} }), loop, take(1)).subscribe((command) => commands.push(command));
    clock.advance(60);
    const [{ sample, timestamp, time, skipped, input }] = commands;
    expect([sample - resumesAt, time, skipped, input.u]).toEqual([expect.closeTo(0, -1), 50 * sample, 0, 1]);
    expect(timestamp - first.commands[0].timestamp).toBeCloseTo(50 * sample, -0.6);
  });
});
