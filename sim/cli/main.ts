#!/usr/bin/env node
import { createInterface } from 'node:readline';
import { runCommandLine } from './program.js';

// A reader such as `head` may stop listening early, which is no fault of ours.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

process.exitCode = await runCommandLine(process.argv.slice(2), {
  lines: () => createInterface({ input: process.stdin, crlfDelay: Infinity }),
  out: (text) => process.stdout.write(text),
  backlog: () =>
    process.stdout.writableNeedDrain ? new Promise((resolve) => process.stdout.once('drain', resolve)) : undefined,
  error: (text) => process.stderr.write(text),
  progress: (text) => process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`),
  interruption: () => {
    const controller = new AbortController();
    // Only once, so that a second Ctrl-C ends the process at once.
    process.once('SIGINT', () => controller.abort());
    return controller.signal;
  },
});
// `serve` may have ended, on bad input, while its other end is still open.
if (process.argv.includes('serve')) process.stdin.destroy();
