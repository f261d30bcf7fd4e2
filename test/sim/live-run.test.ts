/** The playground's loop, on a virtual wall clock and with no page. */
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { cartpole, scenarios } from '../../plants/index.js';
import { withValues } from '../../sim/files/scenario-edit.js';
import { toYaml } from '../../sim/files/scenario-yaml.js';
import { joinTraces } from '../../sim/pages/add-sample.js';
import { LiveRun } from '../../sim/pages/live/live-run.js';
import { paceInWords } from '../../sim/pages/live/pace.js';
import { rebased } from '../../sim/pages/live/slider-edits.js';
import { tunablesOf } from '../../sim/pages/live/tunable.js';
import { simulate, VirtualClock } from '../../sim/testing/index.js';
import { FILLING } from '../support/pages.js';

const SMOOTH = {
  ...FILLING,
  controller: { sampleTime: 1, horizon: 4, cost: { stage: [{ track: 'level', target: 4 }, { track: 'flow' }] } },
};

function live(scenario, msPerReading = 0) {
  const [wall, samples, problems] = [new VirtualClock(), [], []];
  // On a real clock time passes while code runs, and a sped-up clock magnifies that.
  let passed = 0;
  const run = new LiveRun(
    scenario,
    {},
    { now: () => wall.now() + (passed += msPerReading), schedule: wall.schedule.bind(wall) },
  );
  const slide = (label, value) =>
    run.slide(
      run.layout.sliders.findIndex((slider) => slider.label === label),
      value,
    );
  // The solver runs in this thread, and gets all the real time that it needs.
  run.start(
    {
      sample: (sample) => samples.push(sample),
      problem: (problem) => problems.push(problem),
      error: (error) => problems.push(error),
    },
    false,
  );
  slide('budget', Infinity);
  onTestFinished(() => run.stop());
  const wait = async (ms) => {
    let isOver = false;
    wall.schedule(() => (isOver = true), ms);
    while (!isOver) await wall.fireNext();
  };
  const line = (name) =>
    samples.map(({ values }) => values[run.layout.charts.findIndex((chart) => chart.name === name)][0]);
  return { run, samples, problems, wait, slide, line };
}

it('pauses, steps by one sample and resumes, with no miss', async () => {
  const { run, samples, wait } = live(SMOOTH);
  const counts = [];
  for (const act of ['resume', 'pause', 'step', 'step', 'resume']) {
    run[act]();
    await wait(350);
    counts.push(samples.length);
  }
  expect([counts, samples.filter(({ mark }) => mark)]).toEqual([[4, 4, 5, 6, 9], []]);
});

it.each([
  ['setpoint of level', 2],
  ['weight of flow', 7],
  ['area', 3],
])('with %s at %d, does what the scenario that the slider writes would do', async (label, value) => {
  const { run, wait, slide, line, problems } = live(SMOOTH);
  slide(label, value);
  await wait(750);
  const { paths } = run.layout.sliders.find((slider) => slider.label === label);
  const written = parse(
    withValues(
      toYaml(SMOOTH),
      paths.map((path) => [path, value]),
    ),
  );
  const [{ states }, before] = [await simulate(written), await simulate(SMOOTH)];
  expect([line('level'), problems]).toEqual([states.level.slice(0, 8).map((level) => expect.closeTo(level, 6)), []]);
  expect(states.level[1]).not.toBeCloseTo(before.states.level[1], 2);
});

it('sets an estimated parameter in the plant alone, and the estimate follows', async () => {
  const { wait, slide, line, samples, run } = live({
    ...SMOOTH,
    model: { states: ['level'], inputs: ['flow'], parameters: { leak: 0 }, next: { level: 'level + flow - leak' } },
    estimator: { method: 'ekf', measurements: { level: 1e-4 }, processNoise: { leak: 0.1 } },
    simulation: { initialState: { level: 0 } },
  });
  slide('leak in the plant', 0.5);
  await wait(1000);
  const leak = run.layout.charts.findIndex(({ name }) => name === 'leak');
  expect([line('leak').at(-1), samples.at(-1).values[leak][1]]).toEqual([0.5, expect.closeTo(0.5, 2)]);
});

it('reports a weight that it cannot take, and goes on', async () => {
  const { wait, slide, samples, problems } = live(SMOOTH);
  const refusal = slide('weight of flow', -1);
  await wait(250);
  expect([refusal, problems, samples.map(({ mark }) => mark)]).toEqual([
    expect.stringContaining('negative'),
    [],
    [undefined, undefined, undefined],
  ]);
});

it("gives a slow plant's solver its own deadline in wall time, at any pace", async () => {
  const { run, wait, samples } = live(
    {
      ...SMOOTH,
      controller: { ...SMOOTH.controller, sampleTime: 600, deadlineMs: 50 },
    },
    0.02,
  );
  await wait(1050);
  run.setPace(1000);
  await wait(3000);
  expect([samples.length, samples.filter(({ mark }) => mark), samples.at(-1).facts.at(-1)]).toEqual([
    14,
    [],
    ['deadline', '50 ms of wall time'],
  ]);
});

it('pins the start of a run that has gone on for long, with a gap for what was let go', () => {
  const trace = (...time) => ({ time, values: time });
  expect([joinTraces(trace(0, 1, 2), trace(2, 3)), joinTraces(trace(0, 1), trace(5, 6))]).toEqual([
    trace(0, 1, 2, 3),
    { time: [0, 1, 5, 5, 6], values: [0, 1, null, 5, 6] },
  ]);
});

it('kicks a plant that rests at zero', async () => {
  const { run, wait, line } = live({
    ...SMOOTH,
    controller: { ...SMOOTH.controller, cost: { stage: [{ track: 'level' }, { track: 'flow' }] } },
  });
  await wait(250);
  run.kick();
  await wait(100);
  expect(Math.abs(line('level').at(-1))).toBeGreaterThan(0.03);
});

it("writes a slider's value to its own term, wherever an edit has moved that", () => {
  const [change, running] = [[['controller', 'cost', 'stage', 1, 'weight'], 7], toYaml(SMOOTH)];
  const edited = (...stage) => toYaml({ ...SMOOTH, controller: { ...SMOOTH.controller, cost: { stage } } });
  expect(
    [edited({ track: 'flow' }, { track: 'age' }), edited({ track: 'age' }), 'model: ['].map((text) =>
      rebased(change, running, text),
    ),
  ).toEqual([edited({ track: 'flow', weight: 7 }, { track: 'age' }), edited({ track: 'age' }), undefined]);
});

it('changes no result by making parameters of weights and setpoints', async () => {
  const short = { ...cartpole, simulation: { ...cartpole.simulation, steps: 10 } };
  expect((await simulate(tunablesOf(short).scenario)).cost / (await simulate(short)).cost).toBeCloseTo(1, 5);
});

it('writes each built-in as text that reads back the same', () => {
  for (const scenario of Object.values(scenarios)) expect(parse(toYaml(scenario))).toEqual(scenario);
});

it('puts the pace into words', () => {
  expect([1, 30, 0.2].map(paceInWords)).toEqual(['real time', 'sped up 30 times', 'slowed down 5 times']);
});
