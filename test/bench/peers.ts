/** Runs the drivers in `peers/`, each of which finds its solver's best settings for a loop. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import type { Scenario } from '../../src/index.js';

/** Of each sample's least time in three runs. */
export type LoopFigures = Record<'cost' | 'failures' | 'meanMs' | 'maxMs', number>;

function drive<Result>(name: string, scenario: Scenario): Result {
  const driver = fileURLToPath(new URL(`../../../test/bench/peers/${name}_loop.py`, import.meta.url));
  const folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  try {
    writeFileSync(join(folder, 'scenario.yaml'), stringify(scenario, { aliasDuplicateObjects: false, version: '1.1' }));
    const output = execFileSync('python3', ['-B', driver, join(folder, 'scenario.yaml')], { encoding: 'utf8' });
    return Object.values(JSON.parse(output) as Record<string, Result>)[0];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Converged, as a real-time iteration, and that one's feedback phase. Undefined without an installation, and for blocked moves, which it cannot pose. */
export function timeAcados(scenario: Scenario): Record<'sqp' | 'rti' | 'feedback', LoopFigures> | undefined {
  return process.env.ACADOS_DIR && !scenario.controller.moves ? drive('acados', scenario) : undefined;
}

/** For a linear loop. Undefined without an installation. */
export function timeDaqp(scenario: Scenario): LoopFigures | undefined {
  return process.env.DAQP_DIR ? drive('daqp', scenario) : undefined;
}
