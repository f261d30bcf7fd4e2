/** Checks a scenario, or runs its loop, in a thread that neither the charts nor the editor can hold up. */
import { InputError, type Scenario } from '../../../src/index.js';
import { realTime } from '../../../src/runtime/real-time.js';
import { messageOf } from '../../../src/runtime/solver-protocol.js';
import { expandScenario } from '../../../src/scenario/expand.js';
import { withoutRow } from '../../../src/scenario/for-each.js';
import { byName, ownValue } from '../../../src/scenario/named-values.js';
import { scenarioFileSchema } from '../../files/file-schema.js';
import { keyOfTable, withSimulation, withTablesLoaded } from '../../files/written-scenario.js';
import { type ParsedText, parseScenarioText, TextError, validateTyped } from '../../files/scenario-text.js';
import { solveFirstProblem } from '../../scenario/first-problem.js';
import { referencesOf } from '../../scenario/references.js';
import { inScenarioTerms } from '../../scenario/scenario-controller.js';
import { LiveRun } from '../live/live-run.js';
import type { Complaint, News, Order, Source, Unmet } from '../live/messages.js';

/** The first problem gets so long to show that a constraint cannot be met. */
const CHECK_MS = 1500;

const tell = (news: News): void => postMessage(news);

let parsed: ParsedText | undefined;
let run: LiveRun | undefined;

async function complaintOf(thrown: unknown): Promise<Complaint> {
  const error = await inScenarioTerms(() => Promise.reject(thrown)).catch((placed: unknown) => placed);
  const hasPath = error instanceof InputError && error.path.length > 0;
  return {
    message: messageOf(error),
    line: error instanceof TextError ? error.line : hasPath ? parsed?.lineOf(error.path) : undefined,
  };
}

async function read({ text, tables = {} }: Source): Promise<{ scenario: Scenario; unmet?: Unmet; remark?: string }> {
  parsed = parseScenarioText(text);
  const file = validateTyped(scenarioFileSchema, parsed.data);
  const written = withTablesLoaded(file, (table) => {
    const points = ownValue(tables, keyOfTable(table, file.model));
    if (typeof points === 'object') return points;
    throw new InputError(
      [],
      points ?? 'this page cannot read files; make this change in the scenario on the disk, which the page follows',
    );
  });
  const given = expandScenario(withSimulation(written));
  const { model, estimator, simulation, controller } = given;
  const isUnsaid = !file.simulation?.initialState && !model.transfer;
  const known = { ...estimator?.guess, ...estimator?.initialState };
  const start = byName(model.states, (i) => ownValue(known, model.states[i]) ?? 0);
  const scenario = isUnsaid ? { ...given, simulation: { ...simulation, initialState: start } } : given;
  const quick = { ...scenario, controller: { ...controller, maxIterations: undefined, budgetMs: CHECK_MS } };
  const { violated, stopReason } = await solveFirstProblem(quick, await referencesOf(scenario), { warmUp: false });
  const remark = isUnsaid
    ? 'The scenario has no simulation.initialState, so the plant starts from zero, or where its estimator does.'
    : undefined;
  return {
    scenario,
    remark,
    unmet: stopReason === 'infeasible' ? unmetOf(scenario, violated, 'from the initial state') : undefined,
  };
}

function unmetOf(
  { controller: { constraints = [] } }: Scenario,
  names: readonly string[],
  when: string,
): Unmet | undefined {
  if (names.length === 0) return undefined;
  const plain = (text: unknown): string => String(text).replace(/\s/g, '');
  const places = names.map((name) =>
    constraints.findIndex((given) =>
      [name, withoutRow(name)].some(
        (own) => plain(own) === plain(typeof given === 'string' ? given : (given.name ?? given.expr)),
      ),
    ),
  );
  // The one that was written last is the likeliest to be new.
  const line = parsed?.lineOf(['controller', 'constraints', Math.max(...places)]);
  return { names, line, message: `no plan keeps ${names.join(' and ')} ${when}` };
}

async function start({ isPaused, pace, tolerated, ...source }: Extract<Order, { type: 'start' }>): Promise<void> {
  const { scenario, unmet, remark } = await read(source);
  if (unmet?.names.some((name) => tolerated && !tolerated.includes(name)))
    return tell({ type: 'failed', complaint: unmet });
  run = new LiveRun(scenario, await referencesOf(scenario), realTime, pace);
  tell({ type: 'started', layout: run.layout, unmet, remark });
  if (isPaused) run.step();
  run.start(
    {
      sample: (sample) => tell({ type: 'sample', sample, unmet: unmetOf(scenario, sample.violated, 'at present') }),
      problem: (problem) => tell({ type: 'problem', problem }),
      error: fail,
    },
    true,
  );
}

function fail(error: unknown): void {
  void complaintOf(error).then((complaint) => tell({ type: 'failed', complaint }));
}

onmessage = ({ data: order }: MessageEvent<Order>): void => {
  if (order.type === 'start') start(order).catch(fail);
  else if (order.type === 'slide') tell({ ...order, type: 'slid', refusal: run?.slide(order.slider, order.value) });
  else if (order.type === 'pace') {
    if (run)
      tell({ type: 'slid', slider: run.layout.sliders.length - 1, value: run.setPace(order.pace), isFinal: true });
  } else if (order.type !== 'check') run?.[order.type]();
  else
    void read(order)
      .then(({ unmet }) => unmet, complaintOf)
      .then((complaint) => tell({ type: 'checked', complaint }));
};
