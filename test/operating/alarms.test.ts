import { describe, expect, it } from 'vitest';
import { deadlineMatchers, runReport, simulate } from '../../sim/testing/index.js';
import { replay } from '../../src/index.js';
import { ALARM_PLANTS } from '../bench/alarm-plants.js';
import { detectionTime, falseAlarms } from '../bench/alarm-trials.js';
import { BOILER, boiler, drive } from '../support/boiler.js';
import { stored } from '../support/house.js';
import { build, near } from '../support/modelling.js';
import { dataOf } from '../support/pages.js';
import { seeded, times } from '../support/random.js';

expect.extend(deadlineMatchers);

const withT = (T) => (readings) => ({ ...readings, T });
const named = ({ alarms }) => alarms.map(({ code, name }) => `${code} ${name}`);
const { model, ...controller } = BOILER;

it.each([
  ['a sound plant', 0.8, undefined, []],
  ['a dead sensor', 0.8, withT(null), ['sensor-missing T']],
  ['a frozen sensor', 0.8, withT(81.3), ['sensor-frozen T']],
  ['a valve that is fitted backwards', -0.8, undefined, ['model-mismatch T']],
  ['a valve that does nothing', 0, undefined, ['model-mismatch T']],
])('names %s, for as long as it lasts', async (_, gain, sense, expected) => {
  const [stepper, plant] = [await build(BOILER), boiler(gain)];
  const moves = [...drive(stepper, plant, 2), ...drive(stepper, plant, 80, undefined, sense)];
  const raised = moves.filter(({ alarms }) => alarms.length > 0);
  expect(named(moves.at(-1))).toEqual(expected);
  expect(raised.length).toBeGreaterThanOrEqual(60 * expected.length);
  for (const { alarms } of raised) expect(alarms).toEqual([{ ...raised[0].alarms[0], since: raised[0].time }]);
  expect(stepper.alarms).toEqual(moves.at(-1).alarms);
  if (sense) expect(named(drive(stepper, plant, 60).at(-1))).toEqual([]);
});

// The benchmark has many more of these.
it.each(['heat exchanger', 'surge tank', 'tank, read directly', 'servo'])(
  'is quiet on a sound %s, and names its failures in time',
  async (name) => {
    const plant = ALARM_PLANTS.find((candidate) => candidate.name === name);
    for (const [seed, gain] of [0.8, 1.2].entries())
      expect(await falseAlarms(plant, { gain, isNoisy: seed > 0, isCoarse: true }, seed, 400)).toEqual([]);
    for (const failure of ['frozen sensor', 'stuck actuator', 'fitted backwards', 'large load'])
      expect(
        await detectionTime(plant, { gain: 1.2, isNoisy: true, isCoarse: false }, 1, failure),
        failure,
      ).toBeLessThan(2);
    expect(await detectionTime(plant, { gain: 1, isNoisy: true, isCoarse: false }, 1, 'reverses in use')).toBeLessThan(
      3,
    );
  },
);

it.each([
  ['a zone', { target: [48, 52], weight: 5 }, (sample) => (sample < 20 ? 0 : 12)],
  ['a load that swings', { target: 50, weight: 1 }, (sample) => 8 * Math.sin(sample / 23) + 3 * Math.sin(sample / 7)],
])('takes a slow answer for no failure with %s', async (_, { target, weight }, load) => {
  const stepper = await build({
    model: { inputs: ['u'], transfer: { y: { u: 'exp(-2*s)/(10*s+1)' } }, operatingPoint: { y: 50, u: 50 } },
    sampleTime: 1,
    horizon: 30,
    constraints: ['0 <= u <= 100'],
    cost: {
      stage: [
        { track: 'y', target },
        { track: 'delta(u)', weight },
      ],
    },
  });
  const underWay = [0, 0];
  for (let sample = 0, y = 0; sample < 120; sample++) {
    const { input, alarms } = stepper.step({ y: 50 + y });
    expect(alarms).toEqual([]);
    underWay.push(0.8 * (input.u - 50));
    y += (1 - Math.exp(-0.1)) * (underWay.shift() + load(sample) - y);
  }
});

