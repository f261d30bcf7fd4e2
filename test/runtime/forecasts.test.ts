import { Subject } from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { VirtualClock } from '../../sim/testing/index.js';
import { controlLoop, replay } from '../../src/index.js';
import { build } from '../support/modelling.js';
import { times } from '../support/random.js';

const flat = (value, count = 12, from = 0) => ({ x: times(count, (k) => from + k), y: times(count, () => value) });
const tank = (table = {}, settings = {}, model = {}) => ({
  model: {
    ...{ states: ['x'], inputs: ['u'], parameters: { leak: 0 }, derivatives: { x: 'u - draw(t) - leak - 0.1 * x^3' } },
    tables: { draw: { ...flat(1), interpolation: 'hold', ...table } },
    ...model,
  },
  ...{ sampleTime: 1, horizon: 4, cost: { stage: [{ track: 'x' }, { track: 'u', weight: '0.01 * draw(t)' }] } },
  ...settings,
});
const EKF = { estimator: { method: 'ekf', measurements: { x: 0.1 }, processNoise: { leak: 0.05 } } };
const gist = ({ input, estimate, objective }) => ({ input, estimate, objective });

/** `events` are called before their samples. */
function runLoop(config, samples, events = {}, options = {}) {
  const [scheduler, readings, tables, parameters, commands] = [
    new VirtualClock(),
    new Subject(),
    new Subject(),
    new Subject(),
    [],
  ];
  const beforeSample = (sample) => {
    events[sample]?.({ tables, parameters });
    readings.next({ value: { x: 0.1 * Math.sin(sample) } });
  };
  const running = readings
    .pipe(controlLoop(config, { scheduler, tables, parameters, beforeSample, ...options }))
    .subscribe((command) => commands.push(command));
  scheduler.advance(1000 * samples - 1);
  running.unsubscribe();
  return commands;
}
const problemsOf = (commands) =>
  commands.flatMap(({ problems = [] }, sample) => problems.map((problem) => `${sample} ${problem}`));

describe.each(['hold', 'linear', 'smooth'])('new points for a %s table', (interpolation) => {
  const added = { x: [3, 3.25, 5.5, 40], y: [2, 3, 0.5, 1] };
  const joined = { x: [0, 1, 2, ...added.x], y: [1, 1, 1, ...added.y], interpolation };

  it('give what a controller built with them gives, in the estimator too', async () => {
    const [updated, rebuilt] = await Promise.all([build(tank({ interpolation }, EKF)), build(tank(joined, EKF))]);
    for (let k = 0; k < 8; k++)
      expect(gist(updated.step({ x: 0.1 * k }, k === 0 ? { tables: { draw: added } } : {}))).toEqual(
        gist(rebuilt.step({ x: 0.1 * k })),
      );
  });

  it('reach the solver of a loop and its replacement, are replayed, and are saved', () => {
    const [lines, saved, faults] = [[], [], [{ kind: 'crash', at: 2 }]];
    const options = { faults, record: (line) => lines.push(line), onSave: (state) => (saved[state.sample] = state) };
    const commands = runLoop(
      tank({ interpolation }, EKF),
      9,
      { 0: ({ tables }) => tables.next({ draw: added }) },
      options,
    );
    expect(commands.map(gist)).toEqual(runLoop(tank(joined, EKF), 9, {}, { faults }).map(gist));
    expect(replay(lines).differences).toEqual([]);
    expect(runLoop(tank({ interpolation }, EKF), 4, {}, { restore: saved[5] }).map(gist)).toEqual(
      commands.slice(5).map(gist),
    );
  });
});

it('takes dates, is saved by a controller, and is undone by reset', async () => {
  const config = tank({}, {}, { calendar: { start: '2025-07-01 12:00', timeZone: 'Europe/Berlin' } });
  const controller = await build(config);
  const before = controller.step({ x: 0 }).input.u;
  const x = ['2025-07-01 12:00:01', new Date('2025-07-01T10:01Z')];
  expect(controller.step({ x: 0 }, { tables: { draw: { x, y: Float64Array.of(3, 3) } } }).input.u).toBeGreaterThan(2.5);
  expect(controller.save().tables.draw).toEqual({ x: [0, 1, 60], y: [1, 3, 3] });
  expect(gist((await build(config, { restore: controller.save() })).step({ x: 0 }))).toEqual(
    gist(controller.step({ x: 0 })),
  );
  const later = { ...config, model: { ...config.model, calendar: { start: '2025-07-02T00:00Z' } } };
  await expect(build(later, { restore: controller.save() })).rejects.toThrow('its "calendarStart" is');
  controller.reset();
  expect(controller.step({ x: 0 }).input.u).toBe(before);
});

it('forgets points that are long past', async () => {
  const controller = await build(tank());
  for (let time = 0; time < 5000; time += 50) controller.step({ x: 0 }, { time, tables: { draw: flat(1, 60, time) } });
  expect(controller.save().tables.draw.x.length).toBeLessThan(250);
});

