import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { cliJson, scratchFile } from './support/command-line.js';

const root = new URL('../', import.meta.url);
const pages = [
  'README.md',
  ...readdirSync(new URL('docs', root))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

function examples(language: string) {
  return pages.flatMap((page) =>
    [...readFileSync(new URL(page, root), 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
      ([, code], i) => ({ page, number: i + 1, code }),
    ),
  );
}

describe("the manual's examples", () => {
  // Each runs against the built package, and must print what the comments after its `console.log` calls say.
  it.each(examples('js'))('$page, script $number', async ({ code }) => {
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', code], {
      cwd: root,
    });
    expect(stdout.trim().split('\n')).toEqual(
      [...code.matchAll(/console\.log\(.*\/\/ (.*)$/gm)].map(([, printed]) => printed),
    );
  });

  it.each(examples('ts'))('$page, test $number', async ({ page, code }) => {
    const folder = new URL('dist/example/', root);
    mkdirSync(folder, { recursive: true });
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(new URL('example.test.js', folder), code);
    writeFileSync(new URL('plant.yaml', folder), examples('yaml').find((example) => example.page === page)?.code ?? '');
    const config = scratchFile('vitest.config.js', 'export default {}');
    const command = ['../../node_modules/vitest/vitest.mjs', 'run', '--config', config, '--root', '.'];
    expect((await promisify(execFile)(process.execPath, command, { cwd: folder })).stdout).toContain('1 passed');
  });

  it.each(examples('yaml').filter(({ code }) => /^(version|model):/.test(code)))(
    '$page, scenario $number',
    async ({ code }) => {
      expect(new Set((await cliJson('run', scratchFile('example.yaml', code))).status)).toEqual(new Set(['optimal']));
    },
  );
});
