import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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

  it('the deadline test passes', async () => {
    const [{ code }] = examples('ts');
    const file = new URL('dist/example.test.js', root);
    writeFileSync(file, code);
    onTestFinished(() => rmSync(file));
    const { stdout } = await promisify(execFile)(
      process.execPath,
      [
        '../node_modules/vitest/vitest.mjs',
        'run',
        '--config',
        scratchFile('vitest.config.js', 'export default {}'),
        '--root',
        '.',
      ],
      { cwd: new URL('dist', root) },
    );
    expect(stdout).toContain('1 passed');
  });

  it.each(examples('yaml').filter(({ code }) => code.startsWith('version')))(
    '$page, scenario $number',
    async ({ code }) => {
      expect(new Set((await cliJson('run', scratchFile('example.yaml', code))).status)).toEqual(new Set(['optimal']));
    },
  );
});
