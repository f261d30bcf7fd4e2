/** The report of a study: its figures, fans and costs, and then its worst run in full. */
import { InputError } from '../../src/input-error.js';
import { range } from '../../src/kernel/small-matrix.js';
import { FEASIBILITY_TOLERANCE } from '../../src/ocp/ocp.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import type { Scenario } from '../../src/scenario/config.js';
import type { Run } from '../loop/run-log.js';
import { simulate } from '../loop/simulate.js';
import { referencesOf } from '../scenario/references.js';
import { drawParameters, drawScenario } from '../study/draws.js';
import { stretchOf } from '../study/one-run.js';
import { constraintRows, describeShare, factsOfStudy } from '../study/study-text.js';
import type { RunRow, Study, Tally } from '../study/tally.js';
import { counted, short } from '../../src/format.js';
import type { StudySection } from './chart-data.js';
import { PlanLog } from './plan-log.js';
import { reportOfRun } from './run-report.js';

/** A plot of cost against a parameter shows the first so many runs, and the worst. */
const MOST_DOTS = 2000;

export async function reportOfStudy(study: Study, tally: Tally, workMs: number = 0): Promise<string> {
  const { scenario, seed } = tally;
  const { brokenRuns, runs, interval, failedRuns, worst, stopped } = study;
  const [headings, ...rows] = constraintRows(study);
  const dotted: RunRow[] = [];
  for (const row of tally.rows())
    if (Number.isFinite(row.cost) && (dotted.length < MOST_DOTS || row.run === worst?.run)) dotted.push(row);
  const draws = dotted.map(({ run }) => drawParameters(scenario, seed, run));
  const [fans, step] = [tally.fans(), stretchOf(scenario) * (scenario.controller.sampleTime ?? 0)];
  const share = describeShare(brokenRuns, runs, interval);
  const softened = study.constraints.filter((own) => own.isSoft && own.brokenRuns > 0);
  const section: StudySection = {
    verdict: {
      level: brokenRuns > 0 ? 'bad' : stopped || softened.length > 0 ? 'warning' : 'good',
      sentences: [
        brokenRuns > 0
          ? `Runs that broke a hard constraint or diverged: ${share}.`
          : `No run of ${runs} broke a hard constraint. With 95 % confidence, fewer than ${short(100 * interval[1], 2)} % would.`,
        ...softened.map(
          ({ name, brokenRuns: own }) => `The soft constraint ${name} gave way in ${counted(own, 'run')}.`,
        ),
        ...(failedRuns > 0
          ? [`${counted(failedRuns, 'run')} diverged, and the charts leave ${failedRuns > 1 ? 'them' : 'it'} out.`]
          : []),
        ...(stopped ? ['The study was interrupted.'] : []),
      ],
    },
    facts: factsOfStudy(study),
    table: { title: 'How often each constraint broke', headings, rows },
    time: range([...fans.values()][0]?.least.length ?? 0).map((n) => n * step),
    fans: Object.fromEntries(fans),
    costs: dotted.map(({ cost }) => cost),
    isBroken: dotted.map(({ maxViolation }) => maxViolation > FEASIBILITY_TOLERANCE),
    parameters: Object.keys(draws[0] ?? {}).map((name) => ({ name, values: draws.map((draw) => draw[name]) })),
    worstRun: worst?.run,
  };
  const [references, log] = [await referencesOf(scenario), new PlanLog()];
  const play = (own: Scenario): Promise<[Scenario, Run]> =>
    simulate(own, { scheduler: new VirtualClock({ workMs }), references, onPlan: log.add }).then((run) => [own, run]);
  // The worst may be one that could not even start.
  const [shown, run] = await play(drawScenario(scenario, seed, worst?.run ?? 0)).catch((error: unknown) => {
    if (!(error instanceof InputError)) throw error;
    Object.assign(section, { worstRun: undefined });
    return play(scenario);
  });
  return reportOfRun(shown, references, run, log, section);
}
