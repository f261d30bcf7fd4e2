/** The translator reads the built library, so these go through the built command line. */
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { createController } from '../../src/index.js';
import { CController, isInstalled, WARNINGS } from '../bench/c-controller.js';
import { scratchFile } from '../support/command-line.js';

const model = {
  states: ['p', 'v'],
  inputs: ['a'],
  parameters: { goal: 1, most: 1, drag: 0.1 },
  units: { p: '*/ #error\n??/' },
  tables: {
    wind: { x: [0, 1], y: [0, 0.1] },
    slope: {
      x: [-5, 5],
      y: [-5, 5],
      z: [
        [0, 0],
        [0, 0],
      ],
      interpolation: 'smooth',
      maxPoints: 9,
    },
  },
  derivatives: { p: 'v', v: 'a - drag * v^3 + wind(t) + slope(p, v)' },
};
const controller = {
  sampleTime: 0.1,
  horizon: 6,
  cost: { stage: [{ track: 'p', target: 'goal', weight: 10 }, { track: 'v' }, { track: 'a', weight: 0.1 }] },
  constraints: ['-most <= a <= most', 'v <= 0.6'],
  safeInput: { a: -0.25 },
};
const scenario = { name: 'x */ evil', model, controller, simulation: { initialState: { p: 0, v: 0 }, steps: 10 } };
const [GOAL, MOST] = [0, 1];
const REASONS = { measurement: 1, parameters: 2, model: 3 };

