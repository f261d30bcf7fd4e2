/** The worker starts in an application that has installed the package, under each bundler with no configuration. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import webpack from 'webpack';
import { executablePath, PATIENT, useChromium } from '../support/browser.js';

const APP = `
  import { controlLoop } from 'anytime-mpc';
  import { cartpole } from 'anytime-mpc/plants';
  import { first, interval, map } from 'rxjs';
  const say = (text) => (globalThis.document ? (document.title = text) : console.log(text));
  const loop = controlLoop({ model: cartpole.model, ...cartpole.controller });
  interval(10)
    .pipe(map(() => ({ value: { x: 0, theta: 0.1, v: 0, omega: 0 } })), loop, first(({ feasible }) => feasible))
    .subscribe({ next: ({ input }) => say(input.F < 0 ? 'catches the pole' : 'drops it'), error: ({ message }) => say(message) });`;
const pageFor = (script) => `<script type="module" src="./${script}"></script>`;

let root;
beforeAll(() => {
  root = realpathSync(mkdtempSync(join(tmpdir(), 'anytime-mpc-')));
  // A copy, since Vite's development server treats a linked package as the application's own code.
  for (const part of ['package.json', 'dist/src', 'dist/plants'])
    cpSync(part, join(root, 'node_modules/anytime-mpc', part), { recursive: true });
  for (const name of ['rxjs', 'zod', 'ml-matrix', 'fastest-levenshtein'])
    symlinkSync(realpathSync(`node_modules/${name}`), join(root, 'node_modules', name), 'junction');
  writeFileSync(join(root, 'main.mjs'), APP);
  writeFileSync(join(root, 'index.html'), pageFor('main.mjs'));
});
afterAll(() => rmSync(root, { recursive: true }));

async function withEsbuild(platform, format, name) {
  const outfile = join(root, `esbuild-${platform}`, name);
  await esbuild.build({
    entryPoints: [join(root, 'main.mjs')],
    bundle: true,
    platform,
    format,
    outfile,
    logLevel: 'error',
  });
  return outfile;
}

async function withWebpack(target) {
  const path = join(root, `webpack-${target}`);
  // Minifying would take most of the tests' time.
  const settings = { mode: 'production', optimization: { minimize: false }, output: { path } };
  const stats = await promisify(webpack)({ context: root, entry: './main.mjs', target, ...settings });
  expect(stats.compilation.errors).toEqual([]);
  return join(path, 'main.js');
}

it("the worker's script leaves out the schemas, which would triple it", () => {
  expect(readFileSync('dist/src/runtime/worker/web-entry.bundle.js', 'utf8').includes('ZodError')).toBe(false);
});

describe('in Node', () => {
  const run = async (...argv) => (await promisify(execFile)(process.execPath, argv)).stdout.trim();

  it.each([
    ['esbuild, as CommonJS', () => withEsbuild('node', 'cjs', 'main.cjs')],
    ['esbuild, as a module', () => withEsbuild('node', 'esm', 'main.mjs')],
    ['webpack', () => withWebpack('node')],
  ])('under %s', async (_, bundle) => expect(await run(await bundle())).toBe('catches the pole'));

  it('says what is missing without WebAssembly', async () => {
    expect(await run('--jitless', join(root, 'main.mjs'))).toMatch(/needs WebAssembly, which is missing/);
  });
});

describe.skipIf(!executablePath)('in Chromium', () => {
  const open = useChromium();

  async function serve(folder, headers = {}) {
    if (!existsSync(join(folder, 'index.html'))) writeFileSync(join(folder, 'index.html'), pageFor('main.js'));
    const server = createServer(({ url }, response) => {
      const file = join(folder, url === '/' ? 'index.html' : url);
      const type = file.endsWith('.js') ? 'text/javascript' : 'text/html';
      response.writeHead(existsSync(file) ? 200 : 404, { 'Content-Type': type, ...headers });
      response.end(existsSync(file) ? readFileSync(file) : '');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}/`;
  }

  async function outcomeAt(url, prepare?) {
    const { page, errors } = await open(url, prepare);
    await expect.poll(() => page.title().catch(() => ''), PATIENT).toMatch(/^(?!Loading)./);
    expect(errors).toEqual([]);
    return page.title();
  }

  const esbuilt = async () => join(await withEsbuild('browser', 'esm', 'main.js'), '..');
  const policy = (text) => ({ 'Content-Security-Policy': text });
  const quiet = () => ({ root, configFile: false, logLevel: 'error' });

  it("under Vite's development server", async () => {
    const server = await vite.createServer({ ...quiet(), server: { host: '127.0.0.1', port: 0 } });
    onTestFinished(() => server.close());
    expect(await outcomeAt((await server.listen()).resolvedUrls.local[0])).toBe('catches the pole');
  });

  it("under Vite's build, with nothing from Node, and also where a policy allows only the page's own files", async () => {
    const modules = [];
    await vite.build({
      ...quiet(),
      build: { minify: false, reportCompressedSize: false },
      plugins: [{ name: 'list', moduleParsed: ({ id }) => void modules.push(id) }],
    });
    expect(modules.filter((id) => /browser-external|node-entry/.test(id))).toEqual([]);
    for (const headers of [{}, policy("script-src 'self' 'wasm-unsafe-eval'")])
      expect(await outcomeAt(await serve(join(root, 'dist'), headers))).toBe('catches the pole');
  });

  it('under webpack', async () => {
    expect(await outcomeAt(await serve(join(await withWebpack('web'), '..')))).toBe('catches the pole');
  });

  it("under esbuild, on an isolated page with a polyfill of Node's timers", async () => {
    const isolated = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
    const polyfill = 'window.setImmediate = (callback) => setTimeout(callback)';
    expect(await outcomeAt(await serve(await esbuilt(), isolated), polyfill)).toBe('catches the pole');
  });

  it.each([
    ["script-src 'self'", /add 'wasm-unsafe-eval' to script-src/],
    ["worker-src 'none'", /could not start: .*worker-src 'self' blob:.*worker: false/],
  ])('says how to go on under the policy %s', async (text, advice) => {
    expect(await outcomeAt(await serve(await esbuilt(), policy(text)))).toMatch(advice);
  });
});
