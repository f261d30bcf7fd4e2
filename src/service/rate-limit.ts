/** A token bucket: so many a second, and twice that in a burst. */
export class RateLimit {
  private tokens: number;
  private filledAt = performance.now();

  constructor(private readonly perSecond: number) {
    this.tokens = 2 * perSecond;
  }

  allows(): boolean {
    const now = performance.now();
    this.tokens = Math.min(this.tokens + (this.perSecond * (now - this.filledAt)) / 1000, 2 * this.perSecond);
    this.filledAt = now;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}
