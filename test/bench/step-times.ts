import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import {
  cartpole,
  chain,
  cstr,
  quadrotor,
  rotorcraftAltitude,
  rotorcraftTrajectory,
  scaraTracking,
} from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { geometricMean, mean, short, table } from '../../src/format.js';
import type { Scenario } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import type { Passes, Task } from './new-process.js';
import { type LoopFigures, timeAcados, timeDaqp } from './peers.js';
import { disturbed, RUNS } from './timed-loop.js';

const PROGRAM = fileURLToPath(new URL('new-process.js', import.meta.url));
export const LOOPS = [
  cstr,
  cartpole,
  scaraTracking,
  rotorcraftTrajectory,
  quadrotor,
  chain,
  rotorcraftAltitude,
] as Scenario[];
export const LINEAR: Scenario[] = [rotorcraftTrajectory, rotorcraftAltitude];

interface Comparison {
  readonly name: string;
  readonly ours: LoopFigures & { readonly warmMs: number };
  readonly theirs?: LoopFigures;
}

async function timeInNewProcesses(scenario: Scenario, prepares = false): Promise<Comparison['ours']> {
  const { states, status, cost } = await simulate(scenario);
  const names = scenario.model.states ?? [];
  const task: Task = {
    config: controllerConfig(scenario),
    prepares,
    states: status.map((_, k) => byName(names, (i) => states[names[i]][k])),
  };
  const runs = Array.from(
    { length: RUNS },
    () =>
      JSON.parse(
        execFileSync(process.execPath, [PROGRAM], { input: JSON.stringify(task), encoding: 'utf8' }),
      ) as Passes,
  );
  const least = (pass: keyof Passes): number[] => status.map((_, k) => Math.min(...runs.map((run) => run[pass][k])));
  return {
    cost,
    failures: status.filter((each) => each !== 'optimal').length,
    meanMs: mean(least('first')),
    maxMs: Math.max(...least('first')),
    warmMs: mean(least('warm')),
  };
}

function section(title: string, peer: string, all: readonly Comparison[]): string {
  const heading = [
    'loop',
    'mean',
    'longest',
    'warm',
    'cost',
    'not optimal',
    `${peer} mean`,
    'longest',
    'cost',
    'failures',
    'ratio',
  ];
  const rows = all.map(({ name, ours, theirs }) => [
    name,
    ...[ours.meanMs, ours.maxMs, ours.warmMs].map((ms) => short(ms, 2)),
    short(ours.cost, 7),
    String(ours.failures),
    ...(theirs
      ? [
          short(theirs.meanMs, 2),
          short(theirs.maxMs, 2),
          short(theirs.cost, 7),
          String(theirs.failures),
          short(ours.meanMs / theirs.meanMs, 2),
        ]
      : []),
  ]);
  const pairs = all.flatMap(({ ours, theirs }) => (theirs ? { ours, theirs } : []));
  const ratio = (own: keyof Comparison['ours'], other: keyof LoopFigures): string =>
    short(geometricMean(pairs.map(({ ours, theirs }) => ours[own] / theirs[other])), 2);
  const summary =
    pairs.length > 0
      ? `Geometric means of the ratios: ${ratio('meanMs', 'meanMs')} in a new process, ${ratio('warmMs', 'meanMs')} warm, and ${ratio('maxMs', 'maxMs')} for the longest sample.`
      : `Set ${peer.toUpperCase()}_DIR to compare.`;
  return `${title}\n\n${table([heading, ...rows])}\n${summary}`;
}

export async function stepTimes(): Promise<string> {
  const [nonlinear, linear, dense, single]: Comparison[][] = [[], [], [], []];
  const prepared = [['loop', 'unprepared', 'prepared', 'ratio', "acados's feedback phase"]];
  for (const plain of LOOPS) {
    const [scenario, name, isLinear] = [disturbed(plain), plain.name ?? '', LINEAR.includes(plain)];
    const acados = timeAcados(scenario);
    const [ours, after] = [await timeInNewProcesses(scenario), await timeInNewProcesses(scenario, true)];
    const figures = [ours.meanMs, after.meanMs, after.meanMs / ours.meanMs, acados?.feedback.meanMs];
    prepared.push([name, ...figures.map((value) => (value === undefined ? '' : short(value, 2)))]);
    if (isLinear) dense.push({ name, ours, theirs: timeDaqp(scenario) });
    if (plain.controller.moves) continue;
    (isLinear ? linear : nonlinear).push({ name, ours, theirs: acados?.sqp });
    const limited = { ...scenario, controller: { ...scenario.controller, maxIterations: 1 } };
    single.push({ name, ours: await timeInNewProcesses(limited), theirs: acados?.rti });
  }
  return [
    `Step times in ms on the disturbed loops: the first pass in a new process, each sample's least of ${RUNS} processes.`,
    section('Nonlinear loops, converged', 'acados', nonlinear),
    section('Linear loops', 'acados', linear),
    section('Linear loops', 'DAQP', dense),
    section("One iteration a sample, against acados's real-time iteration", 'acados', single),
    `From the reading to the input, after prepare()\n\n${table(prepared)}`,
  ].join('\n\n');
}
