import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runCommandLine } from '../../sim/cli/program.js';
import { readLookupTable } from '../../src/files/lookup-table.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';

const SCENARIO = `# température
model:
  states: [x]
  inputs: [u]
  parameters: { a: -0.001 }
  derivatives: { x: a * x + u }
controller:
  sampleTime: 0.5
  horizon: 4
  cost: { stage: [{ track: x, target: 3 }] }
  constraints: [-1 <= u <= 1]
simulation: { initialState: { x: 0 }, steps: 3 }
`;
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const objectiveOf = async (content) => (await cliJson('solve', scratchFile('plant.yaml', content))).objective;

describe('a scenario file', () => {
  it.each([
    ['a byte-order mark', `\ufeff${SCENARIO}`],
    ['UTF-16', utf16(`\ufeff${SCENARIO}`)],
    ['big-endian UTF-16 with no mark', utf16(SCENARIO).swap16()],
    ['a code page in a comment', Buffer.from(SCENARIO, 'latin1')],
    ['CRLF', SCENARIO.replaceAll('\n', '\r\n')],
    ['CR', SCENARIO.replaceAll('\n', '\r')],
    [
      'other ways to write numbers',
      SCENARIO.replace('-0.001', '−1e-3').replace('0.5', '"0.5"').replace(': 4', ": '4'"),
    ],
    ['pasted operators and spaces', SCENARIO.replace('-1 <= u <= 1', '−1 ≤ u ≤\u00a01').replace('a * x', 'a × x')],
    ['a Greek name', SCENARIO.replace(/\bx\b/g, 'θ')],
    ['a state called constructor', SCENARIO.replace(/\bx\b/g, 'constructor')],
  ])('with %s gives the same result', async (_, content) => {
    expect(await objectiveOf(content)).toBe(await objectiveOf(SCENARIO));
  });

  const aliases = [...'bcdefghij'].map((name, i) => `${name}: &${name} [${Array(9).fill(`*${'abcdefghi'[i]}`)}]`);
  it.each([
    [Buffer.from(SCENARIO.replace(/\bx\b/g, 'é'), 'latin1'), /line 3: model.states\[0\]: .* save it as UTF-8/],
    [SCENARIO.replace(/\bx\b/g, '__proto__'), /"__proto__" cannot be a name/],
    [SCENARIO.replace('0.5', '0,5'), /line 8: controller.sampleTime: must be a finite number, got "0,5"/],
    [SCENARIO.replace('-0.001', '-0,001'), /line 5: "001" has no value; inside braces a comma/],
    [SCENARIO.replace(': 4', ': 1000000000'), /horizon: must be at most 100000/],
    [SCENARIO.replace('[x]', `[${Array.from({ length: 501 }, (_, i) => `x${i}`)}]`), /at most 500 names/],
    [SCENARIO.replace('a * x', `${'('.repeat(300)}x${')'.repeat(300)}`), /nested more than 200 deep/],
    [`a: ${'['.repeat(50_000)}${']'.repeat(50_000)}`, /nested too deeply/],
    [['a: &a [1]', ...aliases].join('\n'), /alias count/],
    ['#'.repeat(5 * 2 ** 20), /larger than the limit of 4 MB/],
    [Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0xff]), /is not a text file/],
  ])('is refused when it cannot be trusted or is too large (%#)', async (content, message) => {
    expect(await cli('solve', scratchFile('plant.yaml', content))).toEqual({
      code: 2,
      out: '',
      error: expect.stringMatching(message),
    });
  });
});

