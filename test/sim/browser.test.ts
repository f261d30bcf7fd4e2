import { get } from 'node:http';
import { pathToFileURL } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { scaraMove } from '../../plants/index.js';
import { servePlayground } from '../../sim/pages/server.js';
import { executablePath, PATIENT, useChromium } from '../support/browser.js';
import { cli, scratchFile } from '../support/command-line.js';

async function playground() {
  const server = await servePlayground(0);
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

  it('a report needs no network, keeps names as text, and follows the cursor', async () => {
    const name = '</script><img src=x onerror=alert(1)> & $&';
    const report = scratchFile('report.html');
    await cli('run', scratchFile('plant.json', JSON.stringify({ ...scaraMove, name })), '--report', report);
    const { page, errors, requests } = await open(pathToFileURL(report).href);
    expect([await page.title(), await page.textContent('h1'), await page.locator('img').count()]).toEqual([
      name,
      name,
      0,
    ]);
    expect(await page.locator('.uplot').count()).toBe(8);
    const picture = () => page.locator('.scene').evaluate((canvas) => canvas.toDataURL());
    const before = await picture();
    await page.locator('.u-over').first().hover();
    await expect.poll(picture, PATIENT).not.toBe(before);
    await expect.poll(() => page.locator('.u-legend').first().textContent(), PATIENT).toMatch(/t, s0\.2\d*value1\.1/);
    expect([errors, requests.length]).toEqual([[], 1]);
  });

  it('the playground counts the misses of a stall, obeys its sliders, and points at a faulty line', async () => {
    const { page, errors } = await open(await playground());
    const fact = (name) => page.locator(`#facts dt:text-is("${name}") + dd`).textContent();
    await expect.poll(() => fact('status'), PATIENT).toBe('optimal');
    expect(page.workers()).toHaveLength(1);
    const misses = Number(await fact('misses'));
    await page.getByText('Stall the solver').click();
    await expect.poll(async () => Number(await fact('misses')), PATIENT).toBeGreaterThan(misses + 4);
    await page.getByLabel('setpoint of x').fill('1');
    await page.getByText('Kick the plant').click();
    await page.getByLabel('budget').press('Home');
    await expect.poll(async () => Number(await fact('cut short')), PATIENT).toBeGreaterThan(0);

    const editor = page.getByLabel('scenario');
    await editor.fill((await editor.inputValue()).replace('x: v', 'x: vv'));
    await page.getByText('Apply').click();
    await expect
      .poll(() => page.getByRole('alert').textContent(), PATIENT)
      .toMatch(/^Line \d+: model.derivatives.x: unknown name "vv"/);
    expect(
      await editor.evaluate(({ value, selectionStart, selectionEnd }) =>
        value.slice(selectionStart, selectionEnd).trim(),
      ),
    ).toBe('x: vv');
    expect(errors).toEqual([]);
  });
});
