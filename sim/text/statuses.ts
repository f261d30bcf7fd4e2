import type { Command, MissCause, StopReason } from '../../src/index.js';
import type { Run } from '../loop/run-log.js';

export const STOP_REASONS: Record<Exclude<StopReason, 'converged'>, string> = {
  budget: 'the time ran out',
  iterations: 'the limit on iterations was reached',
  stalled: 'no step made progress',
  infeasible: 'no nearby plan violates less',
  unbounded: 'the cost seems to have no lower bound',
};

const MISS_CAUSES: Record<MissCause, string> = {
  slow: 'the solver had not answered by the deadline',
  busy: 'the solver was still at an earlier sample',
  error: 'the solver threw an error',
  died: "the solver's worker died",
  restarting: 'the solver was being started again',
  'no-plan': 'the model has no value along any plan from this state',
  'no-measurement': 'the state had not been measured for too long',
  alarm: 'an alarm asked for it',
  overrun: "the loop's own thread was held up",
};

export interface Outcome extends Pick<Command, 'status' | 'violated'> {
  readonly stopReason?: StopReason | null;
  readonly miss?: MissCause | null;
  /** Whether no command went out at all. */
  readonly isSkipped?: boolean;
}

export const SKIPPED: Outcome = { status: 'fallback', miss: 'overrun', violated: [], isSkipped: true };

/** A run lists such a sample as a fallback that is late, with no latency. */
export const wasSkipped = (
  { missCause, late, latencyMs }: Pick<Run, 'missCause' | 'late' | 'latencyMs'>,
  sample: number,
): boolean => missCause[sample] === 'overrun' && late[sample] && latencyMs[sample] === 0;

/** Absent if the status is optimal. */
export function markOf(
  outcome: Outcome,
): { status: Exclude<Outcome['status'], 'optimal'> | 'skipped'; reason: string } | undefined {
  const { status, isSkipped } = outcome;
  return status === 'optimal' ? undefined : { status: isSkipped ? 'skipped' : status, reason: reasonFor(outcome) };
}

/** Why a status is not `optimal`, in words. It is empty if the status is. */
export function reasonFor({ status, stopReason, miss, violated }: Outcome): string {
  if (status === 'optimal') return '';
  if (status === 'manual') return 'the inputs were set by hand';
  if (miss) return MISS_CAUSES[miss];
  const stop = stopReason && stopReason !== 'converged' ? STOP_REASONS[stopReason] : '';
  if (status !== 'relaxed') return stop;
  const broken = `no plan was found that keeps ${violated.join(' and ') || 'every hard constraint'}`;
  return stopReason === 'infeasible' || !stop ? broken : `${broken}, and ${stop}`;
}
