import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** From the bottom up. A layer may import from those before it and never from those after. */
const LAYERS = [
  'src/kernel',
  'src/expression',
  'src/ocp',
  'src/compile',
  'src/qp',
  'src/nlp',
  'src/scenario',
  'src/optimize',
  'src/estimation',
  'src/fit',
  'src/control',
  'src/export',
  'src/runtime',
  'src/files',
  'src/io',
  'src/service',
  'plants',
  'sim',
];

const FOR_NODE = ['src/export', 'src/files', 'src/io', 'src/service', 'sim'];

const layerRules = LAYERS.map((layer, height) => {
  const above = LAYERS.slice(height + 1).map((other) => other.replace('src/', ''));
  const patterns = [{ regex: `^\\.\\./(.*/)?(${above.join('|')})/`, message: 'Imports point down the layers.' }];
  if (layer.startsWith('src/'))
    patterns.push({ regex: '^\\.\\./(index|optimize)\\.js$', message: 'Import the part, not the entry.' });
  if (height < LAYERS.indexOf('src/scenario'))
    patterns.push({ regex: '/parser\\.js$', message: 'Text is read once, in src/scenario.' });
  if (!FOR_NODE.includes(layer))
    patterns.push({ regex: '^(node:|yaml$|commander$|asciichart$)', message: 'The library must run in a browser.' });
  return { files: [`${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

const sourceOf = (importer, specifier) => resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'));

/** The project's files that `file` imports, directly or not. */
function reachedFrom(file, reached = new Set()) {
  if (reached.has(file) || !existsSync(file)) return reached;
  reached.add(file);
  for (const [, specifier] of readFileSync(file, 'utf8').matchAll(/from '(\.[^']*)';$/gm))
    reachedFrom(sourceOf(file, specifier), reached);
  return reached;
}

/** Imports of types count too: a circle of them ties files together as firmly. */
const noCycles = {
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration[source], ExportAllDeclaration'({ source }) {
      if (source.value.startsWith('.') && reachedFrom(sourceOf(context.filename, source.value)).has(context.filename))
        context.report({ node: source, message: 'This import leads back here.' });
    },
  }),
};

export default typescript.config(
  { ignores: ['dist'] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    rules: {
      eqeqeq: 'error',
      'no-eval': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**', 'plants/**', 'sim/**', 'test/bench/**'],
    plugins: { project: { rules: { 'no-cycles': noCycles } } },
    rules: {
      'project/no-cycles': 'error',
      'no-new-func': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
  {
    files: ['docs/examples/**'],
    languageOptions: {
      globals: {
        console: 'readonly',
        performance: 'readonly',
        process: 'readonly',
        setInterval: 'readonly',
      },
    },
  },
  layerRules,
  { files: ['src/runtime/worker/node-*'], rules: { 'no-restricted-imports': 'off' } },
);
