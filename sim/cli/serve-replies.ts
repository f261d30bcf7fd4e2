import type { Command } from '../../src/index.js';

/** Writes a line. If its reader is behind, it returns a promise for when that has caught up. */
export type WriteLine = (line: string) => Promise<void> | undefined;

/** Writes replies no faster than they are read. */
export class Replies {
  private blocked: Promise<void> | undefined;
  private newest: Command | undefined;
  private dropped = 0;
  private readonly remarks: string[] = [];

  constructor(private readonly writeLine: WriteLine) {}

  /** For a reply that the next line of input waits for, so that few can pile up. */
  write(reply: object): void {
    const caughtUp = this.writeLine(`${JSON.stringify(reply)}\n`);
    this.blocked ??= caughtUp?.then(() => {
      const { newest } = this;
      this.blocked = this.newest = undefined;
      if (newest) this.writeNewest(newest);
    });
  }

  /** For the problems of the next command that comes by the clock. It replaces one that is still waiting. */
  remark(problem: string): void {
    this.remarks[0] = problem;
  }

  /** For commands that come by the clock. While the reader is behind, each replaces the one before. */
  writeNewest(command: Command): void {
    if (this.blocked) {
      this.dropped += Number(!!this.newest);
      this.newest = command;
      return;
    }
    const lost = this.dropped > 0 ? [`${this.dropped} commands were dropped, because their reader was too slow`] : [];
    this.dropped = 0;
    this.write({ ...command, problems: [...command.problems, ...this.remarks.splice(0), ...lost] });
  }

  async caughtUp(): Promise<void> {
    while (this.blocked) await this.blocked;
  }
}
