import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { executablePath } from '../bench/chromium.js';

export { executablePath };
export const PATIENT = { timeout: 30_000 };

/** Call in a `describe`. It returns how to open a page, after running `prepare` in it. */
export function useChromium() {
  let browser;
  beforeAll(async () => void (browser = await chromium.launch({ executablePath })), PATIENT.timeout);
  afterAll(() => browser.close());
  return async (url, prepare?, options?) => {
    const [page, errors, requests] = [await browser.newPage(options), [], []];
    page
      .on('pageerror', (error) => errors.push(error.message))
      .on('request', (request) => requests.push(request.url()));
    onTestFinished(() => page.close());
    if (prepare) await page.addInitScript(prepare);
    await page.goto(url);
    return { page, errors, requests };
  };
}
