import { execSync } from 'node:child_process';

/** Some tests run the built package in other processes, so it must be up to date. */
export function setup() {
  execSync('npm run --silent build', { stdio: 'inherit' });
}
