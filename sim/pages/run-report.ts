/** The reports of a simulated run and of a single plan. */
import type { Multipliers } from '../../src/control/controller-types.js';
import type { Scenario } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import type { Run } from '../loop/run-log.js';
import type { Solution } from '../scenario/first-problem.js';
import type { References } from '../scenario/references.js';
import { factsOfRun, factsOfSolution } from '../text/facts.js';
import { counted, short } from '../../src/format.js';
import { wasSkipped } from '../text/statuses.js';
import type { StudySection } from './chart-data.js';
import { scoreOf, withMovableSetpoints } from './history.js';
import { operationFindings } from './operation.js';
import type { PlanLog } from './plan-log.js';
import { addPrices, priceTables } from './prices.js';
import { reportPage } from './report.js';
import { constraintTable, costTable } from './tuning-tables.js';
import { type Finding, findingsOfLoop, findingsOfPlan } from './verdict.js';

export function reportOfRun(
  given: Scenario,
  references: References,
  result: Run,
  log?: PlanLog,
  study?: StudySection,
): string {
  // A run that an earlier release stored has neither list.
  const run = { ...result, alarms: result.alarms ?? [], modes: result.modes ?? [] };
  const { scenario, setpoints } = withMovableSetpoints(given);
  const changes = run.changes?.map((change) => ({
    ...change,
    parameters: { ...change.parameters, ...(setpoints.asParameters(change.setpoints) as Record<string, number>) },
  }));
  const outcomes = run.status.map((status, i) => ({
    status,
    stopReason: run.stopReason[i],
    miss: run.missCause[i],
    isSkipped: wasSkipped(run, i),
    violated: [] as string[],
  }));
  for (const [name, samples] of Object.entries(run.relaxed))
    for (const sample of samples) outcomes[sample].violated.push(name);
  const findings = run.betweenSamples.map(({ name, violation }): Finding => [
    'warning',
    `Between samples, it went beyond ${name} by ${short(violation, 2)}.`,
  ]);
  findings.push(...operationFindings(run));
  // A simulated plant gives all its readings at once, so a part of them is a dropout.
  const { partial } = run.measurements;
  if (partial > 0)
    findings.push([
      'warning',
      `At ${counted(partial, 'sample')} a reading was missing, and the model bridged the dropout.`,
    ]);
  if (run.stopped) findings.push(['bad', `The run ended early: ${run.stopped}.`]);
  return reportPage(scenario, {
    history: { ...run, changes, references },
    findings: findingsOfLoop(outcomes, run, run, 'The plant', findings),
    facts: factsOfRun(given, run),
    tables: [costTable(given, run), constraintTable(run), ...priceTables(log?.prices)],
    study,
    plans: log?.plans,
    operation: run,
    loop: { ...run, outcomes, isRealTime: run.elapsedMs !== undefined },
  });
}

export function reportOfSolution(
  scenario: Scenario,
  references: References,
  solution: Solution,
  multipliers: readonly Multipliers[] = [],
): string {
  const { time, states, inputs, outputs, steady, objective } = solution;
  const duration = scenario.controller.duration && (solution.duration || scenario.controller.duration.guess);
  const held = (values: Record<string, number> | undefined): Run['steady'] =>
    values && byName(Object.keys(values), (i) => [Object.values(values)[i]]);
  const history = {
    time,
    states,
    inputs,
    outputs,
    references,
    steady: held(steady),
    variables: held(solution.variables),
  };
  const score = scoreOf(scenario, history, { duration });
  return reportPage(scenario, {
    history,
    findings: findingsOfPlan(solution, score),
    facts: factsOfSolution(scenario, solution),
    tables:
      solution.status === 'fallback'
        ? []
        : [
            costTable(scenario, score, solution.branches ? undefined : objective),
            constraintTable(score),
            ...priceTables(addPrices(new Map(), multipliers)),
          ],
    plans: solution.branches && [solution],
    duration,
  });
}
