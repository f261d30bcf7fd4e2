/** A step of the build: writes the compiled core, unless its sources are those of the last time. */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';

const OUTPUT = 'dist/src/kernel/core.bundle.js';

const textsIn = (folder: string): [path: string, text: string][] =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .sort()
    .map((path) => [`${folder}/${path}`, readFileSync(`${folder}/${path}`, 'utf8')]);

const sources = textsIn('src');
const stamp = `// ${createHash('sha256')
  .update(JSON.stringify([sources, textsIn('sim/build/core')]))
  .digest('hex')}\n`;

if (!existsSync(OUTPUT) || !readFileSync(OUTPUT, 'utf8').startsWith(stamp)) {
  const [{ default: ts }, { translateCore }] = await Promise.all([import('typescript'), import('./core/translate.js')]);
  const roots = sources.flatMap(([path, text]) => (text.includes('compiledAs = ') ? path : []));
  const options = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] };
  writeFileSync(OUTPUT, stamp + translateCore(ts.createProgram(roots, options)));
}