describe('with a declared noise', () => {
  const NOISY = { ...BOILER, estimator: { method: 'ekf', measurements: { T: 0.2, level: 0.2 } } };

  it('tells a broken limit from noise on a limit that is ridden', async () => {
    const [random, plant] = [seeded(1), boiler()];
    const stepper = await build({
      ...NOISY,
      constraints: [...BOILER.constraints, { expr: 'T <= 84', name: 'too hot' }],
    });
    const sense =
      (offset) =>
      ({ T, level }) => ({ T: T + offset + 0.2 * random.normal(), level: level + 0.2 * random.normal() });
    expect(drive(stepper, plant, 150, undefined, sense(0)).flatMap(named)).toEqual([]);
    expect(named(drive(stepper, plant, 1, undefined, sense(3))[0])).toEqual(['limit-broken too hot']);
    expect(named(drive(stepper, plant, 20, undefined, sense(3)).at(-1))).toEqual([]);
  });

  it.each([
    ['scatter', (random) => 8 * random.normal(), 'scatter far more'],
    ['drift', (_, k) => -3 * k, 'do not die away'],
  ])('calls %s far beyond it a mismatch', async (_, error, message) => {
    const [random, plant] = [seeded(2), boiler()];
    const stepper = await build({ ...NOISY, cost: { stage: BOILER.cost.stage.toSpliced(1, 1) } });
    let k = 0;
    const { alarms } = drive(stepper, plant, 40, undefined, ({ T, level }) => ({
      T,
      level: level + error(random, k++),
    })).at(-1);
    expect(alarms).toMatchObject([
      { code: 'model-mismatch', name: 'level', message: expect.stringContaining(message) },
    ]);
  });
});

it('calls a gain that makes the loop unstable a mismatch', async () => {
  const moves = drive(await build(BOILER), boiler(60), 40);
  expect(moves.flatMap(({ alarms }) => alarms).map(({ message }) => message)).toContainEqual(
    expect.stringContaining('twice as far'),
  );
});

it('watches a limit on a state that no sensor reads', async () => {
  const stepper = await build({
    model: { states: ['p', 'v'], inputs: ['u'], derivatives: { p: 'v', v: 'u' } },
    ...{
      sampleTime: 0.1,
      horizon: 5,
      cost: { stage: [{ track: 'u' }] },
      constraints: ['-0.01 <= u <= 0.01', 'v <= 1'],
    },
    estimator: { method: 'ekf', measurements: { p: 0.001 }, processNoise: { v: 0.01 } },
  });
  expect(named(times(8, (k) => stepper.step({ p: 0.2 * k })).at(-1))).toContain('limit-broken v <= 1');
});

describe('onAlarm', () => {
  const scenario = (action, samples?) => ({
    model,
    controller: { ...controller, onAlarm: { 'sensor-frozen': action }, safeInput: { steam: 10 } },
    simulation: { steps: 70, faults: [{ kind: 'freeze', at: 1, name: 'T', samples }] },
  });

  it.each([
    ['report', 'optimal', near(100)],
    ['hold', 'fallback', undefined],
    ['safe', 'fallback', 10],
    ['off', 'optimal', undefined],
  ])('says to %s, in a loop as in step', async (action, status, steam) => {
    const lines = [];
    const run = await simulate(scenario(action), { record: (line) => lines.push(line) });
    const [{ sample }] = run.alarms;
    expect([run.status.at(-1), run.inputs.steam.at(-1)]).toEqual([
      status,
      steam ?? near(run.inputs.steam[sample - 1], 1e-5),
    ]);
    expect(run.missCause.at(-1)).toBe(status === 'fallback' ? 'alarm' : null);
    expect(run.modes).toMatchObject(action === 'off' ? [{ name: 'T', mode: 'off', sample }] : []);
    expect(replay(lines).differences).toEqual([]);

    const config = { model, ...scenario(action).controller };
    let stepper = await build(config);
    for (const [k, level] of run.outputs.level.slice(0, 15).entries()) {
      if (k === 3 || k === 12) stepper = await build(config, { restore: stored(stepper.save()) });
      const move = stepper.step({ T: run.outputs.T[Math.min(k, 1)], level });
      expect([move.status, move.input.steam, move.alarms.length]).toEqual([
        run.status[k],
        near(run.inputs.steam[k]),
        Number(k >= sample),
      ]);
    }
  });

  it.each(['hold', 'safe', 'off'])('gives control back after %s when the sensor moves again', async (action) => {
    const run = await simulate(scenario(action, 12));
    expect(run.alarms).toMatchObject([{ code: 'sensor-frozen', name: 'T', until: 130 }]);
    expect([run.status.at(-1), run.outputs.T.at(-1)]).toEqual(['optimal', near(85, 1e-3)]);
  });

  it('cannot switch a limit off', async () => {
    await expect(build({ ...BOILER, onAlarm: { 'limit-broken': 'off' } })).rejects.toThrow(
      'onAlarm.limit-broken: unknown action "off"',
    );
  });
});

