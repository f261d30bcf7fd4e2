import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { evenlySpread } from '../kernel/sequences.js';
import type { Table } from '../kernel/table.js';
import type { Candidates } from '../nlp/nlp-solver.js';
import type { TrackingPolicy } from '../nlp/plans/policies.js';
import type { Budget } from '../qp/backend.js';
import type { StartingPaths } from './starting-paths.js';

/** The first restarts are the plainest. Their inputs have only the ripple that breaks a symmetry. */
const PLAIN_RESTARTS = 4;
const RIPPLE = 0.01;
const WAVE = 0.3;
/** Roll-outs among which a sampled start is the best. */
const SAMPLES = 24;
/** Static inputs after the first restart, as shares of their ranges. For a duration, too long is the safer side. */
const STATIC_SHARES = [0.7, 0.6, 0.85, 0.5, 0.95];
const LEAST_SHARE = 0.3;

interface Sample {
  readonly index: number;
  readonly objective: number;
  /** Of each hard row, summed over the nodes. */
  readonly violations: number[];
}

/** A fixed sequence of trajectories for multiple shooting to start from, each unlike the ones before. */
export class RestartPaths {
  constructor(
    private readonly problem: CompiledProblem,
    private readonly paths: StartingPaths,
    private readonly plans: Candidates,
    private readonly openLoop: TrackingPolicy,
  ) {}

  /** Writes the nth, and returns its name. */
  write(path: Table, n: number, budget: Budget): string {
    const { paths } = this;
    const isPlain = n < PLAIN_RESTARTS;
    paths.writeStill(path);
    if (n > 0) paths.writeStatics(path, STATIC_SHARES[n - 1] ?? LEAST_SHARE + (1 - LEAST_SHARE) * evenlySpread(n, 0));
    if (n % 3 === 2) {
      this.writeBestSample(path, n, budget);
      return `restart ${n + 1}: the best of ${SAMPLES} roll-outs`;
    }
    if (n > 0) paths.writeLevels(path, isPlain ? 0 : n);
    paths.addWaves(path, n, isPlain ? RIPPLE : WAVE);
    if (n === 3) return `restart ${n + 1}: the first state, held`;
    paths.writeLine(path);
    if (!isPlain) paths.addDetours(path, n);
    return `restart ${n + 1}: a ${isPlain ? 'line' : 'detour'} to the end conditions`;
  }

  private writeBestSample(path: Table, n: number, budget: Budget): void {
    const { paths, plans, openLoop } = this;
    const rollOut = (index: number): Plan => {
      openLoop.reference.data.set(path.data);
      paths.writeLevels(openLoop.reference, index);
      paths.addWaves(openLoop.reference, index, n < PLAIN_RESTARTS ? RIPPLE : WAVE);
      return plans.rollOut(openLoop);
    };
    const samples: Sample[] = [];
    for (let index = n * SAMPLES; index < (n + 1) * SAMPLES && budget.allows('rollOut'); index++) {
      const plan = rollOut(index);
      if (plan.exists) samples.push({ index, objective: plan.objective, violations: this.violationsByRow(plan) });
    }
    if (samples.length > 0 && budget.allows('rollOut')) path.data.set(rollOut(bestOf(samples).index).trajectory.data);
  }

  private violationsByRow(plan: Plan): number[] {
    const { problem } = this;
    return problem.rows.slice(0, problem.nodeRows).map(({ soft }, row) => {
      let sum = 0;
      for (let index = row; index < plan.rows.length && !soft; index += problem.rowStride)
        sum += problem.violation(plan, index);
      return sum;
    });
  }
}

/** The least violating, and then the cheapest. Each row counts against its median, so that units play no part. */
function bestOf(samples: Sample[]): Sample {
  const medians = samples[0].violations.map((_, row) => {
    const broken = samples.map(({ violations }) => violations[row]).filter((violation) => violation > 0);
    return broken.sort((a, b) => a - b)[broken.length >> 1] ?? 1;
  });
  const score = ({ violations }: Sample): number =>
    violations.reduce((sum, value, row) => sum + value / medians[row], 0);
  return samples.sort((a, b) => score(a) - score(b) || a.objective - b.objective)[0];
}
