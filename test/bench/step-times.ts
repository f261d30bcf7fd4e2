import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import {
  cartpole,
  chain,
  cstr,
  quadrotor,
  rotorcraftAltitude,
  rotorcraftTrajectory,
  scaraTracking,
} from '../../plants/index.js';
import type { Scenario } from '../../src/index.js';
import { geometricMean, short, table } from '../../sim/text/format.js';
import { disturbed, type LoopTimes, RUNS, timeLoop } from './timed-loop.js';

const DRIVER = fileURLToPath(new URL('../../../test/bench/acados/acados_loop.py', import.meta.url));
const TARGETED: Scenario[] = [cstr, cartpole, scaraTracking, rotorcraftTrajectory];
const OTHERS: Scenario[] = [quadrotor, chain, rotorcraftAltitude];
const MODES = { sqp: 'Converged', rti: "One iteration a sample, against acados's real-time iteration" } as const;

type Mode = keyof typeof MODES;
type PeerTimes = Record<Mode, Pick<LoopTimes, 'cost' | 'meanMs'>>;

/** Undefined without an installation, and for held moves, which the driver cannot pose. */
function timeAcados(scenario: Scenario): PeerTimes | undefined {
  if (!process.env.ACADOS_DIR || scenario.controller.moves) return undefined;
  const folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  try {
    writeFileSync(join(folder, 'scenario.yaml'), stringify(scenario, { aliasDuplicateObjects: false, version: '1.1' }));
    const output = execFileSync('python3', ['-B', DRIVER, join(folder, 'scenario.yaml')], { encoding: 'utf8' });
    return Object.values(JSON.parse(output) as Record<string, PeerTimes>)[0];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function stepTimes(): Promise<string> {
  const heading = ['loop', 'mean', 'raw p99', 'raw longest', 'cost', 'acados mean', 'acados cost', 'ratio'];
  const results = {
    sqp: { rows: [heading], ratios: [] as number[] },
    rti: { rows: [heading], ratios: [] as number[] },
  };
  for (const plain of [...TARGETED, ...OTHERS]) {
    for (const scenario of [plain, disturbed(plain)]) {
      const peer = timeAcados(scenario);
      for (const mode of ['sqp', 'rti'] as const) {
        const { meanMs, p99Ms, maxMs, cost } = await timeLoop(scenario, mode === 'rti' ? { maxIterations: 1 } : {});
        const theirs = peer
          ? [short(peer[mode].meanMs, 2), short(peer[mode].cost, 7), short(meanMs / peer[mode].meanMs, 2)]
          : [];
        results[mode].rows.push([
          scenario.name ?? '',
          ...[meanMs, p99Ms, maxMs].map((ms) => short(ms, 2)),
          short(cost, 7),
          ...theirs,
        ]);
        if (peer && TARGETED.includes(plain)) results[mode].ratios.push(meanMs / peer[mode].meanMs);
      }
    }
  }
  const sections = Object.entries(results).map(([mode, { rows, ratios }]) => {
    const summary =
      ratios.length > 0
        ? `Geometric mean of the first ${ratios.length} ratios: ${short(geometricMean(ratios), 2)}`
        : 'Set ACADOS_DIR to compare.';
    return `${MODES[mode as Mode]}\n\n${table(rows)}\n${summary}`;
  });
  return [
    `Step times in ms. "mean" takes each sample's least of ${RUNS} runs; "raw" is the first run as it was.`,
    ...sections,
  ].join('\n\n');
}
