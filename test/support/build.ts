import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';

/** Some tests run the built package in other processes, so it must be up to date. */
export function setup() {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc')], { stdio: 'inherit' });
}
