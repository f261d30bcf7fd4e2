import { type Budget, type Work, WORK } from '../qp/backend.js';

/** Where a solver reads the time. A virtual one is told of each piece of work, and moves on by what that costs. */
export interface Stopwatch {
  now(): number;
  charge?(work: Work): void;
}

export const REAL_STOPWATCH: Stopwatch = { now: () => performance.now() };

/** What must still fit after a piece of work for it to be of any use. */
const FOLLOWERS: Record<Work, readonly Work[]> = {
  guess: ['finish'],
  matrices: ['factorisation', 'rollOut', 'finish'],
  gradient: ['factorisation', 'rollOut', 'finish'],
  condensing: ['factorisation', 'rollOut', 'finish'],
  factorisation: ['rollOut', 'finish'],
  rollOut: ['finish'],
  beam: ['rollOut', 'finish'],
  activeSet: ['rollOut', 'finish'],
  sweeps: ['finish'],
  lookAhead: ['matrices', 'factorisation', 'rollOut', 'finish'],
  finish: [],
};
/** The share of a budget that is planned for. The rest is for work that takes longer than expected. */
const AIM = 0.9;
/** An estimate rises at most by this factor at a time, so that one pause of the process does not idle the solver. */
const MOST_RISE = 1.25;
const FALL = 0.3;
/** The quickest time counts for a little less each time that it keeps a solve from starting. */
const FADE = 0.98;
/** With fewer timings than this, even the quickest may be of code that was still being compiled. */
const FEW = 10;

/** Two lanes, two operations a cycle and 4 GHz: no engine does more multiplications in a millisecond. */
const PEAK_RATE = 8e6;
/** What engines do in fact falls short of that by about the first factor, and by more than the second only on a busy machine. */
const USUAL_SLOWNESS = 3;
const MOST_SLOWNESS = 100;

/** How long one kind of work takes. */
class Estimate {
  expected: number;
  private quickest = Infinity;
  private count = 0;

  /** `least` is what the work's multiplications alone take. */
  constructor(private readonly least: number) {
    this.expected = USUAL_SLOWNESS * least;
  }

  observe(taken: number): void {
    const { expected } = this;
    const most = this.count > 0 ? MOST_RISE * expected || taken : taken;
    this.expected = taken < expected ? expected + FALL * (taken - expected) : Math.min(taken, most);
    this.quickest = Math.min(this.quickest, taken);
    this.count = Math.min(this.count + 1, FEW);
  }

  /**
   * Work that is refused is not timed, so an estimate that is too high would never be put right without this. One that the
   * size of the work explains is left alone, or a large piece would be tried again and again.
   */
  doubt(): void {
    if (this.count === 0) return;
    const explained = Math.min(this.quickest, MOST_SLOWNESS * this.least);
    this.quickest = Math.max(this.quickest * (this.count < FEW ? 0.5 : FADE), explained);
    this.expected = (this.expected + this.quickest) / 2;
  }
}

/** A span of time for one sample. It times each kind of work, and refuses a piece that it expects to overrun. */
export class TimeBudget implements Budget {
  wasSpent = false;
  /** Which questions since `start` were answered no: all that is needed to repeat a solve exactly. */
  readonly refusals: number[] = [];
  private questions = 0;
  private script: readonly number[] | undefined = undefined;
  private end = Infinity;
  private halfway = Infinity;
  /** With no limit to keep, the clock is not read. */
  private isUntimed = false;
  private readonly estimates: Record<Work, Estimate>;
  private current: Work | undefined = undefined;
  private currentSince = 0;

  /** `multiplications` are the fewest that each kind of work can take, where that is known. They count only on the real clock. */
  constructor(
    readonly stopwatch: Stopwatch,
    multiplications: Partial<Record<Work, number>> = {},
  ) {
    const leastOf = (work: Work): number =>
      stopwatch === REAL_STOPWATCH ? (multiplications[work] ?? 0) / PEAK_RATE : 0;
    this.estimates = Object.fromEntries(WORK.map((work) => [work, new Estimate(leastOf(work))])) as Record<
      Work,
      Estimate
    >;
  }

  /** With a `script` of refusals, the clock is ignored. */
  start(startMs: number, budgetMs: number, script?: readonly number[]): void {
    this.end = startMs + AIM * budgetMs;
    this.halfway = startMs + budgetMs / 2;
    this.script = script;
    this.isUntimed = budgetMs === Infinity && !script && !this.stopwatch.charge;
    this.wasSpent = false;
    this.forgetQuestions();
    this.current = undefined;
  }

  allows(work: Work): boolean {
    this.wasSpent ||= !this.affords(work);
    return !this.wasSpent;
  }

  affords(work: Work): boolean {
    if (this.wasSpent) return false;
    if (this.isUntimed) return true;
    const now = this.lap();
    let expected = this.estimates[work].expected;
    for (const follower of FOLLOWERS[work]) expected += this.estimates[follower].expected;
    const fits = this.script ? !this.script.includes(this.questions) : now < this.end && now + expected <= this.end;
    this.noteAnswer(fits);
    if (fits) {
      this.open(work, now);
      return true;
    }
    // A refusal with most of the time left suggests an estimate from before the code was warm.
    if (now >= this.halfway || this.stopwatch.charge) return false;
    this.estimates[work].doubt();
    for (const follower of FOLLOWERS[work]) this.estimates[follower].doubt();
    return false;
  }

  begin(work: Work): void {
    if (!this.isUntimed) this.open(work, this.lap());
  }

  /** Ends the last piece of work, and returns the time. */
  lap(): number {
    const now = this.stopwatch.now();
    if (this.current) this.estimates[this.current].observe(now - this.currentSince);
    this.current = undefined;
    return now;
  }

  /** Only a recording needs this and the next. @notExported */
  private forgetQuestions(): void {
    this.questions = this.refusals.length = 0;
  }

  /** @notExported */
  private noteAnswer(fits: boolean): void {
    if (!fits) this.refusals.push(this.questions);
    this.questions++;
  }

  private open(work: Work, now: number): void {
    this.current = work;
    this.currentSince = now;
    this.stopwatch.charge?.(work);
  }
}
