import fc from 'fast-check';
import { first, lastValueFrom, of, Subject, take, throwError, toArray, VirtualTimeScheduler } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { cartpole, cstr, rotorcraftTrajectory } from '../../plants/index.js';
import { simulate } from '../../sim/testing/index.js';
import { controlLoop, InputError, replay } from '../../src/index.js';
import { ACCUMULATOR, rig } from '../support/loop.js';
import { times } from '../support/random.js';

const near = (value: number) => ({ u: expect.closeTo(value, 6) });

describe('sampling', () => {
  it('keeps to absolute times, and skips what an overrun passes over', () => {
    const loop = rig(ACCUMULATOR);
    loop.measurements.next({ value: { x: 0 } });
    loop.clock.advance(5);
    loop.clock.block(38);
    loop.measurements.next({ value: { x: 0 } });
    loop.clock.advance(20);
    expect(
      loop.commands.map(({ sample, timestamp, skipped, jitterMs }) => [sample, timestamp, skipped, jitterMs]),
    ).toEqual([
      [0, 0, 0, 0],
      [4, 40, 3, 3],
      [5, 50, 0, 0],
      [6, 60, 0, 0],
    ]);
    expect(loop.monitor.report().deadlines).toMatchObject({
      samples: 7,
      skipped: 3,
      misses: 3,
      late: 3,
      causes: { overrun: 3 },
    });
  });

  it('says so when a command goes out after its deadline', () => {
    const loop = rig({ ...ACCUMULATOR, deadlineMs: 4 });
    loop.sample({ x: 0 });
    loop.clock.block(6);
    expect(loop.sample({ x: 3 })).toMatchObject({
      sample: 1,
      status: 'fallback',
      miss: 'overrun',
      late: true,
      latencyMs: 6,
    });
  });

  it('releases its timers when unsubscribed', () => {
    const loop = rig(ACCUMULATOR, { faults: [{ kind: 'stall', at: 0, ms: 500 }] });
    loop.sample({ x: 0 });
    expect(loop.clock.pending).toBeGreaterThan(0);
    loop.subscription.unsubscribe();
    expect([loop.clock.pending, loop.measurements.observed, loop.manual.observed]).toEqual([0, false, false]);
  });

  it("answers the last measurement and then completes, on RxJS's own virtual scheduler too", async () => {
    const scheduler = new VirtualTimeScheduler();
    const commands = lastValueFrom(
      of({ value: { x: 0 } }).pipe(controlLoop({ ...ACCUMULATOR, budgetMs: Infinity }, { scheduler }), toArray()),
    );
    scheduler.flush();
    expect(await commands).toMatchObject([{ status: 'optimal', input: near(3) }]);
  });

  it.each([
    [{ deadlineMs: 11 }, 'deadlineMs: must not be more than the sample time, 10 ms'],
    [{ actuatorDelayMs: 4 }, 'must add up to whole samples'],
    [{ moves: 3 }, 'moves: must not be more than the horizon'],
    [
      { estimator: { method: 'ekf', measurements: { y: 1 } } },
      'estimator.measurements.y: unknown state or definition "y"',
    ],
    [{ estimator: { method: 'ekf', measurements: { x: -1 } } }, 'estimator.measurements.x: must be 0 or more'],
    [
      { estimator: { method: 'mhe', measurements: { x: 1 }, constraints: ['z >= 0'] } },
      'estimator.constraints[0]: unknown name "z"',
    ],
    [
      { estimator: { method: 'mhe', measurements: { x: 1 }, constraints: [{ expr: 'x >= 0', at: 'continuous' }] } },
      'estimator.constraints[0].at: cannot be "continuous"',
    ],
  ])('errs at the start on %o', (changes, message) => {
    const { error, clock } = rig({ ...ACCUMULATOR, ...changes });
    expect([error instanceof InputError, error.message, clock.pending]).toEqual([
      true,
      expect.stringContaining(message),
      0,
    ]);
  });
});

