/**
 * A step of the build: bundles the workers' scripts into modules that hold them as text, and then the pages' scripts. So
 * a worker needs no file of its own, the package needs no bundler, and a report needs no network.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const LICENCES = 'Includes other packages, whose licences are in dist/pages/licences.txt of anytime-mpc.';

for (const [name, platform] of [
  ['node-entry', 'node'],
  ['web-entry', 'browser'],
] as const) {
  const entry = `dist/src/runtime/worker/${name}`;
  const { outputFiles } = buildSync({
    entryPoints: [`${entry}.js`],
    platform,
    format: 'iife',
    mainFields: ['module', 'main'],
    bundle: true,
    minify: true,
    write: false,
  });
  writeFileSync(`${entry}.bundle.js`, `/*! ${LICENCES} */\nexport default ${JSON.stringify(outputFiles[0].text)};\n`);
}

const { metafile } = buildSync({
  entryPoints: [
    'dist/sim/pages/browser/report-page.js',
    'dist/sim/pages/browser/fit-page.js',
    'dist/sim/pages/browser/playground-page.js',
    'dist/sim/pages/browser/playground-worker.js',
    'dist/sim/pages/browser/operator-page.js',
    'sim/pages/browser/style.css',
  ],
  entryNames: '[name]',
  outdir: 'dist/pages',
  bundle: true,
  minify: true,
  format: 'esm',
  metafile: true,
  banner: {
    js: `/*! ${LICENCES} Charts by uPlot, (c) Leon Sorokin, MIT licence. */`,
  },
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
);
const licences = [...packages].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as Record<string, string>;
  return `${name}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : license}`;
});
writeFileSync('dist/pages/licences.txt', licences.join('\n\n'));