function exportTo(file, ...flags) {
  const args = ['dist/sim/cli/main.js', 'export', file, '--out', dirname(file), '--json', ...flags];
  const { stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  return stderr ? { error: stderr } : JSON.parse(stdout);
}

test('an export needs two headers of C, keeps text out of the code, and spares files that were edited', () => {
  const file = scratchFile('plant.yaml', stringify(scenario));
  const { files, cost, libraryCost } = exportTo(file, '--prefix', 'cart');
  const [header, source] = files.map((path) => readFileSync(path, 'utf8'));
  expect(cost).toBeCloseTo(libraryCost, 8);
  expect(source.match(/#include .*/g)).toEqual(['#include "cart.h"', '#include <math.h>', '#include <string.h>']);
  expect(source).not.toMatch(/^static (?!const |\w+ \w+\()/m);
  expect(header).toContain('#define CART_PARAMETER_goal 0');
  expect((header + source).replace(/\/\*[^]*?\*\//g, '')).not.toMatch(/evil|#error\n|\bmpc_|\bMPC_/);

  appendFileSync(files[2], '/* mine */\n');
  expect(exportTo(file, '--prefix', 'cart').error).toContain('main.c: is not as an export left it');
  expect(readFileSync(files[2], 'utf8')).toContain('mine');
});

describe.skipIf(!isInstalled('cc'))('in C', () => {
  test("it makes the library's moves as things change, and falls back as it promises", async () => {
    const file = scratchFile('plant.yaml', stringify(scenario));
    exportTo(file);
    const [c, library] = [
      new CController(dirname(file)),
      await createController({ model, ...controller }, { warmUp: false }),
    ];
    onTestFinished(() => c.close());
    const expectTheSame = async (state, options, status = 'optimal') => {
      const [own, move] = [await c.step(Object.values(state)), library.step(state, options)];
      expect([own.status, move.status]).toEqual([status, status]);
      expect(own.input[0]).toBeCloseTo(move.input.a, 6);
      expect(own.objective).toBeCloseTo(move.objective, 6);
    };
    const rest = { p: 0.9, v: 0 };
    await expectTheSame(rest);
    await c.call('parameter', GOAL, 0.8);
    await expectTheSame(rest, { parameters: { goal: 0.8 } });
    await c.call('forecast', GOAL, 0.8, 0.9, 1, 1.1);
    await expectTheSame(rest, { parameters: { goal: [0.8, 0.9, 1, 1.1] } });
    for (let sample = 0; sample < 3; sample++) await expectTheSame(rest);
    expect(await c.call('table', 0, 0, 3, 6, 0, -0.5, 0.2)).toEqual([0]);
    await c.call('time', 2.5);
    await expectTheSame(rest, { time: 2.5, tables: { wind: { x: [0, 3, 6], y: [0, -0.5, 0.2] } } });
    const slope = {
      x: [-1, 0, 2],
      y: [-1, 1],
      z: [
        [0, 0.1],
        [0.2, 0],
        [-0.3, 0.1],
      ],
    };
    expect(await c.call('map', 0, 3, 2, ...slope.x, ...slope.y, ...slope.z.flat())).toEqual([0]);
    await expectTheSame(rest, { tables: { slope } });
    await expectTheSame({ p: 0, v: 1.5 }, {}, 'relaxed');
    for (const refused of [
      ['parameter', 3, 1],
      ['parameter', GOAL, NaN],
      ['table', 0, 1, 0, 0, 0],
      ['applied', Infinity],
    ])
      expect(await c.call(...refused)).toEqual([-1]);
    await expectTheSame(rest);
    const plan = await c.call('inputs', 0);
    (await c.call('states', 1)).forEach((v, node) => expect(v).toBeCloseTo(library.prediction().states.v[node], 6));

    // With no reading, the model stands in for the state, so the feedback leaves the plan as it is.
    for (let node = 1; node < controller.horizon + 2; node++) {
      const { status, reason, input } = await c.step([NaN, Infinity]);
      expect([status, reason]).toEqual(['fallback', REASONS.measurement]);
      expect(input[0]).toBeCloseTo(plan[node] ?? controller.safeInput.a, 6);
    }
    await c.call('parameter', MOST, -1);
    expect(await c.step([0, 0])).toMatchObject({
      status: 'fallback',
      reason: REASONS.parameters,
      input: Float64Array.of(-0.25),
    });
    await c.call('parameter', MOST, 0.2);
    expect(await c.step([0, 1e200])).toMatchObject({
      status: 'fallback',
      reason: REASONS.model,
      input: Float64Array.of(-0.2),
    });

    // Cut short anywhere, it claims an optimum only if it has one.
    const statuses = new Set();
    const optimum = (await c.call('init'), await c.step([0, 0.5])).objective;
    for (const [limit, most] of [
      ['iterations', 4],
      ['budget', 60],
    ]) {
      for (let allowance = 0; allowance <= most; allowance++) {
        await c.call('init');
        await c.call(limit, allowance);
        const { status, objective, maxViolation, iterations, input } = await c.step([0, 0.5]);
        statuses.add(`${limit} ${status}`);
        expect(Math.abs(input[0])).toBeLessThanOrEqual(1);
        expect(maxViolation <= 1e-6).toBe(status !== 'relaxed');
        if (status === 'optimal') expect(objective / optimum).toBeCloseTo(1, 6);
        if (limit === 'iterations') expect(iterations).toBeLessThanOrEqual(allowance);
      }
    }
    expect([...statuses]).toEqual(
      expect.arrayContaining(['iterations suboptimal', 'budget suboptimal', 'budget optimal']),
    );
  });

  test('the cart-pole fits in 64 kB, and its self-test passes with no vectors and notices a wrong command', () => {
    const folder = dirname(scratchFile('unused'));
    const args = ['dist/sim/cli/main.js', 'export', 'cartpole', '--out', folder, '--json'];
    const { structBytes, stackBytes } = JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
    expect(structBytes + stackBytes).toBeLessThan(64 * 1024);
    writeFileSync(
      join(folder, 'size.c'),
      `#include "mpc.h"\ntypedef char fits[sizeof(mpc_t) <= ${structBytes} ? 1 : -1];\n`,
    );
    const compile = (...rest) => execFileSync('cc', ['-std=c99', ...WARNINGS, ...rest], { cwd: folder });
    const selfTest = () => (
      compile('example/main.c', 'mpc.o', '-lm', '-o', 'example/run'),
      spawnSync(join(folder, 'example/run')).status
    );
    compile('-DNO_VECTOR_TYPES', '-c', 'mpc.c', 'size.c');
    expect(selfTest()).toBe(0);
    const recording = join(folder, 'example/recording.h');
    writeFileSync(recording, readFileSync(recording, 'utf8').replace('{80.0}', '{79.9}'));
    expect(selfTest()).toBe(1);
  });
});
