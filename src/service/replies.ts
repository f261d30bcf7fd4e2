import { setImmediate } from 'node:timers/promises';
import type { Command } from '../runtime/loop-types.js';

/** Lines are read for no longer than this at a stretch. */
const TURN_MS = 0.5;

type Printed = Pick<Command, 'problems'>;

/** Writes a line. If its reader is behind, it returns a promise for when that has caught up. */
export type WriteLine = (line: string) => Promise<void> | undefined;

/** Writes replies no faster than they are read. */
export class Replies {
  private blocked: Promise<void> | undefined;
  private newest: Printed | undefined;
  private dropped = 0;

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

  /** For commands that come by the clock. While the reader is behind, each replaces the one before. */
  writeNewest(command: Printed): void {
    if (this.blocked) {
      this.dropped += Number(!!this.newest);
      this.newest = command;
      return;
    }
    const lost = this.dropped > 0 ? [`${this.dropped} commands were dropped, because their reader was too slow`] : [];
    this.dropped = 0;
    this.write({ ...command, problems: [...command.problems, ...lost] });
  }

  async caughtUp(): Promise<void> {
    while (this.blocked) await this.blocked;
  }
}

/** Until the lines end. An error in a reply gains the number of its line. */
export async function answerLines(
  lines: AsyncIterable<string>,
  answer: (line: string) => Promise<object | undefined> | object | undefined,
  replies: Replies,
): Promise<void> {
  let [number, turnEnd] = [0, 0];
  for await (const line of lines) {
    number++;
    // Lines that are waiting come without a turn of the event loop, in which alone the loop's timers can fire.
    if (performance.now() > turnEnd) turnEnd = await setImmediate().then(() => performance.now() + TURN_MS);
    const reply = line.trim() === '' ? undefined : await answer(line);
    // A line with no reply need not wait for the reader, so the loop still sees its measurements.
    if (!reply) continue;
    replies.write('error' in reply ? { ...reply, line: number } : reply);
    await replies.caughtUp();
  }
}
