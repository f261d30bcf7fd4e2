import { writeFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { translateCore } from '../../sim/build/core/translate.js';
import { scratchFile } from '../support/command-line.js';

it('refuses what is outside the compiled subset, with each place and reason', () => {
  const path = `${scratchFile('core')}.ts`;
  const bodies = ['for (const x of [1]) this.sum += x;', 'this.sum = this.loose[0];', 'this.sum = this.record.count;'];
  const lines = [
    'class Compiled { static compiledAs = ""; }',
    "class Example extends Compiled { static override compiledAs = 'Example';",
    'sum = 0; readonly loose = new Float64Array(1); readonly record = { count: 1 };',
    ...bodies.map((body, n) => `\n/** @compiled */ method${n}(): void { ${body} }`),
    '}',
  ];
  writeFileSync(path, lines.join('\n'));
  const program = ts.createProgram([path], { strict: true, lib: ['lib.es2023.d.ts'], types: [] });
  expect(() => translateCore(program)).toThrow(
    /:5: cannot compile "for.*not in the subset\n.*:7: .*must be in a Table\n.*:9: .*a class that extends Compiled$/,
  );
});
