import { readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { pathToFileURL } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { scaraMove } from '../../plants/index.js';
import { toYaml } from '../../sim/files/scenario-yaml.js';
import { labelsOf, ticksBetween } from '../../sim/pages/browser/date-ticks.js';
import { followFile } from '../../sim/pages/own-file.js';
import { servePlayground } from '../../sim/pages/server.js';
import { replayReport, simulate } from '../../sim/testing/index.js';
import { TimeZone } from '../../src/scenario/dates/time-zone.js';
import { executablePath, PATIENT, useChromium } from '../support/browser.js';
import { cli, cliJson, scratchFile } from '../support/command-line.js';
import { FILLING } from '../support/pages.js';

const HOSTILE = '</script><img src=x onerror=alert(1)> & $&';
const PHONE = { width: 360, height: 740 };
const widthOf = (page) => page.evaluate(() => document.documentElement.scrollWidth);

async function playground(own?) {
  const server = await servePlayground(0, own && { name: own.name, read: own.read ?? (() => own) });
  onTestFinished(server.close);
  return server.url;
}

it('serves the playground under its own address alone, and nothing else', async () => {
  const url = await playground();
  const statusOf = (path, headers = {}) =>
    new Promise((resolve) => get(url + path, { headers }, ({ statusCode }) => resolve(statusCode)));
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(await Promise.all([statusOf(''), statusOf('package.json'), statusOf('', { host: 'example.test' })])).toEqual([
    200, 404, 403,
  ]);
});

describe.skipIf(!executablePath)('in Chromium', () => {
  const open = useChromium();

  async function openReport(scenario, flags = [], options = {}) {
    const report = scratchFile('report.html');
    await cli('run', scratchFile('plant.json', JSON.stringify(scenario)), '--report', report, ...flags);
    return open(pathToFileURL(report).href, undefined, options);
  }

  async function openPlayground(own?) {
    const opened = await open(await playground(own));
    const fact = (name) => opened.page.locator(`#facts dt:text-is("${name}") + dd`).textContent();
    const press = (name) => opened.page.getByRole('button', { name, exact: true }).press('Enter');
    await expect.poll(() => fact('status'), PATIENT).toBe('optimal');
    return { ...opened, fact, press, count: async (name) => Number(await fact(name)) };
  }

  const hostile = {
    ...FILLING,
    name: HOSTILE,
    model: { ...FILLING.model, units: { level: HOSTILE } },
    controller: { ...FILLING.controller, constraints: ['0 <= flow <= 1', { expr: 'level <= 3.5', name: HOSTILE }] },
  };

  it('a report names an alarm at its instants, and marks it on the charts', async () => {
    const faults = [{ kind: 'dropout', at: 1, samples: 5, name: 'age' }];
    const controller = { ...FILLING.controller, maxBlindSamples: 2 };
    const { page, errors } = await openReport({
      ...FILLING,
      controller,
      simulation: { ...FILLING.simulation, faults },
    });
    expect(await page.textContent('.verdict.bad')).toContain('The alarm sensor-missing was raised for age.');
    await page.getByLabel('instant').fill('3');
    expect([await page.textContent('output'), errors]).toEqual([
      expect.stringContaining('alarm: sensor-missing for age'),
      [],
    ]);
    const hasStrip = (canvas) => {
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      return (
        data.filter((red, i) => i % 4 === 0 && red === 0xd6 && data[i + 1] === 0x28 && data[i + 3] === 255).length > 100
      );
    };
    expect(await page.locator('canvas').first().evaluate(hasStrip)).toBe(true);
  });

  it('a report needs no network, keeps names and units as text, and fits a phone', async () => {
    const { page, errors, requests } = await openReport(hostile);
    expect([await page.title(), await page.textContent('h1'), await page.textContent('h3')]).toEqual([
      HOSTILE,
      HOSTILE,
      `level (${HOSTILE})`,
    ]);
    expect(await page.locator('.u-legend').first().textContent()).toContain(`upper limit (${HOSTILE})`);
    expect([await page.locator('td', { hasText: HOSTILE }).count(), await page.locator('img, .scene').count()]).toEqual(
      [2, 0],
    );
    await page.setViewportSize(PHONE);
    await expect.poll(() => widthOf(page), PATIENT).toBe(PHONE.width);
    expect([errors, requests.length]).toEqual([[], 1]);
  });

  it('a report has its parts in order, and its scene follows the pointer and the keyboard', async () => {
    const { page, errors } = await openReport(scaraMove);
    expect((await page.locator('.verdict strong, h2').allTextContents()).slice(0, 6)).toEqual([
      'The plan was optimal at all 100 samples.',
      'Controlled outputs',
      'Inputs',
      "The tool's path",
      'How the cost divides',
      'How often each constraint was active',
    ]);
    const picture = () => page.locator('.scene').evaluate((canvas) => canvas.toDataURL());
    const legend = () => page.locator('.u-legend').first().textContent();
    await expect.poll(legend, PATIENT).toMatch(/^t \(s\)0q1/);
    const before = await picture();
    await page.getByLabel('instant').press('End');
    await expect.poll(legend, PATIENT).toMatch(/^t \(s\)0\.4q11\.1/);
    expect(await picture()).not.toBe(before);
    await page.locator('.u-over').first().hover();
    await expect.poll(legend, PATIENT).toMatch(/^t \(s\)0\.2\d*q11\.1/);
    expect(errors).toEqual([]);
  });

  it("a report keeps to its calendar's zone across a change of the clocks, for a reader in another", async () => {
    const model = { ...FILLING.model, timeUnit: 'h', calendar: { start: '2025-10-26', timeZone: 'Europe/Berlin' } };
    // London's clocks change at the same instant, an hour earlier by its own time.
    const { page, errors } = await openReport({ ...FILLING, model }, [], { timezoneId: 'Europe/London' });
    const captions = [];
    for (const instant of '1234') {
      await page.getByLabel('instant').fill(instant);
      captions.push((await page.textContent('output')).slice(11));
    }
    expect([captions, errors]).toEqual([['01:00', '02:00+02:00', '02:00+01:00', '03:00'], []]);
    expect(await page.textContent('body')).toContain('Times are in Europe/Berlin.');
    const zone = TimeZone.named('Europe/Berlin', []);
    expect(labelsOf(zone, ticksBetween(zone, Date.UTC(2025, 9, 25, 23), Date.UTC(2025, 9, 26, 2), 4)).join()).toBe(
      '01:00\n26 Oct 2025,02:00,02:00,03:00',
    );
  });

  it("a report has the run's own numbers, and all of each chart on paper", async () => {
    const { page, errors } = await openReport(FILLING, [], { viewport: { width: 1600, height: 900 } });
    const run = await cliJson('run', scratchFile('plant.json', JSON.stringify(FILLING)));
    await page.getByLabel('instant').fill('3');
    const shown = (await page.locator('.u-legend tr:nth-child(2) .u-value').allTextContents()).slice(0, 2).map(Number);
    const cost = Number(await page.locator('dt:text-is("closed-loop cost") + dd').textContent());
    expect([...shown, cost]).toEqual(
      [run.states.level[3], run.inputs.flow[3], run.cost].map((value) => expect.closeTo(value, 4)),
    );
    await page.evaluate(() =>
      addEventListener(
        'beforeprint',
        () => (window.printed ??= [...document.querySelectorAll('.uplot canvas')].map(({ width }) => width)),
      ),
    );
    await page.pdf();
    expect([new Set(await page.evaluate(() => window.printed)), errors]).toEqual([new Set([700]), []]);
  });

  it('a report draws a limit that holds for one sample', async () => {
    const constraints = ['0 <= flow <= 1', { expr: 'level <= 2.5', at: { time: 4 } }];
    const { page } = await openReport({ ...FILLING, controller: { ...FILLING.controller, constraints } });
    const redPixels = (canvas) =>
      new Uint32Array(canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer).filter(
        (pixel) => pixel === 0xff2828c6,
      ).length;
    await expect.poll(() => page.locator('.uplot canvas').first().evaluate(redPixels), PATIENT).toBeGreaterThan(4);
  });

  it('a report opens for a recording with no sample', async () => {
    const lines = [];
    await simulate(
      { ...scaraMove, simulation: { ...scaraMove.simulation, steps: 1 } },
      { record: (line) => lines.push(line) },
    );
    const { page, errors } = await open(pathToFileURL(scratchFile('a.html', replayReport(lines.slice(0, 1)))).href);
    await page.evaluate(() => new Promise(requestAnimationFrame));
    expect([await page.textContent('.verdict'), /NaN|undefined/.test(await page.innerText('body')), errors]).toEqual([
      'There was no sample. ',
      false,
      [],
    ]);
  });

  it('the playground follows its file, keeps the work on it, and writes down only what the loop took', async () => {
    const unsimulated = {
      ...FILLING,
      simulation: undefined,
      controller: { ...FILLING.controller, constraints: ['0 <= flow <= area', 'level <= 10'] },
      model: { ...FILLING.model, tables: { goal: { file: 'goal.csv', x: 't', y: 'g' } } },
    };
    const text = `# mine\n$schema: a.json\n${toYaml(unsimulated)}`;
    const file = scratchFile('plant.yaml', text);
    writeFileSync(file.replace('plant.yaml', 'goal.csv'), 't,g\n0,1\n1,2');
    const { page, errors, press } = await openPlayground({ name: 'mine', read: followFile(file) });
    const until = (selector) => expect.poll(() => page.textContent(selector), PATIENT);
    const type = (edited) =>
      page
        .getByRole('textbox', { name: 'scenario' })
        .press('Control+a')
        .then(() => page.keyboard.insertText(edited));
    const set = (label, value) =>
      page
        .getByLabel(`${label}, as a number`)
        .fill(value)
        .then(() => page.keyboard.press('Enter'));
    const changed = text.replace('level: m,', 'level: ft,');
    writeFileSync(file, changed);
    await until('h3').toBe('level (ft)');
    const unmet = changed.replace('level <= 10', 'level >= 10').replace('level: ft,', 'level: in,');
    await type(unmet);
    await press('Apply and restart');
    await until('[role=alert]').toMatch(
      /^Line \d+: no plan keeps level >= 10 from the initial state. The last run goes on/,
    );
    await set('weight of level', '5');
    await set('area', '-1');
    await until('[role=status]').toContain('stays at 1, since -1 was refused');
    expect([await page.textContent('h3'), await page.getByLabel('area, as a number').inputValue()]).toEqual([
      'level (ft)',
      '1',
    ]);
    await page.reload();
    await until('h3').toBe('level (in)');
    const [download] = await Promise.all([page.waitForEvent('download'), press('Download')]);
    expect([readFileSync(await download.path(), 'utf8'), errors]).toEqual([
      unmet.replace('weight: 2', 'weight: 5'),
      [],
    ]);
    await type('model: [');
    for (const label of ['cartpole', 'mine']) await page.getByLabel('plant', { exact: true }).selectOption({ label });
    await until('[role=alert]').toContain('Line 1');
    expect(await page.locator('figure').count()).toBe(0);
  });

  it('the playground counts the misses of a stall, and obeys its budget', async () => {
    const { page, errors, count, press } = await openPlayground();
    const misses = await count('missed deadlines');
    await press('Stall the solver');
    await expect.poll(() => count('missed deadlines'), PATIENT).toBeGreaterThan(misses + 4);
    await press('Kick the plant');
    await page.getByLabel('budget', { exact: true }).press('Home');
    await expect.poll(() => count('solves cut short'), PATIENT).toBeGreaterThan(0);
    // The loop has a thread of its own, and so has its solver.
    expect([page.workers().length, errors]).toEqual([2, []]);
  });

  it('the playground pauses, steps, pins, resets and downloads, by keyboard, offline and on a phone', async () => {
    const { page, errors, requests, count, press } = await openPlayground({
      name: HOSTILE,
      text: `# mine\n${toYaml(hostile)}`,
    });
    await page.context().setOffline(true);
    await page.setViewportSize(PHONE);
    const legend = () => page.locator('.u-legend').first().textContent();
    const picture = () =>
      page
        .locator('.uplot canvas')
        .first()
        .evaluate((canvas) => canvas.toDataURL());
    await expect.poll(() => count('samples'), PATIENT).toBeGreaterThan(5);
    await press('Pause');
    await press('Pin this run');
    await page.getByLabel('setpoint of level', { exact: true }).press('End');
    await press('Reset');
    await expect.poll(() => count('samples'), PATIENT).toBe(1);
    await page.getByLabel('weight of level, as a number').fill('5');
    await page.keyboard.press('Enter');
    await press('Step');
    await page.locator('figure').first().scrollIntoViewIfNeeded();
    await expect.poll(legend, PATIENT).toMatch(/^t \(s\)1level\d[\d.]*target8/);
    const pinned = await picture();
    await page.getByText('Unpin the run').dispatchEvent('click');
    await expect.poll(picture, PATIENT).not.toBe(pinned);
    expect([await widthOf(page), await page.locator('img:not(.cm-widgetBuffer)').count()]).toEqual([PHONE.width, 0]);
    expect(await page.locator('h3').allTextContents()).toEqual([`level (${HOSTILE})`, 'flow', 'age']);

    const [download] = await Promise.all([page.waitForEvent('download'), press('Download')]);
    expect(readFileSync(await download.path(), 'utf8')).toBe(
      `# mine\n${toYaml(hostile).replace('target: 4, weight: 2', 'target: 8, weight: 5')}`,
    );
    expect([errors, requests.filter((url) => !/^(blob:)?http:\/\/127\.0\.0\.1:/.test(url))]).toEqual([[], []]);
  });

  it('the playground marks a faulty line as it is typed, and keeps the last good scenario running', async () => {
    const text = toYaml(FILLING);
    const { page, errors, count, press } = await openPlayground({ name: 'mine', text });
    const editor = page.getByRole('textbox', { name: 'scenario' });
    const type = async (edited) => {
      await editor.press('Control+a');
      await page.keyboard.insertText(edited);
    };
    await type(text.replace('age + 1', 'aeg + 1'));
    const line = text.slice(0, text.indexOf('age + 1')).split('\n').length;
    await expect
      .poll(() => page.getByRole('alert').textContent(), PATIENT)
      .toMatch(`Line ${line}: model.next.age: unknown name "aeg"`);
    await press('Apply and restart');
    await expect
      .poll(
        () =>
          page
            .locator('.cm-activeLine .cm-lintRange-error')
            .allTextContents()
            .then((parts) => parts.join('')),
        PATIENT,
      )
      .toBe('age: aeg + 1');
    const samples = await count('samples');
    await expect.poll(() => count('samples'), PATIENT).toBeGreaterThan(samples);
    await type(text.replace('level: m,', 'level: ft,'));
    await editor.press('Control+Enter');
    await expect.poll(() => page.textContent('h3'), PATIENT).toBe('level (ft)');
    expect([await page.getByRole('alert').textContent(), errors]).toEqual(['', []]);
  });
});