describe('a solver in trouble', () => {
  it('slow: the plan goes on with its gains, then the safe input, and the late result is never fresh', () => {
    const loop = rig(
      { ...ACCUMULATOR, deadlineMs: 6, safeInput: { u: -1 } },
      { faults: [{ kind: 'stall', at: 1, ms: 25 }] },
    );
    const commands = [0, 5, 7, 7, 6].map((x) => loop.sample({ x }));
    expect(commands).toMatchObject([
      { status: 'optimal', input: near(3), latencyMs: 0 },
      { status: 'fallback', miss: 'slow', input: near(2), latencyMs: 6, late: false, feasible: false },
      { status: 'fallback', miss: 'busy', input: near(-1), latencyMs: 0 },
      { status: 'fallback', miss: 'busy', input: near(-1) },
      { status: 'optimal', input: near(1), solves: [{ sample: 1 }, { sample: 4 }] },
    ]);
    expect(loop.commands).toHaveLength(5);
  });

  it('a late plan is the one continued at the next miss', () => {
    const faults = [
      { kind: 'stall', at: 0, ms: 8 },
      { kind: 'throw', at: 1 },
    ];
    const loop = rig({ ...ACCUMULATOR, deadlineMs: 6 }, { faults });
    expect([0, 1, 0].map((x) => loop.sample({ x }))).toMatchObject([
      { miss: 'slow', input: near(0) },
      { miss: 'error', input: near(4), problems: ['the solver threw: an injected fault'] },
      { status: 'optimal' },
    ]);
  });

  it.each([
    ['dead', { kind: 'crash', at: 1 }, { died: 1, restarting: 19 }],
    ['hung', { kind: 'stall', at: 1, ms: 1e9 }, { slow: 1, busy: 100, restarting: 20 }],
  ])('%s: it is replaced', (_, fault, causes) => {
    const loop = rig(ACCUMULATOR, { faults: [fault] });
    expect(times(130, () => loop.sample({ x: 0 })).at(-1).status).toBe('optimal');
    expect(loop.monitor.report().deadlines.causes).toEqual(causes);
  });

  it('a replacement starts from the last plan', async () => {
    // With one iteration, only a warm start can be near the optimum in the middle of the swing-up.
    const scenario = {
      ...cartpole,
      controller: { ...cartpole.controller, maxIterations: 1 },
      simulation: { ...cartpole.simulation, steps: 40 },
    };
    const [steady, crashed] = [
      await simulate(scenario),
      await simulate(scenario, { faults: [{ kind: 'crash', at: 25 }], restartMs: 0 }),
    ];
    expect(crashed.deadlines.causes).toEqual({ died: 1 });
    expect(Math.abs(crashed.cost / steady.cost - 1)).toBeLessThan(1e-2);
  });

  it('a 500 ms stall on the rotorcraft is the same every time, and control resumes', async () => {
    const [run, again] = await Promise.all(
      times(2, () => simulate(rotorcraftTrajectory, { faults: [{ kind: 'stall', at: 100, ms: 500 }] })),
    );
    expect(run.deadlines).toMatchObject({
      samples: 400,
      misses: 25,
      late: 0,
      longestMissRun: 25,
      causes: { slow: 1, busy: 24 },
    });
    expect([again.deadlines, again.inputs]).toEqual([run.deadlines, run.inputs]);
    expect(run.states.pitch.at(-1)).toBeCloseTo(-0.143768, 4);
  });

  it('derives a budget from the deadline when work takes time', async () => {
    const run = await simulate(cartpole, { workMs: 2 });
    expect(run.deadlines.cutShort).toBeGreaterThan(0);
    expect([run.deadlines.misses, Math.max(...run.latencyMs) <= 50]).toEqual([0, true]);
    const unbudgeted = await simulate(
      { ...cartpole, controller: { ...cartpole.controller, budgetMs: Infinity } },
      { workMs: 2 },
    );
    expect(unbudgeted.missCause[0]).toBe('slow');
  });
});

describe('measurements', () => {
  it('predicts through a gap, stops planning after too long, and gives the safe input before the first', () => {
    const loop = rig({ ...ACCUMULATOR, maxBlindSamples: 1, safeInput: { u: 0.5 } });
    expect([undefined, { x: 0 }, { x: NaN }, undefined, { x: 0 }].map((value) => loop.sample(value))).toMatchObject([
      { miss: 'no-measurement', input: near(0.5), estimate: undefined },
      { status: 'optimal', input: near(3) },
      { status: 'optimal', input: near(2), estimate: { x: expect.closeTo(3, 6) } },
      { miss: 'no-measurement' },
      { status: 'optimal' },
    ]);
    expect(loop.monitor.report().measurements).toMatchObject({ received: 3, missing: 3, nonFinite: 1 });
  });

  it('reports what it cannot use, and goes on', () => {
    const loop = rig(ACCUMULATOR, { applied: throwError(() => new Error('cable cut')) });
    for (const junk of [{ value: { X: 1 } }, { value: { x: 1 }, timestamp: 1.7e12 }, null, { x: 1 }])
      loop.measurements.next(junk);
    loop.parameters.next({ most: -1 });
    loop.setpoints.next({ y: 1 });
    const { status, problems, measurements } = loop.sample({ x: 0 });
    expect([status, measurements.discarded]).toEqual(['optimal', 4]);
    const expected = [
      'cable cut',
      'did you mean "x"',
      'in the future',
      'must be a mapping',
      'must be a mapping',
      'crossed bounds',
      'unknown setpoint "y"',
    ];
    expect(problems).toEqual(expected.map((part) => expect.stringContaining(part)));
  });
});

