import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const LONG = 'test/**/*.long.test.ts';

export default defineConfig(({ mode }) => ({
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
