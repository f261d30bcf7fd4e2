/** A report of a million samples, and logs of up to a million rows. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { short, table } from '../../src/format.js';
import { range } from '../../src/kernel/small-matrix.js';
import { executablePath } from './chromium.js';

const SAMPLES = 1_000_000;
const PEAK = 15;
const SCENARIO = {
  model: { states: ['y'], inputs: ['u'], next: { y: `0.9 * y + 0.1 * u + ${PEAK - 5} * exp(-100 * (t - 123456)^2)` } },
  controller: {
    sampleTime: 1,
    horizon: 2,
    cost: {
      stage: [
        { track: 'y', target: 5 },
        { track: 'delta(u)', weight: 100 },
      ],
    },
    constraints: ['0 <= u <= 10'],
  },
  simulation: { initialState: { y: 5 }, initialInput: { u: 5 }, steps: SAMPLES, processNoise: { y: 0.01 } },
};
/** In a new process. It prints its seconds and its peak of megabytes. */
const READ = `
import { loadLog } from './dist/sim/testing/index.js';
const start = performance.now();
loadLog(process.argv[1], { model: { states: ['y'], inputs: ['u'], derivatives: { y: 'u' } } });
console.log(((performance.now() - start) / 1000).toFixed(1), 's,', Math.round(process.resourceUsage().maxRSS / 1000), 'MB');`;

const dateOf = (row: number): string => new Date(Date.UTC(2025, 0, 1) + 1000 * row).toISOString();
const valuesOf = (row: number): number[] => [(row >> 6) % 2, Number(Math.sin(row / 50).toFixed(3))];
const LAYOUTS: Record<string, [header: string, row: (row: number) => string]> = {
  seconds: ['t,u,y', (row) => [row, ...valuesOf(row)].join()],
  dates: ['time,u,y', (row) => [dateOf(row), ...valuesOf(row)].join()],
  'out of order': ['t,u,y', (row) => [row % 50 === 49 ? row - 1.5 : row, ...valuesOf(row)].join()],
  'long layout': ['entity_id,state,last_changed', (row) => ['uy'[row % 2], valuesOf(row)[row % 2], dateOf(row)].join()],
};

export async function longFiles(): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  const [log, scenario, report] = ['log.csv', 'plant.json', 'report.html'].map((name) => join(folder, name));
  const node = (...words: string[]): string => execFileSync(process.execPath, words, { encoding: 'utf8' }).trim();
  const sizes = [SAMPLES / 4, SAMPLES];
  const rows = Object.entries(LAYOUTS).map(([name, [header, row]]) => [
    name,
    ...sizes.map(
      (size) => (
        writeFileSync(log, `${header}\n${range(size).map(row).join('\n')}`),
        node('--input-type=module', '--eval', READ, log)
      ),
    ),
  ]);
  writeFileSync(scenario, JSON.stringify(SCENARIO));
  node('dist/sim/cli/main.js', 'run', scenario, '--report', report);
  const browser = await chromium.launch({ executablePath });
  const page = await browser.newPage();
  const start = performance.now();
  await page.goto(pathToFileURL(report).href);
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
  const seconds = (performance.now() - start) / 1000;
  const { charts } = JSON.parse((await page.textContent('#report')) ?? '') as {
    charts: { lines: { values: number[] }[] }[];
  };
  const figures = `${short(statSync(report).size / 1e6, 2)} MB, opens in ${short(seconds, 2)} s, and draws a peak of ${PEAK} as ${short(Math.max(...charts[0].lines[0].values), 3)}`;
  await browser.close();
  rmSync(folder, { recursive: true });
  return `${table([['log', ...sizes.map((size) => `${size} rows`)], ...rows])}\n\nA report of ${SAMPLES} samples has ${figures}.`;
}
