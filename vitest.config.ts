import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build.ts',
    testTimeout: 60_000,
    pool: 'threads',
    isolate: false,
    // The default keeps one core free, which on a machine with two doubles the time.
    maxWorkers: availableParallelism(),
  },
});