describe('a CSV table', () => {
  const read = (content, more = {}) =>
    readLookupTable(scratchFile('table.csv', content), { x: 'time', y: 'flow', ...more });

  it.each([
    'time,flow\n0,-0.001\n2,1200.5\n',
    '\ufeffTime;FLOW\r\n0;-0,001\r\n\r\n;\r\n2;1.200,5\r\n',
    'Pump test, June\n\nflow\tnote\ttime\n1200.5\tlast\t2\n−1e-3\t\t0',
    'sep=;\n"time";"flow"\n"0";"-0,001"\n# checked\n"2";"1200,5"',
    'time,flow\n0,"-0,001"\n2,"1200,5"',
    utf16('\ufefftime,flow\n0,-0.001\n2,"1,200.5"'),
    Buffer.from('time,flow,°C\n0,-0.001,5\n2,1200.5,6', 'latin1'),
  ])('reads %j', (content) => {
    expect(read(content)).toEqual({ x: [0, 2], y: [-0.001, 1200.5] });
  });

  it.each([
    ['time;flow\n0;1,234', /line 2: 1,234 could have a decimal mark or a thousands separator/],
    ['time,flow\n0,1,5', /line 2: has more cells/],
    ['time,flow\n0,1\n#DIV/0!,2', /line 3: "time" must be a number/],
    ['time;flow\n0;1,5\n1;2.5', /line 3: "flow" must be a number with ","/],
    ['time,flow\n0,1\n0,2', /line 3: "time" is 0, as it is on line 2/],
    ['time,flwo\n0,1', /unknown column "flow"; did you mean "flwo"/],
    ['time,flow,flow\n0,1,2', /two columns called "flow"/],
  ])('refuses %j', (content, message) => {
    expect(() => read(content)).toThrow(message);
  });

  it('takes the decimal mark that it is told', () => {
    expect(['.', ','].map((decimal) => read('time;flow\n0;1,234', { decimal }).y[0])).toEqual([1234, 1.234]);
  });

  it('is found beside its scenario, and seen ahead', async () => {
    const path = scratchFile(
      'plant.yaml',
      SCENARIO.replace('target: 3', 'target: goal(t)').replace(
        '  states',
        '  tables: { goal: { file: goal.csv, x: t, y: x } }\n  states',
      ),
    );
    expect((await cli('solve', path)).error).toMatch(/line 3: model.tables.goal: .*goal.csv: cannot be read/);
    writeFileSync(join(dirname(path), 'goal.csv'), 't,x\n0,0\n2,1');
    expect((await cliJson('solve', path)).states.x.slice(0, 4)).toEqual(
      [0, 0.25, 0.5, 0.75].map((value) => expect.closeTo(value, 6)),
    );
  });
});

describe('written files', () => {
  it('have the trajectory, whatever the names', async () => {
    const csv = scratchFile('out.csv');
    const run = await cliJson('run', scratchFile('plant.yaml', SCENARIO.replace(/\bx\b/g, 'time')), '--csv', csv);
    const rows = readFileSync(csv, 'utf8')
      .trim()
      .split('\r\n')
      .map((line) => line.split(','));
    expect(rows[0]).toEqual(['sample time', 'time', 'u', 'status', 'solveMs']);
    expect(rows.slice(1).map((row) => Number(row[1]))).toEqual(run.states.time);
  });

  it('are checked before the run, and never replace the scenario', async () => {
    const path = scratchFile('plant.yaml', SCENARIO);
    expect((await cli('run', path, '--report', join(path, 'none', 'out.html'))).error).toContain('cannot be written');
    expect((await cli('run', path, '--csv', path)).error).toContain('already in use');
    expect((await cli('init', path)).error).toContain('already exists');
    expect(readFileSync(path, 'utf8')).toBe(SCENARIO);
  });

  it('keep the samples so far after an interruption', async () => {
    const [csv, interrupter] = [scratchFile('out.csv'), new AbortController()];
    let out = '';
    const terminal = {
      out: (text) => (out += text),
      progress: (text) => text && interrupter.abort(),
      interruption: () => interrupter.signal,
    };
    expect(await runCommandLine(['run', 'cartpole', '--steps', '10000000', '--json', '--csv', csv], terminal)).toBe(1);
    const { stopped, time } = JSON.parse(out);
    expect([stopped, readFileSync(csv, 'utf8').trim().split('\n').length]).toEqual(['interrupted', time.length + 1]);
  });
});
