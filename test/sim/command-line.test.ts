import { describe, expect, it } from 'vitest';
import { cstr, scenarios } from '../../plants/index.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { pathOf } from '../support/scenarios.js';

const TANK = `version: 1
model:
  states: [level]
  inputs: [flow]
  parameters: { leak: 0.5 }
  definitions:
    loss: leak * level
  derivatives:
    level: flow - loss
controller:
  sampleTime: 0.1
  horizon: 10
  cost:
    stage:
      - { track: level, target: 1, weight: 2 }
  constraints:
    - 0 <= flow <= 1
simulation:
  initialState: { level: 0 }
  steps: 5
`;

it('solve --json prints the plan', async () => {
  const result = await cliJson('solve', 'cstr');
  expect(result).toMatchObject({
    status: 'optimal',
    feasible: true,
    objective: expect.closeTo(20331.85, 2),
    maxViolation: 0,
    violated: [],
  });
  expect([result.states.T.length, result.inputs.Tc.length, typeof result.solveMs]).toEqual([61, 60, 'number']);
  expect(await cliJson('solve', 'cstr', '--max-iterations', '1', '--solver', 'fp-sqp')).toMatchObject({
    status: 'suboptimal',
    iterations: 1,
  });
});

it('solve exits with 1 when no plan is feasible', async () => {
  const { code, out } = await cli(
    'solve',
    scratchFile('tank.yaml', TANK.replace('    - 0 <=', '    - level >= 0.5\n    - 0 <=')),
  );
  expect(code).toBe(1);
  expect(out).toMatch(/status +relaxed[^]*broken +level >= 0.5/);
});

it('run --json is reproducible, and the same from a JSON file as from the built-in', async () => {
  const [builtIn, fromFile] = [
    await cliJson('run', 'cstr', '--steps', '7'),
    await cliJson('run', scratchFile('a.json', JSON.stringify(cstr, null, '\t')), '--steps', '7'),
  ];
  expect([builtIn.time.length, builtIn.states.T.length, builtIn.inputs.Tc.length, builtIn.solveMs.length]).toEqual([
    8, 8, 7, 7,
  ]);
  expect(builtIn.deadlines).toMatchObject({ samples: 7, cutShort: 0, misses: 0, late: 0, longestMissRun: 0 });
  for (const key of ['cost', 'states', 'inputs', 'status']) expect(fromFile[key]).toEqual(builtIn[key]);
});

it('run counts the samples that a budget cuts short', async () => {
  expect((await cliJson('run', 'cstr', '--steps', '3', '--budget-ms', '0')).deadlines.cutShort).toBe(3);
});

it('run prints a summary with a plot', async () => {
  const { code, out } = await cli('run', 'cstr');
  expect(code).toBe(0);
  expect(out).toMatch(/T \(state, t = 0 to 6 min\)\n +350 ┼[^]*closed-loop cost +20331.75[^]*120 optimal/);
});

it('list describes every built-in', async () => {
  const listed = (await cliJson('list')).scenarios;
  expect(listed.filter(({ description }) => description).map(({ name }) => name)).toEqual(Object.keys(scenarios));
  expect((await cli('list')).out).toMatch(/^cstr +2 +1 +60/m);
});

describe('bad input exits with 2 and one line that gives the place', () => {
  it.each([
    ['horizon:', 'horzon:', 'line 12: controller.horzon: unknown key "horzon"; did you mean "horizon"?'],
    ['flow - loss', 'flow - los', 'line 9: model.derivatives.level: unknown name "los"; did you mean "loss"?'],
    ['leak * level', 'leak * loss', 'line 7: model.definitions.loss: cyclic definition: loss -> loss'],
    [
      'derivatives:\n    level: flow - loss',
      'linear:\n    B: [[1]]\n    A:\n      - [1, 2]',
      'line 11: model.linear.A[0]: must have 1 number',
    ],
    ['weight: 2', 'weight: -2', 'line 15: controller.cost.stage[0].weight: must not be negative'],
    ['0 <= flow', '2 <= flow', 'line 17: controller.constraints[0]: crossed bounds'],
    ['{ level: 0 }', '{}', 'line 19: simulation.initialState.level: is missing'],
    ['{ level: 0 }', '{ level: .nan }', 'line 19: simulation.initialState.level: must be a finite number, got NaN'],
    ['steps: 5', 'steps: 5\n  initialInput: { flo: 1 }', 'line 21: simulation.initialInput.flo: unknown input'],
    [
      'steps: 5',
      'steps: 5\n  parameters: { leek: 1 }',
      'line 21: simulation.parameters.leek: unknown parameter "leek"; did you mean "leak"?',
    ],
    [
      'steps: 5',
      'steps: 5\n  inputDisturbance: { flow: level }',
      'line 21: simulation.inputDisturbance.flow: may depend on',
    ],
    ['version: 1', 'version: 2', 'line 1: version: this release reads format version 1, not 2'],
    ['horizon: 10', 'horizon: 10\n  horizon: 11', 'line 13: Map keys must be unique'],
    [TANK, '', 'line 1: a scenario is a mapping'],
  ])('%s as %s', async (from, to, message) => {
    const file = scratchFile('tank.yaml', TANK.replace(from, to));
    for (const command of ['run', 'solve']) {
      const { code, out, error } = await cli(command, file, '--json');
      expect([code, out, error.trim().split('\n').length]).toEqual([2, '', 1]);
      expect(error).toContain(`${file}, ${message}`);
    }
  });

  it.each([
    [['run', 'ctsr'], 'did you mean "cstr"?'],
    [['run', 'missing.yaml'], 'missing.yaml: no such file'],
    [['run', '.'], 'cannot be read'],
    [['run', 'cstr', '--steps', 'many'], 'whole number'],
    [['solve', 'cstr', '--solver', 'fpsqp'], 'did you mean "fp-sqp"?'],
    [['rnu', 'cstr'], 'Did you mean run?'],
  ])('%j', async (argv, message) => {
    expect(await cli(...argv)).toEqual({ code: 2, out: '', error: expect.stringContaining(message) });
  });
});

it('traces a solve, on standard error if the output is JSON', async () => {
  const { out, error } = await cli('solve', pathOf('problems/unicycle-parking'), '--trace', '--json');
  const { iterations, stopReason } = JSON.parse(out);
  expect(stopReason).toBe('converged');
  expect(error.match(/^ +\d+( +\S+){5}$/gm)).toHaveLength(iterations);
  expect(error).toContain('\nfp-sqp, from a step along negative curvature\n');
  expect((await cli('solve', 'cstr', '--trace', '--max-iterations', '1')).out).toMatch(
    /penalty\n[^]*stopped +iterations/,
  );
});