describe('streams', () => {
  it('take new setpoints and parameters, which bind fallbacks too', () => {
    const loop = rig(ACCUMULATOR, { faults: [{ kind: 'throw', at: 1 }] });
    loop.setpoints.next({ x: 30 });
    expect(loop.sample({ x: 0 }).input).toEqual(near(10));
    loop.parameters.next({ most: 4 });
    expect(loop.sample({ x: 10 })).toMatchObject({ status: 'fallback', input: { u: 4 } });
    expect(loop.sample({ x: 0 })).toMatchObject({ status: 'optimal', input: near(4) });
  });

  it("move the reactor's terminal point with its setpoint", async () => {
    const stage = [cstr.controller.cost.stage[0], { track: 'delta(Tc)', weight: 2 }];
    const run = await simulate(
      { ...cstr, controller: { ...cstr.controller, cost: { ...cstr.controller.cost, stage } } },
      { setpoints: of({ T: 345 }) },
    );
    expect(run.states.T.at(-1)).toBeCloseTo(345, 1);
  });

  const rateLimited = { ...ACCUMULATOR, constraints: ['-1 <= delta(u) <= 1', 'u >= -2.5'] };

  it('count rate limits and predictions from what was really applied', () => {
    const loop = rig(rateLimited);
    expect(loop.sample({ x: 0 }).input).toEqual(near(1));
    loop.applied.next({ input: { u: -2 } });
    expect(loop.sample()).toMatchObject({ input: near(-1), estimate: { x: -2 } });
  });

  it('take a late report of an earlier command after a restore, as they would have without one', () => {
    let restore;
    const whole = rig(rateLimited, { onSave: (state) => (restore = state) });
    [{ x: 0 }, undefined, undefined].forEach((value) => whole.sample(value));
    const resumed = rig(rateLimited, { restore });
    const [expected, found] = [whole, resumed].map((loop) => {
      loop.applied.next({ input: { u: -2 }, sample: 0 });
      return loop.sample();
    });
    expect(found).toMatchObject({ sample: 3, estimate: expected.estimate, problems: [] });
  });

  it('take manual control within the limits, and hand it back from where it was', () => {
    const loop = rig(rateLimited);
    loop.manual.next({ u: -9 });
    expect(times(4, () => loop.sample({ x: 0 }))).toMatchObject(
      [-1, -2, -2.5, -2.5].map((u) => ({ status: 'manual', input: { u }, miss: undefined })),
    );
    loop.manual.next(null);
    expect(loop.sample({ x: 0 })).toMatchObject({ status: 'optimal', input: near(-1.5) });
    expect(loop.monitor.report().deadlines.misses).toBe(0);
  });
});

describe('delay', () => {
  const withDelay = (controller, simulation = {}) => ({
    ...cartpole,
    controller: { ...cartpole.controller, integrator: { steps: 4 }, ...controller },
    simulation: { initialState: { x: 0, theta: 0.05, v: 0, omega: 0 }, steps: 100, ...simulation },
  });

  it('is compensated: the plant that is lost without it is held', async () => {
    const compensated = await simulate(withDelay({ computationDelayMs: 30, actuatorDelayMs: 45 }));
    expect(Math.abs(compensated.states.theta.at(-1))).toBeLessThan(1e-4);
    expect(new Set(compensated.latencyMs.map((ms) => ms.toFixed(6)))).toEqual(new Set(['30.000000']));
    expect((await simulate(withDelay({}, { delayMs: 75 }))).cost).toBeGreaterThan(100 * compensated.cost);
  });

  it('of whole samples on an exact model only shifts the response', async () => {
    const { model, ...controller } = ACCUMULATOR;
    const [prompt, delayed] = await Promise.all(
      [0, 20].map((actuatorDelayMs) =>
        simulate({
          model,
          controller: { ...controller, actuatorDelayMs },
          simulation: { initialState: { x: 0 }, steps: 8 },
        }),
      ),
    );
    expect(delayed.states.x.slice(2)).toEqual(prompt.states.x.slice(0, -2).map((x) => expect.closeTo(x, 8)));
  });
});

