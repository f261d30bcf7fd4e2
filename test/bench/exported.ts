import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { exportScenario } from '../../sim/export/export-scenario.js';
import { geometricMean, short, table } from '../../src/format.js';
import type { Scenario } from '../../src/index.js';
import { writeFiles } from './c-controller.js';
import { type LoopFigures, timeAcados, timeDaqp } from './peers.js';
import { LINEAR, LOOPS } from './step-times.js';
import { disturbed, RUNS } from './timed-loop.js';

const DRIVER = fileURLToPath(new URL('../../../test/bench/peers/exported_loop.c', import.meta.url));

async function timeExport(scenario: Scenario): Promise<LoopFigures> {
  const { files, own } = await exportScenario(scenario, { size: 'full' });
  const folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  try {
    writeFiles(folder, files);
    execFileSync('cc', ['-O3', '-march=native', '-I.', DRIVER, 'mpc.c', '-lm', '-o', 'loop'], { cwd: folder });
    const output = execFileSync(join(folder, 'loop'), [String(RUNS)], { encoding: 'utf8' });
    return { ...(JSON.parse(output) as LoopFigures), cost: own.cost };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function exportedTimes(): Promise<string> {
  const rows = [['loop', 'mean', 'longest', 'cost', 'not optimal', 'peer', 'mean', 'longest', 'cost', 'ratio']];
  const ratios: Record<string, number[]> = { acados: [], DAQP: [] };
  for (const plain of LOOPS) {
    const [scenario, peer] = [disturbed(plain), LINEAR.includes(plain) ? 'DAQP' : 'acados'];
    const theirs = peer === 'DAQP' ? timeDaqp(scenario) : timeAcados(scenario)?.sqp;
    const ours = await timeExport(scenario);
    const cellsOf = ({ meanMs, maxMs, cost }: LoopFigures): string[] => [
      short(meanMs, 2),
      short(maxMs, 2),
      short(cost, 7),
    ];
    if (theirs) ratios[peer].push(ours.meanMs / theirs.meanMs);
    const comparison = theirs ? [peer, ...cellsOf(theirs), short(ours.meanMs / theirs.meanMs, 2)] : [];
    rows.push([plain.name ?? '', ...cellsOf(ours), String(ours.failures), ...comparison]);
  }
  const means = Object.entries(ratios).map(([peer, all]) =>
    all.length > 0
      ? `The geometric mean against ${peer} is ${short(geometricMean(all), 2)}.`
      : `Set ${peer.toUpperCase()}_DIR to compare.`,
  );
  return `Step times in ms of the exported controllers, on the disturbed loops.\n\n${table(rows)}\n${means.join(' ')}`;
}
