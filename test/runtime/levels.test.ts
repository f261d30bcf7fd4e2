import { Subject } from 'rxjs';
import { expect, it } from 'vitest';
import { simulate, VirtualClock } from '../../sim/testing/index.js';
import { controlLoop, replay } from '../../src/index.js';
import { expectOnLevels } from '../support/levels.js';
import { seeded, times } from '../support/random.js';

const LEVELS = { pump: [0, [0.5, 1]], fan: [0, 1, 2] };
const DWELL = { pump: 3, fan: [1, 2, 4] };

const room = (controller = {}, steps = 12) => ({
  model: { states: ['T'], inputs: ['pump', 'fan'], derivatives: { T: 'pump - 0.2 * fan * T - 0.1 * T' } },
  controller: {
    ...{ sampleTime: 1, horizon: 4, levels: LEVELS, dwell: DWELL, safeInput: { pump: 0, fan: 2 }, maxBlindSamples: 2 },
    cost: { stage: [{ track: 'T', target: '1.5 + 1.5 * sin(t)' }] },
    ...controller,
  },
  simulation: { initialState: { T: 1 }, steps },
});

it.each(times(16, (seed) => seed))(
  'never breaks a level or a dwell under faults, restarts and tiny budgets, seed %i',
  async (seed) => {
    const random = seeded(seed);
    const isCoupled = seed % 4 === 3;
    const settings = {
      budgetMs: [0, 2, 6, 20, 100][seed % 5],
      constraints: isCoupled ? ['2 * pump + fan <= 2'] : seed % 2 ? ['abs(delta(fan)) <= 1'] : [],
      actuatorDelayMs: seed % 3 === 0 ? 1500 : 0,
    };
    const { model, controller } = room(settings);
    const inputs = { pump: [], fan: [] };
    let restore;
    for (let life = 0; life < 3; life++) {
      const steps = random.integer(5, 20);
      const faults = times(5, () => {
        const at = inputs.fan.length + random.integer(0, steps);
        return [
          { kind: 'stall', at, ms: 6000 * random.uniform() },
          { kind: 'dropout', at, samples: random.integer(1, 8) },
          ...['nan', 'throw', 'crash'].map((kind) => ({ kind, at })),
        ][random.integer(0, 4)];
      });
      const [scheduler, manual, readings, lines] = [new VirtualClock({ workMs: 1 }), new Subject(), new Subject(), []];
      const beforeSample = () => {
        readings.next({ value: { T: 3 * random.uniform() } });
        if (random.uniform() < 0.3)
          manual.next(random.uniform() < 0.6 ? null : { pump: random.uniform(), fan: 2.4 * random.uniform() });
      };
      const options = {
        scheduler,
        faults,
        manual,
        beforeSample,
        restore,
        record: (line) => lines.push(line),
        onSave: (state) => (restore = state),
      };
      const running = readings.pipe(controlLoop({ model, ...controller }, options)).subscribe(({ input }) => {
        for (const name of ['pump', 'fan']) inputs[name].push(input[name]);
      });
      scheduler.advance(1000 * steps + 999);
      running.unsubscribe();
      inputs.pump.length = inputs.fan.length = restore.sample;
      expect(replay(lines).differences).toEqual([]);
    }
    expect(inputs.fan.length).toBeGreaterThanOrEqual(15);
    for (const name of ['pump', 'fan']) expectOnLevels(inputs[name], LEVELS[name], DWELL[name]);
    if (isCoupled) expect(Math.max(...inputs.fan.map((fan, k) => fan + 2 * inputs.pump[k]))).toBeLessThan(2 + 1e-6);
    else if (seed % 2)
      expect(Math.max(...inputs.fan.map((fan, k) => Math.abs(fan - (inputs.fan[k - 1] ?? 0))))).toBeLessThanOrEqual(1);
  },
);

it('moves a manual input onto a level, makes it wait for the dwell, and says so once', async () => {
  const manual = new Subject();
  const beforeSample = (sample) => sample < 2 && manual.next({ pump: [0.4, 0][sample] });
  const run = await simulate(room({}, 5), { manual, beforeSample });
  expect(run.inputs.pump).toEqual([0.5, 0.5, 0.5, 0, 0]);
  expect(run.problems.map(({ problem }) => problem)).toEqual([
    'manual.pump: 0.4 is not on a level, and the nearest is taken',
    expect.stringContaining('also freezes fan'),
    'manual.pump: 0 waits until the dwell is over',
  ]);
});

it('counts the dwell from when an actuator says that it switched', async () => {
  const [manual, applied] = times(2, () => new Subject());
  const beforeSample = (sample) => {
    manual.next({ pump: sample < 3 ? 1 : 0 });
    if (sample === 2) applied.next({ input: { pump: 0 }, sample: 0 });
  };
  expect((await simulate(room({}, 6), { manual, applied, beforeSample })).inputs.pump).toEqual([1, 1, 1, 0.5, 0, 0]);
});
