/** Checks a scenario, or runs its loop, in a thread that neither the charts nor the editor can hold up. */
import { InputError, type Scenario } from '../../../src/index.js';
import { realTime } from '../../../src/runtime/real-time.js';
import { messageOf } from '../../../src/runtime/solver-protocol.js';
import { expandScenario } from '../../../src/scenario/expand.js';
import { scenarioSchema } from '../../../src/scenario/schema.js';
import { type ParsedText, parseScenarioText, TextError, validateTyped } from '../../files/scenario-text.js';
import { solveFirstProblem } from '../../scenario/first-problem.js';
import { referencesOf } from '../../scenario/references.js';
import { inScenarioTerms } from '../../scenario/scenario-controller.js';
import { LiveRun } from '../live/live-run.js';
import type { Complaint, News, Order } from '../live/messages.js';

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

async function read(text: string): Promise<Scenario> {
  parsed = parseScenarioText(text);
  const scenario = expandScenario(validateTyped(scenarioSchema, parsed.data));
  await solveFirstProblem(
    { ...scenario, controller: { ...scenario.controller, maxIterations: 0 } },
    {},
    { warmUp: false },
  );
  return scenario;
}

async function start(text: string, isPaused: boolean): Promise<void> {
  const scenario = await read(text);
  run = new LiveRun(scenario, await referencesOf(scenario), realTime);
  tell({ type: 'started', layout: run.layout });
  if (isPaused) run.step();
  run.start(
    {
      sample: (sample) => tell({ type: 'sample', sample }),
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
  if (order.type === 'start') start(order.text, order.isPaused).catch(fail);
  else if (order.type === 'slide') run?.slide(order.slider, order.value);
  else if (order.type !== 'check') run?.[order.type]();
  else
    void read(order.text)
      .then(() => undefined, complaintOf)
      .then((complaint) => tell({ type: 'checked', complaint }));
};
