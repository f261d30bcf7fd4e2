import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);

export const VERSION = (require('anytime-mpc/package.json') as { version: string }).version;

/** The path of a file that the build has written. */
export const builtFile = (...parts: string[]): string =>
  join(dirname(require.resolve('anytime-mpc/package.json')), 'dist', ...parts);
