import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';

/** After a search that failed, so many samples go without one, and then twice as many each time, up to the most. */
const FIRST_PAUSE = 16;
const LONGEST_PAUSE = 256;

/** Spaces out a search that keeps failing. A problem that it did not help is likely to be much the same next sample. */
export class Backoff extends Compiled {
  static override compiledAs = 'Backoff';
  private left = 0;
  private next: number;

  constructor(
    arena: Arena,
    private readonly firstPause: number = FIRST_PAUSE,
    private readonly longestPause: number = LONGEST_PAUSE,
  ) {
    super(arena);
    this.next = firstPause;
  }

  get isDue(): boolean {
    return this.left === 0;
  }

  /** Call once a sample. */
  tick(): void {
    if (this.left > 0) this.left--;
  }

  noteFailure(): void {
    this.left = this.next + 1;
    this.next = Math.min(2 * this.next, this.longestPause);
  }

  get remembered(): string[] {
    return ['left', 'next'];
  }

  reset(): void {
    this.left = 0;
    this.next = this.firstPause;
  }
}
