import { existsSync } from 'node:fs';
import { open, rename, rm, stat } from 'node:fs/promises';
import { InputError, type SavedState } from '../../src/index.js';
import { RESTORE } from '../../src/scenario/saved-parts.js';
import { targetOf } from './output-paths.js';
import { readText, writing } from '../../src/files/text-file.js';

const MOST_MEGABYTES = 256;

/**
 * A saved state on disk. Each new one is written beside the file, flushed, and then renamed over it, so a kill or a
 * loss of power at any moment leaves a whole one.
 */
export class StateFile {
  readonly draft: string;
  private readonly target: string;
  private waiting: SavedState | undefined;
  private writing: Promise<void> | undefined;

  constructor(readonly path: string) {
    this.target = writing(path, () => targetOf(path));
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

  /** A complaint about what was restored becomes one about this file. */
  blamedFor(error: unknown): unknown {
    if (!(error instanceof InputError) || RESTORE.some((key, i) => key !== error.path[i])) return error;
    return this.refusal(new InputError(error.path.slice(RESTORE.length), error.reason).message);
  }

  private refusal(reason: string): InputError {
    return new InputError([], `${this.path}: ${reason}. It is left as it is; move it away to start afresh`);
  }

  /** States that come while one is being written give way to the newest. */
  write(state: SavedState): Promise<void> | undefined {
    this.waiting = state;
    return this.writing ? undefined : (this.writing = this.writeWaiting().finally(() => (this.writing = undefined)));
  }

  /** Waits until the newest state is on the disk. */
  async finish(): Promise<void> {
    // Whoever began that write has heard of its failure.
    await this.writing?.catch(() => undefined);
  }

  private async writeWaiting(): Promise<void> {
    for (let state; (state = this.waiting);) {
      this.waiting = undefined;
      const before = await stat(this.target).catch(() => undefined);
      await rm(this.draft, { force: true });
      const file = await open(this.draft, 'wx', before?.mode);
      try {
        // Not every user may give a file away, and not every disk keeps modes.
        if (before) await Promise.allSettled([file.chown(before.uid, before.gid), file.chmod(before.mode)]);
        await file.writeFile(JSON.stringify(state));
        await file.sync();
      } finally {
        await file.close();
      }
      await rename(this.draft, this.target);
    }
  }
}
