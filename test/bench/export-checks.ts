/** Holds exported controllers to the library's closed loops, under the sanitisers, and then treats them badly. */
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { writtenScenarios } from '../../plants/written.js';
import { exportScenario, type ScenarioExport } from '../../sim/export/export-scenario.js';
import { stepLoop } from '../../sim/export/stepped-loop.js';
import { builtFile } from '../../sim/files/own-package.js';
import { withScenario } from '../../sim/files/scenario-source.js';
import { simulate } from '../../sim/loop/simulate.js';
import { uniform } from '../../sim/plant/random.js';
import { referencesOf } from '../../sim/scenario/references.js';
import { loopConfig } from '../../sim/scenario/scenario-controller.js';
import { embed } from '../../src/export/embedded.js';
import { short, table } from '../../src/format.js';
import { InputError, type Scenario } from '../../src/index.js';
import { readConfig } from '../../src/scenario/expand.js';
import { CController, isInstalled, SANITISERS, WARNINGS, writeFiles } from './c-controller.js';

const FOLDER = builtFile('../test/export/scenarios');
const COMPILERS = [
  ['gcc', '-std=c99', '-O3', '-march=native', '-c'],
  ['clang', '-std=c99', '-DNO_VECTOR_TYPES', '-fsyntax-only'],
  ['g++', '-xc++', '-fsyntax-only'],
  ['clang++', '-xc++', '-march=native', '-fsyntax-only'],
];
const ON_BOARD: Record<string, string[]> = {
  cartpole: ['-DFLASH=128K', '-DRAM=64K'],
  'rotorcraft-altitude': [],
  'rotorcraft-trajectory': [],
};
const ROUGH_SAMPLES = 150;
const WILD = [NaN, Infinity, -Infinity, 1e308, -1e150, 1e9, 0];

async function closeLoop(scenario: Scenario, { own }: ScenarioExport, c: CController): Promise<number> {
  const run = await stepLoop(scenario, await referencesOf(scenario), async (reading, sample) => {
    for (const { parameter, values } of own.forecasts)
      await c.call('forecast', parameter, ...values.slice(Math.min(sample, values.length - 1)));
    return { ...own.decisions[sample], ...(await c.step(reading)) };
  });
  return run.cost;
}

/**
 * Wild readings and parameters, and allowances from none upwards, with the same controller beside it in JavaScript.
 * Returns the samples with an input outside its limits, and those without a budget whose status is not that one's.
 */
async function mistreat(scenario: Scenario, { own, size }: ScenarioExport, c: CController): Promise<number[]> {
  const { controller, families } = embed(
    readConfig(loopConfig(scenario)),
    own.readings[0] as Float64Array,
    size === 'small',
  );
  const random = uniform(1);
  const pick = <Item>(items: readonly Item[]): Item => items[Math.floor(random() * items.length)];
  const nominal = families.PARAMETER.names.map((_, i) => controller.parameters.at(i));
  let [outside, different] = [0, 0];
  controller.start();
  await c.call('init');
  for (let sample = 0; sample < ROUGH_SAMPLES; sample++) {
    const isTimed = sample >= (2 * ROUGH_SAMPLES) / 3;
    const reading = Float64Array.from(own.readings[sample % own.readings.length]);
    if (random() < 0.15) reading[pick([...reading.keys()])] = pick(WILD);
    for (const [i, value] of nominal.entries()) {
      const given = random() < 0.1 / nominal.length ? pick([...WILD, -value, 1.1 * value + 0.1]) : value;
      controller.parameters.set(i, given);
      await c.call('parameter', i, given);
    }
    const iterations = pick([0, 1, 2, 3, 30, 30, 30]);
    controller.setMaxIterations(iterations);
    await c.call('iterations', iterations);
    if (isTimed) await c.call('budget', Math.floor(60 * random()));
    const [status, move] = [controller.step(reading), await c.step(reading)];
    const { lower, upper } = controller.problem.limits.inputBounds;
    outside += Number(
      !move.input.every((value, i) => value >= lower[i] && value <= upper[i] && Number.isFinite(value)),
    );
    different += Number(!isTimed && status !== move.status);
    controller.setLastInput(move.input);
    for (const name of ['expect', 'inputs', 'states', 'outputs']) await c.call(name, 0);
  }
  return [outside, different];
}

function runOnBoard(folder: string, limits: readonly string[]): string {
  const run = (program: string, ...rest: string[]): string =>
    execFileSync(program, rest, { cwd: folder, encoding: 'utf8' });
  run(
    'cmake',
    '-S',
    'example',
    '-B',
    'board',
    '--toolchain',
    join(folder, 'example/mps2-an500/toolchain.cmake'),
    ...limits,
  );
  const [flash, ram] = run('cmake', '--build', 'board').match(/(?<=(FLASH|RAM): +)\d+/g) ?? [];
  const lines = run('qemu-system-arm', '-M', 'mps2-an500', '-nographic', '-semihosting', '-kernel', 'board/example')
    .trim()
    .split('\n');
  return `${flash} bytes of flash and ${ram} of RAM; ${lines[0]}; ${lines.at(-1)}`;
}

export async function exportChecks(): Promise<string> {
  const rows = [
    ['scenario', 'size', 'struct', 'stack', 'cost in C', 'off by', 'warnings', 'outside limits', 'other status'],
  ];
  const notes: string[] = [];
  const check = async (name: string, scenario: Scenario): Promise<void> => {
    const [exported, folder] = [await exportScenario(scenario), mkdtempSync(join(tmpdir(), 'anytime-mpc-'))];
    writeFiles(folder, exported.files);
    const library = (await simulate(scenario)).cost;
    const c = new CController(folder, ['-O1', ...SANITISERS]);
    const cost = await closeLoop(scenario, exported, c);
    const faults = await mistreat(scenario, exported, c);
    c.close();
    const warned = COMPILERS.filter(
      ([compiler, ...flags]) =>
        isInstalled(compiler) &&
        spawnSync(compiler, [...flags, ...WARNINGS, 'mpc.c'], { cwd: folder, stdio: 'inherit' }).status !== 0,
    );
    const sizes = [exported.structBytes, exported.stackBytes].map(String);
    rows.push([
      name,
      exported.size,
      ...sizes,
      short(cost, 8),
      short(Math.abs(cost / library - 1), 1),
      ...[warned.length, ...faults].map(String),
    ]);
    if (name in ON_BOARD && isInstalled('qemu-system-arm'))
      notes.push(`${name} on the board: ${runOnBoard(folder, ON_BOARD[name])}`);
    rmSync(folder, { recursive: true });
  };
  for (const path of [...Object.keys(writtenScenarios), ...readdirSync(FOLDER).map((file) => join(FOLDER, file))]) {
    if (!new RegExp(process.env.ONLY ?? '').test(basename(path))) continue;
    await withScenario(path, (scenario) => check(basename(path, '.yaml'), scenario)).catch((error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      notes.push(error.message);
    });
  }
  return `Exported controllers in closed loop, against the library's.\n\n${table(rows)}\n\n${notes.join('\n')}`;
}
