/**
 * A step of the build: bundles the pages' scripts, so that the package needs no bundler and a report needs no network.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const { metafile } = buildSync({
  entryPoints: [
    'dist/sim/pages/browser/report-page.js',
    'dist/sim/pages/browser/playground-page.js',
    'dist/src/runtime/worker/web-entry.js',
    'sim/pages/browser/style.css',
  ],
  entryNames: '[name]',
  outdir: 'dist/pages',
  bundle: true,
  minify: true,
  format: 'esm',
  metafile: true,
  banner: {
    js: '/*! Includes other packages, whose licences are in dist/pages/licences.txt of anytime-mpc. Charts by uPlot, (c) Leon Sorokin, MIT licence. */',
  },
});

const packages = new Set(Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
const licences = [...packages].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as Record<string, string>;
  return `${name}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : license}`;
});
writeFileSync('dist/pages/licences.txt', licences.join('\n\n'));
