import { writtenScenarios } from '../../plants/written.js';
import { expandScenario } from '../../src/scenario/expand.js';
import { readFileSync } from 'node:fs';
import { map, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { column, house, scenarios } from '../../plants/index.js';
import { withUnits } from '../../plants/units.js';
import { rangeOf } from '../../sim/pages/browser/value-range.js';
import { PlanLog } from '../../sim/pages/plan-log.js';
import { plantOf } from '../../sim/scenario/scenario-controller.js';
import { fitReport, replayReport, runReport, simulate, VirtualClock } from '../../sim/testing/index.js';
import { createController } from '../../src/index.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { dataOf, FILLING } from '../support/pages.js';
import { times } from '../support/random.js';

const changed = (parts) => ({
  ...FILLING,
  ...Object.fromEntries(Object.entries(parts).map(([key, part]) => [key, { ...FILLING[key], ...part }])),
});
const reportOf = async (scenario, options?) => dataOf(await runReport(scenario, await simulate(scenario, options)));
const labelsOf = ({ charts }) =>
  charts.map(({ name, group, lines }) => [name, group, ...lines.map(({ label }) => label)]);
const lineOf = ({ charts }, name, label) =>
  charts.find((chart) => chart.name === name).lines.find((line) => line.label === label).values;
const rowsOf = ({ tables }, title) => tables.find((table) => table.title.includes(title))?.rows;
const near = (values) => values.map((value) => expect.closeTo(value, 5));

async function recorded(scenario, options = {}) {
  const lines = [];
  return { run: await simulate(scenario, { ...options, record: (line) => lines.push(line) }), lines };
}

async function planOf(scenario) {
  const page = scratchFile('plan.html');
  const file = typeof scenario === 'string' ? scenario : scratchFile('plant.json', JSON.stringify(scenario));
  const solution = await cliJson('solve', file, '--report', page);
  return { solution, report: dataOf(readFileSync(page, 'utf8')) };
}

describe('a run', () => {
  it('divides its cost among the terms, and counts the samples at each limit', async () => {
    const run = await simulate(FILLING);
    // The level is 0, 1, 2, 3 and then 3.5.
    expect(run.costTerms).toEqual([
      { name: 'level', cost: expect.closeTo(2 * (16 + 9 + 4 + 1 + 4 * 0.25), 5) },
      { name: '0.25 * flow', cost: expect.closeTo(0.25 * 3.5, 5) },
    ]);
    expect(run.constraints).toMatchObject([
      { name: '0 <= flow <= 1', samples: 8, active: 7, broken: 0 },
      { name: 'brim', samples: 8, active: 5, broken: 0, penalty: expect.closeTo(0, 4) },
      { name: 'level <= 10', samples: 8, active: 0, broken: 0 },
    ]);
  });

  it('charges a soft constraint that gives way, and counts a conditional one only while it holds', async () => {
    const constraints = ['0 <= flow <= 1', { expr: 'level >= 2.5', soft: { linear: 3, quadratic: 2 }, when: 't <= 4' }];
    const run = await simulate(changed({ controller: { constraints } }));
    const penalty = expect.closeTo(3 * (1.5 + 0.5) + 2 * (1.5 ** 2 + 0.5 ** 2), 5);
    expect(run.constraints[1]).toMatchObject({ samples: 4, active: 2, broken: 2, penalty });
  });

  it('is scored and drawn against the setpoints that were in effect', async () => {
    const [clock, scenario] = [
      new VirtualClock(),
      changed({ controller: { constraints: ['-9 <= flow <= 9'], cost: { stage: [{ track: 'level' }] } } }),
    ];
    const run = await simulate(scenario, { clock, setpoints: timer(2500, clock).pipe(map(() => ({ level: 3 }))) });
    expect([run.cost, run.changes]).toEqual([
      expect.closeTo(9, 5),
      [{ sample: 3, parameters: {}, setpoints: { level: 3 } }],
    ]);
    expect(lineOf(dataOf(await runReport(scenario, run)), 'level', 'target')).toEqual([0, 0, 0, 3, 3, 3, 3, 3, 3]);
  });
});

describe('a report', () => {
  it('has a verdict, names each line, and draws no scene for a tank', async () => {
    const report = await reportOf(FILLING);
    expect(report.verdict).toEqual({
      level: 'good',
      sentences: ['The plan was optimal at all 8 samples.', 'The plant kept every hard constraint at the samples.'],
    });
    expect(labelsOf(report)).toEqual([
      ['level', 'controlled', 'level', 'target', 'soft upper limit (brim)', 'upper limit'],
      ['age', 'others', 'age'],
      ['flow', 'inputs', 'flow', 'lower limit', 'upper limit'],
    ]);
    expect([report.scene, report.marks, report.charts.map(({ unit }) => unit)]).toEqual([
      undefined,
      [],
      ['m', undefined, 'm/s'],
    ]);
    expect(rowsOf(report, 'cost')[0]).toEqual(['level', '2', '62', { share: expect.closeTo(62 / 62.875, 5) }]);
  });

  it('draws a zone and a tracked expression, and tells two limits of one side apart', async () => {
    const cost = {
      stage: [{ track: '2 * level', target: 5 }, { track: 'level', target: [1, 2] }, { track: 'delta(flow)' }],
    };
    const report = await reportOf(changed({ controller: { cost, constraints: ['level <= 7', 'level <= 20 - t'] } }));
    expect(labelsOf(report).slice(0, 2)).toEqual([
      ['2 * level', 'controlled', 'value', 'target'],
      [
        'level',
        'controlled',
        'level',
        'bottom of zone',
        'top of zone',
        'upper limit (level <= 7)',
        'upper limit (level <= 20 - t)',
      ],
    ]);
  });

  it('marks each stretch that was not optimal, with its reason', async () => {
    const scenario = changed({ controller: { constraints: ['0 <= flow <= 1', 'level >= 2.5'] } });
    const report = await reportOf(scenario, { workMs: 0, faults: [{ kind: 'stall', at: 5, ms: 1500 }] });
    expect(report.marks).toMatchObject([
      { from: 0, to: 2, status: 'relaxed', reason: 'no plan was found that keeps level >= 2.5' },
      { from: 5, to: 6, status: 'fallback', reason: 'the solver had not answered by the deadline' },
      { from: 6, to: 7, status: 'fallback', reason: 'the solver was still at an earlier sample' },
      { from: 0, to: 3, status: 'alarm', reason: 'limit-broken for level >= 2.5' },
    ]);
    expect(rowsOf(report, 'status')[0].slice(2)).toEqual(['2', '0 s to 2 s']);
    expect([report.verdict.level, report.verdict.sentences.at(-1)]).toEqual([
      'bad',
      'The plant broke level >= 2.5 by up to 1.5.',
    ]);
  });

  it('does not call a run good whose solves were cut short', async () => {
    const report = await reportOf({
      ...scenarios.cartpole,
      controller: { ...scenarios.cartpole.controller, maxIterations: 2 },
    });
    expect([report.verdict.level, report.marks[0].reason]).toEqual(['warning', 'the limit on iterations was reached']);
  });

  it('keeps the spike of a long run, works its error out from every sample, and lists every stretch', async () => {
    const short = await simulate(FILLING);
    const count = 50_000;
    const long = (values) => times(count + values.length - 8, () => values.at(-1));
    const lists = Object.fromEntries(
      ['status', 'stopReason', 'missCause', 'late', 'solveMs', 'latencyMs'].map((key) => [key, long(short[key])]),
    );
    const run = {
      ...short,
      ...lists,
      time: times(count + 1, (k) => k),
      states: { level: times(count + 1, () => 4), age: long(short.states.age) },
      inputs: { flow: long(short.inputs.flow) },
    };
    run.states.level[12_347] = 15;
    for (let k = 1; k < 11; k++) run.status[100 * k] = 'suboptimal';
    const report = dataOf(await runReport(FILLING, run));
    expect([report.time[lineOf(report, 'level', 'level').indexOf(15)], report.time.length < 21_000]).toEqual([
      12_347,
      true,
    ]);
    expect([report.charts[0].remark, rowsOf(report, 'status').length]).toEqual([
      `error: rms ${(11 / Math.sqrt(count + 1)).toPrecision(3)}, last 0`,
      10,
    ]);
  });

  it.each([
    ['level runs away from its target', { level: '1.3 * level + flow + 1', age: 'age + 1' }, []],
    ['age runs away', { level: 'level + flow', age: '1.5 * age + 1' }, []],
    ['At 1 sample a reading was missing', FILLING.model.next, [{ kind: 'dropout', at: 3, name: 'age' }]],
  ])('says that %s, though every plan was optimal', async (sentence, next, faults) => {
    const { verdict } = await reportOf(
      changed({ model: { next }, controller: { constraints: ['0 <= flow <= 1'] }, simulation: { steps: 24, faults } }),
    );
    expect([verdict.level === 'good', verdict.sentences.join()]).toEqual([false, expect.stringContaining(sentence)]);
  });

  it('has no axis of rounding errors, and none that a wild reading flattens', () => {
    const value = (...values) => ({ role: 'value', values });
    expect(rangeOf([value(0, 1e-16, -2e-16)])).toEqual(near([-1, 1]));
    expect(rangeOf([value(0, 1e-9), { role: 'limit', values: [5] }])).toEqual(near([-0.4, 5.4]));
    expect(rangeOf([value(50, 60), { role: 'reading', values: [50, -9999, 60] }])).toEqual(near([49.2, 60.8]));
  });

  it('keeps a pulse in the report of a long fit', () => {
    const [t, y] = [times(60_000, (k) => k), times(60_000, (k) => Math.sin(k))];
    const result = {
      parameters: {},
      initialState: {},
      warnings: [],
      rms: { level: 1 },
      fitted: { level: y.map(() => 0) },
      wildRows: { level: [] },
    };
    const page = JSON.parse(
      /id="fit">(.*?)<\/script>/.exec(fitReport(FILLING, { t, level: y, flow: t.map((k) => +(k === 777)) }, result))[1],
    );
    expect([Math.max(...page.signals[0].values), page.thinning]).toEqual([
      1,
      expect.stringContaining('least and the greatest'),
    ]);
  });

  it('has dates with a calendar', async () => {
    const report = await reportOf({
      ...house,
      controller: { ...house.controller, maxIterations: 0 },
      simulation: { ...house.simulation, steps: 2 },
    });
    expect(report.axis.dates).toEqual({ start: Date.UTC(2025, 2, 2, 23), unitMs: 3.6e6, timeZone: 'Europe/Berlin' });
    expect(rowsOf(report, 'status')[0][3]).toBe('2025-03-03 00:00 to 2025-03-03 01:00');
  });

  it.each([
    [['x', 'y'], 'u', undefined, undefined],
    [['x', 'y'], 'heading', undefined, 'Map of y against x'],
    [['x', 'y'], 'u', { x: 'm', y: 'm' }, 'Map of y against x (m)'],
    [['x', 'y'], 'heading', { x: 'm', y: 'kg' }, undefined],
    [['pos_y', 'pos_x'], 'u', undefined, 'Map of pos_y against pos_x'],
    [['east', 'north'], 'u', undefined, 'Map of north against east'],
    [['vx', 'vy'], 'u', undefined, undefined],
  ])('has a map only of coordinates: %j with %s in %j', async (states, input, units, title) => {
    const each = (value) => Object.fromEntries(states.map((name) => [name, value]));
    const report = await reportOf({
      version: 1,
      model: { states, inputs: [input], units, derivatives: each(input) },
      controller: {
        sampleTime: 1,
        horizon: 2,
        cost: { stage: [...states, input].map((track) => ({ track, target: 1 })) },
      },
      simulation: { initialState: each(0), steps: 2 },
    });
    expect([report.scene?.title, report.poses[0]]).toEqual([
      title,
      title && { point: [0, 0], target: [1, 1], links: [] },
    ]);
  });

  it('refuses the run of another scenario, or none', async () => {
    for (const run of [await simulate(FILLING), undefined])
      await expect(runReport(column, run)).rejects.toThrow('run: must be what simulate returned for this scenario');
  });

  it('keeps a long run of plans evenly thinned', () => {
    const log = new PlanLog();
    for (let k = 0; k < 20_000; k++) log.add({ time: times(60, (i) => k + i), states: { x: [] }, inputs: { u: [] } });
    expect(log.plans.map(({ time }) => time[0])).toEqual(times(313, (i) => 64 * i));
  });
});

describe('the report of a plan', () => {
  it.each(['cartpole', 'column', 'scara-time-optimal'])(
    'has terms that add up to the objective of %s',
    async (name) => {
      const { solution, report } = await planOf(name);
      const sum = rowsOf(report, 'cost').reduce((total, row) => total + Number(row[2]), 0);
      expect([sum / solution.objective, report.verdict.level]).toEqual([expect.closeTo(1, 3), 'good']);
    },
  );

  it('says which constraint is out of reach', async () => {
    const { report } = await planOf(changed({ controller: { constraints: ['0 <= flow <= 1', 'level >= 2.5'] } }));
    expect(report.verdict).toEqual({
      level: 'bad',
      sentences: [expect.stringMatching(/relaxed.* keeps level >= 2.5/)],
    });
  });
});

describe('the report of a recording', () => {
  it.each([FILLING, { ...column, simulation: { ...column.simulation, steps: 30 } }])(
    'shows what the run of $name did',
    async (scenario) => {
      const { run, lines } = await recorded(scenario);
      const [report, [input], [name]] = [
        dataOf(replayReport(lines)),
        scenario.model.inputs,
        Object.keys({ ...run.states, ...run.outputs }),
      ];
      const truth = { ...run.states, ...run.outputs }[name].slice(0, -1);
      expect(lineOf(report, input, input)).toEqual(near(run.inputs[input]));
      for (const label of ['estimate', 'measured'])
        expect(lineOf(report, name, label)).toEqual(truth.map((value) => expect.closeTo(value, 4)));
      expect(Number(rowsOf(report, 'cost')[0][2]) / run.costTerms[0].cost).toBeCloseTo(1, 3);
      expect([report.verdict.level, report.forecasts.length]).toEqual(['good', run.status.length]);
    },
  );

  it('has gaps where readings were lost, and follows the setpoints', async () => {
    const clock = new VirtualClock();
    const setpoints = timer(5500, clock).pipe(map(() => ({ level: 1 })));
    const { lines } = await recorded(FILLING, { clock, setpoints, faults: [{ kind: 'dropout', at: 1, samples: 2 }] });
    const report = dataOf(replayReport(lines));
    expect(report.charts[0].lines[1]).toMatchObject({ label: 'measured', time: [0, 3, 4, 5, 6, 7] });
    expect(report.verdict).toMatchObject({
      level: 'warning',
      sentences: expect.arrayContaining([expect.stringContaining('At 2 of 8 samples no usable')]),
    });
    expect(lineOf(report, 'level', 'target')).toEqual([4, 4, 4, 4, 4, 4, 1, 1]);
  });

  it('shows each reading at its time, what was applied, and samples that got no command', () => {
    const config = { model: FILLING.model, ...FILLING.controller };
    const reading = (level, taken) => ({ type: 'measurement', value: { level, age: 0 }, taken, at: taken + 100 });
    const sample = (k) => [
      { type: 'tick', sample: k, at: 1000 * k, refusals: [] },
      { type: 'command', sample: k, input: { flow: 0 }, status: 'fallback', miss: 'restarting' },
    ];
    const lines = [
      { format: 'anytime-mpc recording', version: 1, pace: { isExact: false, isTimed: true }, config, startTime: 50 },
      ...[
        reading(0, 0),
        ...sample(0),
        reading(2, 700),
        reading(1, 300),
        { type: 'applied', value: { input: { flow: 0.5 } }, at: 900 },
        ...sample(1),
        ...sample(4),
      ],
    ];
    const report = dataOf(replayReport(lines.map((line) => JSON.stringify(line))));
    expect(report.charts[0].lines[1]).toMatchObject({ time: [50, 50.3, 50.7], values: [0, 1, 2] });
    expect([lineOf(report, 'flow', 'applied'), rowsOf(report, 'status')[1].slice(2)]).toEqual([
      [0.5, 0, 0, 0, 0],
      ['2', '52 s to 54 s'],
    ]);
    expect(report.verdict.sentences.join()).toMatch(
      /At 3 of 5 samples there was no fresh plan.*At 2 of 5 samples the loop was held up/,
    );
  });

  it('shows the recorded input where the replay differs, and says so', async () => {
    const { lines } = await recorded(FILLING);
    const text = lines.join('\n').replace(/"sample":1,"input":\{"flow":[^}]*/, '"sample":1,"input":{"flow":0.5');
    const [file, page] = [scratchFile('loop.jsonl', text), scratchFile('report.html')];
    expect((await cli('replay', file, '--report', page)).code).toBe(1);
    const report = dataOf(readFileSync(page, 'utf8'));
    expect([lineOf(report, 'flow', 'flow')[1], report.verdict.sentences[0]]).toEqual([
      0.5,
      expect.stringContaining('first at sample 1'),
    ]);
  });

  it('never takes the place of the recording', async () => {
    const file = scratchFile('loop.jsonl', 'kept');
    expect([(await cli('replay', file, '--report', file)).code, readFileSync(file, 'utf8')]).toEqual([2, 'kept']);
  });

  it('is made from a recording of the first release, and from one with no command', () => {
    const lines = readFileSync('test/fixtures/recording-v1.jsonl', 'utf8').split('\n');
    expect(dataOf(replayReport(lines)).time).toHaveLength(
      lines.filter((line) => line.includes('"type":"command"')).length,
    );
    expect(dataOf(replayReport(lines.slice(0, 1))).verdict.sentences).toEqual(['There was no sample.']);
  });
});

describe('units', () => {
  it('must belong to names of the model', async () => {
    await expect(simulate(changed({ model: { units: { levle: 'm' } } }))).rejects.toThrow(/model.units.levle.*"level"/);
  });

  it('of each built-in belong to its names', () => {
    for (const scenario of Object.values(writtenScenarios))
      expect(() => plantOf(expandScenario(withUnits(scenario)))).not.toThrow();
  });

  it('do not tie a saved state', async () => {
    const build = (units, restore?) =>
      createController({ model: { ...FILLING.model, units }, ...FILLING.controller }, { restore, warmUp: false });
    const first = await build(undefined);
    first.step({ level: 0, age: 0 });
    expect((await build({ level: 'ft' }, first.save())).save()).toEqual(first.save());
  });
});
