#!/usr/bin/env node
import { createInterface } from 'node:readline';
import { runCommandLine } from './program.js';

/** A wrapper such as npx passes on a Ctrl-C that the terminal has sent here too. Signals this close are one. */
const SAME_PRESS_MS = 1000;

/** A second Ctrl-C ends the process at once. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  const interrupt = (): void => {
    controller.abort();
    // Signals are heard after timers, so one that came during long work must still find its listener.
    setTimeout(() => setImmediate(() => process.off('SIGINT', interrupt)), SAME_PRESS_MS).unref();
  };
  process.on('SIGINT', interrupt).once('SIGTERM', interrupt);
  return controller.signal;
}

// A reader such as `head` may stop listening early, which is no fault of ours.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

function detach(onHangUp: () => void): void {
  for (const stream of [process.stdout, process.stderr])
    stream.removeAllListeners('error').on('error', () => undefined);
  // A supervisor may repeat its signal, which must not cut the shutdown short.
  process.on('SIGHUP', onHangUp).on('SIGTERM', () => undefined);
}

process.exitCode = await runCommandLine(process.argv.slice(2), {
  lines: () => createInterface({ input: process.stdin, crlfDelay: Infinity }),
  out: (text) => process.stdout.write(text),
  backlog: () =>
    process.stdout.writableNeedDrain ? new Promise((resolve) => process.stdout.once('drain', resolve)) : undefined,
  error: (text) => process.stderr.write(text),
  progress: (text) => process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`),
  interruption,
  detach,
});
// `serve` may have ended, on bad input, while its other end is still open.
if (process.argv.includes('serve')) process.stdin.destroy();
