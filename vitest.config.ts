import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const LONG = 'test/**/*.long.test.ts';

export default defineConfig(({ mode }) => ({
  // The tests import the sources, and only the build writes the compiled core.
  resolve: { alias: { './core.bundle.js': fileURLToPath(new URL('dist/src/kernel/core.bundle.js', import.meta.url)) } },
  test: {
    ...(mode === 'long' ? { include: [LONG] } : { include: ['test/**/*.test.ts'], exclude: [LONG] }),
    globalSetup: 'test/support/build.ts',
    testTimeout: 60_000,
    pool: 'threads',
    isolate: false,
    // The default keeps one core free, which on a machine with two doubles the time.
    maxWorkers: availableParallelism(),
  },
}));