it('gives exactly one safe command a sample under any mix of faults, and replays to the same', async () => {
  const at = fc.integer({ min: 0, max: 39 });
  const fault = fc.oneof(
    fc.record({
      kind: fc.constant('stall'),
      at,
      ms: fc.oneof(fc.integer({ min: 0, max: 400 }), fc.constantFrom(50, 100, 1e7)),
    }),
    fc.record({ kind: fc.constant('dropout'), at, samples: fc.integer({ min: 1, max: 30 }) }),
    fc.record({ kind: fc.constantFrom('nan', 'throw', 'crash'), at }),
  );
  const estimator = fc
    .constantFrom(undefined, 'ekf', 'mhe')
    .map(
      (method) => method && { method, measurements: { x: 0.01, theta: 0.01 }, processNoise: { v: 0.1, omega: 0.1 } },
    );
  const property = fc.asyncProperty(
    fc.array(fault, { maxLength: 8 }),
    estimator,
    fc.constantFrom(0, 0.5, 9),
    async (faults, estimator, workMs) => {
      const controller = {
        ...cartpole.controller,
        constraints: ['-30 <= F <= 20', '-7 <= delta(F) <= 7'],
        maxIterations: 3,
      };
      const lines = [];
      const run = await simulate(
        {
          ...cartpole,
          controller,
          estimator,
          simulation: { initialState: { x: 0, theta: 0.1, v: 0, omega: 0 }, steps: 40 },
        },
        { faults, workMs, record: (line) => lines.push(line) },
      );
      const { commands, differences } = replay(lines);
      expect(commands.map(({ sample }) => sample)).toEqual(times(40, (i) => i));
      expect([differences, commands.map(({ input }) => input.F)]).toEqual([[], run.inputs.F]);
      expect(run.deadlines).toMatchObject({
        samples: 40,
        late: 0,
        skipped: 0,
        misses: run.status.filter((status) => status === 'fallback').length,
      });
      run.inputs.F.forEach((F, i) =>
        expect(F >= -30 && F <= 20 && Math.abs(F - (run.inputs.F[i - 1] ?? 0)) <= 7).toBe(true),
      );
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 12 });
});

// These use the wall clock, so they check what happens and never how quickly.
describe('on the real clock', () => {
  const measureInto = (measurements) => (_, timestamp) => measurements.next({ value: { x: 0 }, timestamp });

  it.each([true, false])('survives a throw and a death, with worker: %s', async (worker) => {
    const measurements = new Subject();
    const faults = [
      { kind: 'throw', at: 1 },
      { kind: 'crash', at: 3 },
    ];
    const [problems, lines] = [[], []];
    const options = {
      worker,
      faults,
      beforeSample: measureInto(measurements),
      onProblem: (problem) => problems.push(problem),
      record: (line) => lines.push(line),
    };
    const recovered = measurements.pipe(
      controlLoop({ ...ACCUMULATOR, sampleTime: 50 }, options),
      first(({ status }) => problems.length === 2 && status === 'optimal'),
    );
    expect((await lastValueFrom(recovered)).input).toEqual(near(3));
    expect(problems).toEqual([expect.stringContaining('threw'), expect.stringContaining('died')]);
    expect(replay(lines).differences).toEqual([]);
  });

  it.each([true, false])('prepares between samples, and replays that to the bit, with worker: %s', async (worker) => {
    const [measurements, lines] = [new Subject(), []];
    const beforeSample = (sample, timestamp) => measurements.next({ value: { x: Math.sin(sample) }, timestamp });
    const model = { ...ACCUMULATOR.model, next: { x: 'x + u + sin(x + u) / 4' } };
    const hasPrepared = () => lines.filter((line) => line.includes('"preparation"')).length > 2;
    const options = { worker, beforeSample, record: (line) => lines.push(line) };
    await lastValueFrom(
      measurements.pipe(controlLoop({ ...ACCUMULATOR, model, sampleTime: 50 }, options), first(hasPrepared)),
    );
    const recorded = lines.map((line) => JSON.parse(line)).filter(({ type }) => type === 'command');
    expect(replay(lines).commands).toMatchObject(recorded.map(({ input }) => ({ input })));
  });

  it("passes on a worker's complaint about the configuration", async () => {
    const commands = new Subject().pipe(controlLoop({ ...ACCUMULATOR, guess: { v: 1 } }), take(1));
    await expect(lastValueFrom(commands)).rejects.toMatchObject({ name: 'InputError', path: ['guess', 'v'] });
  });
});
