import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { onTestFinished } from 'vitest';
import { runCommandLine } from '../../sim/cli/program.js';

export function cli(...argv: string[]) {
  return cliWithInput([], ...argv);
}

export async function cliWithInput(lines: string[], ...argv: string[]) {
  const result = { out: '', error: '' };
  const code = await runCommandLine(argv, {
    lines: () => Readable.from(lines),
    out: (text) => (result.out += text),
    error: (text) => (result.error += text),
  });
  return { code, ...result };
}

export async function cliJson(...argv: string[]) {
  const { out, error } = await cli(...argv, '--json');
  if (error) throw new Error(error);
  return JSON.parse(out);
}

/** A file that lasts for the current test. */
export function scratchFile(name: string, content: string | Uint8Array = '') {
  const folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
