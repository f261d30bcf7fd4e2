/** What the released version offered and wrote still works. The files in fixtures/released were made with it. */
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import typescript from 'typescript';
import { expect, it } from 'vitest';
import { replay } from '../src/index.js';
import { cli, cliJson } from './support/command-line.js';
import { build } from './support/modelling.js';

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const read = (name: string) => readFileSync(pathOf(name), 'utf8');
const released = JSON.parse(read('fixtures/released/interface.json'));
const entries = JSON.parse(read('../package.json')).exports;
const scenario = pathOf('fixtures/released/scenario.yaml');

it('exports every released value and type', async () => {
  const names = Object.keys(released.exports);
  const files = names.map((name) => pathOf(`../${entries[name].import.types}`));
  const program = typescript.createProgram(files, { module: typescript.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  for (const [i, name] of names.entries()) {
    const declared = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(files[i])));
    expect(declared.map((symbol) => symbol.name)).toEqual(expect.arrayContaining(released.types[name]));
    expect(Object.keys(await import(pathOf(`../${entries[name].import.default}`)))).toEqual(
      expect.arrayContaining(released.exports[name]),
    );
  }
});

it.each(Object.entries(released.flags))('keeps the flags of %s', async (command, flags) => {
  expect((await cli(command, '--help')).out.match(/--[a-z-]+/g)).toEqual(expect.arrayContaining(flags));
});

it('solves and runs a released scenario to the same results, with the same keys', async () => {
  const [solution, run] = [await cliJson('solve', scenario), await cliJson('run', scenario)];
  expect(Object.keys(solution)).toEqual(expect.arrayContaining(released.solve.keys));
  expect(Object.keys(run)).toEqual(expect.arrayContaining(released.run.keys));
  expect(solution.objective / released.solve.objective).toBeCloseTo(1, 6);
  expect([run.status, run.cost / released.run.cost]).toEqual([released.run.status, expect.closeTo(1, 5)]);
});

it('replays a released recording of a nonlinear loop whole', () => {
  const text = read('fixtures/released/recording.jsonl');
  const lines = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  // An error of 1e-8 in the cost leaves one of 1e-4 in the inputs.
  const near = ({ flow, power }) => ({ flow: expect.closeTo(flow, 3), power: expect.closeTo(power, 3) });
  const commands = lines
    .filter(({ type }) => type === 'command')
    .map(({ status, input }) => ({ status, input: near(input) }));
  expect(commands).toHaveLength(20);
  expect(replay(text)).toMatchObject({ commands, isCutOff: false });
});

const states = read('fixtures/released/states.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

it.each(states)('goes on as the release did from its saved state of $name', async ({ config, state, next }) => {
  const controller = await build(config, { restore: state });
  for (const { x, status, time, input } of next)
    expect(controller.step({ x })).toMatchObject({ status, time, input: { u: expect.closeTo(input.u, 3) } });
});
