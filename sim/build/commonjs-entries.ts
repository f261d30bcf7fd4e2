/**
 * A step of the build: an entry for `require` beside each ES module entry, with its types. It hands on the very same
 * module, so a program that uses both still has one `InputError`.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { pathToFileURL } from 'node:url';

type Entry = string | { readonly import: { readonly default: string } };

const { exports } = JSON.parse(readFileSync('package.json', 'utf8')) as { exports: Record<string, Entry> };
for (const entry of Object.values(exports)) {
  if (typeof entry === 'string') continue;
  const path = entry.import.default;
  const source = `'./${basename(path)}'`;
  const from = `from ${source} with { 'resolution-mode': 'import' };`;
  const values = Object.entries((await import(pathToFileURL(path).href)) as object).flatMap(([name, value]) => [
    `export declare const ${name}: typeof entry.${name};`,
    ...(typeof value === 'function' && /^class\b/.test(String(value)) ? [`export type ${name} = entry.${name};`] : []),
  ]);
  const types = [`import type * as entry ${from}`, `export type * ${from}`, ...values];
  writeFileSync(path.replace(/\.js$/, '.cjs'), `module.exports = require(${source});\n`);
  writeFileSync(path.replace(/\.js$/, '.d.cts'), `${types.join('\n')}\n`);
}
