import { cpus } from 'node:os';
import { unknown } from '../../src/input-error.js';
import { alarmCost, alarms } from './alarms.js';
import { manyControllers, manyLoops } from './building.js';
import { deadTime } from './dead-time.js';
import { budgetKeeping, heapOverTime, realTimeRuns } from './deadlines.js';
import { exportChecks } from './export-checks.js';
import { exportedTimes } from './exported.js';
import { fitCoverage, fitTimes } from './fitting.js';
import { hardSamples } from './hard-samples.js';
import { builtInHouse, levels } from './levels.js';
import { longFiles } from './long-files.js';
import { continuousConstraints, generalProblems, timeOptimal } from './methods.js';
import { publicProblems } from './public-problems.js';
import { qpPeers } from './qp-peers.js';
import { reduction } from './reduction.js';
import { garbage, scaling, startUp } from './resources.js';
import { serviceSoak } from './service-soak.js';
import { soak } from './soak.js';
import { stepTimes } from './step-times.js';
import { uncertainty } from './uncertainty.js';
import { vectors } from './vectors.js';

type Benchmark = () => string | Promise<string>;

const QUICK: Record<string, Benchmark> = {
  steps: stepTimes,
  'alarm-cost': alarmCost,
  budget: budgetKeeping,
  house: builtInHouse,
  scaling,
  'dead-time': deadTime,
  qp: qpPeers,
  reduction,
  vectors,
  'time-optimal': timeOptimal,
  problems: publicProblems,
  minimize: generalProblems,
  continuous: continuousConstraints,
};
/** These take a minute or more each, and run only when named or with `all`. */
const SLOW: Record<string, Benchmark> = {
  start: startUp,
  export: exportedTimes,
  'export-checks': exportChecks,
  hard: hardSamples,
  levels,
  alarms,
  fit: fitTimes,
  coverage: fitCoverage,
  garbage,
  realtime: realTimeRuns,
  heap: heapOverTime,
  controllers: manyControllers,
  loops: manyLoops,
  soak,
  files: longFiles,
  service: serviceSoak,
  uncertainty,
};
const ALL = new Map(Object.entries({ ...QUICK, ...SLOW }));

const named = process.argv.slice(2);
console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}`);
for (const name of named.includes('all') ? ALL.keys() : named.length > 0 ? named : Object.keys(QUICK)) {
  console.log(`\n${(await ALL.get(name)?.()) ?? unknown('benchmark', name, [...ALL.keys()])}`);
}
if (named.length === 0) console.log(`\nLonger benchmarks: npm run bench -- ${Object.keys(SLOW).join(' ')}`);
