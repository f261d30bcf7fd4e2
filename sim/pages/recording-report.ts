import type { Replay } from '../../src/index.js';
import { watchedReplay } from '../../src/runtime/replay.js';
import { factsOfLoop } from '../text/facts.js';
import { counted, short } from '../text/format.js';
import { scoreOf } from './history.js';
import { operationFindings } from './operation.js';
import { priceTables } from './prices.js';
import { RecordingLog } from './recording-log.js';
import { reportPage } from './report.js';
import { constraintTable, costTable } from './tuning-tables.js';
import { type Finding, verdictOnLoop } from './verdict.js';

/** Replays a recording, and writes its report. */
export function reportOfRecording(
  recording: string | Iterable<string>,
  name: string,
): { replay: Replay; page: string } {
  const logs: RecordingLog[] = [];
  const replay = watchedReplay(recording, (config, pace) => (logs[0] = new RecordingLog(config, pace, name)));
  const [log] = logs;
  const { scenario, history, loop, problems, operation } = log;
  const [score, report] = [scoreOf(scenario, history), log.report()];
  const { differences, isCutOff } = replay;
  const { skipped } = report.deadlines;
  const findings: Finding[] = operationFindings(operation);
  if (differences.length > 0)
    findings.push([
      'bad',
      `The replay differs from the recording at ${counted(differences.length, 'sample')}, first at sample ${differences[0]}. The charts show the recorded inputs.`,
    ]);
  if (skipped > 0) findings.push(['bad', `The loop was held up, and skipped ${counted(skipped, 'sample')}.`]);
  if (isCutOff) findings.push(['warning', 'The last line of the recording is cut off, and was left out.']);
  const cost = score.costTerms.reduce((sum, term) => sum + term.cost, 0);
  const page = reportPage(scenario, {
    history,
    verdict: verdictOnLoop(loop.outcomes, score, report, 'As far as its estimates show, the plant', findings),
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
