/** Compiles an export, and talks to it in another process. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { builtFile } from '../../sim/files/own-package.js';
import type { Status } from '../../src/control/controller-types.js';
import { STATUSES } from '../../src/export/interface.js';

export const WARNINGS = ['-Wall', '-Wextra', '-pedantic', '-Werror'];
export const SANITISERS = ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'];

export const isInstalled = (program: string): boolean => !spawnSync(program, ['--version']).error;

export function writeFiles(folder: string, files: Readonly<Record<string, string>>): void {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

export interface CMove {
  readonly status: Status;
  readonly reason: number;
  readonly iterations: number;
  readonly objective: number;
  readonly maxViolation: number;
  readonly input: Float64Array;
}

export class CController {
  private readonly process;
  private readonly lines: AsyncIterator<string>;

  /** `folder` has an export. */
  constructor(folder: string, flags: readonly string[] = ['-O0', ...SANITISERS]) {
    const driver = builtFile('../test/export/driver.c');
    execFileSync('cc', ['-std=c99', ...WARNINGS, ...flags, '-I.', driver, 'mpc.c', '-lm', '-o', 'driver'], {
      cwd: folder,
    });
    this.process = spawn(join(folder, 'driver'), { stdio: ['pipe', 'pipe', 'inherit'] });
    this.lines = createInterface(this.process.stdout)[Symbol.asyncIterator]();
  }

  /** The names are those in the driver. */
  async call(name: string, ...values: number[]): Promise<number[]> {
    this.process.stdin.write(`${name} ${values.length} ${values.join(' ')}\n`);
    const { value, done } = await this.lines.next();
    if (done) throw new Error(`the controller crashed in ${name} ${values.join(' ')}`);
    return (value.match(/\S+/g) ?? []).map((word) => Number(word.replace('inf', 'Infinity')));
  }

  async step(reading: Iterable<number>): Promise<CMove> {
    const [status, reason, iterations, objective, maxViolation, ...input] = await this.call('step', ...reading);
    return { status: STATUSES[status], reason, iterations, objective, maxViolation, input: Float64Array.from(input) };
  }

  close(): void {
    this.process.stdin.end();
  }
}
