import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { withValues } from '../../sim/files/scenario-edit.js';
import { executablePath, useChromium } from '../support/browser.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { csv, instants, lag, plus, response, stairs } from '../support/logs.js';

const SCENARIO = `# A tank
model:
  states: [level]
  inputs: [valve]
  parameters:
    gain:   1.0    # m for each %
    lag: 5e0
  derivatives: { level: (gain * valve - level) / lag }
`;
const t = instants(100, 1);
const valve = stairs(1, 100, 30);
const level = plus(
  response(t, valve, lag(2, 8)),
  t.map((time) => 3 * Math.exp(-time / 8)),
);

function files(scenario: string | Uint8Array = SCENARIO, columns = {}) {
  const source = scratchFile('tank.yaml', scenario);
  const at = (name: string) => join(dirname(source), name);
  writeFileSync(at('log.csv'), csv({ Time: t, 'Valve (%)': valve, 'Level (m)': level, ...columns }));
  return { source, at, argv: ['fit', source, at('log.csv')] };
}

it('prints the values, their errors and the columns', async () => {
  const { argv } = files(SCENARIO.replace('lag: 5e0', 'lag: 5\n    spare: 1'), { other: t.map(() => 1) });
  const near = (value: number) => ({ value: expect.closeTo(value, 4), standardError: expect.closeTo(0, 4) });
  expect(await cliJson(...argv, '--free', 'gain, lag,level,spare')).toMatchObject({
    parameters: { gain: near(2), lag: near(8), level: near(3), spare: { standardError: Number.MAX_VALUE } },
    rms: { level: expect.closeTo(0, 5) },
    leftOut: ['other'],
  });
  expect((await cli(...argv, '--free', 'gain,lag,spare')).out).toMatch(
    /valve +"Valve \(%\)"[^]*left out +"other"[^]*gain +2 [^]*warning: spare has no effect/,
  );
});

describe('--out', () => {
  const rounded = (text: string) => text.replace(/\d\.\d{4,}/g, (digits) => String(Math.round(Number(digits))));

  it.each(['utf8', 'utf16le'])('changes only the values, in a file of %s with CRLF', async (encoding) => {
    const text = `\ufeff${SCENARIO.replaceAll('\n', '\r\n')}`;
    const { argv, at } = files(Buffer.from(text, encoding));
    await cli(...argv, '--free', 'gain,lag,level', '--out', at('out.yaml'));
    expect(rounded(readFileSync(at('out.yaml'), encoding))).toBe(
      `${text.replace('1.0', '2').replace('5e0', '8')}simulation: { initialState: { level: 3 } }\r\n`,
    );
  });

  it('overwrites a file only if asked, and the log never', async () => {
    const { argv, source, at } = files();
    const write = (...flags: string[]) => cli(...argv, '--free', 'gain,lag', ...flags);
    expect(await write('--out', source)).toMatchObject({ code: 2, error: expect.stringContaining('--force') });
    for (const flags of [
      ['--out', at('log.csv'), '--force'],
      ['--report', at('log.csv')],
      ['--report', source],
    ])
      expect((await write(...flags)).code).toBe(2);
    expect(readFileSync(source, 'utf8')).toBe(SCENARIO);
    await write('--out', source, '--force');
    expect(parse(readFileSync(source, 'utf8')).model.parameters.lag).toBeCloseTo(8, 4);
  });

  it("keeps a table's file in reach from another folder", async () => {
    const { argv, at } = files(`${SCENARIO}  tables: { old: { file: log.csv, x: Time, y: Level (m) } }\n`);
    mkdirSync(at('fits'));
    await cli(...argv, '--free', 'gain', '--out', at('fits/out.yaml'));
    expect((await cli('fit', at('fits/out.yaml'), at('log.csv'), '--free', 'lag')).code).toBe(0);
  });

  it.each([
    ['a: { x: &k 1, y: *k } # c', 'a: { x: &k 2, y: 1 } # c'],
    ['k: &k 1\na: { x: *k }', 'k: &k 1\na: { x: 2 }'],
    ['a: &m { x: 1 }\nb: *m', 'a: &m { x: 2 }\nb: {"x":1}'],
    ['b: &m { x: 1 }\na:\n  <<: *m\n# end', 'b: &m { x: 1 }\na:\n  <<: *m\n  x: 2\n# end'],
    ['a:\n  y: 1 # c', 'a:\n  y: 1 # c\n  x: 2\n'],
    ['{"a": {"y": "1"}}', '{"a": {"y": "1", "x": 2}}'],
    ['{"b": 1}', '{"b": 1, "a": { "x": 2 }}'],
  ])('sets a.x and nothing else in %j', (before, after) => {
    expect(withValues(before, [[['a', 'x'], 2]])).toBe(after);
  });
});

it.each([
  [[], '--free: needs at least one name, out of gain, lag, level'],
  [['--free', 'gian'], 'did you mean "gain"?'],
  [['--free', 'gain', '--column', 'level=Height'], 'log.csv: unknown column "Height"'],
  [['--free', 'gain', '--column', 'levl=Time'], 'did you mean "level"?'],
  [['--free', 'gain', '--column', 'level'], 'must be a name and a heading'],
])('refuses the flags %j', async (flags, message) => {
  expect(await cli(...files().argv, ...flags)).toMatchObject({
    code: 2,
    out: '',
    error: expect.stringContaining(message),
  });
});

describe.skipIf(!executablePath)('the report of a fit', () => {
  const open = useChromium();

  it('draws data, model and residuals offline, with headings as text', async () => {
    const hostile = '</script><img src=x onerror=alert(1)>';
    const { argv, at } = files(SCENARIO, { [`x [${hostile}]`]: level.with(50, -9999) });
    await cli(...argv, '--free', 'gain,lag', '--column', 'level=x', '--report', at('fit.html'));
    const { page, errors, requests } = await open(pathToFileURL(at('fit.html')).href);
    expect(await page.locator('h3').allTextContents()).toEqual([
      `level (${hostile})`,
      `residual of level (${hostile})`,
      'valve (%)',
    ]);
    expect(await page.locator('.warning').allTextContents()).toEqual([
      expect.stringContaining('a wild reading on line 52'),
    ]);
    expect([await page.locator('img').count(), await page.locator('canvas').count(), errors, requests.length]).toEqual([
      0,
      3,
      [],
      1,
    ]);
  });
});