it.each([
  [{ drew: flat(1) }, 'tables.drew: unknown table'],
  [{ draw: { x: [1, 1], y: [1, 2] } }, 'tables.draw.x[1]: must be above the one before'],
  [{ draw: { x: [1], y: [NaN] } }, 'tables.draw.y[0]: must be a finite number'],
  [{ draw: { x: [], y: [] } }, 'tables.draw.y: needs at least one number'],
  [{ draw: { x: ['2025-01-01'], y: [1] } }, 'dates need a model.calendar'],
  [{ draw: [1, 2] }, 'tables.draw: must be { x, y }'],
  [{ draw: { x: [2], y: [-1] } }, 'must not be negative'],
])('refuses %j, and changes nothing', async (tables, message) => {
  const [refusing, plain] = await Promise.all([build(tank()), build(tank())]);
  expect(() => refusing.step({ x: 0 }, { tables })).toThrow(message);
  expect(gist(refusing.step({ x: 0 }))).toEqual(gist(plain.step({ x: 0 })));
  const commands = runLoop(tank(), 4, { 0: (streams) => streams.tables.next(tables) });
  expect([problemsOf(commands), commands.map(gist)]).toEqual([
    [expect.stringContaining(message)],
    runLoop(tank(), 4).map(gist),
  ]);
});

it('refuses new points for a periodic table, and for a curve', async () => {
  for (const [config, reason] of [
    [tank({ periodic: true }), 'is periodic'],
    [tank({}, {}, { derivatives: { x: 'u - draw(x)' } }), 'is not read by the time alone'],
  ]) {
    const controller = await build(config);
    expect(() => controller.step({ x: 0 }, { tables: { draw: flat(2) } })).toThrow(
      `tables.draw: cannot take new points, since it ${reason}`,
    );
  }
});

describe('a forecast that falls short', () => {
  it('is reported once, and again only after it has been renewed', () => {
    expect(problemsOf(runLoop(tank(), 40, { 20: ({ tables }) => tables.next({ draw: flat(1, 10, 20) }) }))).toEqual([
      '9 tables.draw: the forecast ends inside the horizon, at t = 12, and its last value is held',
      '27 tables.draw: the forecast ends inside the horizon, at t = 30, and its last value is held',
    ]);
  });

  it('at every renewal is reported at the first, and when the renewals stop', async () => {
    const controller = await build(tank());
    expect(
      problemsOf(times(12, (k) => controller.step({ x: 0 }, k < 5 ? { tables: { draw: flat(1, 2, k) } } : {}))),
    ).toEqual([
      '0 tables.draw: the forecast ends inside the horizon, at t = 2, and its last value is held',
      '6 tables.draw: the forecast ran out at t = 6, and its last value is held',
    ]);
  });

  it('is reported if it is a list, unless that is of targets', () => {
    const events = { 0: ({ parameters }) => parameters.next({ leak: [0, 0, 0], goal: [1, 2] }) };
    const config = tank(
      flat(1, 2),
      { cost: { stage: [{ track: 'x', target: 'goal' }] } },
      { parameters: { leak: 0, goal: 0 } },
    );
    expect(problemsOf(runLoop(config, 9, events))).toEqual([
      '0 parameters.leak: the forecast ends inside the horizon, at t = 3, and its last value is held',
    ]);
  });
});

describe('a real-time loop with a calendar', () => {
  afterEach(() => vi.restoreAllMocks());
  const config = { ...tank(flat(1, 2)), sampleTime: 0.05 };
  config.model.calendar = { start: '2025-01-01T00:00:00.013Z' };
  const start = Date.parse(config.model.calendar.start);

  /** Until `isDone`. It asserts nothing about how long that takes. */
  const commandsUntil = (isDone, options = {}) =>
    new Promise((resolve, reject) => {
      const [readings, commands] = [new Subject(), []];
      const beforeSample = () => readings.next({ value: { x: 0 } });
      const running = readings.pipe(controlLoop(config, { worker: false, beforeSample, ...options })).subscribe({
        next: (command) => {
          if (!isDone(commands.push({ ...command, now: Date.now() }), command)) return;
          running.unsubscribe();
          resolve(commands);
        },
        error: reject,
      });
    });
  const expectOnCalendar = ({ time, timestamp, now }) => {
    expect([(timestamp - start) % 50, time]).toEqual([0, expect.closeTo((timestamp - start) / 1000, 5)]);
    expect(Math.abs(now - timestamp)).toBeLessThan(60_000);
  };

  it('takes its time from the wall clock, also after a restart and in a replay', async () => {
    const [lines, saved] = [[], []];
    const first = await commandsUntil((count) => count === 3, {
      record: (line) => lines.push(line),
      onSave: (state) => saved.push(state),
    });
    const second = await commandsUntil((count) => count === 2, { restore: saved.at(-1) });
    [...first, ...second].forEach(expectOnCalendar);
    expect(replay(lines).commands.map(({ time }) => time)).toEqual(first.map(({ time }) => time));
  });

  it.each([200_000, -200_000])('goes on across a step of the wall clock by %i ms', async (step) => {
    const now = Date.now.bind(Date);
    const commands = await commandsUntil((count) => {
      if (count === 2) vi.spyOn(Date, 'now').mockImplementation(() => now() + step);
      return count === 6;
    });
    const problems = commands.flatMap((command) => command.problems).join();
    expect([/the wall clock stepped/.test(problems), /ahead of the wall clock/.test(problems)]).toEqual([
      true,
      step < 0,
    ]);
    if (step > 0) expectOnCalendar(commands[5]);
  });
});
