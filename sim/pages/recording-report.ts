import type { Replay } from '../../src/index.js';
import { median } from '../../src/fit/experiment.js';
import { watchedReplay } from '../../src/runtime/replay.js';
import { factsOfLoop } from '../text/facts.js';
import { counted, short } from '../../src/format.js';
import { type History, scoreOf } from './history.js';
import { operationFindings } from './operation.js';
import { priceTables } from './prices.js';
import { RecordingLog } from './recording-log.js';
import { reportPage } from './report.js';
import { constraintTable, costTable } from './tuning-tables.js';
import { type Finding, findingsOfLoop } from './verdict.js';

/** A sensor has dropped out if it is silent for so many of its usual intervals. */
const DROPOUT = 1.9;

/** Each sensor may have a pace of its own. */
function dropoutsOf({ time: instants, readings = {} }: History): Finding[] {
  const sampleTime = instants[1] - instants[0];
  return Object.entries(readings).flatMap(([name, { time }]): Finding[] => {
    const gaps = time.slice(1).map((own, i) => own - time[i]);
    const longest = DROPOUT * Math.max(median(gaps), sampleTime);
    const count = gaps.filter((gap) => gap > longest).length;
    return count > 0
      ? [['warning', `The readings of ${name} had ${counted(count, 'dropout')}, which the model bridged.`]]
      : [];
  });
}

/** Replays a recording, and writes its report. */
export function reportOfRecording(
  recording: string | Iterable<string>,
  name: string,
): { replay: Replay; page: string } {
  const logs: RecordingLog[] = [];
  const replay = watchedReplay(recording, (header) => (logs[0] = new RecordingLog(header, name)));
  const [log] = logs;
  log.finish();
  const { scenario, history, loop, problems, operation } = log;
  const [score, report] = [scoreOf(scenario, history), log.report()];
  const { differences, isCutOff } = replay;
  const findings: Finding[] = operationFindings(operation);
  if (differences.length > 0)
    findings.push([
      'bad',
      `The replay differs from the recording at ${counted(differences.length, 'sample')}, first at sample ${differences[0]}. The charts show the recorded inputs.`,
    ]);
  if (report.measurements.missing === 0) findings.push(...dropoutsOf(history));
  if (isCutOff) findings.push(['warning', 'The last line of the recording is cut off, and was left out.']);
  const cost = score.costTerms.reduce((sum, term) => sum + term.cost, 0);
  const page = reportPage(scenario, {
    history,
    findings: findingsOfLoop(
      loop.outcomes,
      score,
      { ...report, problems },
      'As far as its estimates show, the plant',
      findings,
    ),
    facts: [
      ['closed-loop cost', `${short(cost, 7)}, at the estimates`],
      ...factsOfLoop({ ...report, problems, alarms: operation.alarms }, loop.isRealTime),
    ],
    tables: [costTable(scenario, score), constraintTable(score), ...priceTables(log.plans.prices)],
    plans: log.plans.plans,
    loop,
    operation,
    isRecorded: true,
  });
  return { replay, page };
}
