import type { WriteLine } from '../../src/service/replies.js';
import { oneLine, printable } from '../../src/format.js';

export interface Terminal {
  lines(): AsyncIterable<string>;
  out(text: string): void;
  /** If the reader of `out` is behind, a promise for when it has caught up. */
  backlog?(): Promise<void> | undefined;
  error(text: string): void;
  /** Shows a line that the next one replaces, if a person is watching. Empty text clears it. */
  progress?(text: string): void;
  /** From now on, Ctrl-C aborts this signal in place of ending the process. */
  interruption?(): AbortSignal;
  /** From now on the process outlives its readers and its terminal, and SIGHUP calls this. */
  detach?(onHangUp: () => void): void;
}

/** Names and headings come from files, and must not be able to steer the terminal. */
export function withEscapes(terminal: Terminal): Terminal {
  return {
    ...terminal,
    out: (text) => terminal.out(printable(text)),
    error: (text) => terminal.error(printable(text)),
    progress: (text) => terminal.progress?.(oneLine(text)),
  };
}

/** Work that ends sooner than this shows no progress. */
const FIRST_PROGRESS_MS = 1000;
/** The time between later updates. */
const PROGRESS_MS = 250;

/** Shows some of the lines that it is given, once the work has turned out to be long. */
export function progressLine(terminal: Terminal): (text: string) => void {
  let due = performance.now() + FIRST_PROGRESS_MS;
  return (text) => {
    if (performance.now() < due) return;
    due = performance.now() + PROGRESS_MS;
    terminal.progress?.(text);
  };
}

export function lineWriter(terminal: Terminal): WriteLine {
  return (line) => {
    terminal.out(line);
    return terminal.backlog?.();
  };
}