it('shows alarms in the matchers and in a report', async () => {
  const scenario = { model, controller, simulation: { steps: 30 } };
  expect(await simulate(scenario)).toRaiseNoAlarms();
  const run = await simulate(scenario, { faults: [{ kind: 'dropout', at: 2, samples: 24, name: 'level' }] });
  expect(run).toRaiseAlarm('sensor-missing', 'level');
  expect(run).not.toRaiseAlarm('sensor-missing', 'T');
  expect(() => expect(run).toRaiseNoAlarms()).toThrow(
    'sample 21: sensor-missing: level has had no usable reading for 20 samples',
  );
  expect(() => expect(run).not.toRaiseAlarm('missing')).toThrow('code: unknown code "missing"');
  const { verdict, tables, marks } = dataOf(await runReport(scenario, run));
  expect([verdict.level, verdict.sentences[0]]).toEqual(['bad', 'The alarm sensor-missing was raised for level.']);
  expect(tables[0].rows).toEqual([['sensor-missing', '210 s to 260 s', run.alarms[0].message]]);
  expect(marks).toMatchObject([{ status: 'alarm', from: 210, to: 260 }]);
  await expect(simulate(scenario, { faults: [{ kind: 'freeze', at: 2, name: 'Level' }] })).rejects.toThrow(
    'did you mean "level"?',
  );
});

describe('on a single loop', () => {
  /** The plant is gain / (10 s + 1) about 50, with a load from sample 60. The setpoint steps at sample 30. */
  async function lag({ gain = 1, load = 0, goal = 55, weight = 0.001, noise = 0, ...changes }) {
    const stepper = await build({
      model: {
        inputs: ['u'],
        parameters: { goal: 50 },
        transfer: { y: { u: '1 / (10 * s + 1)' } },
        operatingPoint: { y: 50, u: 50 },
      },
      ...{ sampleTime: 1, horizon: 12, constraints: ['0 <= u <= 100'], maxIterations: 10 },
      cost: {
        stage: [
          { track: 'y', target: 'goal' },
          { track: 'delta(u)', weight },
        ],
      },
      ...changes,
    });
    const random = seeded(1);
    let y = 50;
    return times(120, (k) => {
      const move = stepper.step({ y: y + noise * random.normal() }, { parameters: { goal: k < 30 ? 50 : goal } });
      y += (1 - Math.exp(-0.1)) * (50 + gain * (move.input.u - 50) + (k > 60 ? load : 0) - y);
      return move;
    });
  }

  it.each([{}, { noise: 0.05 }, { noise: 0.05, levels: { u: [0, 100] } }])(
    'names a reversed input under tight control, with %j',
    async (changes) => {
      for (const move of (await lag({ gain: -1, ...changes })).slice(50))
        expect(named(move)).toEqual(['model-mismatch y']);
      expect((await lag({ gain: 0.8, load: -5, ...changes })).flatMap(named)).toEqual([]);
    },
  );

  it('is quiet about a load that comes while a rate limit slows the way to a new target', async () => {
    const constraints = ['0 <= u <= 100', '-0.2 <= delta(u) <= 0.2'];
    expect((await lag({ gain: 0.8, load: -10, goal: 70, horizon: 30, constraints })).flatMap(named)).toEqual([]);
  });

  it('stays safe when the safe input makes the reading stand still', async () => {
    const model = {
      inputs: ['u'],
      parameters: { goal: 50 },
      transfer: { y: { u: '0.05 / s' } },
      operatingPoint: { y: 50, u: 50 },
    };
    const cost = { stage: [{ track: 'y', target: 55 }, { track: 'delta(u)' }] };
    const stepper = await build({
      model,
      cost,
      sampleTime: 1,
      horizon: 20,
      constraints: ['0 <= u <= 100'],
      safeInput: { u: 50 },
      onAlarm: { 'model-mismatch': 'safe' },
    });
    let y = 50;
    const inputs = times(80, () => ((u) => ((y -= 0.05 * (u - 50)), u))(stepper.step({ y }).input.u));
    expect(new Set(inputs.slice(20))).toEqual(new Set([50]));
  });

  it.each(['T <= 100', 'T + 0.01 * u <= 100'])('keeps %s broken after a clean reading has jumped', async (limit) => {
    const stepper = await build({
      model: { states: ['T'], inputs: ['u'], next: { T: 'T + 0.01 * u' } },
      ...{ sampleTime: 1, horizon: 5, cost: { stage: [{ track: 'u' }] }, constraints: ['-1 <= u <= 1', limit] },
    });
    const moves = times(25, (k) => stepper.step({ T: k < 5 ? 90 : 160 - k }));
    expect(moves.map((move) => named(move).includes(`limit-broken ${limit}`)).toSpliced(5, 1)).toEqual(
      times(24, (k) => k >= 5),
    );
  });
});
