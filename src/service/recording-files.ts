import { type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { RECORDING_FORMAT } from '../runtime/recording.js';
import { messageOf } from '../runtime/solver-protocol.js';

/** A recording is cut into so many files, of which the oldest goes. */
const FILES = 10;
/** A disk that is this far behind has stopped. */
const MOST_WAITING_BYTES = 2 ** 24;
const BEGINNING = `{"format":"${RECORDING_FORMAT}"`;

export const fileBytesFor = (mostBytes: number): number => Math.floor(mostBytes / FILES);

/** Writes a recording without waiting for the disk. `run.jsonl` is the newest file, and `run.1.jsonl` the oldest. */
export class RecordingFiles {
  private file: FileHandle | undefined;
  private turn = Promise.resolve();
  private waitingBytes = 0;
  /** A file with a hole could not be replayed, so after a failure nothing is written until the next one begins. */
  private hasHole = false;

  /** `onOutcome` hears of each failure, and with no reason of each new file. */
  constructor(
    private readonly path: string,
    private readonly mostBytes: number,
    private readonly onOutcome: (failure?: string) => void,
  ) {}

  write(text: string, isNewFile: boolean): void {
    const isBehind = this.waitingBytes > MOST_WAITING_BYTES;
    this.hasHole = isBehind || (this.hasHole && !isNewFile);
    if (isBehind) this.onOutcome('the disk does not keep up');
    if (this.hasHole) return;
    this.waitingBytes += text.length;
    this.turn = this.turn.then(async () => {
      try {
        if (isNewFile) await this.rotate();
        await this.file?.writeFile(text);
        if (isNewFile) this.onOutcome();
      } catch (error) {
        this.onOutcome(messageOf(error));
        await this.closeFile();
      }
      this.waitingBytes -= text.length;
    });
  }

  close(): Promise<void> {
    return this.turn.then(() => this.closeFile());
  }

  private async closeFile(): Promise<void> {
    await this.file?.close().catch(() => undefined);
    this.file = undefined;
  }

  private async rotate(): Promise<void> {
    const { path } = this;
    await this.closeFile();
    const [folder, ending] = [dirname(path), extname(path)];
    const stem = `${basename(path, ending)}.`;
    const nameOf = (number: number): string => join(folder, `${stem}${number}${ending}`);
    const numbers = (await readdir(folder))
      .map((name) => Number(name.slice(stem.length, name.length - ending.length)))
      .filter((number) => Number.isInteger(number) && number > 0);
    const earlier: { name: string; bytes: number }[] = [];
    let last = 0;
    for (const number of [...new Set(numbers)].sort((a, b) => a - b)) {
      const found = await stat(nameOf(number)).catch(() => undefined);
      if (found) last = number;
      if (found?.isFile() && (await isRecording(nameOf(number))))
        earlier.push({ name: nameOf(number), bytes: found.size });
    }
    const present = await stat(path).catch(() => undefined);
    if (present?.isFile() && present.size > 0) {
      await rename(path, nameOf(last + 1));
      if (await isRecording(nameOf(last + 1))) earlier.push({ name: nameOf(last + 1), bytes: present.size });
    }
    // A file ends at the first sample after it is full, so the new one gets room for two.
    let excess = earlier.reduce((sum, { bytes }) => sum + bytes, 2 * fileBytesFor(this.mostBytes) - this.mostBytes);
    // The newest stays, since it holds the highest number.
    for (const { name, bytes } of earlier.slice(0, -1)) {
      if (excess > 0) await rm(name);
      excess -= bytes;
    }
    this.file = await open(path, 'w', present?.mode);
  }
}

/** Nothing else is ever deleted, whatever its name. */
async function isRecording(path: string): Promise<boolean> {
  const file = await open(path, 'r');
  try {
    return String((await file.read(Buffer.alloc(BEGINNING.length))).buffer) === BEGINNING;
  } finally {
    await file.close();
  }
}
