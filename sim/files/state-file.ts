import { closeSync, existsSync, fsyncSync, openSync, realpathSync, renameSync, writeFileSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { InputError, type SavedState } from '../../src/index.js';
import { readText } from './text-file.js';

const MOST_MEGABYTES = 256;

/**
 * A saved state on disk. Each new one is written beside the file, flushed, and then renamed over it, so a kill or a
 * loss of power at any moment leaves a whole one.
 */
export class StateFile {
  private readonly target: string;
  private readonly draft: string;
  private waiting: SavedState | undefined;
  private writing: Promise<void> | undefined;

  constructor(readonly path: string) {
    this.target = existsSync(path) ? realpathSync(path) : path;
    this.draft = `${this.target}.new`;
  }

  /** Undefined if there is no file yet. What it holds is checked when it is restored. */
  read(): SavedState | undefined {
    if (!existsSync(this.path)) return undefined;
    const { text } = readText(this.path, MOST_MEGABYTES);
    try {
      return JSON.parse(text) as SavedState;
    } catch {
      throw this.refusal('is damaged, since it is not whole JSON');
    }
  }

  refusal(reason: string): InputError {
    return new InputError([], `${this.path}: ${reason}. It is left as it is; move it away to start afresh`);
  }

  write(state: SavedState): void {
    const file = openSync(this.draft, 'w');
    try {
      writeFileSync(file, JSON.stringify(state));
      fsyncSync(file);
    } finally {
      closeSync(file);
    }
    renameSync(this.draft, this.target);
  }

  /** For a loop that cannot wait for the disk. States that come while one is being written give way to the newest. */
  writeSoon(state: SavedState): Promise<void> | undefined {
    this.waiting = state;
    return this.writing ? undefined : (this.writing = this.writeWaiting().finally(() => (this.writing = undefined)));
  }

  async finish(): Promise<void> {
    // Whoever began that write has heard of its failure.
    await this.writing?.catch(() => undefined);
  }

  private async writeWaiting(): Promise<void> {
    for (let state; (state = this.waiting);) {
      this.waiting = undefined;
      const file = await open(this.draft, 'w');
      try {
        await file.writeFile(JSON.stringify(state));
        await file.sync();
      } finally {
        await file.close();
      }
      await rename(this.draft, this.target);
    }
  }
}
