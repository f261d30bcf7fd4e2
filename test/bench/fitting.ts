import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quantile, short, table } from '../../src/format.js';
import { fit } from '../../src/index.js';
import { boardLog, csv, instants, lag, noise, plus, response, stairs } from '../support/logs.js';
import { RUNS } from './timed-loop.js';

const MAIN = fileURLToPath(new URL('../../sim/cli/main.js', import.meta.url));
const PEAK_MEMORY = "data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))";
const ROWS = [600, 10_000, 100_000];

const BOARD = `model:
  states: [H1, H2, T1, T2]
  inputs: [Q1, Q2]
  parameters: { U: 10, a1: 0.02, a2: 0.02, lag: 5, room: 25 }
  definitions:
    flux1: U * H1 + 5.103e-8 * (H1 + 273.15)^4
    flux2: U * H2 + 5.103e-8 * (H2 + 273.15)^4
    flux0: U * room + 5.103e-8 * (room + 273.15)^4
  derivatives:
    H1: (a1 * Q1 - 1e-3 * (flux1 - flux0) - 2e-4 * (flux1 - flux2)) / 2
    H2: (a2 * Q2 - 1e-3 * (flux2 - flux0) + 2e-4 * (flux1 - flux2)) / 2
    T1: (H1 - T1) / lag
    T2: (H2 - T2) / lag
`;
const LAGS = `model:
  inputs: [Q1, Q2]
  parameters: { K1: 1, K2: 1, lag1: 50, lag2: 50, d1: 1, d2: 1 }
  operatingPoint: { T1: 21, Q1: 0, Q2: 0 }
  transfer: { T1: { Q1: K1 * exp(-d1 * s) / (lag1 * s + 1), Q2: K2 * exp(-d2 * s) / (lag2 * s + 1) } }
`;
const COMMANDS = {
  'fit, heat balance': ['fit', 'board.yaml', 'log.csv', '--free', 'U,a1,a2,lag,room'],
  'fit, two lags with dead time': ['fit', 'lags.yaml', 'log.csv', '--free', 'K1,K2,lag1,lag2,d1,d2'],
  'init --from, two by two': ['init', '--force', '--from', 'log.csv', '--inputs', 'Q1,Q2', '--outputs', 'T1,T2'],
};

export function fitTimes(): string {
  const cwd = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  const rows = [['command', 'rows', 'seconds', 'peak MB']];
  writeFileSync(join(cwd, 'board.yaml'), BOARD);
  writeFileSync(join(cwd, 'lags.yaml'), LAGS);
  for (const [name, argv] of Object.entries(COMMANDS)) {
    for (const count of ROWS) {
      writeFileSync(join(cwd, 'log.csv'), csv(boardLog(count)));
      const runs = Array.from({ length: RUNS }, () => {
        const start = performance.now();
        const { stderr, status } = spawnSync(process.execPath, ['--import', PEAK_MEMORY, MAIN, ...argv], {
          cwd,
          encoding: 'utf8',
        });
        if (status !== 0) throw new Error(stderr);
        return [(performance.now() - start) / 1000, Number(stderr) / 1024];
      });
      rows.push([
        name,
        String(count),
        ...[0, 1].map((i) =>
          short(
            quantile(
              runs.map((run) => run[i]),
              0.5,
            ),
            2,
          ),
        ),
      ]);
    }
  }
  rmSync(cwd, { recursive: true });
  return `The whole command in a new process, median of ${RUNS}.\n\n${table(rows)}`;
}

const LOGS = 300;
/** Rows, and how much of its last value the noise keeps. */
const NOISES = [
  [40, 0],
  [600, 0],
  [600, 0.8],
  [300, 0.9],
  [600, 0.97],
];

export async function fitCoverage(): Promise<string> {
  const truth = { K: 2, T: 15, d: 6.3 };
  const model = {
    inputs: ['u'],
    parameters: { K: 1, T: 5, d: 1 },
    transfer: { y: { u: 'K * exp(-d * s) / (T * s + 1)' } },
  };
  const rows = [['rows', 'correlation from row to row', 'gain %', 'lag %', 'dead time %']];
  for (const [count, memory] of NOISES) {
    const [t, u] = [instants(count, 300 / count, 0.4), stairs(1, count, Math.ceil(count / 7), 0, 10)];
    const exact = response(t, u, lag(truth.K, truth.T), truth.d);
    const hits = [0, 0, 0];
    for (let seed = 0; seed < LOGS; seed++) {
      const { parameters } = await fit(
        { model },
        { t, u, y: plus(exact, noise(seed, count, 0.3, memory)) },
        { free: Object.keys(truth) },
      );
      Object.entries(truth).forEach(([name, value], i) => {
        hits[i] += Number(Math.abs(parameters[name].value - value) < 2 * parameters[name].standardError);
      });
    }
    rows.push([count, memory, ...hits.map((hit) => (100 * hit) / LOGS)].map((value) => short(value, 3)));
  }
  return `How often the truth is within two standard errors, in ${LOGS} seeded logs.\n\n${table(rows)}`;
}
