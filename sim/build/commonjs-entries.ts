/**
 * A step of the build: an entry for `require` beside each ES module entry, with its types. It hands on the very same
 * module, so a program that uses both still has one `InputError`. Where Node cannot `require` an ES module, all the
 * entries come from one CommonJS bundle instead.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, posix } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';

const BUNDLE = './dist/commonjs.cjs';

type Entry = string | { readonly import: { readonly default: string } };

const { exports } = JSON.parse(readFileSync('package.json', 'utf8')) as { exports: Record<string, Entry> };
const paths = Object.values(exports).flatMap((entry) => (typeof entry === 'string' ? [] : entry.import.default));

buildSync({
  stdin: {
    contents: `module.exports = [${paths.map((path) => `() => require('${path}')`).join()}];`,
    resolveDir: '.',
  },
  outfile: BUNDLE,
  platform: 'node',
  bundle: true,
  packages: 'external',
  minifyWhitespace: true,
  define: { 'import.meta.url': '__filename' },
});

for (const [place, path] of paths.entries()) {
  const source = `'./${basename(path)}'`;
  const from = `from ${source} with { 'resolution-mode': 'import' };`;
  const values = Object.entries((await import(pathToFileURL(path).href)) as object).flatMap(([name, value]) => [
    `export declare const ${name}: typeof entry.${name};`,
    ...(typeof value === 'function' && /^class\b/.test(String(value)) ? [`export type ${name} = entry.${name};`] : []),
  ]);
  const types = [`import type * as entry ${from}`, `export type * ${from}`, ...values];
  writeFileSync(path.replace(/\.js$/, '.cjs'), `module.exports = require(${source});\n`);
  writeFileSync(
    path.replace(/\.js$/, '.bundled.cjs'),
    `module.exports = require('${posix.relative(dirname(path), BUNDLE)}')[${place}]();\n`,
  );
  writeFileSync(path.replace(/\.js$/, '.d.cts'), `${types.join('\n')}\n`);
}
